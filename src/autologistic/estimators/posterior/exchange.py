"""Metropolis–Hastings in which a simulated map cancels the normalising constant."""

from dataclasses import dataclass, replace

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.posterior.lane_draws import LaneDraws
from autologistic.estimators.posterior.priors import Prior
from autologistic.model.family import Family
from autologistic.model.model import Model
from autologistic.progress import Progress
from autologistic.sampling import bits
from autologistic.sampling.bits import LANES
from autologistic.sampling.bridging import bridged_exponents
from autologistic.sampling.chains import Chains, new_keys
from autologistic.sampling.statistics import own_exponents
from autologistic.threads import checkpoint

_WIDENING = 1.15
# These more than double the moves accepted, and cost about as much as the rest of a step.
_BRIDGING_SWEEPS = 8


@dataclass(frozen=True)
class Proposal:
    """A fresh draw from a normal approximation (with chance `fresh_share`), or a random walk."""

    mean: Floats
    root: Floats
    stride: float
    fresh_share: float

    def __call__(self, thetas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Array]:
        """Proposed rows, the log ratio of the proposal's densities, and which are fresh."""
        noise = rng.standard_normal(thetas.shape)
        fresh = rng.random(len(thetas)) < self.fresh_share
        moves = noise @ self.root.T
        proposed = np.where(
            fresh[:, None], self.mean + _WIDENING * moves, thetas + self.stride * moves
        )
        present = np.linalg.solve(_WIDENING * self.root, (thetas - self.mean).T).T
        return proposed, fresh * ((noise**2).sum(axis=1) - (present**2).sum(axis=1)) / 2, fresh


class Walkers:
    """64 chains of the exchange algorithm (Murray et al. 2006).

    Given an `anchor`, they use Møller's auxiliary variable instead (Hughes et al. §3.4). Sites
    whose state is unknown are drawn along with the parameters, `filling` sweeps at a time.
    """

    def __init__(
        self,
        model: Model,
        family: Family,
        prior: Prior,
        thetas: Floats,
        draws: LaneDraws,
        rng: np.random.Generator,
        filling: int,
        anchor: Floats | None = None,
    ) -> None:
        self.family, self.prior, self.draws, self.rng = family, prior, draws, rng
        self.thetas, self.log_prior = thetas, prior.log_density(thetas)
        self.field = family.field(thetas.T)
        self.data = Chains(bits.repeat(np.nan_to_num(model.y), 1), rng)
        self.observed = family.given(model.y)
        self.filling = filling
        self._fill(12 * filling)
        self.anchor = None if anchor is None else family.field(anchor)
        if self.anchor is not None:
            self.auxiliary = draws(self.field, self.data.state[0], rng)

    def run(
        self, proposal: Proposal, iterations: int, progress: Progress | None
    ) -> tuple[Floats, Floats]:
        """The trace, and for each kind of proposal (walk, fresh) those accepted and those made."""
        trace, tally = np.empty((iterations, *self.thetas.shape)), np.zeros((2, 2))
        for iteration in range(iterations):
            checkpoint()
            proposed, log_ratio, fresh = proposal(self.thetas, self.rng)
            accepted = self._step(proposed, log_ratio)
            tally += [np.bincount(fresh, accepted, 2), np.bincount(fresh, minlength=2)]
            self._fill(self.filling)
            trace[iteration] = self.thetas
            if progress is not None:
                progress.advance()
        return trace, tally

    def _fill(self, sweeps: int) -> None:
        if self.observed.has_evidence:
            self.data.advance(self.observed.field(self.thetas.T), sweeps)
        elif (field := replace(self.field, clamp=self.observed.clamp)).free.any():
            self.data.advance(field, sweeps)

    def _step(self, proposed: Floats, log_ratio: Floats) -> Array:
        log_prior = self.prior.log_density(proposed)
        # What the prior rules out needs no map, and might take for ever to give one.
        proposed = np.where(np.isfinite(log_prior)[:, None], proposed, self.thetas)
        old, new, y = self.field, self.family.field(proposed.T), self.data.state[0]
        drawn = self.draws(new, y, self.rng)
        log_ratio = log_ratio + log_prior - self.log_prior
        change = replace(old, h=old.h - new.h, couplings=old.couplings - new.couplings)
        if self.observed.has_evidence:
            before, after = (self.observed.field(each.T) for each in (self.thetas, proposed))
            log_ratio += own_exponents(after, y) - own_exponents(before, y)
        else:
            log_ratio -= own_exponents(change, y)
        if self.anchor is None:
            key = new_keys(self.rng, 1)[0]
            log_ratio += bridged_exponents(new, change, drawn, key, _BRIDGING_SWEEPS // 2)
        else:
            log_ratio += own_exponents(old, self.auxiliary) - own_exponents(new, drawn)
            log_ratio += own_exponents(self.anchor, drawn)
            log_ratio -= own_exponents(self.anchor, self.auxiliary)
        accepted = -self.rng.standard_exponential(LANES) < log_ratio
        self.thetas = np.where(accepted[:, None], proposed, self.thetas)
        self.log_prior = np.where(accepted, log_prior, self.log_prior)
        h, couplings = (
            np.where(accepted, new.h, old.h),
            np.where(accepted, new.couplings, old.couplings),
        )
        self.field = replace(old, h=h, couplings=couplings)
        if self.anchor is not None:
            lanes = bits.pack(accepted[:, None])[0, 0]
            self.auxiliary = (drawn & lanes) | (self.auxiliary & ~lanes)
        return accepted
