"""Charts against time: the size of a range, and the skill of forecasts."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from autologistic.figures.style import (
    BLUE,
    INK,
    MUTED,
    SERIES,
    add_legend,
    axes_or_new,
    finish,
    stamp_untrusted,
)

_SIZE = (5.0, 4.0)


def draw_range(
    surveys: pd.DataFrame,
    forecasts: Mapping[str, pd.DataFrame],
    time: str,
    trusted: bool,
    ax: Axes | None = None,
) -> Axes:
    """Each table is by time, with sites, lower and upper; `surveys` also has recorded."""
    ax = axes_or_new(ax, _SIZE)
    is_hidden = surveys["recorded"].notna().any()
    lines = {"Given the surveys" if is_hidden else "Surveys": surveys, **forecasts}
    for (label, table), color in zip(lines.items(), cycle(SERIES), strict=False):
        style = "o-" if table is surveys else "--"
        ax.fill_between(table.index, table["lower"], table["upper"], color=color, alpha=0.18, lw=0)
        ax.plot(table.index, table["sites"], style, color=color, ms=3, lw=1.5, label=label)
    if is_hidden:
        ax.plot(
            surveys.index, surveys["recorded"], "o", mfc="none", mec=INK, ms=4, label="Recorded"
        )
    ax.set_ylim(bottom=0)
    return _finished(ax, surveys.index, None, time, "Occupied sites", trusted)


def draw_skill(auc: pd.DataFrame, time: str, trusted: bool, ax: Axes | None = None) -> Axes:
    """`auc` is by time, with a column for the model and then one for each rule."""
    ax = axes_or_new(ax, _SIZE)
    for (name, values), color, marker in zip(auc.items(), SERIES, "os^v", strict=False):
        dashes = "-" if color == BLUE else "--"
        ax.plot(
            auc.index,
            values,
            ls=dashes,
            marker=marker,
            color=color,
            ms=4,
            label=str(name).capitalize(),
        )
    ax.axhline(0.5, color=MUTED, lw=0.6, ls=":")
    ax.set_ylim(top=1.01)
    return _finished(ax, auc.index, "Hindcast", time, "AUC; 0.5 is a guess", trusted)


def _finished(ax: Axes, times: pd.Index, title: str | None, x: str, y: str, trusted: bool) -> Axes:
    if isinstance(times, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=times.dtype.kind == "i", min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    add_legend(ax, loc="best")
    if not trusted:
        stamp_untrusted(ax)
    return finish(ax, title=title, x=x, y=y)
