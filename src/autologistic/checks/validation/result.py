"""Spatial block cross-validation, beside ordinary logistic regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.arrays import Array
from autologistic.checks.goodness import roc_curves
from autologistic.checks.scores import Bins, boyce, score
from autologistic.checks.tables import scores_text
from autologistic.checks.validation.design import FoldDesign, assign_folds
from autologistic.checks.validation.folds import PREDICTIONS, FoldPlan, FoldResult, run_fold
from autologistic.checks.verdicts import judge_skill
from autologistic.display import Findings, Summarised, titled
from autologistic.errors import InputError, require_choice, warn
from autologistic.figures import diagnostics
from autologistic.figures.style import axes_or_new, grid_or_new, stamp_untrusted
from autologistic.inputs.specification import Specification
from autologistic.notes import Notes, problem
from autologistic.seeds import stream
from autologistic.workers import Client, run_tasks

_LABELS = {"brier": "Brier score (lower is better)", "auc": "AUC", "tss": "TSS"}
_OVERVIEW = ("brier", "roc", "calibration")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation(Summarised):
    """How well sites are predicted by fits that never saw them.

    There are three predictions: "marginal", from the covariates alone, as in a scenario;
    "filled", given the surveyed sites that were not held out; and "logistic", from ordinary
    logistic regression on the same sites and terms.

    Attributes
    ----------
    scores
        AUC, Brier score and TSS of each prediction, over all held-out sites. TSS calls a site
        present when its probability exceeds the prevalence among its fold's training sites. With
        imperfect detection the predictions are of records, and the Boyce index is added.
    fold_scores
        The same for each fold.
    folds
        For each fold: its sites, the training prevalence, and whether its fit converged.
    predictions
        For each site: its fold, its response, and the three predictions.
    verdicts
        The findings in words, each with a `level` and a `text`.
    reliable
        False if any fold could not be fitted, or did not converge.
    """

    scores: pd.DataFrame
    fold_scores: pd.DataFrame
    folds: pd.DataFrame
    predictions: pd.DataFrame
    verdicts: Notes
    reliable: bool
    warnings: Notes
    description: str
    seed: int

    def summary(self) -> Findings:
        """The tables and the verdicts.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.cross_validate(folds=2, penalty=True).summary().title
        'Cross-validation'
        """
        title = titled("Cross-validation", self.reliable)
        caption = f"Scores on held-out sites: {self.description}"
        return Findings(title, {caption: scores_text(self.scores)}, self.verdicts)

    def plot(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Draw the folds' Brier scores, the ROC curves and the calibration.

        Parameters
        ----------
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> len(fit.cross_validate(folds=2, penalty=True).plot())
        3
        """
        axes = grid_or_new(axes, len(_OVERVIEW), 3, (3.7, 3.1))
        for ax, name in zip(axes, _OVERVIEW, strict=True):
            self.plot_check(name, ax=ax)
        return axes

    def plot_check(self, name: str, ax: Axes | None = None) -> Axes:
        """Draw one check.

        Parameters
        ----------
        name : str
            "brier", "auc", "tss", "roc" or "calibration".
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> ax = fit.cross_validate(folds=2, penalty=True).plot_check("brier")
        """
        require_choice("check", name, [*_LABELS, "roc", "calibration"])
        ax = axes_or_new(ax)
        if name in _LABELS:
            folds = self.fold_scores[name].unstack()[list(PREDICTIONS)]
            folds = folds.rename(columns=str.capitalize)
            diagnostics.draw_fold_scores(ax, folds, self.scores[name], _LABELS[name])
        elif name == "roc":
            diagnostics.draw_roc(ax, roc_curves(self.predictions, self.scores))
        else:
            diagnostics.draw_reliability(ax, self._calibration())
        if not self.reliable:
            stamp_untrusted(ax)
        return ax

    def _calibration(self) -> dict[str, tuple[Array, Array]]:
        known, curves = self.predictions.dropna(), {}
        for kind in PREDICTIONS:
            bins = Bins.of(known[kind].to_numpy())
            curves[kind.capitalize()] = bins.expected, bins.means(known[["observed"]].to_numpy())
        return curves


def cross_validate(
    model: Specification,
    design: FoldDesign,
    method: str,
    options: Mapping[str, Any],
    seed: int,
    client: Client,
) -> CrossValidation:
    """See `Fit.cross_validate`."""
    rng = stream(seed, "cross-validation")
    numbers, description = assign_folds(model, design, rng)
    plan = FoldPlan(model, method, options, numbers, design.buffer)
    if design.buffer and all(
        np.array_equal(plan.hidden(fold), model.core.modelled) for fold in range(design.folds)
    ):
        raise InputError(
            f"A buffer of {design.buffer:,} links hides every site, which leaves none to fit. The "
            "buffer counts links between neighbours, not metres: try buffer=1 or 2."
        )
    tasks = list(enumerate(rng.integers(2**32, size=design.folds).tolist()))
    results = run_tasks(run_fold, plan, tasks, client=client, title="Cross-validation")
    if buffer := design.buffer:
        description += f", a buffer of {buffer} link{'s' * (buffer > 1)}"
    outcome = _collect(plan, results, f"{description}; refitted by {method}", seed)
    warn(outcome.warnings)
    return outcome


def _collect(
    plan: FoldPlan, results: list[FoldResult], description: str, seed: int
) -> CrossValidation:
    if not any(result.predictions for result in results):
        raise InputError(f"No fold could be fitted. {results[0].warnings[0]}")
    sites = pd.DataFrame({"fold": plan.folds + 1, "observed": plan.model.y}, dtype=float)
    sites = sites.where(sites["fold"] > 0).assign(**dict.fromkeys([*PREDICTIONS, "cut"], np.nan))
    for fold, result in enumerate(results):
        for name, values in {**result.predictions, "cut": result.prevalence}.items():
            sites.loc[plan.folds == fold, name] = values
    scored = sites.dropna()
    scores = _scores(scored)
    if plan.model.core.is_hidden:
        records = scored["observed"].to_numpy()
        scores["boyce"] = [boyce(records, scored[kind].to_numpy()) for kind in PREDICTIONS]
    by_fold = {int(fold): _scores(part) for fold, part in scored.groupby("fold")}
    fold_scores = pd.concat(by_fold, names=["fold"])
    warnings = _doubts(results)
    predictions = plan.model._inputs.table({c: sites[c].to_numpy() for c in sites.columns[:-1]})
    return CrossValidation(
        scores=scores,
        fold_scores=fold_scores,
        folds=_fold_table(plan, results),
        predictions=predictions.astype({"fold": "Int32"}),
        verdicts=warnings or tuple(judge_skill(scores, fold_scores["brier"].unstack())),
        reliable=not warnings,
        warnings=warnings,
        description=description,
        seed=seed,
    )


def _scores(sites: pd.DataFrame) -> pd.DataFrame:
    response, cut = sites["observed"].to_numpy(), sites["cut"].to_numpy()
    rows = [score(response, sites[kind].to_numpy(), cut) for kind in PREDICTIONS]
    return pd.DataFrame(rows, pd.Index(PREDICTIONS, name="probability")).assign(sites=len(sites))


def _fold_table(plan: FoldPlan, results: list[FoldResult]) -> pd.DataFrame:
    columns = {
        "sites": np.bincount(plan.folds[plan.folds >= 0], minlength=len(results)),
        "training_prevalence": [result.prevalence for result in results],
        "converged": [result.converged for result in results],
        "warnings": [" ".join(result.warnings) for result in results],
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(results) + 1, name="fold"))


def _doubts(results: list[FoldResult]) -> Notes:
    sentences = []
    for fitted, what in (
        (False, "could not be fitted, and their sites are not scored"),
        (True, "gave a fit that cannot be trusted, and are scored as they are"),
    ):
        failed = [
            each for each in results if not each.converged and bool(each.predictions) == fitted
        ]
        if failed:
            reason = " ".join(failed[0].warnings)
            sentences.append(
                problem(
                    "folds-failed",
                    f"{len(failed)} of {len(results)} folds {what}. The first: {reason}",
                )
            )
    return tuple(sentences)
