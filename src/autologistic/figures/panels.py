"""Several maps of one area, on shared colour scales."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from autologistic.arrays import Array
from autologistic.figures.canvas import canvas_of
from autologistic.figures.maps import TITLE_LETTERS, draw_map, map_size, site_values, wrap_title
from autologistic.figures.saving import Sheet
from autologistic.figures.style import grid_or_new
from autologistic.gis.output.scales import Scale
from autologistic.gis.sites import Sites

PANEL_WIDTH = 4.6
_PAD_INCHES, _LETTERS_AN_INCH = 0.04, 11.5
# The share of its tile that a map keeps under a title of very many lines.
_LEAST_HEIGHT = 0.1


@dataclass(frozen=True)
class Panel:
    """One map among several; the fields are those of `draw_map`."""

    values: ArrayLike
    kind: str = "probability"
    title: str | None = None
    label: str | None = None
    unsurveyed: ArrayLike | None = None
    extrapolated: ArrayLike | None = None
    limits: tuple[float, float] | None = None
    trusted: bool = True
    records: ArrayLike | None = None
    outline: Any = None

    def changed(self, **options: Any) -> "Panel":
        """With these fields replaced. An ellipsis leaves one as it is."""
        return replace(self, **{name: value for name, value in options.items() if value is not ...})


def draw_panels(
    area: Sites, panels: Sequence[Panel], *, axes: Any = None, legend: bool = True
) -> Array:
    """Draw maps side by side, and return their axes. Maps of one kind share one scale."""
    columns = 2 if len(panels) == 4 else 3
    axes = grid_or_new(axes, len(panels), columns, map_size(canvas_of(area), PANEL_WIDTH))
    for ax, panel in zip(axes, on_shared_scales(area, panels), strict=True):
        draw_map(area, ax=ax, legend=legend, **vars(panel))
    return axes


def map_sheet(area: Sites, panels: Sequence[Panel], dpi: int) -> Sheet:
    """A tile for each map. One alone is drawn larger."""
    canvas = canvas_of(area)
    size = map_size(canvas) if len(panels) == 1 else map_size(canvas, PANEL_WIDTH)
    letters = min(int(size[0] * _LETTERS_AN_INCH), TITLE_LETTERS)
    panels = [replace(panel, title=wrap_title(panel.title, letters)) for panel in panels]
    return Sheet(
        lambda axes: _line_up(draw_panels(area, panels, axes=axes)), len(panels), size, dpi
    )


def _line_up(axes: Array) -> None:
    """Give all maps the same place in their tiles, with room for every title and legend.

    A layout engine would centre each on its own, and take two passes to do it.
    """
    figure, tile = axes[0].get_figure(root=True), axes[0].get_figure(root=False)
    figure.set_layout_engine("none")
    overhangs = []
    for ax in axes:
        ax.set_position((0, 0, 1, 1))
        whole = ax.get_tightbbox(for_layout_only=True)
        overhangs.append(np.abs(whole.extents - ax.bbox.extents))
    margins = np.max(overhangs, axis=0) + _PAD_INCHES * figure.dpi
    left, bottom, right, top = margins / np.tile(tile.bbox.size, 2)
    for ax in axes:
        ax.set_position((left, bottom, 1 - left - right, max(1 - bottom - top, _LEAST_HEIGHT)))


def on_shared_scales(area: Sites, panels: Sequence[Panel]) -> list[Panel]:
    """Give each panel that has no limits those that cover all the panels of its kind."""
    values: dict[str, list[Array]] = {}
    for panel in panels:
        values.setdefault(panel.kind, []).append(site_values(area, panel.values, "values"))
    scales = {kind: Scale.covering(kind, np.concatenate(parts)) for kind, parts in values.items()}
    limits = {kind: (scale.low, scale.high) for kind, scale in scales.items()}
    return [replace(p, limits=limits[p.kind]) if p.limits is None else p for p in panels]
