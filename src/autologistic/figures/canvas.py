"""A study area made ready for drawing, once for all its maps."""

from dataclasses import dataclass, replace
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.spatial import KDTree

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError
from autologistic.figures.projection import Display, choose_display
from autologistic.figures.rasterize import (
    grid_pixels,
    rasterize_outlines,
    rasterize_points,
    warp_pixels,
)
from autologistic.figures.shapes import Outlines, Points, Shapes, bounds_of
from autologistic.gis import coordinates
from autologistic.gis.grid import Grid
from autologistic.gis.sites import Sites
from autologistic.neighborhood import seam
from autologistic.neighborhood.sites import side_by_side

# Past these, sites are a few pixels wide, and an image looks the same and draws far faster.
_MOST_POLYGONS = 30_000
_MOST_POINTS = 6000
_MOST_CELLS = 10_000
_MOST_VERTICES = 400_000
# Sides are cut until so many span the map. Then a longer step on a world map is a tear.
_STRAIGHT_PIECES, _TORN_METRES = 120, 5e6

_prepared: WeakKeyDictionary[Sites, "Canvas"] = WeakKeyDictionary()
_lock = RLock()


@dataclass(frozen=True)
class Canvas:
    """The sites on the page, and the projection that put them there."""

    shapes: Shapes
    display: Display

    @property
    def aspect(self) -> float:
        """Height over width."""
        left, bottom, right, top = self.shapes.bounds
        return (top - bottom) / (right - left)


def can_draw(area: Sites) -> bool:
    """Whether the sites have places: from geometry, a grid, or the graph's own layout."""
    if area.geometry is not None or area.grid is not None:
        return True
    places = area.graph.cells if area.graph.cells is not None else area.graph.coordinates
    if places is None:
        return False
    return len(np.unique(side_by_side(area.graph, places) @ np.array([1, 1j]))) == len(places)


def canvas_of(area: Sites) -> Canvas:
    """The area's canvas, which is kept for as long as the area is."""
    with _lock:
        if area not in _prepared:
            _prepared[area] = _prepare(area)
        return _prepared[area]


def _prepare(area: Sites) -> Canvas:
    if not can_draw(area):
        raise InputError(
            "These sites have no geometry, so they cannot be mapped. "
            "Read them from a GIS file, or from a table with coordinates or rows and columns."
        )
    if area.grid is not None:
        return _from_grid(area.grid, area.crs)
    if area.geometry is not None:
        return _from_geometry(area.geometry.to_numpy(), area.crs)
    if area.graph.cells is not None:
        return _from_grid(Grid.around(side_by_side(area.graph, area.graph.cells)), None)
    return _from_points(
        side_by_side(area.graph, np.asarray(area.graph.coordinates, dtype=float)), None
    )


def _from_grid(grid: Grid, crs: Any) -> Canvas:
    if len(grid.rows) <= _MOST_CELLS:
        return _from_geometry(grid.boxes(), crs)
    grid = _gathered(grid, crs)
    display = choose_display(crs, grid.points())
    return Canvas(warp_pixels(grid_pixels(grid), display, seam.cylinder(crs)), display)


def _gathered(grid: Grid, crs: Any) -> Grid:
    """A world grid whose sites lie at both its ends, with them side by side."""
    if not seam.columns_round(crs, grid.transform.a):
        return grid
    x = seam.gathered_points(grid.points(), crs)[:, 0]
    return replace(grid, cols=np.floor((x - grid.transform.c) / grid.transform.a).astype(int))


def _from_geometry(geometry: Array, crs: Any) -> Canvas:
    if shapely.get_dimensions(geometry).max() < 2:
        return _from_points(seam.gathered_points(seam.centres(geometry, crs), crs), crs)
    geometry = seam.gathered(geometry, crs)
    outlines = Outlines.from_polygons(geometry)
    display = choose_display(crs, outlines.vertices)
    if len(geometry) <= _MOST_POLYGONS and len(outlines.vertices) > _MOST_VERTICES:
        left, bottom, right, top = outlines.bounds
        tolerance = max(right - left, top - bottom) / 10_000
        geometry = shapely.simplify(geometry, tolerance)
        outlines = Outlines.from_polygons(geometry)
    if display.transformer is not None:
        outlines = _on_page(geometry, outlines, crs, display)
    shapes = outlines if len(geometry) <= _MOST_POLYGONS else rasterize_outlines(outlines)
    return Canvas(shapes, display)


def _on_page(geometry: Array, outlines: Outlines, crs: Any, display: Display) -> Outlines:
    # A long side, such as a parallel round a pole, is a curve on the page.
    longest = np.ptp(outlines.bounds[::2]) / _STRAIGHT_PIECES
    curved = shapely.length(geometry) > 4 * longest
    if curved.any():
        geometry = geometry.copy()
        geometry[curved] = shapely.segmentize(geometry[curved], longest)
        outlines = Outlines.from_polygons(geometry)
    drawn = _projected(outlines, display)
    if display.world is None:
        return drawn
    # A polygon on the cut of a world map is drawn in two parts, one at each edge.
    steps = np.abs(np.diff(drawn.vertices[:, 0])) > _TORN_METRES
    steps[drawn.ring_starts[1:-1] - 1] = False
    torn = np.unique(drawn.vertex_sites[1:][steps])
    return drawn.replacing(torn, coordinates.move_shapes(geometry[torn], crs, display.world))


def _projected(outlines: Outlines, display: Display) -> Outlines:
    vertices = display.forward(outlines.vertices)
    # A vertex just past a pole has no place on the page: it stays with the one before it.
    known = np.where(np.isfinite(vertices).all(axis=1), np.arange(len(vertices)), -1)
    nearest = np.maximum.accumulate(known).clip(min=np.argmax(known >= 0))
    return replace(outlines, vertices=vertices[nearest])


def _from_points(positions: Floats, crs: Any) -> Canvas:
    display = choose_display(crs, positions)
    positions = display.forward(positions)
    points = Points(positions, _spacing(positions[np.isfinite(positions).all(axis=1)]))
    shapes = points if len(positions) <= _MOST_POINTS else rasterize_points(points)
    return Canvas(shapes, display)


def _spacing(positions: Floats) -> float:
    """The usual distance between neighbouring points, by way of the fourth nearest."""
    left, bottom, right, top = bounds_of(positions)
    extent = max(right - left, top - bottom) or 1.0
    sample = positions[:: max(1, len(positions) // 2000)]
    distances = KDTree(positions, balanced_tree=False).query(sample, k=[5])[0]
    return float(np.clip(np.median(distances) * 0.8, extent / 3000, extent / 20))
