"""What stands under a map: its colour bar or key, and its scale bar."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation, Transform, blended_transform_factory

from autologistic.arrays import Floats
from autologistic.figures.style import INK, MUTED, SMALL, add_legend
from autologistic.gis.output.scales import Scale

# Inches below the map.
_BAR_TOP, _BAR_HEIGHT, _UNDER_BAR = 0.06, 0.1, 0.52


def add_colorbar(ax: Axes, scale: Scale, values: Floats, label: str) -> None:
    below, above = bool((values < scale.low).any()), bool((values > scale.high).any())
    place = (0.04, -_BAR_TOP - _BAR_HEIGHT, 0.56, _BAR_HEIGHT)
    bar = ax.figure.colorbar(
        ScalarMappable(Normalize(scale.low, scale.high), scale.colormap),
        cax=ax.inset_axes(place, transform=_under(ax)),
        orientation="horizontal",
        extend=("neither", "min", "max", "both")[below + 2 * above],
        ticks=scale.steps(5).tolist(),
        format=FuncFormatter(lambda value, _: _tick(value, signed=scale.low < 0)),
    )
    bar.set_label(label, fontsize=SMALL, color=INK, labelpad=2, parse_math=False)
    bar.ax.tick_params(labelsize=SMALL, length=2, width=0.5, pad=2, color=MUTED)
    bar.ax.spines["outline"].set(linewidth=0.4, edgecolor=MUTED)


def add_key(ax: Axes, entries: Sequence[Any], under_bar: bool, title: str | None = None) -> None:
    add_legend(
        ax,
        entries,
        title=title,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(0.04, -_UNDER_BAR if under_bar else -_BAR_TOP),
        bbox_transform=_under(ax),
        ncols=2,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.6,
        handleheight=1.1,
        handletextpad=0.5,
        columnspacing=1.2,
    )


def add_scale_bar(ax: Axes, metres_per_unit: float) -> None:
    """A bar of a round length, up to a quarter of the map's width."""
    left, right = ax.get_xlim()
    longest = (right - left) * metres_per_unit / 4
    unit = 10.0 ** math.floor(math.log10(longest))
    metres = max(step for step in (1, 2, 5) if step * unit <= longest * (1 + 1e-9)) * unit
    bar = AuxTransformBox(ax.transData)
    ends = np.array([0, metres / metres_per_unit])
    bar.add_artist(Line2D(ends, [0, 0], color=INK, lw=1, marker="|", ms=5, gid="scale bar"))
    words = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    label = TextArea(words, textprops={"fontsize": SMALL, "color": INK})
    box = AnchoredOffsetbox(
        "upper right",
        child=VPacker(children=[bar, label], align="center", pad=0, sep=5),
        bbox_to_anchor=(0.96, -_BAR_TOP - _BAR_HEIGHT / 2),
        bbox_transform=_under(ax),
        pad=0,
        borderpad=0,
        frameon=False,
    )
    box.set_clip_on(False)
    ax.add_artist(box)


def _under(ax: Axes) -> Transform:
    """Across in shares of the map's width, and up in inches from its lower edge."""
    inches = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    return blended_transform_factory(ax.transAxes, inches)


def _tick(value: float, signed: bool) -> str:
    return format(value, "+g" if signed and value else "g").replace("-", "−")
