"""One fold of a cross-validation: hide its sites, refit, and predict them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats, Integers, Mask
from autologistic.checks.validation.blocks import widen
from autologistic.errors import InputError
from autologistic.estimators import registry
from autologistic.inputs.specification import Specification
from autologistic.model.adjustments import WIDE_SCALE
from autologistic.model.model import Model
from autologistic.model.starts import logistic_peak
from autologistic.notes import Notes, problem
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, quiet_probabilities

PREDICTIONS = ("marginal", "filled", "logistic")


@dataclass(frozen=True, eq=False)
class FoldPlan:
    """What all folds share. It holds no estimate: the full fit has seen every response.

    `folds` gives each of the model's sites its fold, or −1 if it is never held out.
    """

    model: Specification
    method: str
    options: Mapping[str, Any]
    folds: Integers
    buffer: int

    def hidden(self, fold: int) -> Mask:
        """The fold's sites, and those in the buffer around them."""
        core = self.model.core
        return widen(core.graph.matrix, self.folds == fold, self.buffer) & core.modelled


@dataclass(frozen=True, eq=False)
class FoldResult:
    """Predictions for the fold's own sites, in their order; none if it could not be fitted."""

    predictions: Mapping[str, Floats] = field(default_factory=dict)
    prevalence: float = np.nan
    converged: bool = False
    warnings: Notes = ()


def run_fold(plan: FoldPlan, task: tuple[int, int]) -> FoldResult:
    """All but the making of `training` sees only the model in which the fold is not surveyed."""
    fold, seed = task
    training = plan.model.with_response(plan.model._inputs.hiding(plan.hidden(fold)))
    held_out, effort = plan.folds == fold, plan.options.get("effort", 1.0)
    try:
        refit = Fitted._of(training, plan.method, seed, plan.options)
        found = {
            kind: quiet_probabilities(refit, MapRequest(kind, effort=effort))
            for kind in ("marginal", "filled")
        }
    except InputError as error:
        return FoldResult(warnings=(problem("refused", str(error)),))
    rows = np.flatnonzero(training._inputs.kept)[held_out]
    predictions = {kind: each.table["probability"].to_numpy()[rows] for kind, each in found.items()}
    recording = refit.family().recording(refit.estimate.params)[held_out]
    predictions = {kind: values * recording for kind, values in predictions.items()}
    doubts = [sentence for each in found.values() for sentence in each.warnings]
    return FoldResult(
        predictions | {"logistic": logistic_probabilities(training.core)[held_out]},
        training.core.prevalence,
        all(each.reliable for each in found.values()),
        tuple(dict.fromkeys([*refit.warnings, *doubts])),
    )


def logistic_probabilities(model: Model) -> Floats:
    """Ordinary logistic regression on the modelled sites, predicted at every site.

    With smooths it is an additive model, whose smoothness is chosen in the same way.
    """
    plain = model.as_if_seen(model.y).without_dependence()
    if len(plain.fixed) == len(plain.names):
        params = np.array([plain.fixed[name] for name in plain.names])
    elif plain.shrunk:
        options = {"penalty": WIDE_SCALE}
        params = registry.estimate(plain, "exact", options, np.random.default_rng(0)).params
    else:
        params = plain.space.to_user(logistic_peak(plain).theta)
    return expit(plain.plain_family.predictor(params))
