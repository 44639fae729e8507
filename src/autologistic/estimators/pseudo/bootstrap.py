"""The parametric bootstrap (Hughes et al. §3.2): simulate from the fit, and fit again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.estimate import Estimate
from autologistic.model.model import Model
from autologistic.model.pseudolikelihood import Pseudolikelihood
from autologistic.model.simulation import simulate
from autologistic.notes import Note, caution, problem
from autologistic.sampling import bits, routes
from autologistic.sampling.burn_in import Bracket
from autologistic.workers import run_tasks

_BLOCKS_A_TASK = 2
_MOST_FAILED_SHARE = 0.1


@dataclass(frozen=True)
class Refitter:
    """An estimator as a weighted mean of pseudolikelihood peaks, each the best from some starts."""

    model: Model
    theta: Floats
    parts: Sequence[Pseudolikelihood]
    shares: Floats
    starts: Sequence[Floats]

    def __call__(self, words: Array) -> Floats:
        """The estimate from each of 64 packed maps; NaN where there is none."""
        total = np.zeros((bits.LANES, len(self.theta)))
        for part, share in zip(self.parts, self.shares, strict=True):
            found = [part.refit(words, start) for start in self.starts]
            thetas, values = (np.array(each) for each in zip(*found, strict=True))
            best = thetas[values.argmax(axis=0), np.arange(bits.LANES)]
            total += share * np.where(np.isfinite(values.max(axis=0))[:, None], best, np.nan)
        return total


@dataclass(frozen=True)
class Replicates:
    thetas: Floats
    failed: int
    notes: list[Note]

    @property
    def covariance(self) -> Floats:
        size = self.thetas.shape[1]
        if len(self.thetas) <= size:
            return np.full((size, size), np.nan)
        return np.cov(self.thetas.T).reshape(size, size)

    def estimate(self, model: Model, theta: Floats) -> Estimate:
        estimate = Estimate.of(model, theta, self.covariance)
        return replace(estimate, draws=model.space.to_user(self.thetas)).noting(
            self.notes,
            errors="bootstrap",
            bootstrap_replicates=len(self.thetas) + self.failed,
            bootstrap_failed=self.failed,
        )


def bootstrap(
    refitter: Refitter, size: int, rng: np.random.Generator, limit: int, client: Any = None
) -> Replicates:
    family, theta = refitter.model.law(refitter.theta), refitter.theta
    tasks = -(-bits.blocks_for(size) // _BLOCKS_A_TASK)
    notes: list[Note] = []
    items: list[Any]
    brackets = (Bracket(part.field(theta), rng) for _, part in family.components())
    if all(
        routes.choose(routes.DRAWS, each, limit=limit).route == "chains" and each.close(limit // 4)
        for each in brackets
    ):
        items = list(rng.integers(2**63, size=tasks))
    else:
        # A contraction or a long burn-in is needed only once, so these maps are drawn here.
        drawn = simulate(family, theta, tasks * _BLOCKS_A_TASK, rng, "auto", limit)
        items = np.split(drawn.words, tasks)
        notes += drawn.warnings
    done = run_tasks(_replicates, (refitter, limit), items, client=client, title="Bootstrap")
    thetas = np.concatenate(done)[:size]
    kept = thetas[np.isfinite(thetas).all(axis=1)]
    if failed := size - len(kept):
        sentence = (
            f"{failed:,} of {size:,} bootstrap replicates had no finite estimate, as when a "
            "simulated map is all but empty or full. The standard errors leave them out, and so "
            "are too small."
        )
        notes.append(
            (problem if failed > _MOST_FAILED_SHARE * size else caution)(
                "replicates-failed", sentence
            )
        )
    return Replicates(kept, failed, notes)


def _replicates(shared: tuple[Refitter, int], seed_or_maps: Any) -> Floats:
    (refitter, limit), maps = shared, seed_or_maps
    if not isinstance(maps, np.ndarray):
        family, rng = refitter.model.law(refitter.theta), np.random.default_rng(seed_or_maps)
        maps = simulate(family, refitter.theta, _BLOCKS_A_TASK, rng, "perfect", 16 * limit).words
    return np.concatenate([refitter(words) for words in maps])
