"""Compiled single-site updates, 64 chains at a time."""

from typing import Any

import numpy as np

from autologistic.arrays import Array
from autologistic.sampling import lanes
from autologistic.sampling.bits import LANES
from autologistic.sampling.compiled import inlined, kernel
from autologistic.sampling.field import Links

_GOLDEN = 0x9E3779B97F4A7C15
# What seeding one block adds to the SplitMix counter, so that no two sweeps share a state.
_COUNTER_STRIDE = 2 * LANES * _GOLDEN % 2**64


@inlined
def open_generator(words: Array) -> Any:
    return lanes.load(words, 0), lanes.load(words, 1), lanes.load(words, 2), lanes.load(words, 3)


@inlined
def close_generator(words: Array, generator: Any) -> None:
    lanes.store(words, 0, generator[0])
    lanes.store(words, 1, generator[1])
    lanes.store(words, 2, generator[2])
    lanes.store(words, 3, generator[3])


@inlined
def splitmix(counter: Any) -> tuple[Any, Any]:
    """SplitMix64 (Steele, Lea & Flood): 64 random bits, and the next counter."""
    counter += np.uint64(_GOLDEN)
    mixed = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31)), counter


@inlined
def _logits(state: Array, links: Links, h: Array, couplings: Array, site: int) -> Any:
    _, indptr, indices, kind = links
    total = lanes.load(h, site)
    for link in range(indptr[site], indptr[site + 1]):
        total = lanes.add_where(state[indices[link]], total, lanes.load(couplings, kind[link]))
    return total


@kernel
def gibbs(
    state: Array, words: Array, links: Links, h: Array, couplings: Array, sweeps: int
) -> None:
    """Draw each free site from its conditional distribution, `sweeps` times over."""
    generator = open_generator(words)
    for _ in range(sweeps):
        for site in links[0]:
            noise, generator = lanes.logistic_noise(generator)
            state[site] = lanes.exceeds(_logits(state, links, h, couplings, site), noise)
    close_generator(words, generator)


@kernel
def metropolis(
    state: Array, words: Array, links: Links, h: Array, couplings: Array, sweeps: int
) -> None:
    """Propose to flip each free site, and accept with the ratio of the probabilities."""
    generator = open_generator(words)
    zero = lanes.filled(np.float32(0))
    for _ in range(sweeps):
        for site in links[0]:
            noise, generator = lanes.flip_noise(generator)
            logits = _logits(state, links, h, couplings, site)
            appears = ~state[site] & lanes.exceeds(logits, noise)
            vanishes = state[site] & lanes.exceeds(zero, lanes.add(logits, noise))
            state[site] ^= lanes.exceeds(zero, noise) & (appears | vanishes)
    close_generator(words, generator)


@kernel
def bounding(
    lower: Array, upper: Array, words: Array, links: Links, h: Array, couplings: Array, sweeps: int
) -> int:
    """Gibbs sweeps of two maps that enclose every chain driven by the same random numbers.

    Across a repelling link each bound reads the other one. Stops once the bounds have met in
    every lane, and returns the sweeps done.
    """
    order, indptr, indices, kind = links
    zero = lanes.filled(np.float32(0))
    repels = np.empty(len(couplings), np.uint64)
    for each in range(len(couplings)):
        repels[each] = lanes.exceeds(zero, lanes.load(couplings, each))
    generator = open_generator(words)
    done = 0
    apart = np.uint64(1)
    while done < sweeps and apart:
        apart = np.uint64(0)
        for site in order:
            noise, generator = lanes.logistic_noise(generator)
            least = most = lanes.load(h, site)
            for link in range(indptr[site], indptr[site + 1]):
                low, high = lower[indices[link]], upper[indices[link]]
                swap = (low ^ high) & repels[kind[link]]
                coupling = lanes.load(couplings, kind[link])
                least = lanes.add_where(low ^ swap, least, coupling)
                most = lanes.add_where(high ^ swap, most, coupling)
            low, high = lanes.exceeds(least, noise), lanes.exceeds(most, noise)
            lower[site], upper[site] = low, high
            apart |= low ^ high
        done += 1
    close_generator(words, generator)
    return done


@kernel
def add_conditionals(maps: Array, links: Links, h: Array, couplings: Array, totals: Array) -> None:
    """Add P(y_i = 1 | rest) over `maps` to totals[g, i], where lane l is in group l mod groups."""
    groups = len(totals)
    by_lane = np.empty((1, LANES), np.float32)
    for site in links[0]:
        total = lanes.filled(np.float32(0))
        for draw in range(len(maps)):
            total = lanes.add(total, lanes.expit(_logits(maps[draw], links, h, couplings, site)))
        lanes.store(by_lane, 0, total)
        for group in range(groups):
            of_group = np.float32(0)
            for lane in range(group, LANES, groups):
                of_group += by_lane[0, lane]
            totals[group, site] += of_group


@kernel
def seed_generator(key: Any, words: Array) -> None:
    """Fill the 64 generators' states from one key."""
    counter = np.uint64(key)
    for lane in range(LANES):
        for half in range(2):
            random, counter = splitmix(counter)
            words[2 * half, lane] = random >> np.uint64(32)
            words[2 * half + 1, lane] = random & np.uint64(0xFFFFFFFF)


@kernel
def gibbs_maps(
    state: Array, words: Array, links: Links, h: Array, couplings: Array, spacing: int, maps: Array
) -> None:
    """Fill each row of `maps` with the state after `spacing` more Gibbs sweeps."""
    for draw in range(len(maps)):
        gibbs(state, words, links, h, couplings, spacing)
        for site in range(len(state)):
            maps[draw, site] = state[site]


@kernel
def replay(
    lower: Array,
    upper: Array,
    key: Any,
    links: Links,
    h: Array,
    couplings: Array,
    times: tuple[int, int],
    met: int,
) -> int:
    """Run the bounds from time −times[0] to −times[1], on numbers fixed by the key and the time.

    `met` is 0 until the bounds meet, and then the time at which they did; from there on only
    `lower` is kept up.
    """
    words = np.empty((4, LANES), np.uint32)
    for time in range(times[0], times[1], -1):
        seed_generator(np.uint64(key) + np.uint64(time) * np.uint64(_COUNTER_STRIDE), words)
        if met:
            gibbs(lower, words, links, h, couplings, 1)
            continue
        bounding(lower, upper, words, links, h, couplings, 1)
        apart = np.uint64(0)
        for site in range(len(lower)):
            apart |= lower[site] ^ upper[site]
        if not apart:
            met = time
    return met
