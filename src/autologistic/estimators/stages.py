"""Fits of smooths and hidden maps, which take more than one search for a maximum."""

from dataclasses import replace

import numpy as np

from autologistic.errors import InputError, listing
from autologistic.estimators import clumped_effort, separability
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.likelihood.mcml import McmlOptions, mcml
from autologistic.estimators.options import Options
from autologistic.estimators.smoothing.strengths import Fitter, noted, with_chosen_strengths
from autologistic.model.model import Model
from autologistic.model.starts import MILD_PENALTY
from autologistic.notes import caution, problem

_UNBOUNDED = caution(
    "penalty-needed",
    "The likelihood runs away: it would make detection certain, or the dependence infinite. "
    "A mild penalty was added, as by penalty=True. The maps hold; the "
    "coefficients that were running away say only 'very large'.",
)

_HIGHER_ELSEWHERE = problem(
    "not-the-maximum",
    "The likelihood is higher at another level of detection, where no maximum was found. Fit with "
    "penalty=True, or hold detection with fixed=.",
)


def in_stages(
    model: Model, fitter: Fitter, is_pilot: bool, options: Options, rng: np.random.Generator
) -> tuple[Model, Estimate]:
    """Smoothness and separability are settled at the likelihood's maximum, whatever the method.

    If `is_pilot`, the `fitter` can find that maximum itself.
    """
    pilot: Fitter = fitter if is_pilot else mcml
    own = (
        options
        if is_pilot
        else McmlOptions(start=options.start, effort=options.effort, smoothing=options.smoothing)
    )

    if options.smoothing is not None and set(options.smoothing) != set(model.unit_penalties):
        raise InputError(f"smoothing needs a strength for each of {listing(model.unit_penalties)}.")

    def maximum(model: Model, own: Options) -> tuple[Model, Estimate]:
        if model.shrunk:
            return with_chosen_strengths(model, pilot, own, rng)
        return model, pilot(model, own, rng)

    stops, notes = [], []
    at_top, top = maximum(model, own)
    runs_away = any(
        note.code in ("no-maximum", "no-errors", "rough-contraction") for note in top.warnings
    )
    if model.is_hidden and runs_away and model.penalty is None:
        at_top, top = maximum(model.penalised(MILD_PENALTY), own)
        notes = [_UNBOUNDED] if is_pilot else []
    if model.is_hidden and top.converged:
        stops = separability.detection_profile(at_top, top, options.effort)
        if options.start is None and (rival := separability.higher_stop(at_top, top, stops)):
            start = at_top.space.to_user(rival.theta)
            other = pilot(at_top, replace(own, start=start), rng)
            top = other if other.converged else top.noting([_HIGHER_ELSEWHERE])
    model = at_top if is_pilot else at_top.penalised(model.penalty)
    result = (
        top if is_pilot or (model.shrunk and not top.converged) else fitter(model, options, rng)
    )
    if model.shrunk:
        result = noted(model, result, top)
    if model.is_hidden and result.converged:
        result = separability.with_verdict_on_detection(model, result.noting(notes), stops)
        if is_pilot and options.start is None and clumped_effort.is_likely(model, result):
            result = clumped_effort.with_detection_held(model, result, options.effort, rng)
    return model, result
