"""Likelihoods with several maxima: fit from each start, and keep the highest."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.chain_sets import ChainRunner
from autologistic.estimators.estimate import Estimate, describe
from autologistic.estimators.loglik import log_likelihood
from autologistic.estimators.options import Options
from autologistic.estimators.verdicts import OUTPACED
from autologistic.model.model import Model
from autologistic.notes import Note, caution, problem

MOST_STARTS = 4
# A rival this close in log-likelihood lies in or near the 95% confidence region.
CLOSE_RIVAL = 3.0


def best_of_sampled(
    model: Model,
    options: Options,
    rng: np.random.Generator,
    fit_from: Callable[[ChainRunner, Floats], Estimate],
    starts: Sequence[Floats] | None = None,
    patience: int | None = None,
) -> Estimate:
    """`best_of` for a Monte Carlo estimator: a few starts, each with chains of its own."""
    starts, limit = (starts or options.starts(model))[:MOST_STARTS], options.limit(model)
    return best_of(
        model, starts, lambda at: fit_from(ChainRunner(model, rng, limit, patience), at), rng, limit
    )


def best_of(
    model: Model,
    starts: Sequence[Floats],
    fit_from: Callable[[Floats], Estimate],
    rng: np.random.Generator,
    limit: int,
) -> Estimate:
    found = []
    for start in starts:
        found.append(fit_from(start))
        if OUTPACED in found[-1].warnings:
            return found[-1]
    distinct = _distinct(model, sorted(found, key=lambda each: not each.converged))
    if len(distinct) == 1 or not distinct[0].converged:
        return distinct[0]
    scored = [_with_likelihood(model, estimate, rng, limit) for estimate in distinct]
    best, *others = sorted(scored, key=lambda estimate: -_height(model, estimate))
    return with_rivals(model, best, others)


def with_rivals(model: Model, best: Estimate, others: Sequence[Estimate]) -> Estimate:
    """Note the other maxima, which are in order of height and have their likelihoods."""
    others = _distinct(model, [best, *others])[1:]
    if not others or not best.converged:
        return best
    gaps = [_height(model, best) - _height(model, other) for other in others]
    error = float(np.hypot(best.llf_mcse or 0.0, others[0].llf_mcse or 0.0))
    notes = [rival_note(model, "likelihood", others[0].params, gaps[0], error)]
    rivals = [
        {"params": other.params.tolist(), "lower_by": gap, "converged": other.converged}
        for other, gap in zip(others, gaps, strict=True)
    ]
    return best.noting(notes, rival_maxima=rivals)


def with_passed(model: Model, best: Estimate, passed: Sequence[Estimate]) -> Estimate:
    """Note the lower maxima from which a search went on, and their own rivals."""
    others = [each for each in passed if each.llf is not None and best.llf is not None]
    for each in others.copy():
        for rival in each.details.get("rival_maxima", ()):
            params = np.array(rival["params"])
            height = _height(model, each) - rival["lower_by"]
            llf = height + model.penalty_at(model.space.to_internal(params))
            others.append(replace(each, params=params, llf=llf))
    return with_rivals(model, best, sorted(others, key=lambda each: -_height(model, each)))


def rival_note(model: Model, what: str, params: Floats, gap: float, error: float) -> Note:
    sentence = (
        f"The {what} has more than one maximum. The highest found is reported; the next, at "
        f"{describe(model, params)}, is lower by {gap:.2f} on the log scale."
    )
    if gap < 3 * error:
        return problem(
            "rival-maximum",
            f"{sentence} That is within Monte Carlo error, so either may be the highest.",
        )
    if gap < CLOSE_RIVAL:
        sentence += " The data hardly tell them apart, which the standard errors do not show."
    return caution("rival-maximum", sentence)


def _distinct(model: Model, found: Sequence[Estimate]) -> list[Estimate]:
    distinct: list[Estimate] = []
    for estimate in found:
        if not any(_same_maximum(model, estimate, other) for other in distinct):
            distinct.append(estimate)
    return distinct


def _same_maximum(model: Model, estimate: Estimate, other: Estimate) -> bool:
    free = model.space.free
    return bool(np.all(np.abs(estimate.params - other.params)[free] < 0.5 * other.bse[free]))


def _with_likelihood(
    model: Model, estimate: Estimate, rng: np.random.Generator, limit: int
) -> Estimate:
    if estimate.llf is not None:
        return estimate
    found = log_likelihood(model.plain_terms(estimate.params), estimate.params, rng, limit)
    return replace(estimate, llf=found.value, llf_mcse=found.error)


def _height(model: Model, estimate: Estimate) -> float:
    assert estimate.llf is not None
    theta = model.space.to_internal(estimate.params)
    return estimate.llf - model.penalty_at(theta)
