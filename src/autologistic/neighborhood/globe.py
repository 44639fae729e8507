"""Longitude and latitude as positions in which plain geometry gives true answers."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_MEAN_RADIUS = 6_371_008.8
EQUATOR_LENGTH = 2 * np.pi * _EQUATOR
# A map whose scale is off by less than this factor is taken as true.
NEARLY_TRUE = 1.05
# EPSG's codes for the parameters that give a projection's central longitude.
_MERIDIANS = ("8802", "8812", "8822", "8833", "8835")


def is_placed(crs: CRS | None) -> bool:
    """Whether coordinates in this CRS can be turned into longitude and latitude."""
    return crs is not None and _to_base(crs) is not None


def metres_per_unit(crs: CRS) -> float:
    """The unit of a projected CRS, as the map counts it."""
    return crs.axis_info[0].unit_conversion_factor


def degrees_per_unit(crs: CRS) -> float:
    """The unit of a geographic CRS: 1, or 0.9 for grads."""
    return round(float(np.degrees(crs.axis_info[0].unit_conversion_factor)), 12)


def central_meridian(crs: CRS) -> float:
    """The longitude in the middle of a projection, in degrees from its own prime meridian."""
    operation = _plain(crs).coordinate_operation
    for parameter in operation.params if operation else ():
        if parameter.code in _MERIDIANS or parameter.name == "lon_0":
            return float(np.degrees(float(parameter.value) * parameter.unit_conversion_factor))
    return 0.0


def prime_meridian(crs: CRS) -> float:
    """Degrees east of Greenwich."""
    prime = _plain(crs).prime_meridian
    return (
        float(np.degrees(prime.longitude * float(prime.unit_conversion_factor))) if prime else 0.0
    )


def lonlat(xy: Floats, crs: CRS) -> Floats:
    """Degrees on the CRS's own datum; NaN where the map shows no ground."""
    found = _to_base(crs)
    assert found is not None
    degrees = np.column_stack(found[0].transform(xy[:, 0], xy[:, 1])) * found[1]
    return np.where(np.isfinite(degrees), degrees, np.nan)


def from_lonlat(degrees: Floats, crs: CRS) -> Floats:
    """Undo `lonlat`."""
    found = _to_base(crs)
    assert found is not None
    lon, lat = (degrees / found[1]).T
    xy = np.column_stack(found[0].transform(lon, lat, direction="INVERSE"))
    return np.where(np.isfinite(xy), xy, np.nan)


def scales(xy: Floats, crs: CRS) -> Array:
    """Metres on the ground for a metre of the map: the most and the least, at some points."""
    xy = xy[:: max(1, len(xy) // 2000)]
    here, step = positions(lonlat(xy, crs)), np.eye(2) / metres_per_unit(crs)
    moves = np.stack([positions(lonlat(xy + along, crs)) - here for along in step], axis=1)
    return np.linalg.svd(moves[np.isfinite(moves).all(axis=(1, 2))], compute_uv=False)


def distorts(xy: Floats, crs: CRS) -> bool:
    """Whether the map's scale differs much among these points, or with the direction."""
    found = scales(xy, crs)
    return bool(found.size and found.max() > NEARLY_TRUE * found.min())


def _plain(crs: CRS) -> CRS:
    """The CRS without its heights and its shift of datum."""
    if crs.is_compound:
        return _plain(crs.sub_crs_list[0])
    return _plain(crs.source_crs) if crs.is_bound and crs.source_crs else crs


@lru_cache(maxsize=32)
def _to_base(crs: CRS) -> tuple[Transformer, float] | None:
    """The way to true longitude and latitude, and the degrees in their unit."""
    crs = _plain(crs)
    if not (crs.is_geographic or crs.is_projected):
        return None
    base = crs.source_crs if crs.is_derived and crs.source_crs else crs
    try:
        return Transformer.from_crs(crs, base, always_xy=True), degrees_per_unit(base)
    except ProjError:
        return None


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


def directions(lon: Floats, lat: Floats) -> tuple[Floats, Floats, Floats]:
    """The x, y and z of unit vectors from the centre of a sphere, for places in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


def angles(x: Floats, y: Floats, z: Floats) -> Floats:
    """Undo `directions`, for vectors of any length."""
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def chord(metres: float) -> float:
    """The straight distance between two places that are this far apart over the ground."""
    return 2 * _MEAN_RADIUS * np.sin(min(metres / (2 * _MEAN_RADIUS), np.pi / 2))


def arc(straight: float) -> float:
    """Undo `chord`."""
    return 2 * _MEAN_RADIUS * np.arcsin(min(straight / (2 * _MEAN_RADIUS), 1))


def flattened(space: Floats) -> Floats:
    """A stereographic map: it keeps circles, and so Delaunay triangles, as on the globe."""
    directions = space / np.linalg.norm(space, axis=1, keepdims=True)
    centre, *across = np.linalg.svd(directions.mean(axis=0, keepdims=True))[2]
    height = directions @ centre
    return directions @ np.transpose(across) / (1 + height * np.sign(height.sum()) + 1e-12)[:, None]
