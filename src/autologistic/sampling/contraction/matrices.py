"""Small dense matrices, stored row by row in flat arrays. Every dimension is a multiple of four."""

import numpy as np

from autologistic.arrays import Floats
from autologistic.sampling.compiled import part
from autologistic.sampling.kernels.quads import (
    WIDTH,
    filled,
    load,
    plus,
    repeated,
    spaced,
    store,
    times,
    times_plus,
    total,
)

# A column this far below the largest is rounding error, and no longer orthogonal to the others.
_ROUNDING = 1e-15


@part
def multiply(
    product: Floats,
    left: Floats,
    left_at: int,
    right: Floats,
    right_at: int,
    shape: tuple[int, int, int],
    transposed: bool,
) -> None:
    """product = left @ right, for `shape` = (rows, inner, columns). `left` may be `transposed`."""
    rows, inner, columns = shape
    down, across = (1, rows) if transposed else (inner, 1)
    for row in range(0, rows, WIDTH):
        column = 0
        while column + 2 * WIDTH <= columns:
            a = b = c = d = e = f = g = h = filled(0.0)
            at, other = left_at + row * down, right_at + column
            for _ in range(inner):
                near, far = load(right, other), load(right, other + WIDTH)
                factor = repeated(left, at)
                a, e = times_plus(factor, near, a), times_plus(factor, far, e)
                factor = repeated(left, at + down)
                b, f = times_plus(factor, near, b), times_plus(factor, far, f)
                factor = repeated(left, at + 2 * down)
                c, g = times_plus(factor, near, c), times_plus(factor, far, g)
                factor = repeated(left, at + 3 * down)
                d, h = times_plus(factor, near, d), times_plus(factor, far, h)
                at, other = at + across, other + columns
            at = row * columns + column
            for first, second in ((a, e), (b, f), (c, g), (d, h)):
                store(product, at, first)
                store(product, at + WIDTH, second)
                at += columns
            column += 2 * WIDTH
        if column < columns:
            a = b = c = d = filled(0.0)
            at, other = left_at + row * down, right_at + column
            for _ in range(inner):
                near = load(right, other)
                a = times_plus(repeated(left, at), near, a)
                b = times_plus(repeated(left, at + down), near, b)
                c = times_plus(repeated(left, at + 2 * down), near, c)
                d = times_plus(repeated(left, at + 3 * down), near, d)
                at, other = at + across, other + columns
            at = row * columns + column
            for first in (a, b, c, d):
                store(product, at, first)
                at += columns


@part
def clear(values: Floats, start: int, size: int) -> None:
    for at in range(start, start + size, WIDTH):
        store(values, at, filled(0.0))


@part
def normalise(values: Floats, size: int) -> float:
    """Scale the first `size` values to length one, and return the length that they had."""
    squares = filled(0.0)
    for at in range(0, size, WIDTH):
        squares = times_plus(load(values, at), load(values, at), squares)
    length = np.sqrt(total(squares))
    factor = filled(1 / length)
    for at in range(0, size, WIDTH):
        store(values, at, times(load(values, at), factor))
    return length


@part
def combine_halves(
    values: Floats, start: int, half: int, matrix: tuple[float, float, float, float]
) -> None:
    """Replace two adjacent runs of values by their combinations under a 2 × 2 matrix."""
    a, b, c, d = filled(matrix[0]), filled(matrix[1]), filled(matrix[2]), filled(matrix[3])
    for at in range(start, start + half, WIDTH):
        first, second = load(values, at), load(values, at + half)
        store(values, at, times_plus(a, first, times(b, second)))
        store(values, at + half, times_plus(c, first, times(d, second)))


@part
def factorise(
    matrix: Floats,
    shape: tuple[int, int],
    basis: Floats,
    basis_at: int,
    coefficients: Floats,
    squares: Floats,
    most: int,
    cutoff: float,
) -> int:
    """matrix ≈ basisᵀ @ coefficients, by Gram–Schmidt on the longest column left.

    That is ten times as fast as a singular value decomposition, and like it keeps small components
    to full precision. It stops at rank `most`, or once the rest is under `cutoff` of the whole.
    Returns the rank. `matrix` is overwritten.
    """
    rows, columns = shape
    for column in range(0, columns, WIDTH):
        length = filled(0.0)
        for at in range(column, rows * columns, columns):
            length = times_plus(load(matrix, at), load(matrix, at), length)
        store(squares, column, length)
    rank, whole = 0, 0.0
    while True:
        pivot, longest, rest = 0, 0.0, 0.0
        for column in range(columns):
            square = squares[np.uintp(column)]
            rest += square
            if square > longest:
                pivot, longest = column, square
        whole = max(whole, rest)
        enough = rank % WIDTH == 0 and (rank >= most or rest <= cutoff**2 * whole)
        if enough or rank == min(rows, columns) or not longest > _ROUNDING**2 * whole:
            break
        vector, scale = basis_at + rank * rows, filled(1 / np.sqrt(longest))
        for row in range(0, rows, WIDTH):
            store(basis, vector + row, times(spaced(matrix, row * columns + pivot, columns), scale))
        for column in range(0, columns, WIDTH):
            a = b = filled(0.0)
            at = column
            for row in range(vector, vector + rows, 2):
                a = times_plus(repeated(basis, row), load(matrix, at), a)
                b = times_plus(repeated(basis, row + 1), load(matrix, at + columns), b)
                at += 2 * columns
            store(coefficients, rank * columns + column, plus(a, b))
            along = times(plus(a, b), filled(-1.0))
            a = b = filled(0.0)
            at = column
            for row in range(vector, vector + rows, 2):
                first = times_plus(repeated(basis, row), along, load(matrix, at))
                second = times_plus(repeated(basis, row + 1), along, load(matrix, at + columns))
                store(matrix, at, first)
                store(matrix, at + columns, second)
                a, b = times_plus(first, first, a), times_plus(second, second, b)
                at += 2 * columns
            store(squares, column, plus(a, b))
        rank += 1
    padded = max(WIDTH, -(-rank // WIDTH) * WIDTH)
    clear(basis, basis_at + rank * rows, (padded - rank) * rows)
    clear(coefficients, rank * columns, (padded - rank) * columns)
    return padded
