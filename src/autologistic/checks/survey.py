"""A fit's skill on an independent survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.arrays import Array, Floats
from autologistic.checks.goodness import roc_curves
from autologistic.checks.scores import Bins, boyce, score
from autologistic.display import Findings, Summarised, titled
from autologistic.errors import InputError, warn
from autologistic.figures import diagnostics
from autologistic.figures.style import grid_or_new, stamp_untrusted
from autologistic.formula.design import response_columns
from autologistic.gis import StudyArea
from autologistic.gis.states import parse_presence
from autologistic.inputs.elsewhere import as_places, design_of, in_crs_of, sites_under
from autologistic.inputs.record import with_response_column
from autologistic.inputs.shorthand import on_plane
from autologistic.inputs.visits import parse_counts
from autologistic.notes import Note, Notes, caution, serious
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.independent import without_dependence
from autologistic.prediction.probabilities import MapRequest, Probabilities, quiet_probabilities
from autologistic.prediction.targets import Places, places_for

INDEPENDENT = "no dependence"
# A probability of exactly 0 or 1 that is wrong would make the log loss infinite.
_LEAST_CHANCE = 1e-6
_FEWEST_REPEATS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Score(Summarised):
    """How well a fit predicts a survey that it has not seen. Make one with `Fit.score`.

    There are up to three predictions: "marginal", from the covariates alone; "filled", given also
    the survey that was fitted; and "no dependence", from the same terms with η = 0.

    Attributes
    ----------
    scores : DataFrame
        For each prediction: `auc`, `brier`, `log_loss`, `tss` with its `sensitivity` and
        `specificity`, the mean probability `predicted` beside the share `observed`, and the
        `calibration_error`. TSS calls a place present above the fitted prevalence. For records
        without absences there is only `boyce`. `sites` counts the places that were scored.
    calibration : DataFrame
        By prediction and tenth of probability: `sites`, mean `probability` and share `observed`.
    predictions : DataFrame
        For each place: what was `observed`, and each prediction.
    reliable : bool
        False if the fit or its maps cannot be trusted; `warnings` says why.
    """

    scores: pd.DataFrame
    calibration: pd.DataFrame
    predictions: pd.DataFrame
    verdicts: Notes
    warnings: Notes
    reliable: bool

    def summary(self) -> Findings:
        """The scores and the verdicts.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> fit.score(al.datasets.robin(), response="deer").summary().title
        'Skill on another survey'
        """
        shown = self.scores.drop(columns=["sites", "sensitivity", "specificity"], errors="ignore")
        caption = f"Scores at {self.scores['sites'].iloc[0]:,} places"
        table = shown.map(lambda value: f"{value:.3f}" if np.isfinite(value) else "").rename_axis(
            None
        )
        title = titled("Skill on another survey", self.reliable)
        return Findings(title, {caption: table}, [*self.verdicts, *self.warnings])

    def plot(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Draw the ROC curves and the calibration.

        Parameters
        ----------
        axes : two Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> len(fit.score(al.datasets.robin(), response="deer").plot())
        2
        """
        if "auc" not in self.scores:
            raise InputError("Records without absences have no ROC curve or calibration to plot.")
        axes = grid_or_new(axes, 2, 2, (3.7, 3.1))
        diagnostics.draw_roc(axes[0], roc_curves(self.predictions.dropna(), self.scores))
        curves = {
            str(kind).capitalize(): (own["probability"].to_numpy(), own[["observed"]].to_numpy())
            for kind, own in self.calibration.groupby(level=0, sort=False)
        }
        diagnostics.draw_reliability(axes[1], curves)
        for ax in () if self.reliable else axes:
            stamp_untrusted(ax)
        return axes


def score_survey(
    fit: Fitted, survey: Any, response: str | None, background: Any, transfer: bool | None
) -> Score:
    """See `Fit.score`."""
    blind, observed = _without_answers(fit, as_places(survey), response)
    places = places_for(fit, blind, transfer)
    found = _predictions(fit, places)
    table = pd.DataFrame({"observed": observed, **_columns(found)}, blind.frame.index)
    known = table.dropna()
    if not known["observed"].any():
        raise InputError(
            "The survey has no presence at a place with a prediction, so nothing to score."
        )
    told = [note for each in found.values() for note in (*each.warnings, *each.notes)]
    told = [n for n in told if n.code not in ("fitted-responses", "new-plots", "fitted-sites")]
    if known["observed"].all():
        scores, calibration = _boyce(fit, known, background, transfer), pd.DataFrame()
    elif background is not None:
        raise InputError(
            "background is for records without absences, and this survey has some. Leave it out."
        )
    else:
        scores, calibration = _scores(known, fit.model.core.prevalence)
        told += [*_comparison(known), *_on_detection(fit)]
    told = list(dict.fromkeys([*told, *_if_fitted(fit, blind, observed)]))
    warn(serious(told))
    return Score(
        scores=scores.assign(sites=len(known)).rename_axis("probability"),
        calibration=calibration,
        predictions=table,
        verdicts=tuple(note for note in told if note not in serious(told)),
        warnings=tuple(serious(told)),
        reliable=all(each.reliable for each in found.values()),
    )


def _without_answers(
    fit: Fitted, area: StudyArea, response: str | None
) -> tuple[StudyArea, Floats]:
    """The places with no trace of what was found, and what was found."""
    formula = design_of(fit.model).formula
    try:
        answered = area if response else with_response_column(area, formula)[0]
        name = answered.column(response or fit.model._inputs.response)
    except InputError as error:
        raise InputError(
            f"{error} Name the survey's column of presence with response=; for records alone, add "
            "a column of ones."
        ) from None
    values = answered.frame[name]
    observed = (
        np.minimum(parse_counts(values, name), 1)
        if fit.model.core.is_hidden
        else parse_presence(values, name)
    )
    answers = {name, fit.model._inputs.response, *response_columns(formula)} - set(
        design_of(fit.model).columns
    )
    return replace(area, frame=area.frame.drop(columns=list(answers), errors="ignore")), observed


def _predictions(fit: Fitted, places: Places) -> dict[str, Probabilities]:
    found = {"marginal": quiet_probabilities(fit, MapRequest(), places)}
    if places.meaning in ("new plots", "fitted sites"):
        found["filled"] = quiet_probabilities(fit, MapRequest("filled"), places)
    if not fit.model.core.is_independent:
        # Among fitted sites, both models use those sites' covariates.
        own = places if places.site is not None else places.area
        found[INDEPENDENT] = quiet_probabilities(without_dependence(fit), MapRequest(), own)
    return found


def _columns(found: dict[str, Probabilities]) -> dict[str, Floats]:
    return {kind: each.table["probability"].to_numpy() for kind, each in found.items()}


def _scores(known: pd.DataFrame, threshold: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    observed, rows, tables = known["observed"].to_numpy(), {}, {}
    for kind in known.columns.drop("observed"):
        chances = known[kind].to_numpy()
        bins, given = Bins.of(chances), np.where(observed == 1, chances, 1 - chances)
        shares = bins.means(observed[:, None])[:, 0]
        auc, brier, *others = score(observed, chances, threshold).items()
        loss = "log_loss", float(-np.log(np.maximum(given, _LEAST_CHANCE)).mean())
        means = {"predicted": chances.mean(), "observed": observed.mean()}
        rows[kind] = dict(
            [auc, brier, loss, *others], **means, calibration_error=float(bins.error(shares))
        )
        tables[kind] = bins.table().assign(observed=shares)
    return pd.DataFrame.from_dict(rows, orient="index"), pd.concat(tables, names=["probability of"])


def _boyce(
    fit: Fitted, records: pd.DataFrame, background: Any, transfer: bool | None
) -> pd.DataFrame:
    """Whether records are commoner where the prediction is higher, than places in general are."""
    places = places_for(fit, fit.model.input_area if background is None else background, transfer)
    available, rows = _columns(_predictions(fit, places)), {}
    for kind in records.columns.drop("observed").intersection(list(available)):
        everywhere = available[kind][np.isfinite(available[kind])]
        is_record = np.append(np.zeros(len(everywhere)), np.ones(len(records)))
        rows[kind] = boyce(is_record, np.append(everywhere, records[kind]))
    return pd.Series(rows).to_frame("boyce")


def _comparison(known: pd.DataFrame) -> list[Note]:
    if INDEPENDENT not in known:
        return []
    ours = "filled" if "filled" in known else "marginal"
    errors = known[[ours, INDEPENDENT]].sub(known["observed"], axis=0) ** 2
    gains, (own, other) = errors[INDEPENDENT] - errors[ours], errors.mean()
    how = "about as well as"
    if abs(gains.mean()) > 2 * gains.sem():
        how = "better than" if gains.mean() > 0 else "worse than"
    text = (
        f"The {ours} map predicts this survey {how} the same model without dependence: a Brier "
        f"score of {own:.3f} against {other:.3f}. The difference has a standard error of "
        f"{gains.sem():.2g}, if the places are independent."
    )
    return [Note("skill", text)]


def _on_detection(fit: Fitted) -> list[Note]:
    text = (
        "The predictions are of presence, and this survey is taken as having missed nothing. If it "
        "did miss some, they will seem too high; the AUC is the fairest score."
    )
    return [Note("survey-as-truth", text)] if fit.model.core.is_hidden else []


def _if_fitted(fit: Fitted, area: StudyArea, observed: Floats) -> list[Note]:
    """A survey that repeats the fitted one, place by place and answer by answer, flatters it."""
    fitted = fit.model.input_area
    if fitted._kind == "points" and area._kind == "points":
        own, other = (
            pd.MultiIndex.from_arrays(on_plane(a, fitted).round(6).T) for a in (fitted, area)
        )
        site = (
            pd.Series(range(len(own)), own)[~own.duplicated()]
            .reindex(other)
            .fillna(-1)
            .to_numpy(int)
        )
    else:
        site = sites_under(fitted, in_crs_of(area, fitted))[0]
    before = np.append(fit.model._inputs.spread(fit.model.y), np.nan)[site]
    both = np.isfinite(before) & np.isfinite(observed)
    if both.sum() < _FEWEST_REPEATS or (before != observed)[both].any():
        return []
    text = (
        f"At {both.sum():,} of its {np.isfinite(observed).sum():,} places, this survey has the "
        "very answers that were fitted. If they are the same data, the scores flatter the model: "
        "hold them out of the fit, or use cross_validate()."
    )
    return [caution("survey-was-fitted", text)]
