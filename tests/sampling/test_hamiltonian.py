"""Hamiltonian Monte Carlo on densities whose distributions are known."""

import numpy as np
from scipy import stats

from autologistic.sampling.hamiltonian import CHAINS, HamiltonianChains


class LogGammas:
    """Skewed, and unlike each other."""

    shapes = np.array([[1.0], [4.0], [30.0]])

    def __init__(self, stretch=1.0):
        self.stretch = stretch

    def log_density(self, x):
        return (self.shapes * x - np.exp(x)).sum(axis=0)

    def gradient(self, x):
        return self.shapes - np.exp(x)

    def scale(self, x):
        return np.diag(self.stretch * self.shapes[:, 0] ** -0.5)


def chains_on(density, most_thinning=8):
    start, rng = np.log(density.shapes[:, 0]), np.random.default_rng(1)
    return HamiltonianChains(density, start, rng, most_thinning, "Test")


def test_the_draws_have_the_densitys_distribution():
    chains = chains_on(LogGammas())
    # Moves this far apart are all but independent.
    draws = chains.draws(120 * CHAINS).reshape(120, CHAINS, 3)[::8].reshape(-1, 3)
    assert chains.report.settled
    for values, shape in zip(draws.T, LogGammas.shapes[:, 0], strict=True):
        assert stats.kstest(values, stats.loggamma(shape).cdf).pvalue > 1e-4
        assert stats.kstest(values, stats.loggamma(1.2 * shape).cdf).pvalue < 1e-4


def test_slow_chains_are_thinned_and_hopeless_ones_say_so():
    slow, hopeless = (chains_on(LogGammas(stretch), 32).report for stretch in (0.2, 0.002))
    assert slow.settled and slow.thinning > 1
    assert not hopeless.settled
