"""Merging blocks of cells into larger ones."""

import numbers
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.gis.building import link_grid
from autologistic.gis.grid import Grid, moved
from autologistic.gis.sites import Area
from autologistic.gis.states import is_presence, parse_presence
from autologistic.neighborhood import Neighborhood
from autologistic.neighborhood.grids.cells import with_steps
from autologistic.notes import Note, Notes
from autologistic.records import recast


class Blocks:
    """Cells gathered into square blocks. One is kept if half of it is sites, so area is too."""

    def __init__(self, rows: Integers, cols: Integers, width: int, factor: int) -> None:
        keys = (rows // factor).astype(np.int64) * width + cols // factor
        self._block, found = pd.factorize(keys, sort=True)
        sizes = np.bincount(self._block)
        self._kept = 2 * sizes >= factor**2
        self.numbers, self.lost = found[self._kept], int(sizes[~self._kept].sum())

    def mean(self, values: Floats) -> Floats:
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            means = np.bincount(self._block, np.where(known, values, 0)) / np.bincount(
                self._block, known
            )
        return means[self._kept]

    def total(self, counts: Integers) -> Integers:
        return np.bincount(self._block, counts)[self._kept].astype(np.int64)

    def mode(self, codes: Floats) -> Floats:
        """The commonest code in each block; the lowest, if several are."""
        counts = pd.DataFrame({"block": self._block, "code": codes}).value_counts()
        return _commonest(counts, len(self._kept))[self._kept]


class Totals:
    """The same for a strip of a raster that comes a tile at a time, however large its blocks."""

    def __init__(self, shape: tuple[int, int], factor: int, classes: Collection[str]) -> None:
        self._factor, self._classes = factor, classes
        self._sizes = np.zeros([-(-size // factor) for size in shape], dtype=np.int64)
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, *self._sizes.shape)))
        self._counts: dict[str, list[pd.Series]] = defaultdict(list)
        self._single: tuple[Integers, dict[str, Floats]] | None = None
        self.codings: dict[str, set[float]] = defaultdict(set)
        self.lost = 0

    def add(self, top: int, left: int, sites: Mask, bands: Mapping[str, Floats]) -> None:
        """Count a tile. With a factor of 1 there is nothing to merge, and only one tile."""
        if self._factor == 1:
            self._single = np.flatnonzero(sites), {name: v[sites] for name, v in bands.items()}
            return
        rows = (top + np.arange(sites.shape[0])) // self._factor
        cols = (left + np.arange(sites.shape[1])) // self._factor
        place = np.s_[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
        downs, rights = (np.flatnonzero(np.diff(lines, prepend=-1)) for lines in (rows, cols))

        def by_block(values: Array) -> Array:
            return np.add.reduceat(np.add.reduceat(values, rights, axis=1), downs, axis=0)

        self._sizes[place] += by_block(sites)
        for name, values in bands.items():
            known = sites & ~np.isnan(values)
            if name in self._classes:
                codes, found = pd.factorize(values[known])
                blocks = (rows[:, None] * self._sizes.shape[1] + cols)[known]
                counts = pd.Series(blocks * len(found) + codes).value_counts(sort=False)
                block, code = np.divmod(counts.index.to_numpy(), max(len(found), 1))
                self._counts[name].append(counts.set_axis([block, found[code]]))
                continue
            self._sums[name][0][place] += by_block(np.where(known, values, 0))
            self._sums[name][1][place] += by_block(known)
            if np.inf not in self.codings[name]:
                self.codings[name] |= coding(values[known])

    def merged(self) -> tuple[Integers, dict[str, Floats]]:
        """The numbers of the blocks that are kept, and each band's values there."""
        if self._single is not None:
            return self._single
        sizes = self._sizes.ravel()
        kept = 2 * sizes >= self._factor**2
        self.lost = int(sizes[~kept].sum())
        with np.errstate(invalid="ignore"):
            merged = {name: (sums / counts).ravel() for name, (sums, counts) in self._sums.items()}
        for name, counts in self._counts.items():
            merged[name] = _commonest(pd.concat(counts), len(sizes))
        return np.flatnonzero(kept), {name: values[kept] for name, values in merged.items()}


def _commonest(counts: pd.Series, n_blocks: int) -> Floats:
    """From counts by block and code."""
    totals = counts.groupby(level=[0, 1]).sum().sort_values(ascending=False, kind="stable")
    block, code = (totals.index.get_level_values(level) for level in (0, 1))
    modes, first = np.full(n_blocks, np.nan), ~block.duplicated()
    modes[block[first]] = code[first]
    return modes


def too_coarse(factor: int) -> InputError:
    return InputError(f"No block of {factor} × {factor} cells is half full. Coarsen less.")


def checked_factor(factor: Any) -> int:
    if not isinstance(factor, numbers.Integral) or factor < 1:
        raise InputError(f"coarsen must be a whole number of cells, 1 or more, not {factor!r}.")
    return int(factor)


def coding(values: Floats) -> set[float]:
    """Which of -1, 0 and 1 occur; infinity stands for any other value."""
    known = values[~np.isnan(values)]
    counts = {value: int((known == value).sum()) for value in (-1.0, 0.0, 1.0)}
    counts[np.inf] = len(known) - sum(counts.values())
    return {value for value, count in counts.items() if count}


def is_binary(found: set[float]) -> bool:
    return bool(found) and (found <= {0, 1} or found <= {-1, 1})


def any_present(means: Floats, found: set[float]) -> Floats:
    absent = -1 if -1 in found else 0
    return np.where(np.isnan(means), np.nan, means > absent + 1e-9)


def notes(factor: int, lost: int, binary: list[Any], counts: Collection[Any] = ()) -> Notes:
    text = f"Blocks of {factor} × {factor} cells were merged, by their mean or commonest class"
    text += f"; {listing(binary)} became 1 where any cell is 1." if binary else "."
    text += f" The counts in {listing(counts)} were added up." if counts else ""
    left_out = f"{lost:,} cells were left out, in blocks that are less than half study area."
    return Note("coarsened", text), *([Note("sites-left-out", left_out)] if lost else [])


def coarsen(area: Area, factor: Any, categorical: Collection[str] = ()) -> Area:
    if (factor := checked_factor(factor)) == 1:
        return area
    if area.grid is None or area.graph._steps is None:
        raise InputError("Only a grid with rook or queen neighbours can be coarsened.")
    shape = (-(-area.grid.shape[0] // factor), -(-area.grid.shape[1] // factor))
    if factor**2 > 2 * area.n_sites:
        raise too_coarse(factor)
    blocks = Blocks(area.grid.rows, area.grid.cols, shape[1], factor)
    if not len(blocks.numbers):
        raise too_coarse(factor)
    classes = [area.column(name) for name in categorical]
    counts = [c for c in area.frame.columns if c in area._counts and c not in classes]
    binary = [c for c, v in area.frame.items() if c not in (*classes, *counts) and is_presence(v)]
    frame = pd.DataFrame(
        {
            c: blocks.total(v) if c in counts else _merged(v, blocks, c in binary, c in classes)
            for c, v in area.frame.items()
        },
        index=pd.Index(blocks.numbers, name="cell"),
    )
    grid = Grid(
        moved(area.grid.transform, 0, 0, factor), shape, *np.divmod(blocks.numbers, shape[1])
    )
    graph = replace(link_grid(grid, frame.index, "rook", area.crs), _periodic=area.graph._periodic)
    graph = with_steps(graph, area.graph._steps, area.graph.description)
    return replace(area, frame=frame, grid=grid, graph=recast(graph, Neighborhood))._noting(
        *notes(factor, blocks.lost, binary, counts)
    )


def _merged(values: pd.Series, blocks: Blocks, binary: bool, classes: bool) -> Array:
    if binary:
        return any_present(blocks.mean(parse_presence(values)), {0, 1})
    if values.dtype.kind in "iuf" and not classes:
        return blocks.mean(values.to_numpy(dtype=float, na_value=np.nan))
    categories = pd.Categorical(values)
    modes = blocks.mode(np.where(categories.codes < 0, np.nan, categories.codes))
    return pd.Categorical.from_codes(
        np.nan_to_num(modes, nan=-1).astype(int), dtype=categories.dtype
    )
