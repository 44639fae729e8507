"""Drawing one layer of 64 maps, given the layers before it and the frontier beyond it."""

import numpy as np

from autologistic.arrays import Array, Floats, Integers
from autologistic.sampling.bits import LANES
from autologistic.sampling.compiled import part, subroutine
from autologistic.sampling.contraction.frontier import State
from autologistic.sampling.contraction.matrices import clear, multiply
from autologistic.sampling.contraction.plan import MOST_CARRIED, Plan, Way
from autologistic.sampling.kernels.quads import (
    WIDTH,
    absolute,
    filled,
    if_equal,
    if_less,
    load,
    over,
    plus,
    root,
    store,
    times,
    times_plus,
)


@part
def _normalise_lanes(values: Floats, start: int, rows: int) -> None:
    for lane in range(start, start + LANES, WIDTH):
        squares = filled(1e-300)
        for at in range(lane, lane + rows * LANES, LANES):
            squares = times_plus(load(values, at), load(values, at), squares)
        factor = over(filled(1.0), root(squares))
        for at in range(lane, lane + rows * LANES, LANES):
            store(values, at, times(load(values, at), factor))


@part
def _allow(allowed: Floats, word: np.uint64, is_new: bool) -> None:
    """For each value and lane, 1 if the site may have that value."""
    for lane in range(LANES):
        present = word >> np.uint64(lane) & np.uint64(1) != 0
        allowed[lane], allowed[LANES + lane] = is_new | (not present), is_new | present


@subroutine
def _look_ahead(
    way: Way,
    span: tuple[int, int, int],
    weights: Floats,
    site: Integers,
    after: State,
    maps: Array,
    scratch: tuple[Floats, Floats, Floats],
) -> None:
    """For each step, the weight of all that follows it, of shape (bond, carried states, lanes)."""
    (tensors, bonds), (ahead, spread, allowed) = after, scratch
    rows, written = bonds[-1], len(bonds) - 1
    at, here = len(tensors) - rows, len(ahead) - rows * LANES
    for row in range(rows):
        for lane in range(0, LANES, WIDTH):
            store(ahead, here + row * LANES + lane, filled(tensors[at + row]))
    for step in range(span[1] - 1, span[0] - 1, -1):
        width, new_width = way.states_after[step] * LANES, way.states_before[step] * LANES
        source, source_at, by_value = ahead, here, 0
        if way.writes[step]:
            written -= 1
            shape = 2 * bonds[written], rows, width
            at -= shape[0] * shape[1]
            multiply(spread, tensors, at, ahead, here, shape, True)
            rows = bonds[written]
            source, source_at, by_value = spread, 0, rows * width
        _allow(allowed, maps[site[step]], not way.reads[step])
        here -= rows * new_width
        clear(ahead, here, rows * new_width)
        for entry in range(way.entry_start[step], way.entry_start[step + 1]):
            value, weight = np.intp(way.entry_value[entry]), filled(weights[entry])
            origin = source_at + value * by_value + np.intp(way.entry_after[entry]) * LANES
            target = here + np.intp(way.entry_before[entry]) * LANES
            for row in range(rows):
                old, new = origin + row * width, target + row * new_width
                for lane in range(0, LANES, WIDTH):
                    factor = times(weight, load(allowed, value * LANES + lane))
                    added = times_plus(factor, load(source, old + lane), load(ahead, new + lane))
                    store(ahead, new + lane, added)
        if step % 4 == 0:
            _normalise_lanes(ahead, here, rows * way.states_before[step])


@part
def _choose(
    way: Way,
    step: int,
    weights: Floats,
    overlaps: Floats,
    uniforms: Floats,
    uniforms_at: int,
    lanes: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Pick, in each lane, one of the entries that go on from its carried state.

    This updates that state and the lane's chance, and leaves in `allowed` the value picked.
    """
    allowed, carried, chance, sizes = lanes
    first, last = way.entry_start[step], way.entry_start[step + 1]
    by_value, zero = way.states_after[step] * way.writes[step], filled(0.0)
    for lane in range(0, LANES, WIDTH):
        state, whole = load(carried, lane), zero
        for entry in range(first, last):
            at = np.uintp(entry)
            value = np.intp(way.entry_value[at])
            overlap = load(overlaps, (value * by_value + way.entry_after[at]) * LANES + lane)
            # A cut can leave a weight just under zero. Taking its size keeps the map possible.
            size = times(absolute(overlap), load(allowed, value * LANES + lane))
            size = times(size, filled(weights[at]))
            size = if_equal(state, filled(float(way.entry_before[at])), size, zero)
            store(sizes, (entry - first) * WIDTH, size)
            whole = plus(whole, size)
        mark, passed = times(load(uniforms, uniforms_at + lane), whole), zero
        picked = present = zero
        for entry in range(first, last):
            at, size = np.uintp(entry), load(sizes, (entry - first) * WIDTH)
            taken = if_less(mark, passed, zero, size)
            picked = if_less(zero, taken, size, picked)
            present = if_less(zero, taken, filled(float(way.entry_value[at])), present)
            state = if_less(zero, taken, filled(float(way.entry_after[at])), state)
            passed = plus(passed, size)
        store(carried, lane, state)
        store(chance, lane, times(load(chance, lane), over(picked, whole)))
        store(allowed, lane, if_equal(present, zero, filled(1.0), zero))
        store(allowed, LANES + lane, present)


@subroutine
def _draw(
    way: Way,
    span: tuple[int, int, int],
    weights: Floats,
    site: Integers,
    after: State,
    uniforms: Floats,
    scratch: tuple[Floats, ...],
    maps: Array,
    log_chances: Floats,
) -> None:
    tensors, bonds = after
    ahead, both, behind, overlaps, allowed, carried, chance, sizes = scratch
    for lane in range(WIDTH * LANES):
        behind[lane] = lane < LANES
    for lane in range(LANES):
        carried[lane], chance[lane] = 0.0, 1.0
    rows, written, at, here = bonds[0], 0, 0, WIDTH * LANES
    for step in range(span[0], span[1]):
        states, writes, source = way.states_after[step], int(way.writes[step]), behind
        if writes:
            written += 1
            shape = 2 * bonds[written], rows, LANES
            multiply(both, tensors, at, behind, 0, shape, False)
            rows, at, source = bonds[written], at + shape[0] * shape[1], both
        for value in range(1 + writes):
            for state in range(states):
                for lane in range(0, LANES, WIDTH):
                    overlap = filled(0.0)
                    old, new = value * LANES + lane, here + state * LANES + lane
                    for _ in range(rows):
                        overlap = times_plus(load(source, old), load(ahead, new), overlap)
                        old, new = old + (LANES << writes), new + states * LANES
                    store(overlaps, (value * states + state) * LANES + lane, overlap)
        here += rows * states * LANES
        _allow(allowed, maps[site[step]], not way.reads[step])
        lanes = allowed, carried, chance, sizes
        _choose(way, step, weights, overlaps, uniforms, (step - span[0]) * LANES, lanes)
        if not way.reads[step]:
            word = np.uint64(0)
            for lane in range(LANES):
                word |= np.uint64(allowed[LANES + lane] > 0) << np.uint64(lane)
            maps[site[step]] = word
        for row in range(rows * writes):
            for lane in range(0, LANES, WIDTH):
                absent = times(load(both, 2 * row * LANES + lane), load(allowed, lane))
                present = load(both, (2 * row + 1) * LANES + lane)
                picked = times_plus(present, load(allowed, LANES + lane), absent)
                store(behind, row * LANES + lane, picked)
        if writes and written % 4 == 0:
            _normalise_lanes(behind, 0, rows)
        if (step - span[0]) % 32 == 31 or step == span[1] - 1:
            for lane in range(LANES):
                log_chances[lane] += np.log(chance[lane])
                chance[lane] = 1.0


def draw_layer(
    plan: Plan,
    layer: int,
    weights: Floats,
    after: State,
    rng: np.random.Generator,
    maps: Array,
    log_chances: Floats,
) -> None:
    """Set the layer's new sites in the packed `maps`, and add the log of each choice's chance."""
    way, span, bonds = plan.forward, plan.span(layer), after[1]
    steps, bond, states = slice(*span), int(bonds.max()), plan.most_states
    ahead = WIDTH + int(bonds[np.cumsum(way.writes[steps])] @ way.states_after[steps])
    rows = ahead, 2 * bond * states, bond, 2 * states, 2, 1, 1, 2**MOST_CARRIED * WIDTH // LANES
    scratch = tuple(np.empty(size * LANES) for size in rows)
    _look_ahead(way, span, weights, plan.site, after, maps, (scratch[0], scratch[1], scratch[4]))
    uniforms = rng.random((span[1] - span[0]) * LANES)
    _draw(way, span, weights, plan.site, after, uniforms, scratch, maps, log_chances)
