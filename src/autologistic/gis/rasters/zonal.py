"""A raster's values over polygons, each cell weighted by the area that they share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Array, Floats
from autologistic.gis import coordinates
from autologistic.gis.rasters.coverage import Stretches, stretches
from autologistic.gis.rasters.raster import Raster
from autologistic.progress import Progress

# Less than this share of a polygon, or of a cell, is the rounding of a border that they share.
_GRAZING = 1e-6


def over_polygons(
    raster: Raster, shapes: Array, crs: Any, categorical: bool, *, learn: bool = True
) -> tuple[Floats, Floats]:
    """The mean or commonest value in each polygon, and the share of it that has data.

    Without `learn`, the raster knows its range already.
    """
    shapes = coordinates.move_shapes(shapes, crs, raster.crs, raster.centre)
    count = len(shapes)
    values, (cells, ground, total) = np.full(count, np.nan), np.zeros((3, count))
    inside = shapely.intersects(shapely.envelope(shapes), shapely.box(*raster.bounds))
    if not inside.any():
        return values, cells
    shapes = np.where(inside, shapes, np.array(None))
    if learn:
        raster.learn_range(raster.beneath(shapely.bounds(shapely.get_parts(shapes))))
    by_class: list[pd.Series] = []
    for block, covered in _windows(raster, shapes):
        known = covered.sums(~np.isnan(block))
        cells += np.bincount(covered.site, known * covered.share, count)
        if categorical:
            by_class += covered.ground_by_class(block)
        else:
            sums = covered.sums(np.where(np.isnan(block), 0, block))
            ground += np.bincount(covered.site, known * covered.ground, count)
            total += np.bincount(covered.site, sums * covered.ground, count)
    sizes = shapely.area(shapes) / abs(raster.transform.determinant)
    has_data = cells > _GRAZING * np.minimum(sizes, 1)
    if by_class:
        values = np.where(has_data, _commonest(pd.concat(by_class), count), np.nan)
    else:
        np.divide(total, ground, out=values, where=has_data)
    return values, np.divide(cells, sizes, out=np.zeros(count), where=has_data)


def _windows(raster: Raster, shapes: Array) -> Iterator[tuple[Floats, Stretches]]:
    """The values beneath the polygons, a window at a time, with the cells that each one covers."""
    parts, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    tree, tiles = shapely.STRtree(parts), list(raster.window(shapely.total_bounds(parts)).tiles())
    with Progress(f"Reading {raster.label}", len(tiles), "tile") as progress:
        for tile in tiles:
            if len(near := tree.query(shapely.box(*raster.bounds_of(tile)))):
                window = tile.within(raster.window(shapely.total_bounds(parts[near])))
                if window.size:
                    yield raster.read(window), stretches(raster, window, parts[near], owner[near])
            progress.advance(1)


def _commonest(by_class: pd.Series, count: int) -> Floats:
    """From areas by site and code. Of codes that tie, the highest is taken."""
    areas = by_class.groupby(level=[0, 1]).sum()
    best = areas[areas >= areas.groupby(level=0).transform("max") * (1 - 1e-9)].index
    codes = pd.Series(best.get_level_values(1), best.get_level_values(0), dtype=float)
    return codes.groupby(level=0).max().reindex(range(count)).to_numpy()
