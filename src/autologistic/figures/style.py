"""The look that all figures share, set on each artist and never in matplotlib's global state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from autologistic.arrays import Array
from autologistic.errors import InputError

# Okabe and Ito's colour-blind-safe set.
BLUE, ORANGE, GREEN, VERMILION, SKY, PINK = SERIES = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#56b4e9",
    "#cc79a7",
)
INK, MUTED, BAND, ALERT = "#222222", "#666666", "#c6dbef", "#b3261e"
TITLE, LABEL, SMALL = 10.5, 9.0, 8.0
UNTRUSTED = "Not to be trusted: see the warnings"


def pyplot_figure(size: tuple[float, float]) -> Figure:
    """A figure that pyplot knows, so that it shows in notebooks and with ``plt.show()``."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (4.6, 3.4)) -> Axes:
    return pyplot_figure(size).add_subplot() if ax is None else ax


def grid_or_new(axes: Any, count: int, columns: int, size: tuple[float, float]) -> Array:
    """The first `count` of the given axes, or as many new ones, each of `size` inches."""
    if axes is None:
        columns = min(columns, count)
        rows = -(-count // columns)
        figure = pyplot_figure((size[0] * columns, size[1] * rows))
        grid = figure.add_gridspec(rows, columns, wspace=0.04, hspace=0.05)
        axes = [figure.add_subplot(grid[place]) for place in range(count)]
    given = np.array(axes, dtype=object).ravel()
    if len(given) < count:
        raise InputError(f"This plot needs {count} axes, and was given {len(given)}.")
    return given[:count]


def finish(ax: Axes, *, title: str | None = None, x: str = "", y: str = "") -> Axes:
    """Label a chart, taking the text literally, and quieten its frame."""
    if title:
        ax.set_title(title, fontsize=TITLE, color=INK, parse_math=False)
    ax.set_xlabel(x, fontsize=LABEL, color=INK, parse_math=False)
    ax.set_ylabel(y, fontsize=LABEL, color=INK, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=SMALL, color=MUTED, length=3)
    return ax


def add_legend(ax: Axes, handles: Sequence[Any] | None = None, **placing: Any) -> Legend:
    entries = ax.get_legend_handles_labels()[0] if handles is None else handles
    legend = ax.legend(handles=entries, fontsize=SMALL, frameon=False, **placing)
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
    legend.get_title().set_fontsize(SMALL)
    return legend


def stamp_untrusted(ax: Axes) -> None:
    """Mark the plot itself, so that the warning goes wherever the picture is pasted."""
    ax.text(
        0.5,
        0.985,
        UNTRUSTED,
        transform=ax.transAxes,
        ha="center",
        va="top",
        color="white",
        fontsize=SMALL,
        fontweight="bold",
        zorder=20,
        in_layout=False,
        bbox={"facecolor": ALERT, "edgecolor": "none", "boxstyle": "round,pad=0.35"},
    )
