"""Longitude and latitude as positions in which plain geometry gives true answers."""

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_MEAN_RADIUS = 6_371_008.8


def positions(lonlat: Floats) -> Floats:
    """Metres from the centre of the WGS 84 ellipsoid, in three dimensions."""
    if (np.abs(lonlat[:, 1]) > 90.001).any():
        raise InputError(
            f"The CRS is longitude and latitude, but y reaches {np.abs(lonlat[:, 1]).max():,.6g}. "
            "Check the order of the coordinates, or give the right crs= (--crs)."
        )
    lon, lat = np.radians(lonlat).T
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring, height = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def chord(metres: float) -> float:
    """The straight distance between two places that are this far apart over the ground."""
    return 2 * _MEAN_RADIUS * np.sin(min(metres / (2 * _MEAN_RADIUS), np.pi / 2))


def flattened(space: Floats) -> Floats:
    """A stereographic map: it keeps circles, and so Delaunay triangles, as on the globe."""
    directions = space / np.linalg.norm(space, axis=1, keepdims=True)
    centre, *across = np.linalg.svd(directions.mean(axis=0, keepdims=True))[2]
    height = directions @ centre
    return directions @ np.transpose(across) / (1 + height * np.sign(height.sum()) + 1e-12)[:, None]
