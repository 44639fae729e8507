"""Sums over the present sites and links of packed maps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.sampling.bits import LANES
from autologistic.sampling.compiled import kernel, subroutine, summing
from autologistic.sampling.field import Field
from autologistic.sampling.kernels import lanes, octets
from autologistic.sampling.topology import Topology
from autologistic.threads import map_parts, shares

_WORDS_WORTH_A_THREAD = 2**16
# Counting pays from so many links of one kind, and a byte holds a count up to the second number.
_FEWEST_COUNTED, _MOST_COUNTED = 4, 255
Pairs = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Statistics:
    """T_c(y) = Σ_i on_sites[c, i] y_i + Σ_{i~j} on_links[c, kind of the link] y_i y_j."""

    topology: Topology
    on_sites: Floats
    on_links: Floats

    @classmethod
    def exponent(cls, field: Field) -> "Statistics":
        return cls(field.topology, field.h[None], field.couplings[None])

    @classmethod
    def log_ratio(cls, top: Field, bottom: Field) -> "Statistics":
        """The one statistic by which the exponents of two fields differ."""
        return cls(top.topology, (top.h - bottom.h)[None], (top.couplings - bottom.couplings)[None])

    def followed_by(self, other: "Statistics") -> "Statistics":
        on_sites = np.vstack([self.on_sites, other.on_sites])
        return Statistics(self.topology, on_sites, np.vstack([self.on_links, other.on_links]))

    @cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        return np.ascontiguousarray(self.on_sites, float), np.ascontiguousarray(
            self.on_links, float
        )

    def of_map(self, y: Array) -> Floats:
        first, second, kind = self.topology.pairs
        present = np.bincount(kind, y[first] * y[second], minlength=self.on_links.shape[1])
        return self.on_sites @ y + self.on_links @ present

    def of_packed(self, maps: Array) -> Floats:
        """Shape (draws, 64, statistics), from words of shape (draws, sites)."""
        maps, terms = np.ascontiguousarray(maps), (self.topology.pairs_by_kind, *self._columns)
        threads = shares(maps.size, _WORDS_WORTH_A_THREAD)
        totals = np.concatenate(map_parts(lambda part: _totals(part, *terms), maps, threads))
        return totals.reshape(len(maps), -1, LANES).transpose(0, 2, 1)


def own_exponents(field: Field, state: Array) -> Floats:
    """The exponent of each lane's map under that lane's own parameters."""
    h, couplings = np.ascontiguousarray(field.h), np.ascontiguousarray(field.couplings)
    return _own_exponents(state, field.topology.pairs_by_kind, h, couplings)


@subroutine
def _over_links(state: Array, pairs: Pairs, weights: Floats) -> Any:
    """In each lane, the summed weights of the links whose two sites are present."""
    first, second, bounds = pairs
    total = lanes.filled(0.0)
    for kind in range(len(bounds) - 1):
        link, end = bounds[kind], bounds[kind + 1]
        while end - link >= _FEWEST_COUNTED:
            last = min(end, link + _MOST_COUNTED)
            counts = octets.count_joined(state, first, second, link, last)
            total = lanes.add(total, lanes.multiply(counts, lanes.load(weights, kind)))
            link = last
        for each in range(link, end):
            both = state[first[each]] & state[second[each]]
            total = lanes.add_where(both, total, lanes.load(weights, kind))
    return total


@kernel
def _totals(maps: Array, pairs: Pairs, sites: Floats, links: Floats) -> Floats:
    totals = np.empty((len(maps) * len(sites), LANES))
    occupied = np.empty(maps.shape[1], np.uint32)
    for draw in range(len(maps)):
        # Away from a range, most sites are absent in every lane.
        state, count = maps[draw], 0
        for site in range(len(state)):
            occupied[count] = site
            count += state[site] != 0
        for column in range(len(sites)):
            on_sites, total = sites[column], lanes.filled(0.0)
            if links[column].any():
                total = _over_links(state, pairs, links[column])
            for at in range(count):
                present = np.int64(occupied[at])
                total = lanes.add_where(state[present], total, lanes.load(on_sites, present))
            lanes.store(totals, draw * len(sites) + column, total)
    return totals


@kernel
def _own_exponents(state: Array, pairs: Pairs, h: Floats, couplings: Floats) -> Floats:
    total = _over_links(state, pairs, couplings)
    for site in range(len(state)):
        total = lanes.add_where(state[site], total, lanes.load(h, site))
    exponents = np.empty((1, LANES))
    lanes.store(exponents, 0, total)
    return exponents[0]


def weighted_presence(maps: Array, weights: Floats) -> Floats:
    """For each site, the summed weights (draws, 64) of the maps in which it is present."""

    def of_sites(sites: range) -> Floats:
        return _weighted_presence(maps, weights, sites.start, sites.stop)

    threads = shares(maps.size, _WORDS_WORTH_A_THREAD)
    return np.concatenate(map_parts(of_sites, range(maps.shape[1]), threads))


@summing
def _weighted_presence(maps: Array, weights: Floats, first: int, last: int) -> Floats:
    presence = np.empty(last - first)
    by_lane = np.empty((1, LANES))
    for site in range(first, last):
        total = lanes.filled(0.0)
        for draw in range(len(maps)):
            total = lanes.add_where(maps[draw, site], total, lanes.load(weights, draw))
        lanes.store(by_lane, 0, total)
        of_site = 0.0
        for lane in range(LANES):
            of_site += by_lane[0, lane]
        presence[site - first] = of_site
    return presence
