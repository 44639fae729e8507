"""The steps of a fit. A model names the groups that it needs, in `Model.steps`.

Each step takes the `Fitting` so far and returns it, with its verdict among the estimate's warnings.
"""

from collections.abc import Callable
from dataclasses import replace

from autologistic.estimators.estimate import Estimate
from autologistic.estimators.fitting import Fitting, Method
from autologistic.estimators.hidden import held_detection, separability
from autologistic.estimators.smoothing import eta_correction, search
from autologistic.model.adjustments import MILD_PENALTY, RUNAWAY_PENALTY
from autologistic.model.model import Model
from autologistic.notes import caution

_UNBOUNDED = caution(
    "penalty-needed",
    "The likelihood runs away: it would make detection certain, or the dependence infinite. "
    "A mild penalty was added, as by penalty=True. The maps hold; the "
    "coefficients that were running away say only 'very large'.",
)


def _maximum(model: Model, method: Method, by: Method) -> Fitting:
    model, top, acted = search.maximum(model, by) if model.shrunk else (model, by.fit(model), ())
    return Fitting(model, method, by, top, top, acted)


def _keep_finite(fitting: Fitting) -> Fitting:
    """Search again under a mild penalty, if the likelihood of a hidden map has no maximum."""
    model = fitting.model
    runs_away = fitting.top.has("no-maximum", "no-errors", "rough-contraction")
    runs_away |= separability.HIGHER_ELSEWHERE in fitting.top.warnings
    if not runs_away or model.penalty is not None or not model.allows(RUNAWAY_PENALTY):
        return fitting
    again = _maximum(model.penalised(MILD_PENALTY), fitting.method, fitting.search)
    return again.giving(again.estimate, RUNAWAY_PENALTY) if again.is_by_maximum else again


def _along_detection(fitting: Fitting) -> Fitting:
    """The profile may show that the likelihood runs away beyond the maximum that was found."""
    walked = separability.profile_detection(fitting)
    again = _keep_finite(walked)
    return walked if again is walked else separability.profile_detection(again)


def _by_users_method(fitting: Fitting) -> Fitting:
    if fitting.is_by_maximum:
        is_penalised = RUNAWAY_PENALTY in fitting.acted and fitting.top.converged
        return fitting.giving(fitting.top.noting([_UNBOUNDED] * is_penalised))
    model = fitting.model.penalised(fitting.method.options.penalty_scale)
    if model.shrunk and not fitting.top.converged:
        return replace(fitting, model=model)
    return replace(fitting, model=model, estimate=fitting.method.fit(model))


#: In order, each with the group that it belongs to.
_STEPS: tuple[tuple[str | None, Callable[[Fitting], Fitting]], ...] = (
    ("detection", _keep_finite),
    ("detection", _along_detection),
    (None, _by_users_method),
    ("smoothing", search.record_strengths),
    ("smoothing", eta_correction.widen_errors),
    ("smoothing", eta_correction.compare_with_independence),
    ("detection", separability.judge_range),
    ("detection", held_detection.hold_if_clumped),
)


def in_steps(model: Model, method: Method, by: Method) -> tuple[Model, Estimate]:
    """The model under the penalties that were chosen, and its estimate. `by` finds maxima."""
    if not model.steps:
        return model, method.fit(model)
    fitting = _maximum(model, method, by)
    for group, step in _STEPS:
        if group is None or group in model.steps:
            fitting = step(fitting)
    return fitting.model, fitting.estimate.adjusted(*fitting.acted)
