"""Simulated maps, reweighted to stand for nearby parameters (Geyer & Thompson 1992)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from autologistic.arrays import Array, Floats, Mask
from autologistic.estimators.surface import Local
from autologistic.model.family import Family
from autologistic.sampling.bits import LANES
from autologistic.sampling.chains import Chains
from autologistic.sampling.statistics import Statistics, weighted_presence
from autologistic.threads import checkpoint, map_threads

_WORDS_A_JOB = 2**20


@dataclass(frozen=True)
class Rows:
    """Simulated maps, 64 to a row.

    `kept` holds their statistics, of shape (rows, 64, parameters), where those are sufficient,
    and otherwise the packed maps themselves. Maps from one `chain` are not independent.
    """

    kept: Array
    prevalence: Floats
    log_weights: Floats
    chain: Array

    def __add__(self, other: "Rows") -> "Rows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Rows(*(np.concatenate(pair) for pair in pairs))

    def take(self, which: Array) -> "Rows":
        return Rows(*(part[which] for part in vars(self).values()))


def collect(
    family: Family, theta: Floats, counted: Mask, chains: Chains, draws: int, spacing: int
) -> Rows:
    """Run the chains at `theta`. Prevalence is what a survey of the `counted` sites would show."""
    field = family.field(theta)
    shares = counted * family.recording(theta) / counted.sum()
    statistics = Statistics(field.topology, shares[None], np.zeros((1, len(field.couplings))))
    if family.has_sufficient_statistics:
        statistics = statistics.followed_by(family.statistics(theta))

    def keep(block: int, maps: Array) -> tuple[Array, Floats, Array]:
        values = statistics.of_packed(maps)
        chain = np.tile(block * LANES + np.arange(LANES), (len(maps), 1))
        kept = values[..., 1:] if family.has_sufficient_statistics else maps
        return kept, values[..., 0], chain

    pieces = [piece for block in chains.visit(field, draws, spacing, keep) for piece in block]
    kept, prevalence, chain = (
        np.ascontiguousarray(np.concatenate(parts)) for parts in zip(*pieces, strict=True)
    )
    return Rows(kept, prevalence, np.zeros_like(prevalence), chain)


@dataclass(frozen=True)
class Sample:
    """Rows whose weights make them a sample from `family` at `reference`."""

    family: Family
    reference: Floats
    rows: Rows

    def rebased(self, reference: Floats) -> "Sample":
        """The same estimate of Z, with weights that refer to other parameters."""
        log_weights = self.rows.log_weights + self._statistics(reference)[0]
        return Sample(self.family, reference, replace(self.rows, log_weights=log_weights))

    def _statistics(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log ratio of each map's weight to that at the reference, and its gradient."""
        kept, family = self.rows.kept, self.family
        if family.has_sufficient_statistics:
            return kept @ (theta - self.reference), kept
        ratio = Statistics.log_ratio(family.field(theta), family.field(self.reference))
        both = ratio.followed_by(family.statistics(theta))
        jobs = np.array_split(kept, min(len(kept), max(2, kept.size // _WORDS_A_JOB)))
        values = np.concatenate(map_threads(both.of_packed, jobs))
        return values[..., 0], values[..., 1:]

    def at(self, theta: Floats) -> Local:
        checkpoint()
        log_ratio, statistics = self._statistics(theta)
        log_weights = self.rows.log_weights + log_ratio
        weights = np.exp(log_weights - log_weights.max())
        value = float(log_weights.max() + np.log(weights.sum()))
        weights /= weights.sum()
        flat, roots = statistics.reshape(-1, len(theta)), np.sqrt(weights.ravel())
        mean = weights.ravel() @ flat
        scaled = flat - mean
        scaled *= roots[:, None]
        # Chains are independent, so the spread of their sums allows for any autocorrelation.
        places = self.rows.chain.ravel(), np.arange(len(flat))
        by_chain = sparse.coo_array((roots, places)) @ scaled
        noise = by_chain.T @ by_chain * (1 + 1 / len(by_chain))
        is_linear = self.family.has_sufficient_statistics
        presence = None if is_linear else weighted_presence(self.rows.kept, weights)
        efficiency = float(1 / (weights**2).sum() / weights.size)
        return Local(value, mean, scaled.T @ scaled, presence, noise, efficiency)

    def weighted_prevalence(self, theta: Floats) -> Floats:
        """The maps' prevalences, each repeated in proportion to its weight at `theta`."""
        log_weights = (self.rows.log_weights + self._statistics(theta)[0]).ravel()
        running = np.cumsum(np.exp(log_weights - log_weights.max()))
        marks = (np.arange(len(running)) + 0.5) / len(running) * running[-1]
        return self.rows.prevalence.ravel()[np.searchsorted(running, marks)]
