"""What lies beyond the edge of the study area (Lim, Wang & Sherman)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from autologistic.arrays import Array, Floats, Mask
from autologistic.errors import InputError, require_choice
from autologistic.neighborhood import Neighborhood
from autologistic.sampling.topology import Topology


@dataclass(frozen=True, eq=False)
class Boundary:
    """A graph, closed off at its edge.

    Attributes
    ----------
    outside
        Shape (classes, sites): the weight of each site's links to the outside.
    shared
        The outside is one unobserved node, whose state is inferred. Otherwise it is known.
    mixture
        That node is present or absent. Otherwise it stands at its expectation.
    given
        Sites whose responses are conditioned on, not modelled.
    """

    name: str
    graph: Neighborhood
    outside: Floats | None = None
    shared: bool = False
    mixture: bool = False
    given: Mask | None = None

    @property
    def layers(self) -> list[sparse.csr_array]:
        return list(self.graph.classes.values())

    @cached_property
    def _structure(self) -> tuple[Topology, Floats]:
        cells = self.graph.cells
        positions = self.graph.coordinates if cells is None else cells.astype(float)
        return Topology.from_layers(self.layers, positions)

    @property
    def topology(self) -> Topology:
        return self._structure[0]

    @property
    def link_weights(self) -> Floats:
        """Shape (kinds of link, classes)."""
        return self._structure[1]

    @cached_property
    def edge_shares(self) -> Floats:
        """Weights that average over the sites linked to the outside."""
        if self.outside is None or not self.outside.any():
            return np.zeros(self.graph.n_sites)
        linked = self.outside.any(axis=0)
        return linked / linked.sum()

    @cached_property
    def centring(self) -> list[sparse.csr_array]:
        """For each class, the matrix that sums `extended(m)` over a site's links.

        A known outside is centred as the edge site itself; the shared node, as their mean.
        """
        sites = self.graph.n_sites
        matrices = []
        for number, layer in enumerate(self.layers):
            arrays = layer.data, layer.indices, layer.indptr
            matrix = sparse.csr_array(arrays, shape=(sites, sites + 1))
            if self.outside is not None:
                edge = np.flatnonzero(self.outside[number])
                columns = np.full_like(edge, sites) if self.shared else edge
                entries = self.outside[number, edge], (edge, columns)
                matrix = matrix + sparse.csr_array(entries, shape=matrix.shape)
            matrices.append(matrix)
        return matrices

    @cached_property
    def mean_edge_centring(self) -> Floats:
        """The rows of `centring`, averaged over the edge."""
        return np.array([self.edge_shares @ matrix for matrix in self.centring])

    def extended(self, values: Array) -> Array:
        """The sites' values, followed by their mean over the edge."""
        return np.concatenate([values, self.edge_shares[None] @ values])


def _edge(graph: Neighborhood, name: str) -> tuple[Mask, Floats]:
    if graph.edge is None or graph.outside is None:
        raise InputError(
            f"The '{name}' boundary needs to know which sites lie on the edge, and this graph does "
            "not say. Build it from polygons or a grid, or name them with graph.with_edge(...)."
        )
    if not graph.edge.any():
        raise InputError(
            f"The '{name}' boundary needs edge sites, and this graph has none. Use 'free'."
        )
    return graph.edge, np.ascontiguousarray(graph.outside.T, dtype=float)


def _inner(graph: Neighborhood) -> Boundary:
    edge, _ = _edge(graph, "inner")
    if edge.all():
        raise InputError(
            "Every site lies on the edge, so the 'inner' boundary leaves none to model. Use 'free'."
        )
    return Boundary("inner", graph, given=edge)


def _augmented(graph: Neighborhood, name: str, mixture: bool) -> Boundary:
    edge, outside = _edge(graph, name)
    # One link of average weight from each edge site, split among the classes that it is short of.
    typical = graph.matrix.data.mean() if graph.n_links else 1.0
    links = typical * outside / np.where(edge, outside.sum(axis=0), 1.0)
    return Boundary(name, graph, links, shared=True, mixture=mixture)


BOUNDARIES: dict[str, Callable[[Neighborhood], Boundary]] = {
    "free": lambda graph: Boundary("free", graph),
    "inner": _inner,
    "torus": lambda graph: Boundary("torus", graph.wrapped()),
    "fixed": lambda graph: Boundary("fixed", graph, _edge(graph, "fixed")[1]),
    "augmented": lambda graph: _augmented(graph, "augmented", mixture=True),
    "augmented-mode": lambda graph: _augmented(graph, "augmented-mode", mixture=False),
}


def close_graph(graph: Neighborhood, name: str) -> Boundary:
    require_choice("boundary", name, BOUNDARIES)
    return BOUNDARIES[name](graph)
