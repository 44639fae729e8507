"""Plausible histories given the data, and what they say of the trend, turnover and the front."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import stdtrit

from autologistic.arrays import Array, Floats
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.fitting.chains import Chain, law_at, sweep_cost
from autologistic.errors import require_level
from autologistic.progress import Progress
from autologistic.seeds import stream
from autologistic.threads import map_threads

# For all the histories together, in updates of a cell; and their fewest and most.
_WORK, _FEWEST, _MOST = 5e7, 64, 1024


@dataclass(frozen=True)
class Histories:
    """A row for each draw of the parameters, with a series of maps that is drawn under it.

    Attributes
    ----------
    last
        The last map.
    sizes
        The occupied sites at each time, and their km²: of shape (draws, 2, times).
    changes
        The sites colonized and lost in each step: of shape (draws, 2, steps).
    """

    params: Floats
    last: Array
    sizes: Floats
    changes: Floats


def plausible_params(fit: DynamicFitted, size: int, rng: np.random.Generator) -> Floats:
    """A fit without standard errors gives its estimate, and its warnings say why."""
    if not fit.converged:
        return np.tile(fit.estimate.params, (size, 1))
    return fit.parameter_draws(size, rng)


def site_sizes(fit: DynamicFitted) -> Floats:
    """What each site adds to a range: one, and its km² where that is known."""
    areas, ones = fit.model.area.areas_km2(), np.ones(fit.model.n_sites)
    return np.vstack([ones, 0 * ones if areas is None else np.nan_to_num(areas)])


def usual_count(fit: DynamicFitted) -> int:
    return 64 * int(np.clip(_WORK / (sweep_cost(fit.model.core) * _gap(fit)), _FEWEST, _MOST) // 64)


def _gap(fit: DynamicFitted) -> int:
    """The sweeps that a chain gets to follow new parameters."""
    return 1 if fit.model.core.has_closed_form else min(2 * fit._memory + 1, 30)


def histories(fit: DynamicFitted) -> Histories:
    """Those that the fit's tables and forecasts share."""
    if histories not in fit._maps:
        rng = stream(fit.seed, "histories")
        count = usual_count(fit) if fit.model.core.is_hidden else 1
        fit._maps[histories] = histories_under(fit, plausible_params(fit, count, rng), rng)
    return fit._maps[histories]


def histories_under(fit: DynamicFitted, params: Floats, rng: np.random.Generator) -> Histories:
    core = fit.model.core
    weights = site_sizes(fit)

    def measured(maps: Array) -> tuple[Array, ...]:
        steps = np.diff(maps, axis=1)
        changes = np.array([(steps > 0).sum(axis=0), (steps < 0).sum(axis=0)])
        return maps[:, -1].copy(), weights @ maps, changes

    def along(chain: Chain, rows: Floats) -> Iterator[tuple[Array, ...]]:
        for row in rows:
            if core.is_hidden:
                chain.run(law_at(core, row), _gap(fit))
            progress.advance()
            yield measured(chain.maps)

    settled = fit._settled.chains
    chains = [Chain(core, c.maps, own) for c, own in zip(settled, rng.spawn(2), strict=True)]
    with Progress("Plausible histories", len(params), "series") as progress:
        work = zip(chains, np.array_split(params, len(chains)), strict=True)
        halves = map_threads(lambda each: list(along(*each)), work)
    return Histories(
        params, *map(np.array, zip(*(row for half in halves for row in half), strict=True))
    )


def _front(maps: Array, places: Floats) -> Floats:
    """At each time, how far the new sites lie from the first range.

    It is their median, so that a few long jumps do not pass for the front.
    """
    front, ever = np.full(maps.shape[1], np.nan), maps.any(axis=1)
    if not ever.any():
        return front
    arrival = maps[ever].argmax(axis=1)
    is_origin = arrival == arrival.min()
    distances = KDTree(places[ever][is_origin]).query(places[ever][~is_origin])[0]
    for time in np.unique(arrival[~is_origin]):
        front[time] = np.median(distances[arrival[~is_origin] == time])
    if np.isfinite(front).sum() < 2:
        front[arrival.min()] = 0.0
    return front


def limits(draws: Floats, interval: float | None) -> dict[str, Floats]:
    """The lower and upper limits along the first axis."""
    if interval is None:
        return dict.fromkeys(("lower", "upper"), np.full(draws.shape[1:], np.nan))
    require_level("interval", interval)
    known = pd.DataFrame(draws.reshape(len(draws), -1))
    low, high = known.quantile([(1 - interval) / 2, (1 + interval) / 2]).to_numpy()
    return {"lower": low, "upper": high}


def size_table(
    fit: DynamicFitted, mean: Floats, sizes: Floats | None, interval: float | None, times: pd.Index
) -> pd.DataFrame:
    """The range through time, from its `mean` maps and from draws of its `sizes`."""
    areas, count = fit.model.area.areas_km2(), fit.model.n_sites
    sizes = np.zeros((1, 2, len(times))) if sizes is None else sizes
    table = pd.DataFrame({"sites": mean.sum(axis=0), **limits(sizes[:, 0], interval)}, times)
    table["share"] = table["sites"] / count
    if areas is not None:
        table["km2"] = np.nan_to_num(areas) @ mean
        table["km2_lower"], table["km2_upper"] = limits(sizes[:, 1], interval).values()
    return table


def trend(fit: DynamicFitted, interval: float | None) -> pd.DataFrame:
    sizes = None if interval is None else histories(fit).sizes
    return size_table(fit, fit._settled.mean, sizes, interval, fit.model.times)


def turnover(fit: DynamicFitted, interval: float | None) -> pd.DataFrame:
    drawn = histories(fit)
    (colonized, lost), occupied = drawn.changes.swapaxes(0, 1), drawn.sizes[:, 0, 1:]
    with np.errstate(invalid="ignore", divide="ignore"):
        shares, mean = colonized / occupied, colonized.mean(axis=0) / occupied.mean(axis=0)
    columns = {"colonized": colonized.mean(axis=0), "lost": lost.mean(axis=0), "turnover": mean}
    return pd.DataFrame(columns | limits(shares, interval), fit.model.times[1:])


def rates(fit: DynamicFitted, interval: float | None) -> pd.DataFrame:
    drawn, model = histories(fit), fit.model
    timeline, rows = model._inputs.timeline, {}
    draws = {"sites": (drawn.sizes[:, 0], "sites")}
    if model.area.areas_km2() is not None:
        draws["area"] = drawn.sizes[:, 1], "km²"
    for name, (values, unit) in draws.items():
        slopes = np.array([[_slope(timeline.values, each)] for each in values])
        of_states = np.ptp(list(limits(slopes, interval).values())) / 2
        found = _regression(timeline.values, values.mean(axis=0), interval, of_states)
        rows[name] = {**found, "unit": f"{unit} {timeline.rate}"}
    if model._places is not None:
        # Hidden states would scatter far from the front, wherever nobody looked.
        front = _front(model.core.y == 1, model._places[0])
        unit = f"{model._places[1]} {timeline.rate}"
        rows["front"] = {**_regression(timeline.values, front, interval), "unit": unit}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")


def _regression(
    times: Floats, values: Floats, interval: float | None, more: float = 0.0
) -> dict[str, float]:
    """A slope, with limits from the scatter of the times about their line, and `more` doubt."""
    slope, known, reach = _slope(times, values), np.isfinite(values), np.nan
    if interval is not None and (freedom := int(known.sum()) - 2) > 0:
        scatter = np.var(values[known] - slope * times[known]) / np.var(times[known])
        reach = np.hypot(stdtrit(freedom, (1 + interval) / 2) * np.sqrt(scatter / freedom), more)
    return {"estimate": slope, "lower": slope - reach, "upper": slope + reach}


def _slope(times: Floats, values: Floats) -> float:
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.nan
    centred = times[known] - times[known].mean()
    return float(centred @ values[known] / (centred @ centred))
