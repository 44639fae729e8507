"""Fit the early times, forecast the later ones, and score that beside simple rules."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from autologistic.arrays import Floats, Mask
from autologistic.checks.scores import score
from autologistic.display import Findings, Summarised, shown, titled
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.outlook.drivers import require_future
from autologistic.dynamic.outlook.paths import onward
from autologistic.errors import InputError, concerning, listing, require_count
from autologistic.figures.series import draw_skill
from autologistic.notes import Note, about, caution
from autologistic.seeds import stream

MODEL, NO_CHANGE = "model", "no change"
_SCORES = {"auc": "AUC", "brier": "Brier score", "auc_new": "AUC among the sites not yet present"}


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Summarised):
    """How well the model, fitted to the early times, forecasts what was seen later.

    Attributes
    ----------
    table : DataFrame
        By time and forecast: `auc`; `brier`; and `auc_new`, the AUC among the sites that were not
        present when last seen in the early times. A rule of distance only ranks, so has no Brier
        score.
    scores : DataFrame
        Their means over the times.
    wins : bool
        Whether no simple rule is better on any of the three.
    fit : DynamicFit
        That of the early times.
    verdicts, warnings : list of Note
    """

    table: pd.DataFrame
    scores: pd.DataFrame
    wins: bool
    fit: DynamicFitted
    verdicts: list[Note]
    warnings: list[Note]

    def summary(self) -> Findings:
        """The mean scores and the verdicts.

        Returns
        -------
        Findings

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> fit.hindcast().summary().table.index[0]
        'model'
        """
        early, times = self.fit.model._inputs.timeline.texts, self.table.index.unique("time")
        caption = (
            f"Fitted to {early[0]}–{early[-1]}; mean scores over the {len(times)} later surveys. A "
            "higher AUC and a lower Brier score are better."
        )
        cells = self.scores.map(lambda value: f"{value:.3f}" if np.isfinite(value) else "")
        title = titled("Hindcast", self.fit.converged)
        return Findings(title, {caption: cells}, [*self.verdicts, *self.warnings])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each forecast's AUC against time.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> fit.hindcast().plot().get_title()
        'Hindcast'
        """
        curves = self.table["auc"].unstack("forecast")[self.scores.index]
        return draw_skill(curves, self.fit.model._inputs.timeline.name, self.fit.converged, ax)


def hindcast(fit: DynamicFitted, steps: int | None, seed: int) -> Hindcast:
    model, given, count = fit.model, fit.model._inputs, fit.model.core.n_times
    surveyed = np.flatnonzero(model.core.surveyed.any(axis=0))
    if len(surveyed) < 3:
        raise InputError("A hindcast needs surveys at three times: two to fit, and one to score.")
    require_future(model)
    most = count - 1 - int(surveyed[1])
    steps = min(max(1, round((count - 1) / 3)), most) if steps is None else steps
    require_count("steps", steps, most=most)
    kept = int(surveyed[surveyed < count - steps][-1]) + 1
    with concerning(f"The fit to the times up to {given.timeline.texts[kept - 1]}"):
        # Gaps in the later times may hold eta at zero, and then so must the early model.
        smaller = model._of(given.until(kept), boundary=model.boundary, fixed=model.core.fixed)
        early = fit._of(smaller, fit.method, seed, fit._options_for(smaller))
        found = onward(
            *(early, lambda _, step: given.at_time(kept + step), 1, count - kept),
            *(None, True, stream(seed, "hindcast")),
        )
    seen = smaller.core.guess[:, -1] == 1
    rules = {NO_CHANGE: 1.0 * seen, **_by_distance(early, seen)}
    chances, rows = found.mean[:, 1:] * _chance_of_record(fit, early)[:, kept:], {}
    for time in surveyed[surveyed >= kept].tolist():
        for name, values in {MODEL: chances[:, time - kept], **rules}.items():
            rows[model.times[time], name] = _scored(given.maps[:, time], values, ~seen, name)
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["time", "forecast"]))
    scores = table.groupby("forecast", sort=False).mean()
    losses = _losses(scores)
    told = about("The fit to the early times", [*early.warnings, *found.notes])
    return Hindcast(table, scores, not losses, early, losses or [_won(scores)], told)


def _by_distance(early: DynamicFitted, seen: Mask) -> dict[str, Floats]:
    """Nearness to the sites that were present when last seen, and to all that ever were."""
    if early.model._places is None:
        return {}
    places, ever = early.model._places[0], early.model._inputs.y == 1
    sources = {"nearest presence": seen} | (
        {} if (ever == seen).all() else {"nearest record": ever}
    )
    return {
        name: -KDTree(places[own]).query(places)[0] for name, own in sources.items() if own.any()
    }


def _chance_of_record(fit: DynamicFitted, early: DynamicFitted) -> Floats:
    """That the visits to an occupied cell find the species, by the early fit."""
    visits, before = fit.model._inputs.visits, early.model._inputs.visits
    if visits is None or before is None:
        return np.ones(fit.model.core.y.shape)
    alpha = early.estimate.params[early.model.core.alphas]
    try:
        design, offset = before.formula_parts()[1].evaluate(visits.formula_parts()[0])
        chances = replace(visits.detection, design=design, offset=offset).chance_of_record(alpha)
    except InputError:  # The later visits are of new classes, such as their own years.
        looks = visits.detection.totals(visits.detection.looks)
        chances = 1 - (1 - before.detection.mean_chance(alpha)) ** looks
    return chances.reshape(fit.model.core.y.shape)


def _scored(truth: Floats, values: Floats, is_new: Mask, name: str) -> dict[str, float]:
    known = ~np.isnan(truth)
    found, new = (score(truth[own], values[own], 0.5) for own in (known, known & is_new))
    brier = found["brier"] if name in (MODEL, NO_CHANGE) else np.nan
    return {"auc": found["auc"], "brier": brier, "auc_new": new["auc"]}


def _losses(scores: pd.DataFrame) -> list[Note]:
    notes, rules = [], scores.drop(MODEL)
    for column, title in _SCORES.items():
        sign = -1 if column == "brier" else 1
        # Scores that agree to the three decimals shown are a draw.
        leads = (sign * (rules[column] - scores[column][MODEL])).dropna()
        if len(leads) and leads.max() > 5e-4:
            best = leads.idxmax()
            text = (
                f"In a hindcast, the model loses to the rule '{best}': its {title} is "
                f"{shown(scores[column][MODEL])}, against {shown(rules[column][best])}."
            )
            notes.append(caution("hindcast-lost", text))
    return notes


def _won(scores: pd.DataFrame) -> Note:
    rules = listing(scores.index.drop(MODEL))
    text = f"In a hindcast, the model does at least as well on every score as the rules {rules}."
    return Note("hindcast-won", text, "good")
