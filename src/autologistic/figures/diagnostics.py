"""Plots that set the observed map among maps simulated from the fit, and plots of skill."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from autologistic.arrays import Floats
from autologistic.figures.style import (
    BAND,
    BLUE,
    INK,
    MUTED,
    SERIES,
    SMALL,
    VERMILION,
    add_legend,
    finish,
)

_DASHES = ("-", "--", "-.", ":")
_SYMBOLS = "os^D"
_STEPS = [1, 2, 5, 10]


def draw_statistic(ax: Axes, observed: float, simulated: Floats, title: str, label: str) -> Axes:
    """A histogram of one statistic over the simulated maps, with the observed value."""
    values = simulated[np.isfinite(simulated)]
    whole = bool(np.all(values == values.round()))
    ax.hist(values, _bin_edges(values, whole), color=BAND, ec="white", lw=0.4, label="Simulated")
    ax.axvline(observed, ymax=0.86, color=VERMILION, lw=1.8, label="Observed")
    ax.margins(y=0.25)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=_STEPS, integer=whole, min_n_ticks=1))
    ax.xaxis.set_major_formatter(_plain_numbers())
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=_STEPS, integer=True))
    add_legend(ax, loc="upper center", ncols=2, borderaxespad=0.1)
    return finish(ax, title=title, x=label, y="Simulated maps")


def draw_correlogram(ax: Axes, table: pd.DataFrame, title: str) -> Axes:
    """Moran's I by lag, from an envelope table indexed by lag."""
    ax.axhline(0, color=MUTED, lw=0.6)
    _draw_envelope(ax, table.index.to_numpy(), table)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(ax, loc="best")
    return finish(ax, title=title, x="Distance (links)", y="Moran's I")


def draw_patch_sizes(ax: Axes, table: pd.DataFrame) -> Axes:
    """The number of patches in each class of size, from an envelope table."""
    ax.set_xscale("log", base=2)
    ax.set_yscale("symlog", linthresh=2, linscale=0.6)
    _draw_envelope(ax, table.index.to_numpy(), table)
    highest = max(2.0, float(table[["observed", "upper"]].max().max()))
    ticks = [0, 1, 2, 5, 10, 20, 50] if highest < 50 else [0, *10 ** np.arange(8)]
    ax.set_yticks(ticks)
    ax.set_ylim(-0.15 * np.log10(10 * highest), highest * 1.6)
    ax.set_xticks(table.index[:: -(-len(table) // 6) or 1])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_plain_numbers())
    ax.minorticks_off()
    add_legend(ax, loc="best")
    return finish(ax, title="Patch sizes", x="Sites in the patch (doubling classes)", y="Patches")


def draw_calibration(ax: Axes, table: pd.DataFrame) -> Axes:
    """The share of sites present against their mean marginal probability, with its envelope."""
    _unit_square(ax)
    _draw_envelope(ax, table["probability"].to_numpy(), table, median=False)
    add_legend(ax, loc="best")
    return finish(ax, title="Calibration", x="Marginal probability", y="Share of sites present")


def draw_reliability(ax: Axes, curves: Mapping[str, tuple[Floats, Floats]]) -> Axes:
    """Calibration of several predictions; each curve is (mean probability, share present)."""
    _unit_square(ax)
    for number, (name, curve) in enumerate(curves.items()):
        style = {"color": SERIES[number], "ls": _DASHES[number], "marker": _SYMBOLS[number]}
        ax.plot(*curve, lw=1.3, ms=3.5, label=name, **style)  # type: ignore[arg-type]
    add_legend(ax, loc="best")
    return finish(ax, title="Calibration", x="Predicted probability", y="Share of sites present")


def draw_roc(ax: Axes, curves: Mapping[str, tuple[Floats, Floats]]) -> Axes:
    """ROC curves; each is (false positive rates, true positive rates)."""
    _unit_square(ax)
    for number, (name, (false, true)) in enumerate(curves.items()):
        shown = np.unique(np.linspace(0, len(false) - 1, 2000).astype(int))
        color, dashes = SERIES[number], _DASHES[number]
        ax.plot(false[shown], true[shown], color=color, ls=dashes, lw=1.5, label=name)
    add_legend(ax, loc="lower right")
    return finish(ax, title="ROC curve", x="1 − specificity", y="Sensitivity")


def draw_fold_scores(ax: Axes, folds: pd.DataFrame, pooled: pd.Series, label: str) -> Axes:
    """One score for each fold (rows) and prediction (columns); lines join a fold's scores."""
    places = np.arange(folds.shape[1])
    lines = ax.plot(places, folds.to_numpy().T, color="#aaaaaa", lw=0.7, marker="o", ms=3)
    lines[0].set_label("One fold")
    ax.plot(places, pooled.to_numpy(), "D", color=INK, ms=6, label="All held-out sites")
    ax.set_xticks(places, list(folds.columns), fontsize=SMALL, parse_math=False)
    ax.margins(x=0.18, y=0.2)
    add_legend(ax, loc="upper center", ncols=2, borderaxespad=0.1)
    return finish(ax, title="Each fold", y=label)


def _draw_envelope(ax: Axes, x: Floats, table: pd.DataFrame, median: bool = True) -> None:
    band = "95% of simulated maps"
    if len(x) > 1:
        ax.fill_between(x, table["lower"], table["upper"], color=BAND, lw=0, label=band)
    else:
        ax.vlines(x, table["lower"], table["upper"], color=BAND, lw=12, label=band)
    if median:
        ax.plot(x, table["simulated"], color=BLUE, lw=1, ls="--", label="Their median")
    ax.plot(x, table["observed"], color=VERMILION, lw=1.3, marker="o", ms=3.5, label="Observed")


def _unit_square(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=MUTED, lw=0.6, zorder=1.5)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))


def _bin_edges(values: Floats, whole: bool) -> list[float]:
    if not whole or not len(values):
        return np.histogram_bin_edges(values, 24).tolist()
    # Bins that hold equally many whole numbers, or the histogram would look like a comb.
    width = np.ceil((np.ptp(values) + 1) / 24)
    return np.arange(values.min() - 0.5, values.max() + width, width).tolist()


def _plain_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 10):,.10g}".replace("-", "−"))
