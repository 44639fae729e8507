"""Plots of parameter draws: their traces, and their distributions."""

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from autologistic.arrays import Floats
from autologistic.figures.style import BAND, BLUE, INK, SERIES, add_legend, finish

_MOST_CHAINS, _MOST_STEPS, _MOST_DRAWS = 6, 2000, 20_000


def draw_trace(ax: Axes, chains: Floats, name: str) -> Axes:
    """One parameter's chains (chains by draws): the first few, over the range of them all."""
    steps = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_STEPS))
    if len(chains) > _MOST_CHAINS:
        low, high = chains[:, steps].min(axis=0), chains[:, steps].max(axis=0)
        label = f"Range of all {len(chains)} chains; {_MOST_CHAINS} are drawn"
        ax.fill_between(steps + 1, low, high, color="#e3e3e3", lw=0, label=label)
        ax.margins(y=0.18)
        add_legend(ax, loc="upper right", borderaxespad=0)
    for chain, color in zip(chains, SERIES, strict=False):
        ax.plot(steps + 1, chain[steps], color=color, lw=0.6, alpha=0.85)
    ax.margins(x=0.005)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, title=name, x="Draw")


def draw_distribution(ax: Axes, draws: Floats, estimate: float, name: str, y: str) -> Axes:
    """The density of one parameter's draws, with their central 95% and the estimate."""
    draws = draws[np.isfinite(draws)]
    if len(draws) > 1 and np.ptp(draws) > 0:
        _draw_density(ax, draws)
    ax.axvline(estimate, ymax=0.84, color=INK, lw=1.2, label="Estimate")
    ax.set_ylim(0, ax.get_ylim()[1] * 1.16)
    ax.set_yticks([])
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    add_legend(ax, loc="upper center", ncols=2, borderaxespad=0)
    return finish(ax, title=name, y=y)


def _draw_density(ax: Axes, draws: Floats) -> None:
    start, lower, upper, end = np.quantile(draws, [0.001, 0.025, 0.975, 0.999])
    thinned = draws[:: -(-len(draws) // _MOST_DRAWS)]
    density = scipy.stats.gaussian_kde(thinned)
    margin = 0.08 * (end - start)
    inside, whole = np.linspace(lower, upper, 120), np.linspace(start - margin, end + margin, 200)
    ax.fill_between(inside, density(inside), color=BAND, lw=0, label="Central 95%")
    ax.plot(whole, density(whole), color=BLUE, lw=1.4)
