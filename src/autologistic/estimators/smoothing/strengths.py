"""How much to shrink each smooth: by marginal likelihood, in Laplace's approximation.

The strengths follow the Fellner–Schall update (Wood & Fasiolo 2017), on a parabola fitted to the
likelihood at the last estimate. That update ignores how the information changes with the
estimate. `sharpness` and `charge` make up for that where it matters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import listing
from autologistic.estimators.approach import rough_location
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.likelihood import contraction
from autologistic.estimators.likelihood.exact import exact_surface
from autologistic.estimators.options import MonteCarloOptions, Options
from autologistic.estimators.smoothing import charge, sharpness
from autologistic.model.amplification import amplification_rates
from autologistic.model.model import Model
from autologistic.model.starts import logistic_peak
from autologistic.notes import Note
from autologistic.progress import Progress

# A term then varies by about 30 logits, or by a three-hundredth of one.
_WEAKEST, _STRONGEST = 1e-3, 1e5
_MOST_CHANGE = 30.0
_UPDATES = 200
_ROUGH_ROUNDS, _MOST_ROUNDS, _MOST_EXACT_ROUNDS = 4, 5, 40
# In effective degrees of freedom. The marginal likelihood is far flatter than this.
_SETTLED, _SETTLED_SHARE, _EXACTLY_SETTLED = 0.3, 0.08, 0.005

Fitter: TypeAlias = Callable[[Model, Any, np.random.Generator], Estimate]


@dataclass(frozen=True)
class _Rules:
    """What guides each update. There is no `prior` where the strengths are the user's, and stay."""

    prior: sharpness.SizePrior | None
    rates: Floats


def with_chosen_strengths(
    model: Model, fitter: Fitter, options: Options, rng: np.random.Generator
) -> tuple[Model, Estimate]:
    """The model under those strengths, or else the user's, and its estimate by `fitter`."""
    is_quick = model.is_independent
    model, rules = _first_guess(model.smoothed(options.smoothing, 0.0), options.smoothing is None)
    with Progress("Smoothing", unit="fit") as progress:
        if not is_quick:
            model = _by_short_runs(model, options.starts(model)[0], rules)
        estimate = fitter(model, options, rng)
        for _ in range(_MOST_EXACT_ROUNDS if is_quick else _MOST_ROUNDS):
            progress.advance()
            if not estimate.converged:
                break
            theta, covariance = estimate.internal(model)
            better, theta, metric = _updated(model, theta, _inverse(covariance), rules)
            before, after = degrees(model, covariance), degrees(better, _inverse(metric))
            if all(
                abs(after[label] - edf)
                < (_EXACTLY_SETTLED if is_quick else max(_SETTLED, _SETTLED_SHARE * edf))
                for label, edf in before.items()
            ):
                break
            if estimate.details["route"] == "contraction" and isinstance(
                options, MonteCarloOptions
            ):
                again = contraction.resumed(better, options, theta, metric)
            else:
                again = fitter(better, replace(options, start=model.space.to_user(theta)), rng)
            if not again.converged:
                break
            model, estimate = better, again
    return model, estimate


def degrees(model: Model, covariance: Floats) -> dict[str, float]:
    """The effective degrees of freedom of each term that is shrunk."""
    return {
        term.label: float(model.space.free[list(term.columns)].sum())
        - model.strength(term.label) * _spread(model.unit_penalties[term.label], covariance)
        for term in model.shrunk
    }


def noted(model: Model, estimate: Estimate, at_mode: Estimate) -> Estimate:
    """With the strengths and the degrees of freedom, which are those at the mode."""
    edf = degrees(model, at_mode.internal(model)[1])
    free = sum(int(model.space.free[list(term.columns)].sum()) for term in model.shrunk)
    classes = [term.label for term in model.shrunk if not term.is_smooth]
    text = (
        f"Some classes of {listing(classes)} have only presences or only absences, so the effects "
        "of all its classes were shrunk towards their mean."
    )
    return charge.with_honest_errors(model, estimate).noting(
        [Note("classes-shrunk", text)] if classes else [],
        smoothing={label: model.strength(label) for label in edf},
        pull_penalty=model.pull_penalty,
        edf=edf,
        edf_total=model.space.size - free + sum(edf.values()),
    )


def _inverse(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64)


def _spread(root: Floats, covariance: Floats) -> float:
    return float(np.sum(root @ covariance * root))


def _first_guess(model: Model, is_chosen: bool) -> tuple[Model, _Rules]:
    """The strengths and the rules that suit a fit without dependence.

    From stronger ones, a large η can take the smooths' place before they have had a chance.
    """
    rules = _Rules(None, np.zeros(len(model.shrunk)))
    if not model.family.n_slopes:
        return model, rules
    plain = model.as_if_seen(model.y).without_dependence()
    theta = logistic_peak(plain).theta
    for _ in range(_ROUGH_ROUNDS):
        point, _ = exact_surface(plain, theta).maximise(theta)
        logits = plain.family.predictor(point.theta)
        rules = replace(rules, prior=sharpness.SizePrior.of(plain, logits) if is_chosen else None)
        plain, theta, _ = _updated(plain, point.theta, point.metric, rules)
    if model.pull_row.any():  # Otherwise every η is held, and there is nothing to charge.
        rules = replace(rules, rates=amplification_rates(model, logits))
    return model.smoothed(plain.strengths, 0.0), rules


def _by_short_runs(model: Model, theta: Floats, rules: _Rules) -> Model:
    """Strengths near the final ones, for a small part of the cost of a fit."""
    rng = np.random.default_rng(0)
    for _ in range(_ROUGH_ROUNDS):
        point = rough_location(model, theta, rng)
        model, theta, _ = _updated(model, point.theta, point.metric, rules)
    return model


def _updated(
    model: Model, theta: Floats, metric: Floats, rules: _Rules
) -> tuple[Model, Floats, Floats]:
    """From a maximum and its penalised information, the same under better penalties."""
    values, vectors = np.linalg.eigh(metric - model.precision)
    information = vectors * np.maximum(values, 1e-6) @ vectors.T
    score = (information + model.precision) @ theta
    roots, on_pull = model.unit_penalties, np.outer(model.pull_row, model.pull_row)
    information += model.smoothed({}, 0.0).precision  # The penalties that are not chosen.
    strengths = np.array([model.strength(label) for label in roots])
    pull_penalty = model.pull_penalty
    low, high = np.clip([strengths / _MOST_CHANGE, strengths * _MOST_CHANGE], _WEAKEST, _STRONGEST)
    squares = np.array([root.T @ root for root in roots.values()])
    ranks = np.array([len(root) for root in roots.values()])
    straight = np.array([len(term.straight) for term in model.shrunk])
    for _ in range(_UPDATES):
        penalties = np.append(strengths, pull_penalty)
        metric = information + np.tensordot(strengths, squares, 1) + pull_penalty * on_pull
        covariance = np.linalg.inv(metric)
        theta = covariance @ score
        used = ranks - strengths * np.sum(squares * covariance, (1, 2))
        slope = (used + straight) @ rules.rates
        pull_penalty = charge.pull_penalty(slope, model.pull_row @ theta)
        if rules.prior is not None:
            better = rules.prior.improved(strengths, used, squares @ theta @ theta)
            strengths = np.clip(better, low, high)
        if np.allclose(np.append(strengths, pull_penalty), penalties, rtol=1e-3):
            break
    *chosen, pull_penalty = penalties.tolist()
    return model.smoothed(dict(zip(roots, chosen, strict=True)), pull_penalty), theta, metric
