"""Polygons as weighted stretches of a raster's cells, with exact overlaps.

An outline is cut at every line of the grid. In a row of cells, each piece of it changes the share
that is covered by as much of the row's height as the piece crosses (Green's theorem).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Array, Floats, Integers
from autologistic.gis.rasters.raster import Raster, Window
from autologistic.neighborhood import globe

# Beyond this latitude, a cell's two ends differ in width enough to matter.
_POLAR = 75
_RUNS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Stretches:
    """Cells from `start` to before `end`, counted row by row through a window, and sorted so.

    Each of them adds `share` of a cell to the polygon `site`, and `ground` to its true area.
    A cell on the outline is in several stretches, whose shares may be negative.
    """

    site: Integers
    start: Integers
    end: Integers
    share: Floats
    ground: Floats

    def sums(self, block: Array) -> Floats:
        """The sum of the window's values in each stretch."""
        borders = np.column_stack([self.start, self.end]).ravel()
        return np.add.reduceat(np.append(block, 0.0), borders)[::2]

    def ground_by_class(self, block: Floats) -> Iterator[pd.Series]:
        """The ground of each site and code, in parts that must be added."""
        cells = np.nan_to_num(block.ravel(), nan=np.inf)
        # Neighbouring cells are mostly of one class, so each run of them is counted at once.
        runs = np.concatenate([[0], np.flatnonzero(cells[1:] != cells[:-1]) + 1, [len(cells)]])
        first = np.searchsorted(runs, self.start, side="right") - 1
        counts = np.searchsorted(runs, self.end) - first
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _RUNS_AT_ONCE)) + 1
        for chunk in np.split(np.arange(len(counts)), cuts):
            at, run = _repeated(first[chunk], counts[chunk])
            at = chunk[at]
            length = np.minimum(runs[run + 1], self.end[at]) - np.maximum(runs[run], self.start[at])
            ground = pd.Series(length * self.ground[at])
            found = ground.groupby([self.site[at], cells[runs[run]]]).sum()
            yield found.drop(np.inf, level=1, errors="ignore")


def stretches(raster: Raster, window: Window, parts: Array, owner: Integers) -> Stretches:
    """`parts` are single polygons, with their outer rings anticlockwise; `owner`, their sites."""
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    west, _, _, north = raster.bounds_of(window)
    points = (xy - (west, north))[:, ::-1] / (raster.transform.e, raster.transform.a)
    sides = np.flatnonzero(ring[:-1] == ring[1:])
    side, (y, x), fall = _pieces(points[sides], points[sides + 1], window.shape)
    width, x = window.shape[1], x.clip(0, window.shape[1])
    site, col = owner[part[ring[sides[side]]]], x.astype(int).clip(max=width - 1)
    cell = y.astype(int) * width + col
    order = np.lexsort((cell, site))
    site, cell, left = site[order], cell[order], (x - col)[order]
    change = np.column_stack([fall, _on_ground(raster, y + window.top, fall)])[order]
    # A piece's change holds from its cell to the next piece's, but not in the part to its left.
    inside = np.cumsum(change, axis=0)[:-1]
    between = (site[1:] == site[:-1]) & (cell[1:] // width == cell[:-1] // width)
    between &= (cell[1:] > cell[:-1]) & (np.abs(inside[:, 0]) > 1e-11)
    start, end = np.append(cell[:-1][between], cell), np.append(cell[1:][between], cell + 1)
    share, ground = np.vstack([inside[between], -change * left[:, None]]).T
    site, order = np.append(site[:-1][between], site), np.argsort(start, kind="stable")
    return Stretches(site[order], start[order], end[order], share[order], ground[order])


def _on_ground(raster: Raster, rows: Floats, fall: Floats) -> Floats:
    """The `fall` of each piece, weighted by area: cells in degrees narrow towards the poles."""
    if raster.crs is None or not raster.crs.is_geographic:
        return fall
    unit = np.radians(globe.degrees_per_unit(raster.crs))
    top, step = raster.transform.f * unit, raster.transform.e * unit
    middle = top + step * (np.floor(rows) + 0.5)
    upper, lower = (np.sin(top + step * (rows + half)) for half in (-fall / 2, fall / 2))
    polar = np.abs(middle) > np.radians(_POLAR)
    return np.where(polar, (lower - upper) / step, fall * np.cos(middle))


def _repeated(first: Array, counts: Integers) -> tuple[Integers, Array]:
    """Each position `counts` times, beside the numbers that count up from its `first`."""
    at = np.repeat(np.arange(len(counts)), counts)
    return at, (first - np.cumsum(counts) + counts)[at] + np.arange(len(at))


def _pieces(start: Floats, end: Floats, shape: tuple[int, int]) -> tuple[Integers, Floats, Floats]:
    """Sides cut at each line of the grid: each piece's side, its middle, and how far it falls."""
    everyone, step = np.arange(len(start)), end - start
    sides: list[Integers] = [everyone, everyone]
    shares = [np.zeros(len(start)), np.ones(len(start))]
    for axis, size in enumerate(shape):
        low, high = np.sort([start[:, axis], end[:, axis]], axis=0)
        first = (np.floor(low) + 1).clip(0, size + 1)
        side, line = _repeated(first, (np.ceil(high).clip(0, size + 1) - first).clip(0).astype(int))
        sides.append(side)
        shares.append((line - start[side, axis]) / step[side, axis])
    side, share = np.concatenate(sides), np.concatenate(shares)
    order = np.lexsort((share, side))
    side, share = side[order], share[order]
    middle = start[side[1:]] + step[side[1:]] * (share[1:] + share[:-1])[:, None] / 2
    kept = (side[1:] == side[:-1]) & (middle[:, 0] >= 0) & (middle[:, 0] < shape[0])
    return side[1:][kept], middle[kept].T, (step[side[1:], 0] * np.diff(share))[kept]
