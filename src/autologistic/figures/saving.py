"""Figures as PNG bytes, without pyplot and from any thread."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from threading import RLock
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from autologistic.arrays import Array
from autologistic.figures.style import INK

_HEADING_INCHES = 0.4

# Matplotlib shares its font and text caches between figures without guarding them.
_lock = RLock()


def render_png(draw: Callable[[Figure], object], size: tuple[float, float], dpi: int) -> bytes:
    """Call `draw` on a new figure of `size` inches, and return the picture."""
    with _lock:
        figure = Figure(figsize=size, layout="constrained", facecolor="white")
        FigureCanvasAgg(figure)
        draw(figure)
        picture = BytesIO()
        figure.savefig(picture, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
    return picture.getvalue()


@dataclass(frozen=True)
class Picture:
    """A grid of `count` axes, each within its own tile of `size` inches. It is drawn when read."""

    draw: Callable[[Array], object]
    count: int
    columns: int
    size: tuple[float, float]
    dpi: int
    title: str | None = None

    @property
    def screen_width(self) -> int:
        """Of one tile, in CSS pixels, such that the text of all pictures is the same size."""
        return round(100 * self.size[0])

    @property
    def png(self) -> bytes:
        if not self.title:
            return self._encoded(self._grid)
        with _lock:
            heading = Figure((self._grid.shape[1] / self.dpi, _HEADING_INCHES), self.dpi)
            heading.text(
                0.5, 0.4, self.title, ha="center", va="center", size=13, color=INK, parse_math=False
            )
            image = np.vstack([_pixels(heading), self._grid])
        return self._encoded(image)

    @property
    def tiles(self) -> list[bytes]:
        """Each axes on its own, so that a narrow screen can stack them."""
        rows, columns = self._shape
        tiles = [tile for row in np.vsplit(self._grid, rows) for tile in np.hsplit(row, columns)]
        return [self._encoded(tile) for tile in tiles[: self.count]]

    @property
    def _shape(self) -> tuple[int, int]:
        return -(-self.count // self.columns), min(self.columns, self.count)

    @cached_property
    def _grid(self) -> Array:
        rows, columns = self._shape
        width, height = (round(inches * self.dpi) / self.dpi for inches in self.size)
        with _lock:
            figure = Figure((columns * width, rows * height), self.dpi, layout="constrained")
            tiles = figure.subfigures(rows, columns, squeeze=False, wspace=0, hspace=0).ravel()
            self.draw(np.array([tile.add_subplot() for tile in tiles[: self.count]], dtype=object))
            return _pixels(figure)

    def _encoded(self, image: Array) -> bytes:
        picture = BytesIO()
        # Harder compression takes longer than drawing, and saves a tenth.
        Image.fromarray(image).save(picture, "png", compress_level=3, dpi=(self.dpi, self.dpi))
        return picture.getvalue()


def _pixels(figure: Figure) -> Array:
    figure.set_facecolor("white")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]
