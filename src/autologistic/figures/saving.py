"""Figures as PNG bytes, without pyplot and from any thread."""

import struct
import zlib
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
            return as_png(self._grid, self.dpi)
        with _lock:
            heading = Figure((self._grid.shape[1] / self.dpi, _HEADING_INCHES), self.dpi)
            heading.text(
                0.5, 0.4, self.title, ha="center", va="center", size=13, color=INK, parse_math=False
            )
            image = np.vstack([_pixels(heading), self._grid])
        return as_png(image, self.dpi)

    @property
    def tiles(self) -> list[bytes]:
        """Each axes on its own, so that a narrow screen can stack them."""
        rows, columns = self._shape
        tiles = [tile for row in np.vsplit(self._grid, rows) for tile in np.hsplit(row, columns)]
        return [as_png(tile, self.dpi) for tile in tiles[: self.count]]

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


def as_png(image: Array, dpi: int) -> bytes:
    """Encode RGB bytes, with no row predicted from its neighbours.

    Pillow always tries PNG's filters on each row. On flat colours that takes twice as long as the
    compression itself, and makes the file larger.
    """
    height, width, _ = image.shape
    rows = np.pad(image.reshape(height, -1), [(0, 0), (1, 0)])  # A leading 0 means no filter.
    dots_a_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">II5B", width, height, 8, 2, 0, 0, 0),  # 8 bits of R, G and B
        b"pHYs" + struct.pack(">IIB", dots_a_metre, dots_a_metre, 1),
        # Harder compression takes longer than drawing, and saves a tenth.
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def _pixels(figure: Figure) -> Array:
    figure.set_facecolor("white")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    # Pillow drops the alpha channel several times faster than NumPy copies the other three.
    return np.asarray(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
