"""The log pseudolikelihood, its derivatives and Newton's method, compiled."""

import math
from typing import NamedTuple

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.sampling.compiled import internal, kernel, subroutine, summing
from autologistic.sampling.kernels.exponential import exp
from autologistic.sampling.kernels.stencils import add_product, add_transposed_product

RUNNING, CONVERGED, DIVERGED = 0, 1, 2
# With orthonormal covariates, less information than this in a direction means there is no maximum.
_LEAST_INFORMATION = 1e-8
_LONGEST_STEP = 5.0
Sparse = tuple[Array, Array, Floats]
# The rows' responses, weights and sums over neighbours.
Data = tuple[Floats, Floats, Floats]
# The rows' logits, their gradients (parameters, rows), and the sites' expit(x·β).
Linear = tuple[Floats, Floats, Floats]


class Problem(NamedTuple):
    """A logistic regression on neighbours. Its rows are sites; an edge site may have two.

    The sparse matrices have a block of rows for each class of link, in the parameters' units.
    A row's weight and autocovariates are linear in the state of the outside.
    """

    design: Floats  # (slopes, sites)
    offset: Floats
    rows: Array
    rows_are_sites: bool
    weights: Floats  # (2, rows): constant, and per unit of the outside
    shifts: Floats  # (2, classes × rows), likewise
    neighbours: Sparse
    neighbour_repeats: Array  # as from `repeats_of`
    centring: Sparse
    centring_repeats: Array
    edge_shares: Floats
    centre_slope: float
    held_eta: Floats
    precision: Floats


def linearise(problem: Problem, sums: Floats, theta: Floats) -> Linear:
    linear = _without_map(problem, theta)
    _add_map(linear, sums, *_etas(problem.held_eta, len(problem.design), theta))
    return linear


def evaluate(problem: Problem, data: Data, theta: Floats) -> tuple[float, Floats, Floats, Floats]:
    """The penalised value and gradient, minus the Hessian, and its positive definite part."""
    return _evaluate(problem, data, theta, _without_map(problem, theta))


def newton(
    problem: Problem, y: Floats, outside: float, theta: Floats, tolerance: float, most: int
) -> tuple[int, float]:
    """Move `theta` uphill for at most so many evaluations. Returns the status and the value."""
    data = autocovariates(problem, y, outside)
    return _newton(problem, data, theta, _without_map(problem, theta), tolerance, most)


@summing
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing
def _weighted_logs(weights: Floats, shares: Floats) -> float:
    """Σ weight × log(share), for shares from ½ to 1: one logarithm for hundreds of plain rows."""
    total = 0.0
    for first in range(0, len(shares), 512):
        some, own_weights = shares[first : first + 512], weights[first : first + 512]
        product, plain = 1.0, 0
        for row in range(len(some)):
            share, is_plain = some[row], own_weights[row] == 1.0
            product *= share if is_plain else 1.0
            plain += is_plain
        total += math.log(product)
        for row in range(len(some) if plain < len(some) else 0):
            if own_weights[row] != 1.0:
                total += own_weights[row] * math.log(some[row])
    return total


@kernel
def _etas(held_eta: Floats, slopes: int, theta: Floats) -> tuple[Floats, Array]:
    """Each class's η, and its place in theta (−1 where it is held)."""
    eta, place, position = np.empty(len(held_eta)), np.empty(len(held_eta), np.int64), slopes
    for each in range(len(eta)):
        eta[each], place[each] = held_eta[each], -1
        if math.isnan(eta[each]):
            eta[each], place[each] = theta[position], position
            position += 1
    return eta, place


@subroutine
def _copy(out: Floats, values: Floats) -> None:
    for i in range(len(out)):
        out[i] = values[i]


@subroutine
def _by_row(out: Floats, by_site: Floats, rows: Array, rows_are_sites: bool) -> None:
    if rows_are_sites:
        _copy(out, by_site)
        return
    for row in range(len(out)):
        out[row] = by_site[rows[row]]


@kernel
def autocovariates(problem: Problem, y: Floats, outside: float) -> Data:
    """What the rows take from one map: responses, weights and sums over neighbours."""
    rows = len(problem.rows)
    response, weights, sums = np.empty(rows), np.empty(rows), np.empty(problem.shifts.shape[1])
    _by_row(response, y, problem.rows, problem.rows_are_sites)
    for row in range(rows):
        weights[row] = problem.weights[0, row] + outside * problem.weights[1, row]
    for row in range(len(sums)):
        sums[row] = problem.shifts[0, row] + outside * problem.shifts[1, row]
    add_product(sums, 1.0, problem.neighbours, problem.neighbour_repeats, 0, y)
    return response, weights, sums


@kernel
def _without_map(problem: Problem, theta: Floats) -> Linear:
    """As if every sum over neighbours were zero: half of the work, which maps can share."""
    (slopes, sites), rows = problem.design.shape, len(problem.rows)
    eta, place = _etas(problem.held_eta, slopes, theta)
    predictor, chance = np.empty(sites), np.empty(sites + 1)
    gradients, logits = np.zeros((len(theta), rows)), np.empty(rows)
    _copy(predictor, problem.offset)
    for slope in range(slopes):
        column, factor = problem.design[slope], theta[slope]
        for site in range(sites):
            predictor[site] += factor * column[site]
        _by_row(gradients[slope], column, problem.rows, problem.rows_are_sites)
    _by_row(logits, predictor, problem.rows, problem.rows_are_sites)
    if not problem.centre_slope:
        return logits, gradients, chance
    matrix, repeats, pull = problem.centring, problem.centring_repeats, -problem.centre_slope
    for site in range(sites):
        chance[site] = 1 / (1 + exp(-predictor[site]))
    chance[sites] = _dot(problem.edge_shares, chance)
    for each in range(len(eta)):
        if place[each] < 0:
            add_product(logits, eta[each] * pull, matrix, repeats, each * rows, chance)
            continue
        gradient, factor = gradients[place[each]], eta[each]
        add_product(gradient, pull, matrix, repeats, each * rows, chance)
        for row in range(rows):
            logits[row] += factor * gradient[row]
    moved = np.empty(sites + 1)
    for slope in range(slopes):
        column = problem.design[slope]
        for site in range(sites):
            moved[site] = chance[site] * (1 - chance[site]) * column[site]
        moved[sites] = _dot(problem.edge_shares, moved)
        for each in range(len(eta)):
            add_product(gradients[slope], eta[each] * pull, matrix, repeats, each * rows, moved)
    return logits, gradients, chance


@subroutine
def _add_map(linear: Linear, sums: Floats, eta: Floats, place: Array) -> None:
    logits, gradients, _ = linear
    for each in range(len(eta)):
        own, factor = sums[each * len(logits) :], eta[each]
        for row in range(len(logits)):
            logits[row] += factor * own[row]
        if place[each] >= 0:
            gradient = gradients[place[each]]
            for row in range(len(logits)):
                gradient[row] += own[row]


@internal
def _curvature(problem: Problem, theta: Floats, chance: Floats, residuals: Floats) -> Floats:
    """Σ residual × the Hessian of the row's logit, in the lower triangle."""
    (slopes, sites), rows = problem.design.shape, len(problem.rows)
    eta, place = _etas(problem.held_eta, slopes, theta)
    hessian, bent = np.zeros((len(theta), len(theta))), np.empty(sites)
    matrix, repeats = problem.centring, problem.centring_repeats
    for each in range(len(eta) if problem.centre_slope else 0):
        spread = np.zeros(sites + 1)
        add_transposed_product(spread, matrix, repeats, each * rows, residuals)
        shared, centre_slope = spread[sites], problem.centre_slope
        for site in range(sites):
            total = spread[site] + shared * problem.edge_shares[site]
            spread[site] = -centre_slope * total * chance[site] * (1 - chance[site])
        for a in range(slopes):
            if place[each] >= 0:
                hessian[place[each], a] = _dot(problem.design[a], spread)
            for site in range(sites):
                bent[site] = spread[site] * (1 - 2 * chance[site]) * problem.design[a, site]
            for b in range(a + 1):
                hessian[a, b] += eta[each] * _dot(bent, problem.design[b])
    return hessian


@kernel
def _evaluate(
    problem: Problem, data: Data, theta: Floats, linear: Linear
) -> tuple[float, Floats, Floats, Floats]:
    """Uses up `linear`, which is `_without_map` at `theta`."""
    response, weights, sums = data
    eta, place = _etas(problem.held_eta, len(problem.design), theta)
    _add_map(linear, sums, eta, place)
    logits, gradients, chance = linear
    residuals, variances = np.empty(len(logits)), np.empty(len(logits))
    likelier, losses = np.empty(len(logits)), np.empty(len(logits))
    for row in range(len(logits)):
        logit, weight = logits[row], weights[row]
        smaller = exp(-abs(logit))
        larger_share = 1 / (1 + smaller)
        present = larger_share * (1.0 if logit > 0 else smaller)
        residuals[row] = weight * (response[row] - present)
        variances[row] = weight * smaller * larger_share * larger_share
        likelier[row] = larger_share
        losses[row] = response[row] * logit - (logit if logit > 0 else 0.0)
    value = _dot(weights, losses) + _weighted_logs(weights, likelier)
    size, scaled = len(theta), np.empty(len(logits))
    score, fisher = np.empty(size), np.empty((size, size))
    observed = _curvature(problem, theta, chance, residuals)
    for a in range(size):
        pull = _dot(problem.precision[a], theta)
        value -= pull * theta[a] / 2
        score[a] = _dot(gradients[a], residuals) - pull
        for row in range(len(logits)):
            scaled[row] = gradients[a, row] * variances[row]
        for b in range(a + 1):
            fisher[a, b] = fisher[b, a] = _dot(scaled, gradients[b]) + problem.precision[a, b]
            observed[a, b] = observed[b, a] = fisher[a, b] - observed[a, b]
    return value, score, observed, fisher


@internal
def _solve(matrix: Floats, vector: Floats, out: Floats) -> bool:
    """Gaussian elimination. False where the matrix is not safely positive definite."""
    size, work = len(vector), matrix.copy()
    for a in range(size):
        out[a] = vector[a]
    for a in range(size):
        if not work[a, a] > _LEAST_INFORMATION:
            return False
        for b in range(size):
            if b != a:
                factor = work[b, a] / work[a, a]
                out[b] -= factor * out[a]
                for c in range(size):
                    work[b, c] -= factor * work[a, c]
    for a in range(size):
        out[a] /= work[a, a]
    return True


@kernel
def _newton(
    problem: Problem, data: Data, theta: Floats, start: Linear, tolerance: float, most: int
) -> tuple[int, float]:
    value, score, observed, fisher = _evaluate(problem, data, theta, start)
    step, trial = np.empty(len(theta)), np.empty(len(theta))
    while most > 0:
        concave = _solve(observed, score, step)
        if not concave and not _solve(fisher, score, step):
            return DIVERGED, value
        gain, length = _dot(step, score), math.sqrt(_dot(step, step))
        # Under separation the gain dwindles too, but the steps stay long.
        if concave and gain < tolerance and length < 0.01:
            for a in range(len(theta)):
                theta[a] += step[a]
            return CONVERGED, value + gain / 2
        share = min(1.0, _LONGEST_STEP / length)
        while True:
            for a in range(len(theta)):
                trial[a] = theta[a] + share * step[a]
            linear = _without_map(problem, trial)
            found = _evaluate(problem, data, trial, linear)
            most -= 1
            if found[0] >= value + 1e-4 * share * gain - 1e-13 * abs(value):
                break
            share /= 3
            if not share > 1e-8:
                return DIVERGED, value
        for a in range(len(theta)):
            theta[a] = trial[a]
        value, score, observed, fisher = found
    return RUNNING, value


@kernel
def newton_lanes(
    problem: Problem,
    words: Array,
    lanes: tuple[int, int],
    outside: Floats,
    thetas: Floats,
    values: Floats,
    most: int,
) -> None:
    """Refit some of a block's packed maps, each from its row of `thetas`. Failure gives −inf."""
    y, start = np.empty(len(words)), thetas[lanes[0]].copy()
    logits, gradients, chance = _without_map(problem, start)
    for lane in range(lanes[0], lanes[1]):
        is_shared = True
        for a in range(len(start)):
            is_shared &= thetas[lane, a] == start[a]
        if is_shared:
            linear = logits.copy(), gradients.copy(), chance
        else:
            linear = _without_map(problem, thetas[lane])
        for site in range(len(words)):
            y[site] = (words[site] >> np.uint64(lane)) & np.uint64(1)
        data = autocovariates(problem, y, outside[lane])
        status, value = _newton(problem, data, thetas[lane], linear, 1e-4, most)
        values[lane] = value if status == CONVERGED else -np.inf
