"""The compiled sweep over hidden maps. Each site's whole history is drawn at once.

Under `neighbors()` alone the draw is from the site's full conditional. Under `dispersal()` a
site bears on every other, so its history is proposed from its own data and its own transitions,
and accepted by its effect on the others (Metropolis). That costs nothing unless it changes.
"""

from typing import NamedTuple

import numpy as np

from autologistic.arrays import Array, Floats, Integers
from autologistic.dynamic.fitting.forward import condition
from autologistic.dynamic.lags import (
    BY_RANGE,
    DISPERSAL,
    LEAST_PRESSURE,
    NEIGHBORS,
    ONE,
    pressure_at,
)
from autologistic.sampling.compiled import kernel, subroutine, summing
from autologistic.sampling.kernels.exponential import exp
from autologistic.sampling.kernels.generator import derived

# A change of a site's pressure by less than this share is followed by a series, to about 1e-8.
_SLIGHT = 0.03
# A pressure that has fallen to this share of its peak has lost too many digits, and is redone.
_CANCELLED = 1e-8
#: The rows of `State.field`. The first three are the pressure from the other sites, its sum of
#: distances and its peak. The others describe the site's current step.
OTHERS, DISTANCES, PEAK, OWN, OUTCOME, LOGIT, CHANCE, SLOPE = range(8)


class Law(NamedTuple):
    """The model at one value of its parameters, as `DynamicModel` gives it.

    `places` are in units of the range, and there are none without `dispersal()`.
    """

    known: Array
    odds: Floats
    coefficients: Floats
    design: Floats
    lag_of: Integers
    of_visits: Floats
    indptr: Integers
    indices: Integers
    weights: Floats
    places: Floats


class State(NamedTuple):
    """A chain's `maps`, and the terms that each map gives to the step after it.

    `counts` has the shape of the maps, and `field` (8, times, sites); it is empty without
    `dispersal()`.
    """

    maps: Array
    counts: Floats
    field: Floats


@subroutine
def _uniform(key: np.uint64, number: int) -> float:
    return float(derived(key, number) >> np.uint64(11)) * 2.0**-53


@subroutine
def _softplus(value: float) -> float:
    return float(max(value, 0.0) + np.log1p(exp(-abs(value))))


@subroutine
def _step(
    coefficients: Floats, counts: Floats, field: Floats, site: int, time: int, last: int
) -> tuple[float, float, float]:
    """The logit after this last state, `dispersal()`, and the logit's derivative by log range."""
    logit = coefficients[site, time, last, ONE]
    logit += coefficients[site, time, last, NEIGHBORS] * counts[site, time]
    if not field.size or not time:
        return logit, 0.0, 0.0
    slope = coefficients[site, time, last, DISPERSAL]
    total = field[OTHERS, time, site] + last + LEAST_PRESSURE
    pressure = np.log(total)
    return logit + slope * pressure, pressure, slope * field[DISTANCES, time, site] / total


@subroutine
def _describe(coefficients: Floats, state: State, site: int, time: int) -> None:
    """Bring the rows of `field` that describe a step up to date."""
    maps, counts, field = state
    last = maps[site, time - 1]
    logit = _step(coefficients, counts, field, site, time, last)[0]
    field[OWN, time, site], field[OUTCOME, time, site] = last + LEAST_PRESSURE, maps[site, time]
    field[LOGIT, time, site], field[CHANCE, time, site] = logit, 1.0 / (1.0 + exp(-logit))
    field[SLOPE, time, site] = coefficients[site, time, last, DISPERSAL]


@summing
def _reach(places: Floats, site: int, weights: Floats, distances: Floats) -> None:
    x, y, z = places[0, site], places[1, site], places[2, site]
    for at in range(len(weights)):
        distances[at] = np.sqrt(
            (places[0, at] - x) ** 2 + (places[1, at] - y) ** 2 + (places[2, at] - z) ** 2
        )
    for at in range(len(weights)):
        weights[at] = exp(-distances[at])
    weights[site] = 0.0


@summing
def _slight_changes(
    field: Floats, time: int, sign: float, reach: Floats, changes: Floats, rest: Floats
) -> float:
    """Add or take away one source, and follow the logits that it moves only slightly.

    It returns their change in log-likelihood. The other sites get a 1 in `rest`.
    """
    others, own, slope = field[OTHERS, time], field[OWN, time], field[SLOPE, time]
    for at in range(len(changes)):
        share = sign * reach[0, at] / (others[at] + own[at])
        # Against the others alone, whose sum must stay accurate for when the site is empty.
        is_slight = reach[0, at] * max(abs(slope[at]), 1.0) <= _SLIGHT * others[at]
        series = share * (1 - share * (1 / 2 - share * (1 / 3 - share / 4)))
        changes[at] = slope[at] * series if is_slight else 0.0
        rest[at] = 0.0 if is_slight else 1.0
    outcome, chance, gain = field[OUTCOME, time], field[CHANCE, time], 0.0
    for at in range(len(changes)):
        change, mean = changes[at], chance[at]
        second = mean * (1 - mean) * change
        third = second * (1 - 2 * mean) * change
        gain += change * (outcome[at] - mean - second / 2 - third / 6)
        chance[at] = mean + second + third / 2
    logit, distances = field[LOGIT, time], field[DISTANCES, time]
    for at in range(len(changes)):
        logit[at] += changes[at]
    for at in range(len(changes)):
        others[at] += sign * reach[0, at]
    for at in range(len(changes)):
        distances[at] += sign * reach[0, at] * reach[1, at]
    return gain


@kernel
def _flip(law: Law, state: State, site: int, time: int, reach: Floats, work: Floats) -> float:
    """Change one state, and return what that adds to the other sites' log-likelihood."""
    maps, counts, field = state
    maps[site, time] = 1 - maps[site, time]
    sign, step = 2.0 * maps[site, time] - 1.0, time + 1
    if step == maps.shape[1]:
        return 0.0
    rest = work[1]
    gain = _slight_changes(field, step, sign, reach, work[0], rest)
    for at in range(law.indptr[site], law.indptr[site + 1]):
        counts[law.indices[at], step] += sign * law.weights[at]
        rest[law.indices[at]] = 1.0
    names, sources = np.empty(0, np.int64), np.empty((3, 0))
    is_listed = False
    for other in range(len(maps)):
        if not rest[other]:
            continue
        now = field[OTHERS, step, other]
        field[PEAK, step, other] = max(field[PEAK, step, other], now - sign * reach[0, other])
        if now < _CANCELLED * field[PEAK, step, other]:
            if not is_listed:
                names, is_listed = np.flatnonzero(maps[:, time]), True
                sources = np.ascontiguousarray(law.places[:, names])
            total, distances, _ = pressure_at(law.places, other, sources, names)
            field[OTHERS, step, other] = field[PEAK, step, other] = total
            field[DISTANCES, step, other] = distances
        against = 1.0 - 2.0 * maps[other, step]
        gain += _softplus(against * field[LOGIT, step, other])
        _describe(law.coefficients, state, other, step)
        gain -= _softplus(against * field[LOGIT, step, other])
    return gain


@kernel
def _metropolis(
    law: Law, state: State, site: int, drawn: Array, luck: float, reach: Floats, work: Floats
) -> None:
    maps, before = state.maps, state.maps[site].copy()
    if (before[:-1] != drawn[:-1]).any():
        _reach(law.places, site, reach[0], reach[1])
    gain = 0.0
    for time in range(len(drawn)):
        if drawn[time] != before[time]:
            gain += _flip(law, state, site, time, reach, work)
    if not luck < exp(gain):
        for time in range(len(drawn)):
            if maps[site, time] != before[time]:
                _flip(law, state, site, time, reach, work)
    for time in range(1, len(drawn)):
        _describe(law.coefficients, state, site, time)


@kernel
def sweep(law: Law, state: State, key: np.uint64, scores: Floats, mean: Floats) -> None:
    """Update every site, and add an estimate of each cell's chance to `mean`.

    `scores` gets two rows. The first estimates the gradient of the log-likelihood: each site
    gives its expected score under the proposal, which takes out most of the noise. The second
    is the score of the final maps, whose variance Louis's identity needs.
    """
    known, odds, coefficients, design, lag_of, of_visits, indptr, indices, weights, _ = law
    maps, counts, field = state
    sites, times = maps.shape
    logits, prior, given = np.empty((times, 2)), np.empty((times, 2)), np.empty((times, 2))
    terms, residuals = np.ones((times, 2, BY_RANGE + 1)), np.empty((times, 2))
    own_odds, drawn = np.empty(times), np.empty(times, np.int8)
    reach, work = np.zeros((2, sites)), np.empty((2, sites))
    slopes, disperses = len(lag_of), field.size > 0
    scores[:] = 0.0
    if disperses:
        for time in range(1, times):
            for site in range(sites):
                _describe(coefficients, state, site, time)
    for site in range(sites):
        for time in range(times):
            for last in range(2):
                logit, pressure, by_range = _step(coefficients, counts, field, site, time, last)
                logits[time, last], terms[time, last, NEIGHBORS] = logit, counts[site, time]
                terms[time, last, DISPERSAL], terms[time, last, BY_RANGE] = pressure, by_range
            own_odds[time] = odds[site, time]
            if disperses or known[site, time] >= 0 or time + 1 == times:
                continue
            for at in range(indptr[site], indptr[site + 1]):
                other, step = indices[at], time + 1
                held, against = maps[other, time], 1.0 - 2.0 * maps[other, step]
                slope = coefficients[other, step, held, NEIGHBORS]
                if slope != 0:
                    count = counts[other, step] - weights[at] * maps[site, time]
                    logit = coefficients[other, step, held, ONE] + slope * count
                    with_site = logit + slope * weights[at]
                    own_odds[time] *= (1 + exp(against * logit)) / (1 + exp(against * with_site))
        condition(logits, own_odds, known[site], prior, given)
        is_changed = False
        for time in range(times):
            chance = given[time, 1] if time and drawn[time - 1] else given[time, 0]
            drawn[time] = _uniform(key, site * (times + 1) + time) < chance
            is_changed |= drawn[time] != maps[site, time]
        if is_changed and disperses:
            luck = _uniform(key, site * (times + 1) + times)
            _metropolis(law, state, site, drawn, luck, reach, work)
        elif is_changed:
            for time in range(times):
                change, maps[site, time] = drawn[time] - maps[site, time], drawn[time]
                if change and time + 1 < times:
                    for at in range(indptr[site], indptr[site + 1]):
                        counts[indices[at], time + 1] += change * weights[at]
        expected = 0.0
        for time in range(times):
            kept_last = np.int64(maps[site, time - 1]) if time else 0
            drawn_last = np.int64(drawn[time - 1]) if time else 0
            residuals[time, 0] = (1 - expected) * (given[time, 0] - prior[time, 0])
            residuals[time, 1] = expected * (given[time, 1] - prior[time, 1])
            expected = (1 - expected) * given[time, 0] + expected * given[time, 1]
            # These cancel, unless the proposal was rejected.
            residuals[time, kept_last] += maps[site, time] - prior[time, kept_last]
            residuals[time, drawn_last] -= drawn[time] - prior[time, drawn_last]
            chance = expected + maps[site, time] - drawn[time]
            mean[site, time] += chance
            for last in range(2):
                residual = residuals[time, last]
                if residual != 0:
                    for at in range(slopes):
                        term = terms[time, last, lag_of[at]]
                        scores[0, at] += residual * design[site, time, last, at] * term
                    scores[0, -1] += residual * terms[time, last, BY_RANGE]
            for at in range(of_visits.shape[2]):
                scores[0, slopes + at] += chance * of_visits[site, time, at]
    own = np.ones(BY_RANGE)
    for site in range(sites):
        for time in range(times):
            before = maps[site, time - 1] if time else 0
            logit, own[DISPERSAL], by_range = _step(coefficients, counts, field, site, time, before)
            own[NEIGHBORS] = counts[site, time]
            residual = maps[site, time] - 1.0 / (1.0 + exp(-logit))
            for at in range(slopes):
                scores[1, at] += residual * design[site, time, before, at] * own[lag_of[at]]
            scores[1, -1] += residual * by_range
            for at in range(of_visits.shape[2] * maps[site, time]):
                scores[1, slopes + at] += of_visits[site, time, at]


@kernel
def sweeps(law: Law, state: State, keys: Array, scores: Floats, mean: Floats) -> None:
    """One `sweep` for each key, and each row of `scores`."""
    for number in range(len(keys)):
        sweep(law, state, keys[number], scores[number], mean)
