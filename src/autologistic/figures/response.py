"""Response curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.figures.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    SMALL,
    add_legend,
    axes_or_new,
    finish,
)

_LINES = ((ORANGE, ":"), (GREEN, "-"), (BLUE, "--"))
_POINTS = ("Mean observed", "Mean fitted"), ("Share observed", "Mean marginal fit")


def draw_response(
    curves: Mapping[str, pd.DataFrame],
    shares: pd.DataFrame,
    *,
    name: str,
    categorical: bool = False,
    label: str | None = None,
    is_probability: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Curves of probability with their intervals, and the data's own shares as points.

    Each curve has the columns probability, lower and upper; `shares` has observed and fitted.
    All are indexed by the covariate. Unless `is_probability`, they are of a mean, named by `label`.
    """
    ax = axes_or_new(ax, (5.0, 4.0))
    entries: list[Any] = []
    for number, (legend, curve) in enumerate(curves.items()):
        color, dashes = _LINES[number] if len(curves) > 1 else (BLUE, "-")
        if categorical:
            x = np.arange(len(curve)) + 0.12 * (number + 1) - 0.14
            ax.vlines(x, curve["lower"], curve["upper"], color=color, lw=1.2)
            style: dict[str, Any] = {"ls": "", "marker": "vs^"[number], "ms": 4.5}
        else:
            x, style = curve.index.to_numpy(), {"ls": dashes, "lw": 1.5}
            ax.fill_between(x, curve["lower"], curve["upper"], color=color, alpha=0.16, lw=0)
        entries += ax.plot(x, curve["probability"], color=color, label=legend, **style)
    x = shares.index.to_numpy()
    if categorical:
        x = curve.index.get_indexer(shares.index) - 0.2
        turn: dict[str, Any] = {"rotation": 35, "ha": "right"} if len(curve) > 4 else {}
        names = [
            f"{level:.12g}" if isinstance(level, float) else str(level) for level in curve.index
        ]
        ax.set_xticks(range(len(curve)), names, fontsize=SMALL, parse_math=False, **turn)
    if shares["observed"].notna().any():
        seen, fitted = _POINTS[is_probability]
        entries += ax.plot(x, shares["observed"], "o", color=INK, ms=3, label=seen)
        entries += ax.plot(
            x, shares["fitted"], "o", mfc="none", mec=INK, mew=0.6, ms=6, label=fitted
        )
    if is_probability:
        ax.set_ylim(-0.03, 1.03)
    add_legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderpad=0)
    return finish(ax, x=name, y=label or "Probability of presence")


def draw_importance(importance: pd.Series, ax: Axes) -> Axes:
    places = np.arange(len(importance))[::-1]
    ax.barh(places, importance, height=0.6, color=BLUE)
    ax.set_yticks(places, list(map(str, importance.index)), parse_math=False)
    ax.set_xlim(0, 1)
    return finish(ax, title="Importance", x="1 − correlation with the map, once shuffled")


def draw_detection_profile(profile: pd.DataFrame, axes: Any) -> None:
    """`profile` has the columns detection, lower_by and sites."""
    likelihood, size = axes
    for ax, values in ((likelihood, -profile["lower_by"]), (size, profile["sites"])):
        ax.plot(100 * profile["detection"], values, "o-", color=BLUE, ms=3)
    likelihood.axhline(-1.92, color=ORANGE, ls="--", lw=1)
    size.set_ylim(bottom=0)
    across = "Chance that a visit finds it, %"
    finish(
        likelihood,
        title="Levels above the line are likely",
        x=across,
        y="Log-likelihood, from its top",
    )
    finish(size, title="The range that each implies", x=across, y="Occupied sites")
