"""The links of a field, in the form that kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from autologistic.arrays import Array, Floats
from autologistic.sampling.compiled import kernel
from autologistic.sampling.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Topology:
    """A symmetric graph in CSR form. Links of one `kind` always share their coupling.

    `positions`, of shape (sites, 2), only help a contraction to find its way across the map.
    """

    indptr: Array
    indices: Array
    kind: Array
    positions: Floats | None = None

    @classmethod
    def from_layers(
        cls, layers: Sequence[sparse.csr_array], positions: Floats | None = None
    ) -> tuple["Topology", Floats]:
        """The union of weighted graphs, and each kind's weight in each of them."""
        union = sparse.csr_array(sum(abs(layer) for layer in layers))
        union.eliminate_zeros()
        union.sort_indices()
        rows = np.repeat(np.arange(union.shape[0], dtype=np.int32), np.diff(union.indptr))
        kind = np.zeros(union.nnz, dtype=np.int64)
        weights = np.zeros((1 if union.nnz else 0, 0))
        for layer in layers:
            values = layer[rows, union.indices] if union.nnz else np.zeros(0)
            distinct = np.unique(values)
            combined = kind * len(distinct) + np.searchsorted(distinct, values)
            used = np.unique(combined)
            kind = np.searchsorted(used, combined)
            earlier, own = np.divmod(used, max(len(distinct), 1))
            weights = np.column_stack([weights[earlier], distinct[own]])
        indptr, indices = union.indptr.astype(np.uint32), union.indices.astype(np.uint32)
        return cls(indptr, indices, kind.astype(np.uint32), positions), weights

    @property
    def n_sites(self) -> int:
        return len(self.indptr) - 1

    @property
    def sweep_cost(self) -> int:
        """The work of one sweep, in updates of a site with four neighbours."""
        return max(1, (4 * self.n_sites + len(self.indices)) // 8)

    @cached_property
    def pairs(self) -> tuple[Array, Array, Array]:
        """Each link once: its two sites and its kind."""
        rows = np.repeat(np.arange(self.n_sites, dtype=np.uint32), np.diff(self.indptr))
        once = rows < self.indices
        return rows[once], self.indices[once], self.kind[once]

    @cached_property
    def pairs_by_kind(self) -> tuple[Array, Array, Array]:
        """Each link's two sites, sorted by kind, and where each kind's links begin and end."""
        first, second, kind = self.pairs
        bounds = np.concatenate([[0], np.cumsum(np.bincount(kind))])
        order = np.argsort(kind, kind="stable") if kind.any() else slice(None)
        return first[order], second[order], bounds

    @cached_property
    def colours(self) -> Array:
        """A colour for each site, such that no two neighbours share one."""
        return _colour(self.indptr, self.indices)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.indptr, self.indices, self.kind, self.colours)

    def matrix(self, values: Array) -> sparse.csr_array:
        """The graph with a value for each kind of link."""
        structure = self.indices.astype(np.int32), self.indptr.astype(np.int32)
        return sparse.csr_array((values[self.kind], *structure), shape=(self.n_sites,) * 2)


def _colour(indptr: Array, indices: Array) -> Array:
    """Greedy colouring, breadth first: two colours wherever two are enough."""
    sites = len(indptr) - 1
    colours = np.full(sites, -1, np.int32)
    taken_by = np.full(sites + 1, -1, np.int32)
    _fill(colours, indptr, indices, taken_by, np.zeros(sites, bool), np.empty(sites, np.int32))
    return colours


# Arrays made inside a kernel would make it slower to compile.
@kernel
def _fill(
    colours: Array, indptr: Array, indices: Array, taken_by: Array, queued: Array, queue: Array
) -> None:
    head = tail = 0
    for root in range(len(colours)):
        if not queued[root]:
            queued[root] = True
            queue[tail] = root
            tail += 1
        while head < tail:
            site = queue[head]
            head += 1
            for other in indices[indptr[site] : indptr[site + 1]]:
                if colours[other] >= 0:
                    taken_by[colours[other]] = site
                elif not queued[other]:
                    queued[other] = True
                    queue[tail] = other
                    tail += 1
            colour = 0
            while taken_by[colour] == site:
                colour += 1
            colours[site] = colour
