"""The size and centre of a range, and how they change, from maps of marginal probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer

from autologistic.arrays import Array, Floats
from autologistic.neighborhood import globe

AREA_ROWS = ("baseline", "projected", "change", "gain", "loss", "stable", "projected, no dispersal")
PERCENT_ROWS = ("relative change", "relative change, no dispersal")
SHIFT_ROWS = ("centre shift", "centre shift north", "centre shift east")


@dataclass(frozen=True)
class RangeMeter:
    """Measures ranges on one set of sites.

    Attributes
    ----------
    sizes
        The area of each site.
    positions
        (sites, 3) unit vectors from the centre of the Earth, or (sites, 2) plane coordinates.
    """

    sizes: Floats
    area_unit: str
    positions: Floats | None
    distance_unit: str

    @classmethod
    def of_sites(
        cls, n_sites: int, areas_km2: Floats | None, centroids: Floats | None, crs: Any
    ) -> "RangeMeter":
        """Count sites where their areas are unknown; use map units where the CRS is."""
        sizes, unit = (np.ones(n_sites), "sites") if areas_km2 is None else (areas_km2, "km²")
        sizes = np.nan_to_num(sizes)  # A site without a shape covers no ground.
        if centroids is None or not np.isfinite(centroids[sizes > 0]).all():
            return cls(sizes, unit, None, "")
        directions = _directions(centroids, crs)
        if directions is None:
            return cls(sizes, unit, np.nan_to_num(centroids), "map units")
        return cls(sizes, unit, np.where(sizes[:, None] > 0, directions, 0), "km")

    @property
    def units(self) -> dict[str, str]:
        """The unit of each quantity, in the order in which `measure` gives them."""
        units = dict.fromkeys(AREA_ROWS, self.area_unit) | dict.fromkeys(PERCENT_ROWS, "%")
        if self.positions is not None:
            units |= dict.fromkeys(SHIFT_ROWS, self.distance_unit)
        return units

    def measure(self, baseline: Array, projected: Array) -> Floats:
        """A row of quantities for each row of the two (maps, sites) arrays.

        A site is stable with the smaller of its two probabilities. That gives the least gain and
        loss that the two maps allow, and none where nothing changes.
        """
        before, after = baseline @ self.sizes, projected @ self.sizes
        gain = np.maximum(projected - baseline, 0) @ self.sizes
        loss = np.maximum(baseline - projected, 0) @ self.sizes
        stable = np.minimum(baseline, projected) @ self.sizes
        with np.errstate(invalid="ignore", divide="ignore"):
            columns = [before, after, gain - loss, gain, loss, stable, stable]
            columns += [100 * (gain - loss) / before, -100 * loss / before + 0.0]
            if self.positions is not None:
                moments = self.positions * self.sizes[:, None]
                # A range of under a hundredth of a site has no centre worth following.
                least = 0.01 * self.sizes.mean()
                start, end = (
                    maps @ moments / np.where(total > least, total, np.nan)[:, None]
                    for maps, total in ((baseline, before), (projected, after))
                )
                columns += _shift(start, end)
        return np.column_stack(columns)

    def replicates(self, baseline: Array, projected: Array) -> Floats:
        """The quantities with each batch left out in turn, for `jackknife_error`."""
        count = len(baseline)
        if count == 1:
            return self.measure(baseline, projected)
        totals = [batches.sum(axis=0, dtype=float) for batches in (baseline, projected)]
        return np.vstack(
            [
                self.measure(
                    (totals[0] - one)[None] / (count - 1), (totals[1] - other)[None] / (count - 1)
                )
                for one, other in zip(baseline, projected, strict=True)
            ]
        )


def jackknife_error(replicates: Floats) -> Floats:
    """Unlike the spread over batches, this also holds for gain and loss, which have kinks."""
    return np.sqrt(len(replicates) - 1) * replicates.std(axis=0)


def _directions(centroids: Floats, crs: Any) -> Floats | None:
    if crs is None or (system := CRS.from_user_input(crs)).geodetic_crs is None:
        return None
    to_degrees = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    return np.column_stack(globe.directions(*to_degrees.transform(*centroids.T)))


def _shift(start: Floats, end: Floats) -> list[Floats]:
    """The distance between centres, and its northward and eastward parts."""
    if start.shape[1] == 2:
        east, north = (end - start).T
        return [np.hypot(east, north), north, east]
    ends = [*globe.angles(*start.T).tolist(), *globe.angles(*end.T).tolist()]
    bearing, _, metres = map(np.array, Geod(ellps="WGS84").inv(*ends))
    distance, bearing = metres / 1000, np.radians(bearing)
    return [distance, distance * np.cos(bearing) + 0.0, distance * np.sin(bearing) + 0.0]
