"""Exact maximum likelihood, on graphs narrow enough for variable elimination."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.details import of_independent_draws
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.options import Options
from autologistic.estimators.rivals import best_of
from autologistic.estimators.surface import (
    ExactSource,
    IndependentSource,
    Point,
    Surface,
    needing_sums,
)
from autologistic.estimators.verdicts import NO_FINITE_MAXIMUM, with_verdict_on_draws
from autologistic.model.model import Model
from autologistic.model.simulation import simulate
from autologistic.notes import problem
from autologistic.sampling.exact import require_narrow

_MOST_OUTSIDE_UPDATES = 50
_BLOCKS_CHECKED = 32


def exact(model: Model, options: Options, rng: np.random.Generator) -> Estimate:
    origin = np.zeros(model.space.size)
    if not model.is_independent:
        require_narrow(model.family.field(origin), len(origin))
    starts, limit = options.starts(model), options.limit(model)
    estimate = best_of(model, starts, lambda start: _fit(model, start), rng, limit)
    estimate = estimate.noting(route="elimination")
    if not estimate.converged:
        return estimate
    if not model.is_independent:
        return _judged(model, estimate)
    chances = model.plain_law(estimate.params).field(estimate.params).independent_marginals()
    details = of_independent_draws("elimination", float(chances[model.modelled].mean()))
    return estimate.noting(**details).noting(flipping_patches=[], maps=0, weight_efficiency=1.0)


def exact_surface(model: Model, theta: Floats) -> Surface:
    terms = model.terms(theta)
    summed = IndependentSource if model.is_independent else ExactSource
    return Surface(model, terms, {at: summed(family) for at, family in needing_sums(terms).items()})


@dataclass(frozen=True)
class IndependentLikelihood:
    """The likelihood at η = 0, which has a closed form, as a profile needs it."""

    model: Model

    def at(self, theta: Floats) -> Point:
        return exact_surface(self.model, theta).at(theta)

    def copy(self) -> Self:
        return self

    def refine(self) -> bool:
        return False

    def expected_map(self, theta: Floats) -> Floats:
        return self.model.family.given(self.model.y).field(theta).independent_marginals()


def _fit(model: Model, theta: Floats) -> Estimate:
    for _ in range(_MOST_OUTSIDE_UPDATES):
        point, arrived = exact_surface(model, theta).maximise(theta)
        shift, theta = model.outside_shift(theta, point.theta), point.theta
        if not arrived or shift < 1e-7:
            break
    llf = point.value + model.penalty_at(theta)
    estimate = replace(Estimate.of(model, theta, point.covariance), llf=llf, llf_mcse=0.0)
    if arrived and shift < 1e-7:
        return estimate
    return estimate.noting([problem("no-maximum", NO_FINITE_MAXIMUM)])


def _judged(model: Model, estimate: Estimate) -> Estimate:
    theta = model.space.to_internal(estimate.params)
    # A fixed stream: an exact fit must not depend on the user's seed.
    rng = np.random.default_rng(0)
    words = simulate(model.law(theta), theta, _BLOCKS_CHECKED, rng, "exact").words
    return with_verdict_on_draws(estimate, model, words)
