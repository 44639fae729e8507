"""The terms of the last map: `neighbors()` and `dispersal()`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from autologistic.arrays import Array, Floats, Integers
from autologistic.sampling.compiled import kernel, summing
from autologistic.sampling.kernels.exponential import exp
from autologistic.threads import checkpoint

#: Each column of a design is a covariate times one of the first three. The last two are the
#: derivatives of `dispersal()` by the logarithm of its range.
ONE, NEIGHBORS, DISPERSAL, BY_RANGE, BY_RANGE_TWICE = range(5)
N_LAGS, N_TERMS = 3, 5
#: Added to the sum of `dispersal()`, so that an empty map gives −600 and not −∞.
LEAST_PRESSURE = float(np.exp(-600.0))
_PAIRS_A_CALL = 50_000_000
# An estimated range stays between this share of the sites' spacing and this many map widths.
_SHORTEST, _LONGEST = 0.05, 20.0


@summing
def pressure_at(places: Floats, site: int, sources: Floats, names: Integers) -> Array:
    """Σ k, Σ k·d and Σ k·d² over the `sources` but `site`, where k = exp(−d).

    Places have shape (3, count), in units of the range. `names` are the sources' site numbers.
    """
    x, y, z = places[0, site], places[1, site], places[2, site]
    total = first = second = 0.0
    for at in range(len(names)):
        square = (sources[0, at] - x) ** 2 + (sources[1, at] - y) ** 2 + (sources[2, at] - z) ** 2
        distance = np.sqrt(square)
        weight = exp(-distance) if names[at] != site else 0.0
        total += weight
        first += weight * distance
        second += weight * square
    return total, first, second  # type: ignore[return-value]


@kernel
def _pressures(
    places: Floats, sources: Floats, names: Integers, start: int, end: int, out: Floats
) -> None:
    for site in range(start, end):
        out[0, site], out[1, site], out[2, site] = pressure_at(places, site, sources, names)


def pressures(places: Floats, present: Array) -> Floats:
    """`pressure_at` every site from the others that are `present`, of shape (3, sites)."""
    names, sites = np.flatnonzero(present), places.shape[1]
    sources, out = np.ascontiguousarray(places[:, names]), np.zeros((3, sites))
    portion = max(1, _PAIRS_A_CALL // max(len(names), 1))
    for start in range(0, sites, portion):
        checkpoint()
        _pressures(places, sources, names, start, min(start + portion, sites), out)
    return out


@dataclass(frozen=True, eq=False)
class Lags:
    """What the terms of the last map need. Each is None if no formula has its term.

    Attributes
    ----------
    links
        The weights with which `neighbors()` counts.
    places
        Of shape (sites, 3), for `dispersal()`.
    given_range
        Its range, unless that is a parameter.
    """

    links: sparse.csr_array | None = None
    places: Floats | None = None
    given_range: float | None = None

    @property
    def are_used(self) -> bool:
        return self.links is not None or self.places is not None

    @property
    def estimates_range(self) -> bool:
        return self.places is not None and self.given_range is None

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a site to the nearest other."""
        assert self.places is not None
        distinct = np.unique(self.places, axis=0)
        return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))

    @cached_property
    def range_limits(self) -> tuple[float, float]:
        assert self.places is not None
        width = float(np.linalg.norm(np.ptp(self.places, axis=0)))
        return _SHORTEST * self.spacing, _LONGEST * width

    def in_ranges(self, dispersal_range: float) -> Floats:
        """The places as kernels take them."""
        assert self.places is not None
        return np.ascontiguousarray(self.places.T / dispersal_range)

    def of_maps(self, maps: Array, dispersal_range: float | Floats) -> Floats:
        """The terms that maps of shape (sites, count) give, of shape (sites, count, N_TERMS).

        Each map may have a range of its own.
        """
        terms = np.zeros((*maps.shape, N_TERMS))
        terms[..., ONE] = 1.0
        if self.links is not None:
            terms[..., NEIGHBORS] = self.links @ maps.astype(float)
        if self.places is None:
            return terms
        for at, own in enumerate(np.broadcast_to(dispersal_range, maps.shape[1])):
            total, first, second = pressures(self.in_ranges(own), maps[:, at])
            total += maps[:, at] + LEAST_PRESSURE
            mean = first / total
            terms[:, at, DISPERSAL], terms[:, at, BY_RANGE] = np.log(total), mean
            terms[:, at, BY_RANGE_TWICE] = second / total - mean**2 - mean
        return terms

    def of_series(self, maps: Array, dispersal_range: float) -> Floats:
        """At each time, the terms of the map before it. The first time has no last map."""
        first = Lags().of_maps(maps[:, :1], dispersal_range)
        return np.concatenate([first, self.of_maps(maps[:, :-1], dispersal_range)], axis=1)
