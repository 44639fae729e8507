"""The maximum of a model of presence that has shrunk terms, with their strengths."""

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import listing
from autologistic.estimators.approach import rough_location
from autologistic.estimators.estimate import POOR_MAPS, Estimate
from autologistic.estimators.fitting import Fitting, Method
from autologistic.estimators.likelihood import contraction
from autologistic.estimators.likelihood.exact import exact_surface
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.smoothing.guide import PresenceGuide
from autologistic.estimators.smoothing.strengths import (
    Guide,
    until_settled,
    updated,
    with_strengths,
)
from autologistic.model.adjustments import RARE_CLASSES, SHARP_RANGE, SLOPE_PRIOR, Adjustment
from autologistic.model.model import Model
from autologistic.model.starts import logistic_peak
from autologistic.notes import Note, caution

_ROUGH_ROUNDS = 4


def maximum(model: Model, by: Method) -> tuple[Model, Estimate, tuple[Adjustment, ...]]:
    """The model under the best strengths or else the user's, its estimate, and what acted."""
    options = by.options
    model, guide = _first_guess(model.smoothed(options.smoothing, 0.0), options.smoothing is None)
    if not model.is_independent:
        model = _by_short_runs(model, options.starts(model)[0], guide)
    last = by.fit(model)

    def refit(better: Model, theta: Floats, metric: Floats) -> Estimate:
        nonlocal last
        if last.details["route"] == "contraction" and isinstance(options, MonteCarloOptions):
            last = contraction.resumed(better, options, theta, metric)
        else:
            last = by.fit(better, start=better.space.to_user(theta))
        return last

    model, estimate = until_settled(model, last, refit, guide, exactly=model.is_independent)
    acted = {
        SLOPE_PRIOR: model.allows(SLOPE_PRIOR) and any(term.straight for term in model.shrunk),
        SHARP_RANGE: guide.has_prior_acted(model),
        RARE_CLASSES: any(term.is_optional for term in model.shrunk),
    }
    return model, estimate, tuple(each for each, has_acted in acted.items() if has_acted)


def record_strengths(fitting: Fitting) -> Fitting:
    classes = [term.label for term in fitting.model.shrunk if term.is_optional]
    text = (
        f"Some classes of {listing(classes)} have only presences or only absences, so the effects "
        "of all its classes were shrunk towards their mean."
    )
    estimate = with_strengths(fitting.model, fitting.estimate, fitting.top)
    shrunk = [Note("classes-shrunk", text)] if classes else []
    return fitting.giving(estimate.noting([*shrunk, *_if_too_few(fitting.model)]))


def _if_too_few(model: Model) -> list[Note]:
    """Without a penalty, so few would be separated from the rest, and the fit would be refused."""
    seen = model.y[model.modelled] > 0
    count, what = min((int(seen.sum()), "presence"), (int((~seen).sum()), "absence"))
    terms = len(model.shrunk) + model.space.size - sum(len(term.columns) for term in model.shrunk)
    text = (
        f"There {'is' if count == 1 else 'are'} only {count} {what}{'s' * (count != 1)}, for a "
        f"model of {terms} terms. The curves and the maps come from the priors more than from the "
        "data. Simplify the formula, or fit a map with more of them."
    )
    return [caution(POOR_MAPS, text)] if count <= terms and not model.is_hidden else []


def _first_guess(model: Model, are_chosen: bool) -> tuple[Model, PresenceGuide]:
    """The strengths that suit a fit without dependence, and the guide that follows from that fit.

    From stronger ones, a large η can take the smooths' place before they have had a chance.
    """
    strengths = {term.label: model.strength(term.label) for term in model.shrunk}
    plain, logits = model.as_if_seen(model.y).without_dependence(), model.family.offset
    if model.family.n_slopes and plain.shrunk:
        theta = logistic_peak(plain).theta
        for _ in range(_ROUGH_ROUNDS):
            point, _ = exact_surface(plain, theta).maximise(theta)
            logits = plain.family.predictor(point.theta)
            guide = PresenceGuide.of(plain, logits, are_chosen)
            plain, theta, _ = updated(plain, point.theta, point.metric, guide)
        strengths |= plain.strengths or {}
    return model.smoothed(strengths, 0.0), PresenceGuide.of(model, logits, are_chosen)


def _by_short_runs(model: Model, theta: Floats, guide: Guide) -> Model:
    """Strengths near the final ones, for a small part of the cost of a fit."""
    rng = np.random.default_rng(0)
    for _ in range(_ROUGH_ROUNDS):
        point = rough_location(model, theta, rng)
        model, theta, _ = updated(model, point.theta, point.metric, guide)
    return model
