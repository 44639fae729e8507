"""One map of one value for each site."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from autologistic.arrays import Array, Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.figures.canvas import Canvas, canvas_of
from autologistic.figures.legends import add_colorbar, add_key, add_scale_bar
from autologistic.figures.overlays import draw_outline, draw_records, outline_rings, page_centres
from autologistic.figures.painting import Mark, fill_sites, mark_sites
from autologistic.figures.style import INK, TITLE, axes_or_new, stamp_untrusted
from autologistic.gis.output.scales import NO_VALUE, OUTLINE, UNSURVEYED, Scale
from autologistic.gis.sites import Sites

NOT_SURVEYED = Mark("Not surveyed", ".....", ".", 0.15)
EXTRAPOLATED = Mark("Extrapolated", "/////", "x", 0.4)
TITLE_LETTERS = 52

# Height over width of the frame: a transect still needs room for its legend.
_FLATTEST, _TALLEST = 0.12, 1.45


def draw_map(
    area: Sites,
    values: ArrayLike,
    *,
    kind: str = "probability",
    ax: Axes | None = None,
    title: str | None = None,
    label: str | None = None,
    unsurveyed: ArrayLike | None = None,
    extrapolated: ArrayLike | None = None,
    limits: tuple[float, float] | None = None,
    legend: bool = True,
    trusted: bool = True,
    records: ArrayLike | None = None,
    outline: Any = None,
) -> Axes:
    """Map one value for each site, with a legend and a scale bar.

    Parameters
    ----------
    area
        The sites. Longitude and latitude are drawn in an equal-area projection.
    values
        In the area's order, or a Series with its ids. NaN is drawn grey.
    kind
        Sets the colours: "probability", "presence", "records", "transition", "change",
        "residual", "error", "novelty", or "value" for any other quantity.
    ax
        Where to draw; by default a new figure.
    title, label
        The text above the map, and that of its legend. Both are taken literally.
    unsurveyed, extrapolated
        True for each site to stipple, or to hatch.
    limits
        The values at the ends of the colours. Give several maps the same to compare them.
    legend
        Whether to draw the legend and the scale bar.
    trusted
        If false, a warning is stamped on the map.
    records
        True for each site to mark with a dot.
    outline
        Borders to draw over the map: the file or (Geo)DataFrame of a layer of polygons.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import autologistic as al
    >>> area = al.datasets.robin()
    >>> draw_map(area, area.frame["temp"], kind="value", title="Mean, °C").get_title()
    'Mean, °C'
    """
    numbers = site_values(area, values, "values")
    scale = Scale.covering(kind, numbers, limits)
    marks = {
        mark: site_values(area, sites, name) == 1
        for name, mark, sites in (
            ("unsurveyed", NOT_SURVEYED, unsurveyed),
            ("extrapolated", EXTRAPOLATED, extrapolated),
        )
        if sites is not None
    }
    if scale.classes:
        colors, key = _class_colors(numbers, scale, marks.pop(NOT_SURVEYED, None))
    else:
        colors, key = _graded_colors(numbers, scale, marks.get(NOT_SURVEYED))
    canvas = canvas_of(area)
    ax = axes_or_new(ax, map_size(canvas))
    fill_sites(ax, canvas.shapes, colors)
    for mark, marked in marks.items():
        if marked.any():
            mark_sites(ax, canvas.shapes, marked, mark, colors)
            key.append(mark.legend_entry(canvas.shapes))
    if outline is not None:
        draw_outline(ax, outline_rings(area, outline))
    if records is not None:
        key += draw_records(ax, page_centres(area)[site_values(area, records, "records") == 1])
    _frame(ax, canvas, title)
    if legend:
        _explain(ax, canvas, scale, numbers, key, label)
    if not trusted:
        stamp_untrusted(ax)
    return ax


def map_size(canvas: Canvas, width: float = 6.5) -> tuple[float, float]:
    """Inches for one map with its title and legend. Tall maps get narrower."""
    aspect = float(np.clip(canvas.aspect, _FLATTEST, _TALLEST))
    width /= max(1.0, aspect / 0.75) ** 0.5
    return width, width * aspect + 1.15


def wrap_title(title: str | None, letters: int = TITLE_LETTERS) -> str:
    return "\n".join(textwrap.fill(line, letters) for line in str(title or "").splitlines())


def site_values(area: Sites, values: ArrayLike, name: str) -> Floats:
    """One number for each site. A Series is matched by id, never by position."""
    ids = area.frame.index
    if isinstance(values, pd.Series) and not values.index.equals(ids):
        strangers = values.index[~values.index.isin(ids) | values.index.duplicated()]
        if len(strangers):
            raise InputError(
                f"{name} has ids that are repeated or not in the study area: "
                f"{listing(strangers)}. Give it the area's ids, or pass an array in its order."
            )
        values = values.reindex(ids)
    try:
        numbers = pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one number for each site: {error}.") from error
    if len(numbers) != len(ids):
        raise InputError(f"{name} has {len(numbers):,} entries, and the area {len(ids):,} sites.")
    return numbers


def _class_colors(values: Floats, scale: Scale, unsurveyed: Mask | None) -> tuple[Array, list[Any]]:
    count = len(scale.classes)
    if len(others := values[~np.isnan(values) & ~np.isin(values, range(count))]):
        raise InputError(
            f"A {scale.kind} map takes {', '.join(map(str, range(count)))} and NaN; got "
            f"{listing(np.unique(others), 3)}. For probabilities, use kind='probability'."
        )
    gap = "Not surveyed" if unsurveyed is not None or count == 2 else "No value"
    classes = np.nan_to_num(values, nan=count).astype(int)
    if unsurveyed is not None:
        classes = np.where(unsurveyed, count, np.where(np.isnan(values), count + 1, classes))
    entries = [*scale.classes, (UNSURVEYED, gap), ("#ffffff", "No value")]
    shown = [
        *range(1, count),
        0,
        *(number for number in (count, count + 1) if (classes == number).any()),
    ]
    palette = to_rgba_array([color for color, _ in entries])
    return (palette * 255).round().astype(np.uint8)[classes], [_swatch(*entries[n]) for n in shown]


def _graded_colors(
    values: Floats, scale: Scale, unsurveyed: Mask | None
) -> tuple[Array, list[Any]]:
    colors = scale.colormap((values - scale.low) / (scale.high - scale.low), bytes=True)
    unexplained = np.isnan(values) if unsurveyed is None else np.isnan(values) & ~unsurveyed
    return colors, [_swatch(NO_VALUE, "No value")] if unexplained.any() else []


def _swatch(color: str, label: str) -> Patch:
    return Patch(facecolor=color, edgecolor=OUTLINE, linewidth=0.4, label=label)


def _frame(ax: Axes, canvas: Canvas, title: str | None) -> None:
    left, bottom, right, top = canvas.shapes.bounds
    width = max(right - left, (top - bottom) / _TALLEST)
    height = max(top - bottom, width * _FLATTEST)
    margin = 0.012 * max(width, height)
    x, y = (left + right) / 2, (bottom + top) / 2
    ax.set_xlim(x - width / 2 - margin, x + width / 2 + margin)
    ax.set_ylim(y - height / 2 - margin, y + height / 2 + margin)
    ax.set_aspect("equal")
    ax.set_axis_off()
    if title:
        # Left to find the height itself, matplotlib would lay out the hidden ticks to clear them.
        ax.set_title(wrap_title(title), y=1, fontsize=TITLE, color=INK, pad=4, parse_math=False)


def _explain(
    ax: Axes, canvas: Canvas, scale: Scale, values: Floats, key: list[Any], label: str | None
) -> None:
    graded = not scale.classes
    if graded:
        add_colorbar(ax, scale, values, scale.label if label is None else label)
    if key:
        add_key(ax, key, under_bar=graded, title=None if graded else label)
    if canvas.display.metres_per_unit is not None:
        add_scale_bar(ax, canvas.display.metres_per_unit)
