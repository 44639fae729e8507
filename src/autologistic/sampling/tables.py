"""Compiled steps of variable elimination.

A table has a row for each state of its sites, the first site in the lowest bit. A row holds the
log of a partial sum, then the means of the statistics, then the lower triangle of their
covariance.
"""

import math

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.sampling.compiled import inlined, kernel


@kernel
def _rows(mask: int, bits: int) -> Array:
    """For each state of `bits` sites, the row of a table over those of them in `mask`."""
    rows = np.zeros(1 << bits, np.uint32)
    value = 1
    for bit in range(bits):
        step = value if mask >> bit & 1 else 0
        value += step
        for state in range(1 << bit):
            rows[state + (1 << bit)] = rows[state] + step
    return rows


@kernel
def combine(first: Floats, first_mask: int, second: Floats, second_mask: int, bits: int) -> Floats:
    """Two tables as one. Given their sites they are independent, so everything adds."""
    from_first, from_second = _rows(first_mask, bits), _rows(second_mask, bits)
    table = np.empty((1 << bits, first.shape[1]))
    for row in range(len(table)):
        for column in range(table.shape[1]):
            table[row, column] = first[from_first[row], column] + second[from_second[row], column]
    return table


@inlined
def _mix(out: Floats, row: int, table: Floats, absent: int, gap: Floats, chance: float) -> None:
    """The moments of a mixture of two rows, whose means differ by `gap`."""
    column = len(gap)
    for a in range(1, len(gap)):
        out[row, a] = table[absent, a] + chance * gap[a]
        for b in range(1, a + 1):
            inside = (1 - chance) * table[absent, column] + chance * table[absent + 1, column]
            out[row, column] = inside + chance * (1 - chance) * gap[a] * gap[b]
            column += 1


@kernel
def sum_out(
    table: Floats, mask: int, bits: int, own: Floats, link_bits: Array, link_terms: Floats
) -> tuple[Floats, Floats]:
    """Sum over the table's first site: the table that is left, and P(site = 1) in each row.

    The table's other sites are those in `mask`. `own` is what the site adds to the exponent and
    the statistics when present; `link_terms` is what each of its links adds.
    """
    rows = _rows(mask, bits)
    out = np.empty((1 << bits, table.shape[1]))
    chances = np.empty(1 << bits)
    gap = np.empty(len(own))
    for row in range(len(out)):
        absent = 2 * rows[row]
        for column in range(len(own)):
            added = own[column]
            for link in range(len(link_bits)):
                added += (row >> link_bits[link] & 1) * link_terms[link, column]
            gap[column] = table[absent + 1, column] + added - table[absent, column]
        smaller = math.exp(-abs(gap[0]))
        out[row, 0] = table[absent, 0] + max(gap[0], 0.0) + math.log(1 + smaller)
        chances[row] = (1.0 if gap[0] > 0 else smaller) / (1 + smaller)
        _mix(out, row, table, absent, gap, chances[row])
    return out, chances


@kernel
def pass_down(belief: Floats, chances: Floats, mask: int, bits: int, size: int) -> Floats:
    """The distribution of a step's site and the sites in `mask`, from that of its whole scope."""
    rows = _rows(mask, bits)
    joint = np.zeros(size)
    for row in range(len(belief)):
        joint[2 * rows[row]] += belief[row] * (1 - chances[row])
        joint[2 * rows[row] + 1] += belief[row] * chances[row]
    return joint
