"""Stochastic approximation with averaging (Lim et al., equation 13; Gu & Zhu 2001)."""

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.approach import locate
from autologistic.estimators.chain_sets import ChainRunner, ChainSet
from autologistic.estimators.climbing import capped
from autologistic.estimators.estimate import Estimate, noise_share
from autologistic.estimators.likelihood.confirm import confirmed
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.rivals import best_of_sampled
from autologistic.model.model import Model, Summand
from autologistic.progress import Progress
from autologistic.sampling.burn_in import BLOCKS
from autologistic.sampling.chains import Chains

_SEARCH_STEPS = 16
_STEPS_A_CHECK = 16
_GAIN_DECAY = 0.6
_SAMPLING_IN_LIMITS = 8


def sa(model: Model, options: MonteCarloOptions, rng: np.random.Generator) -> Estimate:
    def fit_from(runner: ChainRunner, start: Floats) -> Estimate:
        location = locate(runner, start)
        if isinstance(location, Estimate):
            return location
        theta, noise, steps = _iterate(runner, location.chain_set, options.aim)
        estimate = confirmed(runner, theta, noise, options.precision, options.miss)
        return estimate.noting(iterations=steps)

    return best_of_sampled(model, options, rng, fit_from)


class _Scores:
    """Chains that follow the parameters. Each gives its own noisy gradient."""

    def __init__(self, runner: ChainRunner, chain_set: ChainSet) -> None:
        self.model, self.rng, self.main = runner.model, runner.rng, chain_set.main.burn.chains
        self.sweeps = 2 * chain_set.main.spacing
        self.chains: dict[tuple[bool, int], Chains] = {}
        for position, run in chain_set.runs.items():
            self.chains[self._key(chain_set.terms[position])] = run.burn.chains

    def _key(self, term: Summand) -> tuple[bool, int]:
        return term.weight > 0, term.family.component

    def __call__(self, theta: Floats) -> Floats:
        scores = -(self.model.precision @ theta)[None]
        for term in self.model.terms(theta):
            field, statistics = term.family.field(theta), term.family.statistics(theta)
            if term.is_observed:
                scores = scores + term.weight * statistics.of_map(self.model.y)
                continue
            if self._key(term) not in self.chains:
                state = field.with_clamps(self.main.state[:BLOCKS])
                self.chains[self._key(term)] = Chains(state, self.rng, self.main.update)
            trace = self.chains[self._key(term)].trace(field, statistics, 1, self.sweeps)
            scores = scores + term.weight * trace[0]
        return scores


def _iterate(runner: ChainRunner, chain_set: ChainSet, aim: float) -> tuple[Floats, Floats, int]:
    """Steps of a constant gain find the root; the mean of later, shrinking ones pins it down."""
    while (point := chain_set.surface.at(chain_set.theta)).distance_noise > 0.15 and (
        chain_set.sweeps < runner.limit
    ):
        chain_set.grow(2)
    covariance, theta = point.inverse_metric, chain_set.theta
    scores = _Scores(runner, chain_set)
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
            spent = steps * scores.sweeps >= _SAMPLING_IN_LIMITS * runner.limit
            if spent or noise_share(runner.model, covariance, noise) <= aim:
                # The mean gradient left over corrects the average for where it began.
                return mean_theta + covariance @ mean_scores.mean(axis=0), noise, steps
