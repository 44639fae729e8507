"""The maps and ranges of a projection, for one scenario or the mean of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.notes import Note
from autologistic.prediction.marginals import Marginals
from autologistic.scenarios.futures import Future
from autologistic.scenarios.ground import Ground
from autologistic.scenarios.range_change import RangeMeter, jackknife_error
from autologistic.scenarios.remarks import novelty_columns

#: A smaller change in probability counts as none when the members of an ensemble vote.
NO_CHANGE = 0.01


@dataclass(frozen=True, eq=False)
class Outcome:
    """One scenario's map, and its range: as estimated, jackknifed, and under parameter draws."""

    future: Future
    marginals: Marginals
    estimate: Floats
    replicates: Floats
    draws: Floats | None


def ranges_under_draws(
    ground: Ground, meter: RangeMeter, method: str
) -> tuple[list[Floats], list[Note]]:
    """For each of the ground's futures, a row of quantities for each draw of the parameters."""
    parts = []

    def measure(maps: Array) -> None:
        for rows in np.split(maps, maps.shape[1] // 8, axis=1):  # Measuring makes copies.
            parts.append([meter.measure(rows[0], projected) for projected in rows[1:]])

    warnings = ground.under_draws(method, measure)
    return [np.vstack(rows) for rows in zip(*parts, strict=True)], warnings


def site_table(today: Marginals, outcomes: Sequence[Outcome]) -> dict[str, Array]:
    maps = np.array([outcome.marginals.probability for outcome in outcomes])
    changes = maps - today.probability
    paired = sum(outcome.marginals.batches - today.batches for outcome in outcomes) / len(maps)
    bounds = np.mean([outcome.marginals.burn_in_bound for outcome in outcomes], axis=0)
    novelty = novelty_columns([outcome.future for outcome in outcomes])
    columns = {
        "baseline": today.probability,
        "projected": maps.mean(axis=0),
        "change": changes.mean(axis=0),
        "no_dispersal": np.minimum(maps, today.probability).mean(axis=0),
        "change_mcse": Marginals.of(np.asarray(paired), bounds).mcse,
        "burn_in_bound": today.burn_in_bound + bounds,
        **{name: novelty.pop(name) for name in ("mess", "mess_covariate")},
    }
    if len(maps) > 1:
        columns["spread"] = maps.std(axis=0, ddof=1)
        columns["agreement"] = (_vote(changes) == _vote(columns["change"])).mean(axis=0)
    return columns | novelty


def range_table(
    outcomes: Sequence[Outcome], meter: RangeMeter, level: float | None
) -> pd.DataFrame:
    """An ensemble's estimate is its members' mean; its interval pools all their draws."""
    estimates = np.array([outcome.estimate for outcome in outcomes])
    replicates = np.mean([outcome.replicates for outcome in outcomes], axis=0)
    draws = [outcome.draws for outcome in outcomes if outcome.draws is not None]
    lower = upper = np.full(estimates.shape[1], np.nan)
    if level is not None and draws:
        lower, upper = np.quantile(np.vstack(draws), [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {"estimate": estimates.mean(axis=0), "mcse": jackknife_error(replicates)}
    columns |= {"lower": lower, "upper": upper}
    if len(outcomes) > 1:
        columns["spread"] = (estimates - estimates[0]).std(axis=0, ddof=1)
    return pd.DataFrame(columns, index=list(meter.units)).assign(unit=list(meter.units.values()))


def _vote(changes: Array) -> Array:
    return np.sign(changes) * (np.abs(changes) >= NO_CHANGE)


def transitions(baseline: Floats, projected: Floats, threshold: float) -> Floats:
    """0 where the site is outside both ranges, 1 where it is lost, 2 stable and 3 gained."""
    return np.array([[0.0, 3.0], [1.0, 2.0]])[
        1 * (baseline >= threshold), 1 * (projected >= threshold)
    ]


def binary_table(classes: Floats, meter: RangeMeter) -> pd.DataFrame:
    members = {
        "baseline": (1, 2),
        "projected": (2, 3),
        "lost": (1,),
        "stable": (2,),
        "gained": (3,),
    }
    chosen = np.array([np.isin(classes, codes) for codes in members.values()])
    sizes = chosen @ meter.sizes
    columns = {"sites": chosen.sum(axis=1), "size": sizes, "unit": meter.area_unit}
    return pd.DataFrame(columns | {"percent": 100 * sizes / (sizes[0] or np.nan)}, list(members))
