"""Moving the frontier over one layer, and reading probabilities between two frontiers.

A frontier is a matrix product state: `tensors` holds, for each of its sites, an array of shape
(next bond, 2, previous bond), and at the end the vector that closes the last bond. `bonds` are the
sizes. A sweep reads the tensors last to first, so it always works beside the one part that is not
orthonormal, where a cut loses least.

Between steps the work is held as an array of shape (rows, carried states, columns). Its columns
are a bond of the frontier being read, and its rows one of the frontier on the other side.
"""

import numpy as np

from autologistic.arrays import Floats, Integers
from autologistic.sampling.compiled import part, subroutine
from autologistic.sampling.contraction.matrices import (
    clear,
    combine_halves,
    factorise,
    multiply,
    normalise,
)
from autologistic.sampling.contraction.plan import Plan, Way
from autologistic.sampling.kernels.quads import (
    WIDTH,
    filled,
    load,
    spaced,
    store,
    times_plus,
    total,
)

State = tuple[Floats, Integers]
EMPTY: State = (np.eye(WIDTH)[0], np.array([WIDTH]))


@part
def _spread(
    way: Way, step: int, weights: Floats, source: Floats, target: Floats, rows: int, columns: int
) -> None:
    """Apply a step's entries, from (rows, before, value, columns) to (value, rows, after, columns).

    The first has the site's value only if the step reads it, and the second only if it writes it.
    """
    reads, writes = int(way.reads[step]), int(way.writes[step])
    source_row = way.states_before[step] * columns << reads
    target_row = way.states_after[step] * columns
    clear(target, 0, rows * target_row << writes)
    for entry in range(way.entry_start[step], way.entry_start[step + 1]):
        value, weight = np.intp(way.entry_value[entry]), filled(weights[entry])
        at = ((np.intp(way.entry_before[entry]) << reads) + value * reads) * columns
        to = value * writes * rows * target_row + np.intp(way.entry_after[entry]) * columns
        for column in range(0, columns, WIDTH):
            here, there = at + column, to + column
            for _ in range(rows):
                store(target, there, times_plus(weight, load(source, here), load(target, there)))
                here, there = here + source_row, there + target_row


@part
def _begin(work: Floats, state: State) -> tuple[int, int]:
    """Start from the closing vector. Returns its length and its place."""
    tensors, bonds = state
    columns = bonds[-1]
    clear(work, 0, WIDTH * columns)
    for column in range(columns):
        work[column] = tensors[len(tensors) - columns + column]
    return columns, len(tensors) - columns


@subroutine
def advance(
    way: Way,
    span: tuple[int, int, int],
    weights: Floats,
    gauges: Floats,
    state: State,
    new_state: State,
    scratch: tuple[Floats, Floats, Floats],
    bond: int,
    cutoff: float,
) -> tuple[int, float]:
    """Fill `new_state` with the frontier beyond this layer.

    Each written site is cut back in the basis that its row of `gauges` gives. Returns the length
    of the new tensors, and the log of the factor taken out of them.
    """
    tensors, bonds = state
    new_tensors, new_bonds = new_state
    work, other, squares = scratch
    columns, at = _begin(work, state)
    rows = new_bonds[0] = WIDTH
    unread, written, end = len(bonds) - 1, 0, 0
    log_scale, scale = 0.0, 1.0
    for step in range(*span):
        if way.reads[step]:
            unread -= 1
            shape = rows * way.states_before[step], columns, 2 * bonds[unread]
            at -= shape[1] * shape[2]
            multiply(other, work, 0, tensors, at, shape, False)
            work, other, columns = other, work, bonds[unread]
        _spread(way, step, weights, work, other, rows, columns)
        width = way.states_after[step] * columns
        if way.writes[step]:
            a, b, c, d = gauges[step, 0], gauges[step, 1], gauges[step, 2], gauges[step, 3]
            combine_halves(other, 0, rows * width, (a, b, c, d))
            rank = factorise(
                other, (2 * rows, width), new_tensors, end, work, squares, bond, cutoff
            )
            inverse = 1 / (a * d - b * c)
            back = d * inverse, -b * inverse, -c * inverse, a * inverse
            for _ in range(rank):
                combine_halves(new_tensors, end, rows, back)
                end += 2 * rows
            rows, written = rank, written + 1
            new_bonds[written] = rank
        else:
            work, other = other, work
        scale *= normalise(work, rows * width)
        if not 1e-100 < scale < 1e100:
            log_scale, scale = log_scale + np.log(scale), 1.0
    for row in range(rows):
        new_tensors[end + row] = work[row * columns]
    return end + rows, log_scale + np.log(scale)


@subroutine
def _room(way: Way, span: tuple[int, int, int], behind: Integers, ahead: Integers) -> int:
    """The number of values that `_traverse` saves."""
    unread, written, room = len(behind) - 1, 0, 0
    for step in range(*span):
        unread -= way.reads[step]
        room += ahead[written] * way.states_before[step] * behind[unread] << way.reads[step]
        written += way.writes[step]
    return room


@part
def _weigh(
    way: Way,
    step: int,
    weights: Floats,
    work: Floats,
    saved: Floats,
    saved_at: int,
    shape: tuple[int, int],
    chances: Floats,
) -> None:
    """Each entry's probability, from the work on both sides of its step."""
    rows, columns = shape
    reads, writes = int(way.reads[step]), int(way.writes[step])
    work_row = way.states_before[step] * columns << reads
    saved_row = way.states_after[step] * columns << writes
    whole = 0.0
    for entry in range(way.entry_start[step], way.entry_start[step + 1]):
        value, overlap = np.intp(way.entry_value[entry]), filled(0.0)
        at = ((np.intp(way.entry_before[entry]) << reads) + value * reads) * columns
        to = saved_at + ((np.intp(way.entry_after[entry]) << writes) + value * writes) * columns
        for column in range(0, columns, WIDTH):
            here, there = at + column, to + column
            for _ in range(rows):
                overlap = times_plus(load(work, here), load(saved, there), overlap)
                here, there = here + work_row, there + saved_row
        chances[entry] = weights[entry] * total(overlap)
        whole += chances[entry]
    for entry in range(way.entry_start[step], way.entry_start[step + 1]):
        chances[entry] /= whole


@part
def _save_transposed(
    work: Floats, saved: Floats, saved_at: int, rows: int, states: int, columns: int
) -> None:
    gap = states * columns
    for state in range(states):
        for row in range(0, rows, WIDTH):
            at, to = row * gap + state * columns, saved_at + state * rows + row
            for column in range(columns):
                store(saved, to + column * states * rows, spaced(work, at + column, gap))


@subroutine
def _traverse(
    way: Way,
    span: tuple[int, int, int],
    weights: Floats,
    behind: State,
    ahead: State,
    scratch: tuple[Floats, Floats, Floats],
    chances: Floats,
) -> float:
    """The log of a layer's sum between two frontiers.

    Backwards, this saves its work at each step. Forwards, it then fills `chances`.
    """
    tensors, bonds = behind
    far_tensors, far_bonds = ahead
    work, other, saved = scratch
    columns, at = _begin(work, behind)
    rows, unread, written, far_at = WIDTH, len(bonds) - 1, 0, 0
    saved_at = len(saved) if span[2] > 0 else 0
    log_scale, scale = 0.0, 1.0
    for step in range(*span):
        if way.reads[step]:
            unread -= 1
            shape = rows * way.states_before[step], columns, 2 * bonds[unread]
            at -= shape[1] * shape[2]
            multiply(other, work, 0, tensors, at, shape, False)
            work, other, columns = other, work, bonds[unread]
        if span[2] > 0:
            saved_at -= rows * way.states_after[step] * columns << way.writes[step]
            _weigh(way, step, weights, work, saved, saved_at, (rows, columns), chances)
        else:
            states = way.states_before[step] << way.reads[step]
            _save_transposed(work, saved, saved_at, rows, states, columns)
            saved_at += rows * states * columns
        _spread(way, step, weights, work, other, rows, columns)
        width = way.states_after[step] * columns
        if way.writes[step]:
            written += 1
            shape = far_bonds[written], 2 * rows, width
            multiply(work, far_tensors, far_at, other, 0, shape, False)
            rows, far_at = shape[0], far_at + shape[0] * shape[1]
        else:
            work, other = other, work
        scale *= normalise(work, rows * width)
        if not 1e-100 < scale < 1e100:
            log_scale, scale = log_scale + np.log(scale), 1.0
    overlap = 0.0
    for row in range(rows):
        overlap += far_tensors[far_at + row] * work[row * columns]
    return log_scale + np.log(scale * overlap)


def entry_chances(
    plan: Plan, layer: int, weights: Floats, before: State, after: State, chances: Floats
) -> float:
    """Fill in the probability of each entry of one layer, and return the log of the layer's sum."""
    going, returning = plan.span(layer), plan.span(layer, backward=True)
    size = 2 * plan.most_states * int(before[1].max() * after[1].max())
    saved = np.empty(_room(plan.backward, returning, after[1], before[1]))
    scratch = np.empty(size), np.empty(size), saved
    _traverse(plan.backward, returning, weights, after, before, scratch, chances)
    return _traverse(plan.forward, going, weights, before, after, scratch, chances)
