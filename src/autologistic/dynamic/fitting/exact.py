"""Exact maximum likelihood by Newton's method, and the verdict on any dynamic estimate."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from autologistic.arrays import Array, Floats
from autologistic.dynamic.fitting.forward import Curved, ForwardLikelihood
from autologistic.dynamic.model import LOG_RANGE, DynamicModel
from autologistic.errors import listing
from autologistic.estimators.climbing import climb, within
from autologistic.estimators.estimate import Estimate, inverse
from autologistic.model.existence import PENALISE
from autologistic.notes import Note, caution, problem

#: A combination of the parameters with less information than this has an error of over five
#: logits, which says only that some chance is near 0 or 1.
LEAST_INFORMATION = 0.04
AT_BOUNDARY = "at-boundary"
_NEAR = 1e-3
_STEP_RIDGE, _LEAST_SHARE = 1e-9, 1e-3
# In spacings of the sites.
_TRIED_RANGES = (0.7, 2.0, 6.0, 20.0)
# As a standard error of the log range.
_VAGUE_RANGE = 0.5


def positive(information: Floats, complete: Floats) -> Floats:
    """A positive definite stand-in for the information, which is itself near a maximum."""
    complete = complete + _STEP_RIDGE * np.eye(len(complete))
    shares, vectors = linalg.eigh(information + _STEP_RIDGE * np.eye(len(complete)), complete)
    basis = complete @ vectors
    return basis * np.where(shares > 1e-6, shares, np.maximum(-shares, _LEAST_SHARE)) @ basis.T


def metric_of(point: Curved) -> Floats:
    return positive(point.information, point.complete)


def top_given(model: DynamicModel, maps: Array, start: Floats | None) -> tuple[Curved, bool]:
    """The maximum when the terms of the last map are those of `maps`; and whether it was found."""
    look = ForwardLikelihood(model, maps).at
    first = look(_start(model, maps) if start is None else start)
    reached = climb(
        look, first, metric_of, within(_NEAR), looks=200, retreats=20, title="Maximum likelihood"
    )
    return reached.point, reached.arrived


def _start(model: DynamicModel, maps: Array) -> Floats:
    """Even chances; but a range has no effect there, so it starts from the best of a few."""
    if not model.has_free_range or model.space.size == 1:
        params = model.space.held.copy()
        if model.has_free_range:
            params[model.alphas.stop] = np.log(model.lags.spacing)
        return model.space.to_internal(params)
    tops = []
    for spacings in _TRIED_RANGES:
        held = model.holding({LOG_RANGE: np.log(spacings * model.lags.spacing)})
        top = top_given(held, maps, None)[0]
        tops.append((top.value, held.space.to_user(top.theta)))
    return model.space.to_internal(max(tops, key=lambda top: top[0])[1])


def exact(model: DynamicModel, start: Floats | None = None) -> Estimate:
    """For a model that `has_closed_form`."""
    point, arrived = top_given(model, model.guess, start)
    llf = point.value + model.penalty_at(point.theta)
    found = replace(judged(model, point, arrived), llf=llf, llf_mcse=0.0)
    return found.noting(route="forward algorithm")


def judged(
    model: DynamicModel, point: Curved, arrived: bool, noise: Floats | None = None
) -> Estimate:
    """The estimate at the end of a climb. `noise` is the Monte Carlo covariance of the gradient."""
    covariance = inverse(metric_of(point))
    theta = point.theta + arrived * covariance @ point.gradient
    spread = None if noise is None else covariance @ noise @ covariance
    found = Estimate.of(model, theta, covariance, spread)
    values, vectors = np.linalg.eigh(point.information)
    loose = vectors[:, values < LEAST_INFORMATION]
    if not arrived or _is_range_loose(model, loose):
        return found.noting([_no_maximum(model, found.params, loose)])
    notes = _vague_range(model, found)
    if not loose.size:
        return found.noting(notes)
    # Where the true maps would have told, the fault lies with what the data hide.
    if np.linalg.eigvalsh(loose.T @ point.complete @ loose).max() > 1 or values[0] < -1e-3:
        unknown = replace(found, cov_root=found.cov_root * np.nan)
        return unknown.noting([_not_identified(model, loose)])
    text = (
        f"The likelihood is highest where a chance that depends on {_named(model, loose)} is 0 or "
        "1, as when a year or a class has no extinctions. Those estimates say only 'very small' "
        "or 'very large', and forecasts leave out their uncertainty. Simplify the formula, or "
        f"{PENALISE}."
    )
    return found.noting([*notes, caution(AT_BOUNDARY, text)])


def _named(model: DynamicModel, directions: Floats) -> str:
    """The parameters that move most along these directions of theta."""
    transform = model.space.transform
    sizes = np.concatenate([np.sqrt((design**2).mean(axis=0)) for _, design in model.predictors])
    moves = np.linalg.norm(transform[: len(sizes)] @ directions, axis=1) * sizes
    return listing(np.array(model.predictor_names)[moves >= moves.max() / 4], 6)


def _is_range_loose(model: DynamicModel, loose: Floats) -> bool:
    along = model.space.transform[model.alphas.stop] @ loose
    return model.has_free_range and bool(np.linalg.norm(along) > 0.1)


def _no_maximum(model: DynamicModel, params: Floats, loose: Floats) -> Note:
    if model.has_free_range:
        low, high = model.lags.range_limits
        if _is_range_loose(model, loose) or not 2 * low < model.range_at(params) < high / 2:
            return problem(
                "range-not-identified",
                "The data do not tell the range of dispersal(): the search ended at "
                f"{model.range_at(params):.3g}, where the sites are {model.lags.spacing:.3g} "
                f"apart. Give a range, as in dispersal({2 * model.lags.spacing:.2g}), or use "
                "neighbors().",
            )
    return problem(
        "no-maximum", f"No maximum of the likelihood was found. Simplify a formula, or {PENALISE}."
    )


def _not_identified(model: DynamicModel, loose: Floats) -> Note:
    return problem(
        "no-errors",
        f"The data cannot tell {_named(model, loose)}: the likelihood is flat along them, so "
        "there are no standard errors. Detection needs repeated visits within a time, and a time "
        "without a survey can have no effect of its own. Simplify the formulas, or hold a "
        "parameter with fixed= (--fixed).",
    )


def _vague_range(model: DynamicModel, found: Estimate) -> list[Note]:
    if not model.has_free_range or (error := found.bse[model.alphas.stop]) < _VAGUE_RANGE:
        return []
    text = (
        f"The range of dispersal() is known only to within a factor of {np.exp(2 * error):.2g}, "
        "and it trades off against the other parameters, so the intervals of forecasts may be "
        f"too wide. To hold it, write dispersal({model.range_at(found.params):.2g})."
    )
    return [caution("range-vague", text)]
