"""The true area of sites, on the ellipsoid, whatever the map's projection does to it."""

from typing import Any

import numpy as np
import shapely

from autologistic.arrays import Array, Floats
from autologistic.gis import coordinates
from autologistic.gis.grid import Grid
from autologistic.neighborhood import globe


def cell_areas(grid: Grid, crs: Any) -> Floats:
    """Square metres."""
    if crs.is_geographic:
        north, south = (_zone(grid.points(down=side)[:, 1], crs) for side in (0, 1))
        return (north - south) * np.radians(grid.transform.a)

    def place(right: float, down: float) -> Floats:
        return globe.positions(
            coordinates.move_points(grid.points(right, down), crs, coordinates.LONLAT)
        )

    # The cross product of the lines through a cell's middle measures the ground beneath it.
    across, up = place(1, 0.5) - place(0, 0.5), place(0.5, 0) - place(0.5, 1)
    return np.linalg.norm(np.cross(across, up), axis=1)


def polygon_areas(polygons: Array, crs: Any) -> Floats:
    """Square metres."""
    if crs.is_geographic:

        def equal_area(xy: Floats) -> Floats:
            return np.column_stack([np.radians(xy[:, 0]), _zone(xy[:, 1], crs)])

        return shapely.area(shapely.transform(shapely.segmentize(polygons, 0.25), equal_area))
    longest = 25_000 / crs.axis_info[0].unit_conversion_factor
    shapes = shapely.orient_polygons(shapely.segmentize(polygons, longest))
    shapes = shapely.transform(
        shapes, lambda xy: coordinates.move_points(xy, crs, coordinates.LONLAT)
    )
    geod = coordinates.LONLAT.get_geod()
    assert geod is not None
    return np.array(
        [0.0 if s.is_empty else abs(geod.geometry_area_perimeter(s)[0]) for s in shapes]
    )


def _zone(latitude: Floats, crs: Any) -> Floats:
    """The area from the equator to a latitude, for each radian of longitude."""
    major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    sine = np.sin(np.radians(np.clip(latitude, -90, 90)))
    eccentricity = np.sqrt(1 - (minor / major) ** 2)
    if eccentricity < 1e-8:
        return major**2 * sine
    scaled = eccentricity * sine
    return minor**2 / 2 * (sine / (1 - scaled**2) + np.arctanh(scaled) / eccentricity)
