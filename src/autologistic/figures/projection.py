"""Choosing the projection that a map is drawn in."""

from dataclasses import dataclass

import numpy as np
import pyproj

from autologistic.arrays import Floats, Mask
from autologistic.neighborhood import globe, seam

_EARTH = pyproj.Geod(ellps="WGS84")
_WIDEST_AZIMUTHAL = np.radians(65)
_MOST_DISTORTION = 1.15


@dataclass(frozen=True)
class Display:
    """The way from the data's coordinates to the page's.

    Attributes
    ----------
    transformer
        None where the data are drawn as they are.
    metres_per_unit
        On the ground, at the centre. None where a scale bar would mislead.
    world
        The page's CRS, if it is a map of the world, which is cut open along a meridian.
    """

    transformer: pyproj.Transformer | None = None
    metres_per_unit: float | None = None
    world: pyproj.CRS | None = None

    def forward(self, points: Floats) -> Floats:
        if self.transformer is None:
            return points
        return np.column_stack(self.transformer.transform(points[:, 0], points[:, 1]))

    def shows(self, page: Floats) -> Mask:
        """Which places on the page are ground. Beside a world map, the inverse finds it again."""
        if self.world is None:
            return np.ones(len(page), dtype=bool)
        latitude = np.linspace(-90, 90, 721)
        edge = np.full_like(latitude, globe.central_meridian(self.world) + 180 - 1e-9)
        x, y = globe.from_lonlat(np.column_stack([edge, latitude]), self.world).T
        return np.abs(page[:, 0]) <= np.interp(page[:, 1], y, x, left=-1, right=-1)


def choose_display(crs: pyproj.CRS | None, points: Floats) -> Display:
    """Keep a projection that is nearly true over the sites; otherwise use an equal-area one.

    That is Lambert's azimuthal, centred on the sites, or Equal Earth for most of the globe.
    """
    if crs is None or crs.geodetic_crs is None:
        return Display()
    points = points[np.isfinite(points).all(axis=1)]
    # The extremes in x say where a world map is cut open.
    ends = points[[points[:, 0].argmin(), points[:, 0].argmax()]]
    points = points[:: max(1, len(points) // 2000)]
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    longitude, latitude = to_degrees.transform(points[:, 0], points[:, 1])
    if not np.isfinite(longitude).all() or (np.abs(latitude) > 95).any():
        return Display()
    if not crs.is_geographic:
        scales = _ground_scales(to_degrees, points)
        if scales.max() < _MOST_DISTORTION * scales.min():
            return Display(None, float(np.median(scales)))
    centre, reach = _centre(longitude, latitude)
    if reach < _WIDEST_AZIMUTHAL:
        page = f"+proj=laea +lon_0={centre[0]:.3f} +lat_0={centre[1]:.3f} +datum=WGS84"
        return Display(pyproj.Transformer.from_crs(crs, page, always_xy=True), 1.0)
    world = pyproj.CRS(f"+proj=eqearth +lon_0={_middle(crs, ends, longitude):.6f} +datum=WGS84")
    return Display(pyproj.Transformer.from_crs(crs, world, always_xy=True), None, world)


def _middle(crs: pyproj.CRS, ends: Floats, longitude: Floats) -> float:
    """The central meridian of a world map: across from the sites' own cut, or their widest gap."""
    if seam.cylinder(crs) is not None and not (crs.is_geographic and crs.is_derived):
        halfway = np.array([[ends[:, 0].mean(), 0]])
        return float(globe.lonlat(halfway, crs)[0, 0]) + globe.prime_meridian(crs)
    spots = seam.gathered_points(np.column_stack([longitude, longitude]), pyproj.CRS(4326))[:, 0]
    return (
        float(spots.min() + spots.max()) / 2 if np.ptp(spots) < 270 else globe.central_meridian(crs)
    )


def _ground_scales(to_degrees: pyproj.Transformer, points: Floats) -> Floats:
    """Metres on the ground for one unit of the map, along each axis at each point."""
    here = to_degrees.transform(points[:, 0], points[:, 1])
    east = to_degrees.transform(points[:, 0] + 1, points[:, 1])
    north = to_degrees.transform(points[:, 0], points[:, 1] + 1)
    return np.concatenate([_EARTH.inv(*here, *there)[2] for there in (east, north)])


def _centre(longitude: Floats, latitude: Floats) -> tuple[Floats, float]:
    """The mean direction in degrees, which holds across the date line, and the widest angle."""
    directions = np.array(globe.directions(longitude, latitude))
    mean = directions.mean(axis=1)
    cosines = mean @ directions / max(float(np.linalg.norm(mean)), 1e-12)
    return globe.angles(*mean), float(np.arccos(np.clip(cosines.min(), -1, 1)))
