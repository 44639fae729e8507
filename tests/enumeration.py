"""The model by brute force, written from its definition and sharing no code with the package."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, logsumexp


@cache
def all_maps(sites):
    return (np.arange(2**sites)[:, None] >> np.arange(sites) & 1).astype(float)


def field_probabilities(h, couplings, clamp=None):
    maps = all_maps(len(h))
    exponents = maps @ h + ((maps @ couplings) * maps).sum(axis=1) / 2
    if clamp is not None:
        exponents[((maps != clamp) & (clamp >= 0)).any(axis=1)] = -np.inf
    return np.exp(exponents - logsumexp(exponents))


def chi_square_p(maps, probabilities):
    """The p-value of the whole distribution, with rare maps pooled."""
    counts = np.bincount(
        maps.astype(int) @ 2 ** np.arange(maps.shape[1]), minlength=len(probabilities)
    )
    if counts[probabilities == 0].any():
        return 0.0
    expected = probabilities * len(maps)
    order = np.argsort(expected)
    pooled = np.searchsorted(np.cumsum(expected[order]), 10) + 1
    pooled = max(pooled, int((expected < 10).sum()))
    seen, expected = (
        [each[order[:pooled]].sum(), *each[order[pooled:]]] for each in (counts, expected)
    )
    return stats.chisquare(seen, expected).pvalue


def irregular_graph(weighted=False):
    """Eight sites: triangles, a hub, a tail and an island."""
    pairs = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (2, 4), (2, 5), (5, 6), (1, 4)]
    adjacency = np.zeros((8, 8))
    for number, (a, b) in enumerate(pairs):
        adjacency[a, b] = adjacency[b, a] = 0.4 + 0.17 * number if weighted else 1
    return adjacency


def lattice(rows, cols, torus=False):
    row, col = np.divmod(np.arange(rows * cols), cols)
    down, across = np.abs(row[:, None] - row), np.abs(col[:, None] - col)
    if torus:
        down, across = np.minimum(down, rows - down), np.minimum(across, cols - across)
    return 1.0 * (down + across == 1)


def maximise(function, start):
    """The maximum, and standard errors by finite differences."""
    best = optimize.minimize(
        lambda p: -function(p), start, method="BFGS", jac="3-point", tol=1e-9
    ).x
    steps = 1e-3 * np.eye(len(best))
    hessian = [
        [
            function(best + a + b)
            - function(best + a - b)
            - function(best - a + b)
            + function(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    return best, np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))


@dataclass
class Definition:
    """`outside` counts each site's links beyond the edge; `given` marks sites conditioned on."""

    X: np.ndarray
    layers: list
    variant: str = "traditional"
    outside: np.ndarray | None = None
    shared: bool = False
    given: np.ndarray | None = None
    offset: np.ndarray | float = 0.0

    def field(self, params, state=0.0):
        slopes = self.X.shape[1]
        predictor = self.X @ params[:slopes] + self.offset
        m = {"traditional": 0 * predictor, "symmetric": 0 * predictor + 0.5}.get(
            self.variant, expit(predictor)
        )
        couplings = sum(
            eta * layer for eta, layer in zip(params[slopes:], self.layers, strict=True)
        )
        h = predictor - couplings @ m
        if self.outside is not None:
            beyond = m[self.outside > 0].mean() if self.shared else m
            h = h + params[-1] * self.outside * (state - beyond)
        return h, couplings

    def probabilities(self, params, y=None, state=0.0):
        """Of every map, given `y` wherever it is not NaN."""
        clamp = None if y is None else np.nan_to_num(y, nan=-1)
        return field_probabilities(*self.field(params, state), clamp)

    def marginals(self, params, y=None, state=0.0):
        return self.probabilities(params, y, state) @ all_maps(len(self.X))

    def conditioned(self, y):
        return None if self.given is None else np.where(self.given, y, np.nan)

    def log_likelihood(self, params, y, state=0.0):
        matches = ((all_maps(len(y)) == y) | np.isnan(y)).all(axis=1)
        return np.log(self.probabilities(params, self.conditioned(y), state)[matches].sum())

    def log_pseudolikelihood(self, params, y, state=0.0):
        h, couplings = self.field(params, state)
        logits = h + couplings @ np.nan_to_num(y)
        used = ~np.isnan(y) & (sum(self.layers) @ np.isnan(y) == 0)
        used &= True if self.given is None else ~self.given
        return (y * logits - np.logaddexp(0, logits))[used].sum()

    def outside_chance(self, params, y):
        h, couplings = self.field(params)
        edge = self.outside > 0
        own = (h + (couplings.sum(axis=1) + params[-1]) / 2)[edge].mean()
        return expit(own + params[-1] * np.nansum(y[edge] - 0.5))

    def estimate(self, objective, y, start, boundary="free", state=0.0):
        """The maximum of either objective; in turn with the outside, where that is unobserved."""
        if not self.shared:
            return maximise(lambda p: objective(p, y, state), start)
        for _ in range(100):
            chance, before = self.outside_chance(start, y), start

            def expected(p, chance=chance):
                if boundary == "augmented-mode":
                    return objective(p, y, chance)
                return chance * objective(p, y, 1.0) + (1 - chance) * objective(p, y, 0.0)

            start, errors = maximise(expected, start)
            if np.abs(start - before).max() < 1e-6:
                break
        return start, errors
