"""One band of a raster, from whatever source, as north-up windows of true values."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass
from math import isqrt
from typing import Any

import numpy as np
import pandas as pd
from affine import Affine

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError
from autologistic.gis import coordinates, limits, sentinels
from autologistic.gis.grid import moved
from autologistic.gis.hints import Hints
from autologistic.gis.rasters.stored import Legend, Stored
from autologistic.neighborhood import seam
from autologistic.notes import Level, Note, Notes, caution

# The most cells that are read at once.
WINDOW_CELLS = 2_000_000
_MOST_AVERAGED, _FINE = 1_500_000_000, 1_000_000
# To learn a raster's range: so many strips, or the cells around so many sites that lie far apart.
_STRIPS_SEEN, _SITES_SEEN, _AROUND = 12, 100, 32
_IF_DATA = "If they are data, pass nodata=nan (--nodata nan)."
# Why cells were taken as missing, by the code of the note: its level, the reason, and the remedy.
_EMPTIED: dict[str, tuple[Level, str, str]] = {
    "default-fill": ("note", "hold NetCDF's value for cells that were never written", _IF_DATA),
    "flags-missing": ("caution", "hold one of its flag_values, not a measurement", _IF_DATA),
    "outside-valid-range": (
        "caution",
        "are outside the range that it declares valid",
        "If they are data, as after a change of units, delete its valid_range, valid_min and "
        "valid_max.",
    ),
}


@dataclass(frozen=True)
class Window:
    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @staticmethod
    def around(boxes: Integers) -> "Window":
        """The window that holds all these rows of top, bottom, left and right."""
        (top, _, left, _), (_, bottom, _, right) = boxes.min(axis=0), boxes.max(axis=0)
        return Window(int(top), int(bottom), int(left), int(right))

    def within(self, other: "Window") -> "Window":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Window(top, min(self.bottom, other.bottom), left, min(self.right, other.right))

    def strips(self, multiple: int = 1) -> Iterator["Window"]:
        """Whole rows, a `multiple` of them at a time."""
        step = max(WINDOW_CELLS // max(self.shape[1], 1) // multiple, 1) * multiple
        for top in range(self.top, self.bottom, step):
            yield Window(top, min(top + step, self.bottom), self.left, self.right)

    def tiles(self) -> Iterator["Window"]:
        """Parts that can be read at once, tall enough not to unpack a file's tiles often."""
        for band in self.strips(min(512, isqrt(WINDOW_CELLS))):
            step = WINDOW_CELLS // band.shape[0]
            for left in range(self.left, self.right, step):
                yield Window(band.top, band.bottom, left, min(left + step, self.right))


class Raster:
    """North-up, scaled, with NaN for no data, and longitudes from -180 where that is possible."""

    def __init__(self, stored: Stored, hints: Hints, legend: Legend | None = None) -> None:
        step, (height, width) = stored.transform, stored.shape
        if (
            max(
                abs(step.b) * height / abs(step.a or 1e-300),
                abs(step.d) * width / abs(step.e or 1e-300),
            )
            > 0.01
        ):
            raise InputError(f"{stored.label} is rotated. Warp it to a north-up grid first.")
        self.stored, self.name, self.label = stored, stored.name, stored.label
        self.hints, self.legend = hints, legend
        # The window around all that was read, and whether any of it was stored as 0.
        self.used, self.has_zeros = Window(0, 0, 0, 0), False
        west, north = min(step.c, step.c + step.a * width), max(step.f, step.f + step.e * height)
        self.transform = Affine(abs(step.a), 0, west, 0, -abs(step.e), north)
        self.shape = (height, width)
        self.crs, assumed = coordinates.settle(stored.crs, hints.crs, stored.label, self.bounds)
        self._notes = stored.notes + assumed
        if (stored.scale, stored.offset) != (1, 0):
            text = f"The scale {stored.scale:g} and offset {stored.offset:g} of {self.label}"
            self._notes += (Note("scale-applied", f"{text} were applied."),)
        self._nodata, self._suspects = hints.nodata, sentinels.suspects(0, 0)
        self._masked: Counter[float] = Counter()
        self._emptied: Counter[str] = Counter()
        self.world = seam.cylinder(self.crs)
        self.wraps, self._first_column = False, 0
        if self.world is not None:
            self._centre_on(self.world)

    def _centre_on(self, world: seam.Cylinder) -> None:
        turn, half = world.turn / self.transform.a, world.turn / 2
        if self.shape[1] >= round(turn) and abs(turn - round(turn)) < 0.01:
            self.wraps, self.shape = True, (self.shape[0], round(turn))
            west = world.middle - half
            self._first_column = round((west - self.transform.c) / self.transform.a + 1e-6)
            self.transform = moved(self.transform, 0, self._first_column)
        elif self.transform.c + self.transform.a >= world.middle + half:
            self.transform = moved(self.transform, 0, -turn)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.bounds_of(Window(0, self.shape[0], 0, self.shape[1]))

    def bounds_of(self, window: Window) -> tuple[float, float, float, float]:
        step = self.transform
        west, east = step.c + step.a * window.left, step.c + step.a * window.right
        return west, step.f + step.e * window.bottom, east, step.f + step.e * window.top

    @property
    def centre(self) -> float:
        return (self.bounds[0] + self.bounds[2]) / 2

    @property
    def declares_classes(self) -> bool:
        return self.legend is not None and self.legend.sure

    @property
    def class_names(self) -> Mapping[int, str]:
        return self.legend.names if self.legend else {}

    @property
    def notes(self) -> Notes:
        notes = list(self._notes)
        if self._masked:
            notes.append(sentinels.note(self.label, self._masked, self._masked.total(), "cells"))
        for code, (level, reason, remedy) in _EMPTIED.items():
            if count := self._emptied[code]:
                text = f"{count:,} cells of {self.label} {reason}, and were taken as missing."
                notes.append(Note(code, f"{text} {remedy}", level))
        if (count := self._emptied["nodata"]) and self.stored.nodata is not None:
            text = (
                f"{self.label} declares its own value for no data, and nodata= (--nodata) took "
                f"{count:,} more cells, which hold {self._nodata:g}, as missing. If "
                "they are data, give nodata for the other layers alone, by their names."
            )
            notes.append(caution("nodata-overrides", text))
        return tuple(notes)

    def beneath(self, bounds: Floats, margin: int = 0, *, wrap: bool = False) -> Integers:
        """For rows of west, south, east and north: the top, bottom, left and right of their cells.

        They end where the raster does; with `wrap`, they go on round the world.
        """
        step = self.transform
        west, south, east, north = np.nan_to_num(bounds, nan=-1e12).clip(-1e12, 1e12).T
        top, left = np.floor([(north - step.f) / step.e + 1e-6, (west - step.c) / step.a + 1e-6])
        bottom, right = np.ceil([(south - step.f) / step.e - 1e-6, (east - step.c) / step.a - 1e-6])
        rows = np.clip([top - margin, bottom + margin], 0, self.shape[0])
        beyond = self.shape[1] * (wrap and self.wraps)
        cols = np.clip([left - margin, right + margin], -beyond, self.shape[1] + beyond)
        return np.vstack([rows, cols]).T.astype(np.int64)

    def window(self, bounds: Any, *, wrap: bool = False) -> Window:
        """The cells that cover west, south, east and north."""
        return Window.around(self.beneath(np.array([bounds], dtype=float), wrap=wrap))

    def learn_range(self, boxes: Integers) -> None:
        """Learn the range of the data in these windows, to tell undeclared sentinels from it."""
        sizes = np.prod(boxes[:, 1::2] - boxes[:, ::2], axis=1, dtype=float)
        if not len(boxes := boxes[sizes > 0]):
            return
        whole = Window.around(boxes)
        limits.check_raster(int(min(whole.size, sizes.sum())), self.label)
        if not sentinels.guesses(self._nodata):
            return
        if whole.size > max(_STRIPS_SEEN * WINDOW_CELLS, 50 * sizes.sum()):
            middles = (boxes[:, 1::2] + boxes[:, ::2])[:: len(boxes) // _SITES_SEEN + 1] // 2
            seen = [
                Window(row - _AROUND, row + _AROUND, col - _AROUND, col + _AROUND)
                for row, col in middles.tolist()
            ]
        else:
            seen = list(whole.tiles())
            seen = [
                seen[n]
                for n in np.unique(np.linspace(0, len(seen) - 1, 2 * _STRIPS_SEEN, dtype=int))
            ]
        low, high = np.inf, -np.inf
        for window in seen:
            data = sentinels.ordinary(self._declared(window)[0])
            low, high = min(low, data.min(initial=np.inf)), max(high, data.max(initial=-np.inf))
        self._suspects = sentinels.suspects(low, high, self.stored.top)

    def check_averaging(self, cells: float, each: float) -> None:
        """Refuse to spend minutes on `cells` that go so many to a site that few would do."""
        if cells > _MOST_AVERAGED and each >= _FINE:
            raise InputError(
                f"{self.label} has {cells:,.0f} cells over the study area, {each:,.0f} to a site. "
                f"For cells so much smaller than the sites, the limit is {_MOST_AVERAGED:,}. "
                "Resample it to larger cells first, as 'gdalwarp -r average' does."
            )

    def read(self, window: Window) -> Floats:
        """The values in a window; NaN beyond the raster."""
        values, emptied = self._declared(window)
        self._emptied.update(emptied)
        self.has_zeros = self.has_zeros or not values.all()
        both = [astuple(each) for each in (self.used, window) if each.size]
        self.used = Window.around(np.array(both)) if both else self.used
        found = self._guessed(values)
        if found.any():
            self._masked.update(pd.Series(values[found]).value_counts().to_dict())
            values[found] = np.nan
        if (self.stored.scale, self.stored.offset) != (1, 0):
            values *= self.stored.scale
            values += self.stored.offset
        return values

    def peek(self, window: Window) -> Floats:
        """Roughly the values in a window, without counting towards the notes."""
        values = self._declared(window)[0]
        return np.where(self._guessed(values), np.nan, values)

    def _guessed(self, values: Floats) -> Mask:
        return sentinels.find(values, self._suspects if sentinels.guesses(self._nodata) else ())

    def _declared(self, window: Window) -> tuple[Floats, dict[str, int]]:
        """The stored values, NaN where said to be missing; and the count for each reason."""
        values, emptied = self._fetch(window), {}

        def empty(reason: str, found: Mask) -> None:
            values[found], emptied[reason] = np.nan, int(found.sum())

        if self._nodata is not None:
            empty("nodata", sentinels.equal(values, [self._nodata]))
        if self.stored.default_fill is not None and sentinels.guesses(self._nodata):
            empty("default-fill", values == self.stored.default_fill)
        if self.stored.flags and sentinels.guesses(self._nodata):
            empty("flags-missing", np.isin(values, self.stored.flags))
        if self.stored.valid is not None:
            empty(
                "outside-valid-range",
                (values < self.stored.valid[0]) | (values > self.stored.valid[1]),
            )
        return values, emptied

    def _fetch(self, window: Window) -> Floats:
        height, width = self.stored.shape
        rows = np.arange(window.top, window.bottom)
        cols = np.arange(window.left, window.right) + self._first_column
        cols = cols % self.shape[1] if self.wraps else cols
        rows = height - 1 - rows if self.stored.transform.e > 0 else rows
        cols = width - 1 - cols if self.stored.transform.a < 0 else cols
        values = np.full(window.shape, np.nan)
        for down, stored_rows, row_step in _runs(rows, height):
            for across, stored_cols, col_step in _runs(cols, width):
                block = self.stored.fetch(stored_rows, stored_cols)
                values[down, across] = block[::row_step, ::col_step]
        return values


def _runs(wanted: Array, length: int) -> Iterator[tuple[slice, slice, int]]:
    """Unbroken runs of stored lines: where they go, where they are, and their direction."""
    inside = np.flatnonzero((wanted >= 0) & (wanted < length))
    for run in np.split(inside, np.flatnonzero(np.abs(np.diff(wanted[inside])) != 1) + 1):
        if len(run):
            first, last = int(wanted[run[0]]), int(wanted[run[-1]])
            stored = slice(min(first, last), max(first, last) + 1)
            yield slice(run[0], run[-1] + 1), stored, 1 if last >= first else -1
