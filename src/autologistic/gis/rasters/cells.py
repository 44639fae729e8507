"""A study area made of a raster's cells, read a strip at a time."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError
from autologistic.gis import coarsening, overlay
from autologistic.gis.grid import Grid, moved
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.gis.rasters import legends, zero_fill
from autologistic.gis.rasters.classes import named
from autologistic.gis.rasters.raster import Raster, Window
from autologistic.gis.rasters.sources import open_bands
from autologistic.gis.tables.features import Features
from autologistic.neighborhood import limits, seam
from autologistic.notes import Note
from autologistic.progress import Progress

_WAY_OUT = "Cut it down with mask= (--mask), or use larger cells with coarsen= (--coarsen)."
_CELLS_A_STRIP = 500_000


@dataclass
class Strip:
    """In place of a mask: one band of rows of the raster, within the user's own `mask`.

    Reading fills in the `whole` grid, the strip's `top` row in it, and the `total` of strips.
    """

    number: int
    mask: Any
    whole: Grid | None = None
    top: int = 0
    total: int = 1

    def of(self, raster: Raster, window: Window, factor: int) -> Window:
        height, width = (-(-size // factor) for size in window.shape)
        rows, nowhere = max(1, _CELLS_A_STRIP // max(width, 1)), np.zeros(0, np.int64)
        corner = moved(raster.transform, window.top, window.left, factor)
        self.whole = Grid(corner, (height, width), nowhere, nowhere)
        self.top, self.total = self.number * rows, max(1, -(-height // rows))
        top = window.top + self.top * factor
        return replace(window, top=top, bottom=min(top + rows * factor, window.bottom))


class EmptyStripError(Exception):
    """No cell of this strip is a site; those of others may be."""


def read_cells(
    source: Any,
    hints: Hints,
    *,
    band: Any,
    name: str | None,
    mask: overlay.Overlay | None,
    factor: int,
    categorical: Collection[str],
    strip: Strip | None = None,
) -> Features:
    """The cells where any band has data. With a `name`, the source must be a single band."""
    with open_bands(source, hints, band, every=name is None) as found:
        bands = {name or raster.name: raster for raster in found}
        first = _common_grid(found)
        outline = None
        notes: list[Note] = []
        window = Window(0, first.shape[0], 0, first.shape[1])
        if mask is not None:
            outline, assumed = mask.placed(first.crs, first.centre)
            outline = seam.gathered(outline, first.crs) if first.wraps else outline
            window = first.window(shapely.total_bounds(outline), wrap=True)
            window = replace(window, right=min(window.right, window.left + first.shape[1]))
            notes += assumed
        window = window if strip is None else strip.of(first, window, factor)
        _check_size(first, window, factor, masked=mask is not None)
        classes = [resolve(column, bands) for column in categorical if _among(column, bands)]
        for column, raster in bands.items():
            if raster.legend and column not in classes:
                notes.append(legends.note(raster.legend, raster.label))
                classes += [column] * raster.declares_classes
        cells = _read(bands, window, outline, factor, classes, is_strip=strip is not None)
        notes += [note for raster in found for note in raster.notes]
    sources = cells.sources + (mask.sources if mask else ())
    return replace(cells, notes=(*notes, *cells.notes), sources=sources)


def _among(column: str, bands: Mapping[str, Raster]) -> bool:
    return str(column).casefold() in [name.casefold() for name in bands]


def _common_grid(bands: list[Raster]) -> Raster:
    first = bands[0]
    for other in bands[1:]:
        if other.shape != first.shape or not np.allclose(other.bounds, first.bounds):
            raise InputError(
                f"{first.label} and {other.label} are on different grids. Choose one with "
                "layer= (--layer), and add the other as a covariate."
            )
    return first


def _check_size(raster: Raster, window: Window, factor: int, *, masked: bool) -> None:
    height, width = (min(size, factor) for size in window.shape)
    if window.size and 2 * height * width < factor**2:
        raise coarsening.too_coarse(factor)
    raster.check_averaging(window.size, factor**2)
    cells = window.size // factor**2
    if cells > limits.MAX_GRID_CELLS:
        raise InputError(
            f"{raster.label} has {cells:,} cells; the limit is {limits.MAX_GRID_CELLS:,}. "
            f"{_WAY_OUT}"
        )
    if cells > limits.MAX_SITES and not masked:
        rows = np.linspace(window.top, window.bottom - 1, 16).astype(int)
        lines = [raster.peek(Window(row, row + 1, window.left, window.right)) for row in rows]
        likely = int(cells * np.isfinite(lines).mean())
        if likely > 1.5 * limits.MAX_SITES:
            limits.check_sites(likely, f"At an estimate, {raster.label}", _WAY_OUT)


def _read(
    bands: Mapping[str, Raster],
    window: Window,
    outline: Any,
    factor: int,
    classes: list[str],
    is_strip: bool,
) -> Features:
    first = next(iter(bands.values()))
    for raster in bands.values():
        raster.learn_range(np.array([astuple(window)]))
    height, width = (-(-size // factor) for size in window.shape)
    numbers, count, lost = [], 0, 0
    columns: dict[str, list[Floats]] = {name: [] for name in bands}
    codings: dict[str, set[float]] = {name: set() for name in bands}
    sites_with_zeros: Counter[str] = Counter()
    with Progress(f"Reading {first.label}", window.shape[0], "row") as progress:
        for strip in window.strips(factor):
            totals = coarsening.Totals(strip.shape, factor, classes)
            zeros = {name: np.zeros((-(-strip.shape[0] // factor), width), bool) for name in bands}
            for tile in strip.tiles() if factor > 1 else [strip]:
                blocks = {name: raster.read(tile) for name, raster in bands.items()}
                sites = _sites(blocks, first, tile, outline)
                totals.add(tile.top - strip.top, tile.left - strip.left, sites, blocks)
                for name, raster in bands.items():
                    found = sites & (blocks[name] == raster.stored.offset)
                    _mark(zeros[name], found, tile.top - strip.top, tile.left - strip.left, factor)
            kept, merged = totals.merged()
            for name, values in merged.items():
                columns[name].append(values)
                codings[name] |= totals.codings[name]
                sites_with_zeros[name] += int(zeros[name].ravel()[kept].sum())
            numbers.append(kept + (strip.top - window.top) // factor * width)
            count, lost = count + len(kept), lost + totals.lost
            limits.check_sites(count, f"The first part of {first.label}", _WAY_OUT)
            progress.advance(strip.shape[0])
    if not count and is_strip:
        raise EmptyStripError
    if not count and lost:
        raise coarsening.too_coarse(factor)
    if not count:
        where = "" if outline is None else " inside the mask. Check the extent and CRS of both"
        raise InputError(f"{first.label} has no cell with data{where}.")
    frame = pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})
    binary = [n for n in bands if n not in classes and coarsening.is_binary(codings[n])]
    for name in binary:
        frame[name] = coarsening.any_present(frame[name].to_numpy(), codings[name])
    notes = coarsening.notes(factor, lost, binary) if factor > 1 else ()
    for name, raster in bands.items():
        if name in classes:
            frame[name] = named(frame[name], raster.class_names)
        if sites_with_zeros[name] and zero_fill.is_suspected(raster, name in classes):
            notes += (zero_fill.note(raster.label, sites_with_zeros[name]),)
    rows, cols = np.divmod(np.concatenate(numbers), width)
    grid = Grid(
        moved(first.transform, window.top, window.left, factor), (height, width), rows, cols
    )
    # Numbered in the whole raster, a cell keeps its id under any mask.
    whole = (rows + window.top) * first.shape[1] + (cols + window.left) % first.shape[1]
    frame.index = pd.Index(whole if factor == 1 else rows * width + cols, name="cell")
    return Features(frame, first.label, notes, first.stored.sources, grid=grid, crs=first.crs)


def _mark(blocks: Mask, cells: Mask, top: int, left: int, factor: int) -> None:
    """Mark the blocks that hold any of the cells, which start at this row and column."""
    if cells.any():
        for axis, start in enumerate((top, left)):
            lines = (start + np.arange(cells.shape[axis])) // factor
            cells = np.logical_or.reduceat(cells, np.flatnonzero(np.diff(lines, prepend=-1)), axis)
        blocks[top // factor :, left // factor :][: cells.shape[0], : cells.shape[1]] |= cells


def _sites(blocks: Mapping[str, Floats], raster: Raster, strip: Window, outline: Any) -> Mask:
    sites = np.logical_or.reduce([~np.isnan(block) for block in blocks.values()])
    if outline is not None:
        sites &= overlay.burn(outline, moved(raster.transform, strip.top, strip.left), strip.shape)
    return sites
