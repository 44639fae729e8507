"""An order in which to eliminate sites, and what it will cost."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from autologistic.sampling.topology import Topology

MOST_WIDTH = 22
MOST_ENTRIES = 2**32
# The Python around one site's table takes as long as this many entries.
ENTRIES_A_SITE = 2**10
_MOST_SITES_FOR_GREEDY = 20_000
_ENTRIES_A_GREEDY_SITE = 2**13
_MOST_SITES = 200_000


@dataclass(frozen=True)
class Step:
    """Summing out `site` leaves a table over `scope`, which is in order of elimination."""

    site: int
    scope: tuple[int, ...]
    children: tuple[int, ...]


@dataclass(frozen=True)
class Elimination:
    steps: tuple[Step, ...]
    entries: int

    @property
    def width(self) -> int:
        return max((len(step.scope) for step in self.steps), default=0)


@lru_cache(maxsize=8)
def plan(topology: Topology, free: bytes, most_entries: int) -> Elimination | None:
    """The cheapest of several orders for the free sites, or None if each passes the limits."""
    sites = np.flatnonzero(np.frombuffer(free, bool))
    if len(sites) > min(_MOST_SITES, most_entries // ENTRIES_A_SITE):
        return None
    if not len(sites):
        return Elimination((), 0)
    graph = topology.matrix(np.ones(int(topology.kind.max(initial=0)) + 1))[sites][:, sites]
    best = None
    for order in _sweeps(graph):
        best = _follow(graph, order, sites.tolist(), best.entries if best else most_entries) or best
    # The search must not take longer than the elimination that is hoped for.
    if len(sites) <= min(_MOST_SITES_FOR_GREEDY, most_entries // _ENTRIES_A_GREEDY_SITE):
        most_entries = best.entries if best else most_entries
        greedy = _least_fill(graph, most_entries)
        best = (greedy and _follow(graph, greedy, sites.tolist(), most_entries)) or best
    return best


def _sweeps(graph: sparse.csr_array) -> Iterator[list[int]]:
    """Orders that pass over the map as a front, which suits strips and lattices."""
    yield list(range(graph.shape[0]))
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    yield banded.tolist()
    # Starting from a whole far side keeps the front straight where diagonals are neighbours.
    away = csgraph.dijkstra(graph, indices=banded[-1], unweighted=True)
    far_side = np.flatnonzero(away == away[np.isfinite(away)].max())
    depth = csgraph.dijkstra(graph, indices=far_side, unweighted=True, min_only=True)
    yield banded[np.argsort(depth[banded], kind="stable")].tolist()


def _neighbours(graph: sparse.csr_array, site: int) -> list[int]:
    return graph.indices[graph.indptr[site] : graph.indptr[site + 1]].tolist()


def _least_fill(graph: sparse.csr_array, most_entries: int) -> list[int] | None:
    """Always take the site whose elimination adds the fewest links, which suits counties."""
    linked = [set(_neighbours(graph, site)) for site in range(graph.shape[0])]

    def score(site: int) -> tuple[int, int, int]:
        around = linked[site]
        if len(around) > MOST_WIDTH:
            return MOST_WIDTH**2, len(around), site
        return sum(len(around - linked[other]) - 1 for other in around), len(around), site

    scores = {site: score(site) for site in range(len(linked))}
    heap = sorted(scores.values())
    order, entries = [], 0
    while scores:
        top = heapq.heappop(heap)
        _, width, site = top
        if scores.get(site) != top:
            continue
        entries += 2**width
        if width > MOST_WIDTH or entries > most_entries:
            return None
        del scores[site]
        order.append(site)
        for other in linked[site]:
            linked[other] |= linked[site]
            linked[other] -= {site, other}
        for other in linked[site]:
            scores[other] = score(other)
            heapq.heappush(heap, scores[other])
    return order


def _follow(
    graph: sparse.csr_array, order: list[int], names: list[int], most_entries: int
) -> Elimination | None:
    position = dict(zip(order, range(len(order)), strict=True))
    waiting: dict[int, list[tuple[int, list[int]]]] = {}
    steps, entries = [], 0
    for now, site in enumerate(order):
        children = waiting.pop(now, [])
        later = {position[other] for other in _neighbours(graph, site) if position[other] > now}
        scope = sorted(later.union(*(rest for _, rest in children)))
        entries += 2 ** len(scope) + ENTRIES_A_SITE
        if len(scope) > MOST_WIDTH or entries > most_entries:
            return None
        if scope:
            waiting.setdefault(scope[0], []).append((now, scope[1:]))
        named = tuple(names[order[at]] for at in scope)
        steps.append(Step(names[site], named, tuple(child for child, _ in children)))
    return Elimination(tuple(steps), entries)
