"""The one object that samplers know."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from autologistic.arrays import Array, Floats, Mask
from autologistic.sampling import bits
from autologistic.sampling.bits import LANES
from autologistic.sampling.kernels.general import Links
from autologistic.sampling.schedule import Schedule
from autologistic.sampling.sweeps import Sweeper
from autologistic.sampling.topology import Topology

FREE = -1


@dataclass(frozen=True, eq=False)
class Field:
    """P(y) ∝ exp(Σ h_i y_i + Σ_{i~j} J_ij y_i y_j) over y in {0, 1}ⁿ.

    Attributes
    ----------
    h
        Shape (sites,), or (sites, chains) for other parameters in each chain.
    couplings
        J for each kind of link: shape (kinds,), or (kinds, chains) along with `h`.
    clamp
        0 or 1 where a site is held, `FREE` elsewhere.
    """

    topology: Topology
    h: Array
    couplings: Array
    clamp: Array | None = None

    @classmethod
    def from_matrix(
        cls, h: Floats, couplings: sparse.csr_array, clamp: Array | None = None
    ) -> "Field":
        topology, weights = Topology.from_layers([sparse.csr_array(couplings)])
        return cls(topology, np.asarray(h, dtype=float), weights[:, 0], clamp)

    @property
    def n_sites(self) -> int:
        return self.topology.n_sites

    @cached_property
    def free(self) -> Mask:
        return np.ones(self.n_sites, bool) if self.clamp is None else self.clamp == FREE

    @cached_property
    def schedule(self) -> Schedule:
        whole = self.topology.schedule
        return whole if self.clamp is None else whole.only(self.free)

    @property
    def links(self) -> Links:
        return self.schedule.links

    @property
    def sweeper(self) -> Sweeper:
        # Python 3.11's cached_property has one lock for all instances, which would queue threads.
        if "_sweeper" not in vars(self):
            vars(self)["_sweeper"] = Sweeper(self.schedule, *self.single_precision)
        return vars(self)["_sweeper"]

    def block(self, block: int) -> "Field":
        """The field of one block of 64 chains."""
        if self.h.ndim == 1 or self.h.shape[1] == LANES:
            return self
        lanes = slice(block * LANES, (block + 1) * LANES)
        return replace(self, h=self.h[:, lanes], couplings=self.couplings[:, lanes])

    @cached_property
    def single_precision(self) -> tuple[Array, Array]:
        """`h` and `couplings` as kernels read them."""
        if self.h.ndim == 2 and not self.h.shape[1] == self.couplings.shape[1] == LANES:
            raise ValueError("Kernels take the parameters of 64 chains at a time.")
        h = np.ascontiguousarray(self.h, dtype=np.float32)
        return h, np.ascontiguousarray(self.couplings, dtype=np.float32)

    def with_clamps(self, state: Array) -> Array:
        """A copy of packed maps, with the clamped sites at their values."""
        if self.clamp is None:
            return state.copy()
        return np.where(self.free, state, bits.repeat(self.clamp, 1)[0])

    def uniform_state(self, value: int, blocks: int) -> Array:
        """Packed maps in which every free site has this value."""
        return self.with_clamps(np.full((blocks, self.n_sites), bits.ALL_LANES * bool(value)))

    def independent_marginals(self) -> Floats:
        """P(y_i = 1) for each site, if there is no dependence."""
        chances = expit(self.h)
        return chances if self.clamp is None else np.where(self.free, chances, self.clamp)

    def exponent(self, y: Array) -> float:
        first, second, kind = self.topology.pairs
        return float(self.h @ y + self.couplings[kind] @ (y[first] * y[second]))
