"""Figures as PNG bytes, without pyplot and from any thread."""

import zlib
from collections.abc import Callable, Sequence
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
        figure = _new_figure(size, None)
        draw(figure)
        picture = BytesIO()
        figure.savefig(picture, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
    return picture.getvalue()


@dataclass(frozen=True)
class Sheet:
    """`count` axes, each within its own tile of `size` inches. They are drawn when first read."""

    draw: Callable[[Array], object]
    count: int
    size: tuple[float, float]
    dpi: int

    @cached_property
    def images(self) -> list[Array]:
        width, height = (round(inches * self.dpi) / self.dpi for inches in self.size)
        with _lock:
            figure = _new_figure((width, self.count * height), self.dpi)
            tiles = figure.subfigures(self.count, squeeze=False, hspace=0).ravel()
            self.draw(np.array([tile.add_subplot() for tile in tiles], dtype=object))
            return np.vsplit(_pixels(figure.canvas), self.count)


@dataclass(frozen=True)
class Picture:
    """The tiles of a sheet, or the `chosen` ones, in rows of `columns`."""

    sheet: Sheet
    columns: int = 1
    chosen: Sequence[int] | None = None
    title: str | None = None

    @property
    def screen_width(self) -> int:
        """Of one tile, in CSS pixels, such that the text of all pictures is the same size."""
        return round(100 * self.sheet.size[0])

    @property
    def png(self) -> bytes:
        images, dpi = self._images, self.sheet.dpi
        columns = min(self.columns, len(images))
        images += [np.full_like(images[0], 255)] * (-len(images) % columns)
        rows = [np.hstack(images[at : at + columns]) for at in range(0, len(images), columns)]
        if self.title:
            rows.insert(0, _heading(self.title, rows[0].shape[1] / dpi, dpi))
        return as_png(np.vstack(rows), dpi)

    @property
    def tiles(self) -> list[bytes]:
        """Each axes on its own, so that a narrow screen can stack them."""
        return [as_png(image, self.sheet.dpi) for image in self._images]

    @property
    def _images(self) -> list[Array]:
        return [self.sheet.images[number] for number in self.chosen or range(self.sheet.count)]


def as_png(image: Array, dpi: int) -> bytes:
    """Encode an image of RGB bytes."""
    file = BytesIO()
    # Figures are mostly runs of one colour. A search for other repeats is slower, and saves little.
    Image.fromarray(image).save(file, "png", dpi=(dpi, dpi), compress_type=zlib.Z_RLE)
    return file.getvalue()


def _heading(title: str, width: float, dpi: int) -> Array:
    with _lock:
        figure = _new_figure((width, _HEADING_INCHES), dpi)
        figure.text(0.5, 0.4, title, ha="center", va="center", size=13, color=INK, parse_math=False)
        return _pixels(figure.canvas)


def _new_figure(size: tuple[float, float], dpi: int | None) -> Figure:
    # Agg rounds down to whole pixels, so a size must not fall short by a rounding error.
    figure = Figure((size[0] + 1e-9, size[1] + 1e-9), dpi, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def _pixels(canvas: Any) -> Array:
    canvas.draw()
    # Pillow drops the alpha channel several times faster than NumPy copies the other three.
    return np.asarray(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
