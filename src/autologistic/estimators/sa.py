"""Stochastic approximation with averaging (Lim et al., equation 13; Gu & Zhu 2001)."""

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.approach import locate
from autologistic.estimators.confirm import confirmed
from autologistic.estimators.estimate import Estimate, noise_share
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.rivals import best_of_sampled
from autologistic.estimators.surface import capped
from autologistic.estimators.survey import Survey, Surveyor
from autologistic.model.model import Model, Term
from autologistic.progress import Progress
from autologistic.sampling.burn_in import BLOCKS
from autologistic.sampling.chains import Chains

_SEARCH_STEPS = 16
_STEPS_A_CHECK = 16
_GAIN_DECAY = 0.6
_SAMPLING_IN_LIMITS = 8


def sa(model: Model, options: MonteCarloOptions, rng: np.random.Generator) -> Estimate:
    def fit_from(surveyor: Surveyor, start: Floats) -> Estimate:
        location = locate(surveyor, start)
        if location.failure:
            return location.stranded()
        theta, noise, steps = _iterate(surveyor, location.survey, options.aim)
        estimate = confirmed(surveyor, theta, noise, options.precision, options.miss)
        return estimate.noting(iterations=steps)

    return best_of_sampled(model, options, rng, fit_from)


class _Scores:
    """Chains that follow the parameters. Each gives its own noisy gradient."""

    def __init__(self, surveyor: Surveyor, survey: Survey) -> None:
        self.model, self.rng, self.main = surveyor.model, surveyor.rng, survey.main
        self.sweeps = 2 * self.main.spacing
        self.chains: dict[tuple[bool, int], Chains] = {}
        for position, run in survey.runs.items():
            self.chains[self._key(survey.terms[position])] = run.chains

    def _key(self, term: Term) -> tuple[bool, int]:
        return term.weight > 0, int(term.family.outside) if self.model.boundary.mixture else 0

    def __call__(self, theta: Floats) -> Floats:
        scores = -(self.model.precision @ theta)[None]
        for term in self.model.terms(theta):
            field, statistics = term.family.field(theta), term.family.statistics(theta)
            if term.is_observed:
                scores = scores + term.weight * statistics.of_map(self.model.y)
                continue
            if self._key(term) not in self.chains:
                state = field.with_clamps(self.main.chains.state[:BLOCKS])
                self.chains[self._key(term)] = Chains(state, self.rng, self.main.chains.update)
            trace = self.chains[self._key(term)].trace(field, statistics, 1, self.sweeps)
            scores = scores + term.weight * trace[0]
        return scores


def _iterate(surveyor: Surveyor, survey: Survey, aim: float) -> tuple[Floats, Floats, int]:
    """Steps of a constant gain find the root; the mean of later, shrinking ones pins it down."""
    while (point := survey.surface.at(survey.theta)).distance_noise > 0.15 and (
        survey.sweeps < surveyor.limit
    ):
        survey.grow(2)
    covariance, theta = point.inverse_metric, survey.theta
    scores = _Scores(surveyor, survey)
    for _ in range(_SEARCH_STEPS):
        theta = theta + capped(covariance @ scores(theta).mean(axis=0) / 4, theta)
    steps, mean_theta, mean_scores = 0, theta, np.zeros((1, len(theta)))
    with Progress("Stochastic approximation", unit="step") as progress:
        while True:
            steps += 1
            latest = scores(theta)
            mean_theta = mean_theta + (theta - mean_theta) / steps
            mean_scores = mean_scores + (latest - mean_scores) / steps
            gain = (1 + steps / _SEARCH_STEPS) ** -_GAIN_DECAY / 4
            theta = theta + capped(gain * covariance @ latest.mean(axis=0), theta)
            progress.advance()
            if steps % _STEPS_A_CHECK:
                continue
            # All chains feel the same parameters, so their differences are pure sampling noise.
            noise = covariance @ np.atleast_2d(np.cov(mean_scores.T)) @ covariance / len(latest)
            spent = steps * scores.sweeps >= _SAMPLING_IN_LIMITS * surveyor.limit
            if spent or noise_share(surveyor.model, covariance, noise) <= aim:
                # The mean gradient left over corrects the average for where it began.
                return mean_theta + covariance @ mean_scores.mean(axis=0), noise, steps
