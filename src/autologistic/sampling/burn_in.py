"""Burn-in that is measured: by bounds that meet, or else by chains that come to agree."""

from dataclasses import dataclass

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.progress import Progress
from autologistic.sampling.bits import LANES, unpack
from autologistic.sampling.chains import (
    SWEEPS_A_CLUSTER_MOVE,
    Chains,
    Update,
    each_block,
    portions,
)
from autologistic.sampling.diagnostics import disagreement, effective_size, r_hat
from autologistic.sampling.field import Field
from autologistic.sampling.statistics import Statistics
from autologistic.sampling.topology import Topology

BLOCKS = 2
_DRAWS_A_CHECK = 32
_MOST_R_HAT = 1.1
_MOST_DISAGREEMENT = 4.0


def sweep_limit(topology: Topology, effort: float = 1.0) -> int:
    """The longest burn-in to try. It counts work, not seconds, so that a seed fixes the result."""
    return max(8, int(effort * np.clip(2**26 // topology.sweep_cost, 2**10, 2**17)))


class Bracket:
    """Pairs of chains from all-absent and all-present, on shared random numbers.

    A chain drawn from the field itself would stay between them. Once they meet, they are that
    chain, and nothing of the start is left.
    """

    def __init__(self, field: Field, rng: np.random.Generator, blocks: int = BLOCKS) -> None:
        self.field = field
        self.lower = Chains(field.uniform_state(0, blocks), rng)
        self.upper = field.uniform_state(1, blocks)
        self.sweeps = 0
        self.sweeps_to_meet = 0

    @property
    def closed(self) -> bool:
        return np.array_equal(self.lower.state, self.upper)

    @property
    def gap(self) -> Floats:
        """For each site, the share of pairs that still disagree."""
        return np.bitwise_count(self.lower.state ^ self.upper).mean(axis=0) / LANES

    @property
    def gap_by_chain(self) -> Floats:
        """For each pair, the share of sites on which it still disagrees."""
        return unpack(self.lower.state ^ self.upper).mean(axis=1)

    def advance(self, sweeps: int) -> None:
        work = 2 * sweeps * self.field.topology.sweep_cost
        apart = each_block(lambda block: self.advance_block(block, sweeps), len(self.upper), work)
        if max(apart):
            self.sweeps_to_meet = self.sweeps + max(apart)
        self.sweeps += sweeps

    def advance_block(self, block: int, sweeps: int) -> int:
        """Run one block, and return how many of the sweeps began with its bounds apart."""
        field, lower, upper = self.field.block(block), self.lower.state[block], self.upper[block]
        stream, cost = self.lower.streams[block], 2 * field.topology.sweep_cost
        return sum(
            field.sweeper.bounding(lower, upper, stream, part) for part in portions(sweeps, cost)
        )

    def close(self, limit: int) -> bool:
        """Run until the bounds meet in every chain, or for `limit` sweeps in all."""
        with Progress("Burn-in", limit, "sweep") as progress:
            while not self.closed and self.sweeps < limit:
                sweeps = min(max(4, self.sweeps // 4), limit - self.sweeps)
                self.advance(sweeps)
                progress.advance(sweeps)
        return self.closed


@dataclass(frozen=True)
class BurnIn:
    """Chains that are ready to sample if `settled`, and the evidence for it.

    `prevalence` is the share of free sites present in the chains that began all-absent and
    all-present. `r_hat` is None where the bounds met, which is proof.
    """

    chains: Chains
    sweeps: int
    spacing: int
    settled: bool
    prevalence: tuple[float, float]
    r_hat: float | None = None


def from_bracket(bracket: Bracket) -> BurnIn:
    """The burn-in of a bracket that has closed."""
    # Stopping just as the last pair meets would favour the maps in which pairs tend to meet.
    bracket.advance(bracket.sweeps // 8 + 1)
    free = bracket.field.free
    share = np.bitwise_count(bracket.upper[:, free]).mean() / LANES if free.any() else 0.0
    spacing = max(1, bracket.sweeps_to_meet // 12)
    return BurnIn(bracket.lower, bracket.sweeps, spacing, True, (float(share), float(share)))


def until_agreement(
    field: Field,
    rng: np.random.Generator,
    limit: int,
    *,
    also_from: Array | None = None,
    update: Update = "swendsen-wang",
) -> BurnIn:
    """Run chains from both extremes, and from given maps, until they cannot be told apart."""
    start = np.arange(LANES) % (2 if also_from is None else 3)
    lanes_of = [sum(1 << int(lane) for lane in np.flatnonzero(start == at)) for at in range(3)]
    state = np.full((BLOCKS, field.n_sites), np.uint64(lanes_of[1]))
    if also_from is not None:
        state |= also_from & np.uint64(lanes_of[2])
    chains, start = Chains(field.with_clamps(state), rng, update), np.tile(start, BLOCKS)
    watched = _watched_statistics(field)
    spacing = SWEEPS_A_CLUSTER_MOVE // 4 if update == "swendsen-wang" else 2
    sweeps = _DRAWS_A_CHECK * spacing
    with Progress("Burn-in", limit, "sweep") as progress:
        chains.advance(field, sweeps)
        while True:
            trace = chains.trace(field, watched, _DRAWS_A_CHECK, spacing)
            progress.advance(sweeps)
            sweeps *= 2
            worst = float(r_hat(trace).max())
            settled = worst < _MOST_R_HAT and disagreement(trace, start) < _MOST_DISAGREEMENT
            if settled or 2 * sweeps > limit:
                break
            spacing *= 2
    shares = tuple(float(trace[:, start == at, 0].mean()) for at in (0, 1))
    redundancy = trace[..., 0].size / effective_size(trace).min()
    spacing = max(spacing, int(spacing * redundancy / 2)) if settled else spacing
    return BurnIn(chains, sweeps, spacing, settled, (shares[0], shares[1]), worst)


def bracket_limit(limit: int) -> int:
    """The part of a burn-in's budget in which bounds may meet, before cluster moves take over."""
    return max(limit // 4, min(limit, 512))


def burn_in(bracket: Bracket, rng: np.random.Generator, limit: int) -> BurnIn:
    """Go on with a bracket; where it stays open, add cluster moves and look for agreement."""
    if bracket.close(bracket_limit(limit)):
        return from_bracket(bracket)
    return until_agreement(bracket.field, rng, limit)


def _watched_statistics(field: Field) -> Statistics:
    """Prevalence, joins, and two contrasts that see a range move or a chessboard turn over."""
    free, graph = field.free, field.topology
    halves = np.sign(
        np.arange(field.n_sites) - np.median(np.flatnonzero(free) if free.any() else 0)
    )
    chessboard = np.where(graph.colours % 2, 1.0, -1.0)
    on_sites = np.stack([free / max(free.sum(), 1), free * halves, free * chessboard, 0.0 * free])
    on_links = np.zeros((4, len(field.couplings)))
    on_links[3] = 1
    return Statistics(graph, on_sites, on_links)
