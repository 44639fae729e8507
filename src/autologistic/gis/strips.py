"""A raster as a series of study areas, so that one too large for memory can be worked through."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from autologistic.errors import warn, warnings_left_to_summary
from autologistic.gis.area import StudyArea
from autologistic.gis.building import UNLINKED
from autologistic.gis.grid import Grid
from autologistic.gis.rasters.cells import EmptyStripError, Strip
from autologistic.notes import about, serious
from autologistic.progress import Progress


class Strips:
    """`read` takes the keywords `mask` and `neighbors`, and passes them on to `al.read`."""

    def __init__(self, read: Callable[..., StudyArea], mask: Any = None) -> None:
        self._read, self._mask = read, mask
        #: The raster that the strips are part of, without sites. It is known from the first.
        self.grid: Grid | None = None

    def whole(self, neighbors: str | None = UNLINKED) -> StudyArea:
        return self._read(mask=self._mask, neighbors=neighbors)

    def __iter__(self) -> Iterator[StudyArea]:
        told, is_empty = set[str](), True
        with Progress("Mapping", unit="strip") as progress:
            for number in count():
                strip = Strip(number, self._mask)
                try:
                    with warnings_left_to_summary():
                        area = self._read(mask=strip, neighbors=UNLINKED)
                except EmptyStripError:
                    area = None
                self.grid = strip.whole
                if area is not None:
                    is_empty, new = False, [n for n in serious(area.notes) if n.code not in told]
                    warn(new if strip.total == 1 else about(f"In strip {number + 1}", new))
                    told.update(note.code for note in new)
                    assert area.grid is not None and strip.whole is not None
                    grid = replace(
                        strip.whole, rows=area.grid.rows + strip.top, cols=area.grid.cols
                    )
                    yield replace(area, grid=grid)
                progress.advance(status=f"of {strip.total}")
                if number + 1 == strip.total:
                    break
        if is_empty:
            self.whole()  # It says why there is no cell.
