"""What is drawn over a map: records, and the borders of another layer."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from autologistic.arrays import Floats
from autologistic.figures.canvas import canvas_of
from autologistic.figures.style import INK
from autologistic.gis import overlay
from autologistic.gis.grid import Grid
from autologistic.gis.hints import Hints
from autologistic.gis.sites import Sites
from autologistic.neighborhood import seam
from autologistic.neighborhood.sites import side_by_side

RECORD = "#d55e00"
_FINEST_SHARE = 1 / 3000


def page_centres(area: Sites) -> Floats:
    """Where the area's canvas has each site."""
    canvas, centres, graph = canvas_of(area), area.centroids(), area.graph
    if centres is None:
        if graph.cells is not None:
            return Grid.around(side_by_side(graph, graph.cells)).points()
        return side_by_side(graph, np.asarray(graph.coordinates, dtype=float))
    if canvas.display.transformer is None and (world := seam.cylinder(area.crs)):
        left, _, right, _ = canvas.shapes.bounds
        return np.column_stack([world.near(centres[:, 0], (left + right) / 2), centres[:, 1]])
    return canvas.display.forward(centres)


def draw_records(ax: Axes, points: Floats) -> list[Any]:
    """Dots that shrink as they grow many. Returns the legend's entry."""
    size = float(np.interp(np.log10(len(points) + 1), [2, 3.5], [2.6, 0.9]))
    style: dict[str, Any] = {"mfc": RECORD, "mec": "white", "mew": size / 10, "zorder": 5}
    ax.plot(*points.T, "o", ms=size, scalex=False, scaley=False, in_layout=False, **style)
    return ax.plot([], [], "o", ms=4, label="Record", **style)


def read_outline(area: Sites, outline: Any) -> overlay.Overlay | None:
    """One without a CRS is taken to be in the sites'."""
    if outline is None or isinstance(outline, overlay.Overlay):
        return outline
    return overlay.open_mask(outline, Hints(area.crs))


def outline_rings(area: Sites, outline: Any) -> list[Floats]:
    """The borders of a layer of polygons on the page, as far as they are near the sites."""
    layer = read_outline(area, outline)
    if layer is None:
        return []
    polygons, _ = layer.placed(area.crs, overlay.middle(area))
    centres = np.asarray(area.centroids())
    low, high = np.nanmin(centres, axis=0), np.nanmax(centres, axis=0)
    span = float((high - low).max())
    lines = shapely.clip_by_rect(shapely.boundary(polygons), *(low - span / 4), *(high + span / 4))
    lines = shapely.segmentize(shapely.simplify(lines, span * _FINEST_SHARE), span / 100)
    display = canvas_of(area).display
    rings = (display.forward(shapely.get_coordinates(part)) for part in shapely.get_parts(lines))
    return [ring for ring in rings if len(ring) > 1 and np.isfinite(ring).all()]


def draw_outline(ax: Axes, rings: list[Floats]) -> None:
    lines = LineCollection(rings, colors=INK, linewidths=0.4, alpha=0.7, zorder=4, in_layout=False)
    ax.add_collection(lines, autolim=False)
