"""The times to come, on many paths that each have their own parameters and their own last map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.outlook import past
from autologistic.dynamic.outlook.drivers import design_at, time_effects
from autologistic.dynamic.outlook.stepping import Paths, blocks_of
from autologistic.errors import InputError, require_count
from autologistic.notes import Note
from autologistic.progress import Progress
from autologistic.sampling.bits import LANES
from autologistic.threads import map_threads

# For all paths and steps together, in updates of a site; and the fewest and most blocks of paths.
_WORK, _FEWEST, _MOST = 6e7, 2, 64
# Under dispersal(), a site costs one more update for so many sites.
_SITES_AN_UPDATE = 100
_MOST_STATES = 2**31


@dataclass(frozen=True)
class Onward:
    """The last time, and those after it.

    Attributes
    ----------
    mean, error
        The chance of presence and its Monte Carlo error, of shape (sites, times).
    reached
        The chance of having been present at or before each time, from the last survey on.
    sizes
        As in `Histories`, for each path.
    """

    mean: Floats
    error: Floats
    reached: Floats
    sizes: Floats
    notes: list[Note]


def usual_size(fit: DynamicFitted, steps: int) -> int:
    core = fit.model.core
    cost = core.n_sites * steps * (1.0 if core.is_independent else 3)
    cost *= 1 + (core.lags.places is not None) * core.n_sites / _SITES_AN_UPDATE
    return LANES * int(np.clip(fit._effort * _WORK / (LANES * cost), _FEWEST, _MOST))


def _starts(
    fit: DynamicFitted, size: int | None, steps: int, is_uncertain: bool, rng: np.random.Generator
) -> tuple[Floats, Array, int]:
    """Each path's parameters and last map; and after how many paths those repeat."""
    core, count = fit.model.core, size or usual_size(fit, steps)
    require_count("size", count, 2)
    if count * core.n_sites > _MOST_STATES:
        raise InputError(f"{count:,} paths of {core.n_sites:,} sites are too many. Give fewer.")

    def params(count: int) -> Floats:
        certain = np.tile(fit.estimate.params, (count, 1))
        return past.plausible_params(fit, count, rng) if is_uncertain else certain

    if (core.known[:, -1] >= 0).all():
        return params(count), np.tile(core.known[:, -1:], count), count
    if is_uncertain and size is None:
        drawn = past.histories(fit)
    else:
        drawn = past.histories_under(fit, params(size or past.usual_count(fit)), rng)
    distinct = min(len(drawn.params), count)
    rows = np.arange(count - count % distinct) % distinct
    return drawn.params[rows], drawn.last[rows].T, distinct


def onward(
    fit: DynamicFitted,
    covariates: Callable[[int, int], pd.DataFrame],
    members: int,
    steps: int,
    size: int | None,
    is_uncertain: bool,
    rng: np.random.Generator,
) -> Onward:
    """`covariates` gives those of a member at a step. Each member gets the same starts."""
    model, core = fit.model, fit.model.core
    params, last, distinct = _starts(fit, size, steps, is_uncertain, rng)
    weights = past.site_sizes(fit)
    effects = time_effects(model, fit.estimate.details.get("smoothing", {}))
    total, squares, reached = (np.zeros((core.n_sites, steps + 1)) for _ in range(3))
    sizes = np.empty((members, len(params), 2, steps + 1))
    sizes[..., 0], notes = (weights @ last).T, []

    def step(each: tuple[Paths, Array]) -> tuple[Floats, Floats, Floats, Floats]:
        paths, ever = each
        own = offset[..., None]
        for part, deviation in effects:
            applies = np.isin([0, 1], part.last_states)[:, None]
            own = own + applies * paths.rng.normal(0, deviation, len(paths.params))
        chances = paths.advance(design, own)
        ever |= paths.maps == 1
        return chances.sum(axis=1), (chances**2).sum(axis=1), ever.sum(axis=1), weights @ paths.maps

    with Progress("Forecast", members * steps) as progress:
        for member in range(members):
            blocks = [(each, each.maps == 1) for each in blocks_of(core, params, last, rng)]
            for time in range(1, steps + 1):
                design, offset = design_at(model, covariates(member, time - 1))
                *sums, own_sizes = zip(*map_threads(step, blocks), strict=True)
                for target, parts in zip((total, squares, reached), sums, strict=True):
                    target[:, time] += sum(parts)
                sizes[member, ..., time] = np.hstack(own_sizes).T
                progress.advance()
            notes += [note for paths, _ in blocks for note in paths.notes]
    mean, squares, reached = (each / (members * len(params)) for each in (total, squares, reached))
    # Paths that share a start are not independent, so only the distinct ones count.
    error = np.sqrt(np.maximum(squares - mean**2, 0) / (distinct - 1))
    mean[:, 0] = reached[:, 0] = fit._settled.mean[:, -1]
    reached = np.maximum.accumulate(np.maximum(reached, mean), axis=1)
    notes += fit.estimate.uncertainty.warnings
    return Onward(mean, error, reached, np.concatenate(sizes), list(dict.fromkeys(notes)))
