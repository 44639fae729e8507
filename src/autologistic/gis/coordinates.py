"""Coordinate reference systems: which one a layer has, and moving layers between them."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError
from autologistic.gis.reach import reach_of
from autologistic.neighborhood import globe, seam
from autologistic.notes import Note, Notes

LONLAT = CRS("EPSG:4326")
# What GeoPackage writes for "none". A real CRS may be called just "undefined".
_PLACEHOLDER = re.compile(r"undefined[ _](geographic[ _]|cartesian[ _])?srs", re.I)
# Sides are cut to this many degrees of arc, since a straight side is a curve in another CRS.
_LONGEST_SIDE = 0.25
_MOST_CUTS = 100_000
# Near a pole, where a short side spans more degrees of longitude than this, it is cut finer.
_WIDEST_STEP, _POLAR_CUTS = 2, 1000
# An outline that leaves the map is cut so often, to find where it does.
_EDGE_CUTS = 100


def fits_lonlat(bounds: Any, crs: CRS = LONLAT) -> bool:
    west, south, east, north = np.multiply(bounds, globe.degrees_per_unit(crs))
    # A grid may have cells that are centred on the poles, or on the ends of a turn.
    return not (west < -365 or east > 365 or south < -95 or north > 95)


def settle(declared: Any, given: CRS | None, name: str, bounds: Any) -> tuple[Any, Notes]:
    """The CRS of a layer. The given one stands in only where the layer has none that can be."""
    crs, notes = (CRS(declared) if declared else None), []
    if crs is not None and (crs.is_engineering or _PLACEHOLDER.search(crs.name)):
        crs = None
    if crs is not None and crs.is_geographic and not fits_lonlat(bounds, crs):
        crs = None
        notes.append(
            Note(
                "crs-ignored",
                f"{name} claims longitude and latitude, which its coordinates cannot be; "
                "its CRS was ignored.",
            )
        )
    if crs is None and given is not None:
        if given.is_geographic and not fits_lonlat(bounds, given):
            raise InputError(
                f"The coordinates of {name} reach {np.nanmax(np.abs(bounds)):,.0f}, so they are "
                f"not in {given.name}, which is longitude and latitude. Give the right crs=."
            )
        called = given.srs if given.name == "unknown" else given.name
        return given, (
            *notes,
            Note("crs-assumed", f"{name} has no CRS of its own, and was taken as {called}."),
        )
    return crs, tuple(notes)


def comparable(layer: CRS | None, area: CRS | None, name: str) -> Notes:
    """Refuse to lay a layer over the study area when only one of them has a CRS."""
    if layer is None and area is None:
        return (
            Note(
                "no-crs",
                f"Neither {name} nor the study area has a CRS; they were taken to share one.",
            ),
        )
    if layer is None or area is None:
        lacking, other = (name, "the study area") if layer is None else ("The study area", name)
        raise InputError(
            f"{lacking} has no CRS, so it cannot be laid over {other}. Say which it is in with "
            "crs= (--crs), such as 'EPSG:4326' for longitude and latitude."
        )
    return ()


def same(first: CRS | None, second: CRS | None) -> bool:
    return first is None or second is None or first.equals(second, ignore_axis_order=True)


@lru_cache(maxsize=32)
def transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"There is no way from the CRS {source.name} to {target.name}.") from None


def move_points(xy: Floats, source: Any, target: Any) -> Floats:
    if same(source, target):
        return xy
    moved = np.column_stack(transformer(source, target).transform(xy[:, 0], xy[:, 1]))
    return np.where(np.isfinite(moved), moved, np.nan)


def move_shapes(shapes: Array, source: Any, target: Any, centre: float | None = None) -> Array:
    """The shapes in another CRS, as far as it reaches.

    Where its x repeats, they lie within half a turn of `centre`, and are split at the ends.
    """
    world = seam.cylinder(target)
    if not same(source, target):
        polygons = shapely.get_dimensions(shapes) == 2
        move = _onto_globe if target.is_geographic else _onto_map
        shapes = shapes.copy()
        shapes[~polygons] = _carried(shapes[~polygons], source, target)
        if polygons.any():
            shapes[polygons] = move(shapes[polygons], source, target)
    if world is None:
        return shapes
    return seam.cut(shapes, world, world.middle if centre is None else centre)


def densified(shapes: Array, crs: CRS) -> Array:
    """The shapes with sides so short that they stay straight in any CRS."""
    if crs.is_geographic:
        longest = _LONGEST_SIDE / globe.degrees_per_unit(crs)
    else:
        longest = _LONGEST_SIDE * 100_000 / globe.metres_per_unit(crs)
    # A stray vertex far beyond the globe must not take all the memory.
    return shapely.segmentize(shapes, np.fmax(longest, shapely.length(shapes) / _MOST_CUTS))


def _carried(shapes: Array, source: CRS, target: CRS) -> Array:
    """Each vertex moved on its own. A shape is empty if one of them has no place."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    xy = move_points(xy, source, target)
    moved = shapely.set_coordinates(shapes.copy(), np.nan_to_num(xy))
    lost = np.unique(owner[np.isnan(xy).any(axis=1)])
    flat = shapely.get_dimensions(shapes[lost]) == 2
    moved[lost] = np.where(flat, shapely.Polygon(), shapely.Point())
    return moved


def _onto_globe(polygons: Array, source: CRS, target: CRS) -> Array:
    """To longitude and latitude, where a ring may come to cross the date line or circle a pole."""
    world = seam.cylinder(target)
    assert world is not None

    def region(ring: Floats) -> shapely.Geometry:
        ring = move_points(ring, source, target)
        return seam.enclosed(ring[np.isfinite(ring).all(axis=1)], world)

    dense = densified(polygons, source)
    moved = _carried(dense, source, target)
    odd = (seam.widest_steps(moved) > _WIDEST_STEP) | shapely.is_empty(moved)
    rows = np.flatnonzero(odd & (shapely.length(dense) > 0))
    polar = seam.widest_steps(moved[rows], world) > _WIDEST_STEP
    for row, cuts in zip(rows, np.where(polar, _POLAR_CUTS, _EDGE_CUTS), strict=True):
        pieces = _octants(dense[row], source)
        pieces = shapely.segmentize(pieces, shapely.length(pieces) / cuts)
        moved[row] = seam.merged(np.array([seam.rebuilt(piece, region) for piece in pieces]))
    return seam.valid(moved)


def _octants(polygon: shapely.Geometry, crs: CRS) -> Array:
    """A polygon in pieces so small that their outlines alone say which side is within."""
    west, _, east, _ = polygon.bounds
    world = seam.cylinder(crs) if crs.is_geographic else None
    if world is None or east - west <= world.turn / 2:
        return np.array([polygon])
    quarter = world.turn / 4
    x, y = np.meshgrid(np.arange(west, east, quarter), [-quarter, 0])
    pieces = shapely.intersection(polygon, shapely.box(x, y, x + quarter, y + quarter).ravel())
    return np.array([seam.merged(piece) for piece in pieces if piece.area])


def _onto_map(polygons: Array, source: CRS, target: CRS) -> Array:
    """To a projection, which may be cut open, or show only a part of the globe."""
    if not (globe.is_placed(source) and globe.is_placed(target)) or _within_reach(
        shapely.total_bounds(polygons), source, target
    ):
        return seam.valid(_carried(densified(polygons, source), source, target))
    reach, meridian = reach_of(target)
    polygons = move_shapes(polygons, source, LONLAT, meridian)
    for row in shapely.STRtree(polygons).query(reach.boundary, "intersects"):
        polygons[row] = seam.merged(polygons[row].intersection(reach))
    polygons[~shapely.intersects(reach, polygons)] = shapely.Polygon()
    moved = _carried(densified(polygons, LONLAT), LONLAT, target)
    # On a polar map the two ends of a turn are one line, which rounding must not leave open.
    return seam.valid(shapely.transform(moved, lambda xy: xy.round(6)))


def _within_reach(bounds: Floats, source: CRS, target: CRS) -> bool:
    x, y = np.linspace(bounds[:2], bounds[2:], 21).T
    lon, lat = move_points(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), source, LONLAT).T
    reach, meridian = reach_of(target)
    lon = (lon - meridian + 180) % 360 + meridian - 180
    if not np.ptp(lon) < 180:
        return False
    return bool(reach.contains(shapely.box(lon.min(), lat.min(), lon.max(), lat.max()).buffer(1)))
