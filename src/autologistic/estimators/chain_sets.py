"""Chains and their samples for every term of the likelihood, at one value of the parameters."""

from dataclasses import dataclass, field

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.sample import Sample, collect
from autologistic.estimators.surface import Point, Surface, needing_sums
from autologistic.model.hidden_starts import guessed_map
from autologistic.model.model import Model, Summand
from autologistic.sampling import bits, burn_in, routes
from autologistic.sampling.burn_in import BLOCKS, Bracket, BurnIn, from_bracket, until_agreement
from autologistic.sampling.chains import Chains

FIRST_DRAWS = 8
_MOST_DRAWS = 2**10
_MOST_WORDS = 2**25


@dataclass
class Run:
    burn: BurnIn
    spacing: int
    sample: Sample


@dataclass
class ChainSet:
    """`runs` has an entry for each term that needs sampling, by its position."""

    model: Model
    theta: Floats
    terms: list[Summand]
    runs: dict[int, Run] = field(default_factory=dict)
    draws: int = FIRST_DRAWS

    def begin(self, position: int, burn: BurnIn) -> None:
        family, spacing = self.terms[position].family, burn.spacing if burn.settled else 1
        rows = collect(family, self.theta, self.model.modelled, burn.chains, self.draws, spacing)
        self.runs[position] = Run(burn, spacing, Sample(family, self.theta, rows))

    @property
    def surface(self) -> Surface:
        return Surface(self.model, self.terms, {at: run.sample for at, run in self.runs.items()})

    @property
    def main(self) -> Run:
        """The run of the model itself, with nothing held at the data."""
        return self.runs[min(self.runs, key=lambda position: self.terms[position].weight)]

    @property
    def unsettled(self) -> BurnIn | None:
        return next((run.burn for run in self.runs.values() if not run.burn.settled), None)

    @property
    def sweeps(self) -> int:
        """The length of the sampled part of the longest chain."""
        return self.draws * max(run.spacing for run in self.runs.values())

    def grow(self, factor: float) -> None:
        """Run the chains on, to so many times their length. A full store is thinned."""
        most = _MOST_DRAWS
        if not self.model.has_sufficient_statistics:
            most = int(np.clip(_MOST_WORDS // (BLOCKS * self.model.n_sites), 16, _MOST_DRAWS))
        while self.draws * factor > most and self.draws > 1:
            self.draws -= self.draws // 2
            for run in self.runs.values():
                rows = run.sample.rows
                blocks = (np.flatnonzero(rows.chain[:, 0] == b * bits.LANES) for b in range(BLOCKS))
                kept = rows.take(np.concatenate([block[::2] for block in blocks]))
                run.sample = Sample(run.sample.family, self.theta, kept)
                run.spacing *= 2
        more = max(1, int(np.ceil(self.draws * (factor - 1))))
        for run in self.runs.values():
            family, chains = run.sample.family, run.burn.chains
            rows = collect(family, self.theta, self.model.modelled, chains, more, run.spacing)
            run.sample = Sample(family, self.theta, run.sample.rows + rows)
        self.draws += more


class ChainRunner:
    """Makes sets of chains for one model, and keeps count of the sweeps spent.

    Given `patience`, it gives up where bounds take more sweeps than that to meet and contraction
    could do the work: it is then `outpaced`.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, limit: int, patience: int | None = None
    ) -> None:
        self.model, self.rng, self.limit = model, rng, limit
        self.bracket_limit = burn_in.bracket_limit(limit)
        self.patience = patience and min(patience, self.bracket_limit)
        self.outpaced = False
        self.needs_clusters = False
        self.spent = 0
        guesses = rng.random(model.n_sites) < model.prevalence
        y = guessed_map(model) if model.is_hidden else model.y
        self.observed: Array = bits.repeat(np.where(np.isnan(y), guesses, y), BLOCKS)

    def short_run(self, theta: Floats, sweeps: int) -> Point:
        """The likelihood by chains that begin at the observed map, and need not forget it."""
        terms, samples = self.model.terms(theta), {}
        spacing = max(1, sweeps // (2 * FIRST_DRAWS))
        for position, family in needing_sums(terms).items():
            chains = Chains(self.observed, self.rng)
            chains.advance(family.field(theta), sweeps // 2)
            rows = collect(family, theta, self.model.modelled, chains, FIRST_DRAWS, spacing)
            samples[position] = Sample(family, theta, rows)
            if terms[position].weight > 0:
                self.observed = chains.state
        return Surface(self.model, terms, samples).at(theta)

    def bracketed(self, theta: Floats, limit: int) -> ChainSet | None:
        """Chains that have provably forgotten their start, if that takes at most `limit` sweeps."""
        chain_set = ChainSet(self.model, theta, self.model.terms(theta))
        for position, family in reversed(needing_sums(chain_set.terms).items()):
            bracket = Bracket(family.field(theta), self.rng)
            if self.patience and 4 * limit > self.patience:
                work = routes.DRAWS.waiting(self.patience)
                self.outpaced = routes.choose(work, bracket).route == "contraction"
                if self.outpaced:
                    return None
            closed = bracket.close(limit)
            self.spent += bracket.sweeps
            if not closed:
                return None
            chain_set.begin(position, from_bracket(bracket))
        return chain_set

    def unless_outpaced(self, theta: Floats) -> ChainSet | None:
        """Chains from both extremes, settled if the budget allows: see `ChainSet.unsettled`."""
        if not self.needs_clusters and (bracketed := self.bracketed(theta, self.bracket_limit)):
            return bracketed
        return None if self.outpaced else self._with_clusters(theta)

    def equilibrium(self, theta: Floats) -> ChainSet:
        """The same, however slow the chains are."""
        self.patience = None
        return self.unless_outpaced(theta) or self._with_clusters(theta)

    def _with_clusters(self, theta: Floats) -> ChainSet:
        self.needs_clusters = True
        chain_set = ChainSet(self.model, theta, self.model.terms(theta))
        for position, family in needing_sums(chain_set.terms).items():
            field = family.field(theta)
            burn = until_agreement(field, self.rng, self.limit, also_from=self.observed)
            self.spent += burn.sweeps
            chain_set.begin(position, burn)
        return chain_set
