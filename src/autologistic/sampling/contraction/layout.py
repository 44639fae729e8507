"""Where the sites lie, and the bands in which a straight line meets them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from autologistic.arrays import Array, Floats, Integers
from autologistic.sampling.compiled import kernel

_LANDMARKS, _SMOOTHINGS = 16, 8
# A link is steep if it rises by this share of its run; a grid's diagonals are.
_STEEP = 0.9


def embedding(graph: sparse.csr_array, component: Integers) -> Floats:
    """Positions for a graph that has none: pivot scaling (Brandes & Pich) of each component."""
    sites = len(component)
    members = sparse.csr_array((np.ones(sites), (component, np.arange(sites))))
    sizes = members.sum(axis=1)
    nearest, squares = np.full(sites, np.inf), np.empty((sites, _LANDMARKS))
    for column in squares.T:
        farthest = np.lexsort((nearest, component))[np.cumsum(sizes).astype(int) - 1]
        distance = csgraph.dijkstra(graph, indices=farthest, unweighted=True, min_only=True)
        nearest, column[:] = np.minimum(nearest, distance), distance**2
    squares -= (members @ squares / sizes[:, None])[component]
    squares -= squares.mean(axis=1, keepdims=True)
    products = np.stack([members @ (squares * column[:, None]) for column in squares.T], axis=1)
    values, vectors = np.linalg.eigh(products)
    axes = vectors[..., -2:] / np.maximum(values[:, None, -2:], 1e-9) ** 0.25
    positions = np.einsum("sl,sla->sa", squares, axes[component])
    # Whole-number distances leave neighbours out of order. Averaging untangles them.
    for _ in range(_SMOOTHINGS):
        positions = (positions + graph @ positions) / (1 + np.diff(graph.indptr))[:, None]
    return positions


def bands(
    graph: sparse.csr_array, component: Integers, along: Floats, across: Floats, crowding: float
) -> Integers:
    """Cut each component into bands, numbered in the direction `along`.

    A band ends before more than the share `crowding` of its sites would lie on top of a neighbour
    in it. So zero gives the rows of a grid.
    """
    order = np.lexsort((along, component))
    links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    band = np.full(len(order), -1, np.int64)
    _fill_bands(band, links, order, component.astype(np.int64), along, across, crowding)
    return band


@kernel
def _fill_bands(
    band: Integers,
    links: tuple[Array, Array],
    order: Integers,
    component: Integers,
    along: Floats,
    across: Floats,
    crowding: float,
) -> None:
    indptr, indices = links
    start = number = size = stacked = 0
    while start < len(order):
        leader, stop, more = order[start], start, 0
        if start and component[leader] != component[order[start - 1]]:
            number = size = stacked = 0
        # Sites level with each other stay together.
        while stop < len(order):
            site = order[stop]
            if along[site] != along[leader] or component[site] != component[leader]:
                break
            for at in range(indptr[site], indptr[site + 1]):
                other = indices[at]
                rise, run = along[site] - along[other], abs(across[site] - across[other])
                if band[other] == number and rise >= _STEEP * run:
                    more += 1
                    break
            stop += 1
        size, stacked = size + stop - start, stacked + more
        if stacked > crowding * size:
            number, size, stacked = number + 1, stop - start, 0
        for at in range(start, stop):
            band[order[at]] = number
        start = stop
