"""The log pseudolikelihood, its derivatives and Newton's method, compiled."""

import math
from typing import NamedTuple

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.sampling.compiled import inlined, kernel, summing

RUNNING, CONVERGED, DIVERGED = 0, 1, 2
# With orthonormal covariates, less information than this in a direction means there is no maximum.
_LEAST_INFORMATION = 1e-8
_LONGEST_STEP = 5.0
Sparse = tuple[Array, Array, Floats]


class Problem(NamedTuple):
    """A logistic regression on neighbours. Its rows are sites; an edge site may have two.

    The sparse matrices have a block of rows for each class of link, in the parameters' units.
    A row's weight and autocovariates are linear in the state of the outside.
    """

    design: Floats  # (slopes, sites)
    offset: Floats
    rows: Array
    weights: Floats  # (2, rows): constant, and per unit of the outside
    shifts: Floats  # (2, classes × rows), likewise
    neighbours: Sparse
    centring: Sparse
    edge_shares: Floats
    centre_slope: float
    held_eta: Floats
    precision: Floats


@summing
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _add_product(out: Floats, factor: float, matrix: Sparse, first: int, vector: Floats) -> None:
    indptr, indices, values = matrix
    for row in range(len(out)):
        total = 0.0
        for entry in range(indptr[first + row], indptr[first + row + 1]):
            total += values[entry] * vector[indices[entry]]
        out[row] += factor * total


@inlined
def _etas(problem: Problem, theta: Floats) -> tuple[Floats, Array]:
    """Each class's η, and its place in theta (−1 where it is held)."""
    eta, place = problem.held_eta.copy(), np.full(len(problem.held_eta), -1)
    position = len(problem.design)
    for each in range(len(eta)):
        if math.isnan(eta[each]):
            eta[each], place[each] = theta[position], position
            position += 1
    return eta, place


@kernel
def autocovariates(problem: Problem, y: Floats, outside: float) -> tuple[Floats, Floats, Floats]:
    """What the rows take from one map: responses, weights and sums over neighbours."""
    rows = len(problem.rows)
    response, weights, sums = np.empty(rows), np.empty(rows), np.empty(problem.shifts.shape[1])
    for row in range(rows):
        response[row] = y[problem.rows[row]]
        weights[row] = problem.weights[0, row] + outside * problem.weights[1, row]
    for row in range(len(sums)):
        sums[row] = problem.shifts[0, row] + outside * problem.shifts[1, row]
    _add_product(sums, 1.0, problem.neighbours, 0, y)
    return response, weights, sums


@kernel
def linearise(problem: Problem, sums: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows' logits, their gradients (parameters, rows), and the sites' expit(x·β)."""
    (slopes, sites), rows = problem.design.shape, len(problem.rows)
    eta, place = _etas(problem, theta)
    predictor = problem.offset.copy()
    gradients, logits = np.empty((len(theta), rows)), np.empty(rows)
    for slope in range(slopes):
        column, factor = problem.design[slope], theta[slope]
        for site in range(sites):
            predictor[site] += factor * column[site]
        for row in range(rows):
            gradients[slope, row] = column[problem.rows[row]]
    for row in range(rows):
        logits[row] = predictor[problem.rows[row]]
    centred, chance = sums.copy(), np.empty(sites + 1)
    if problem.centre_slope:
        for site in range(sites):
            chance[site] = 1 / (1 + math.exp(-predictor[site]))
        chance[sites] = _dot(problem.edge_shares, chance)
        _add_product(centred, -problem.centre_slope, problem.centring, 0, chance)
        moved = np.empty(sites + 1)
        for slope in range(slopes):
            for site in range(sites):
                moved[site] = chance[site] * (1 - chance[site]) * problem.design[slope, site]
            moved[sites] = _dot(problem.edge_shares, moved)
            for each in range(len(eta)):
                factor = -eta[each] * problem.centre_slope
                _add_product(gradients[slope], factor, problem.centring, each * rows, moved)
    for each in range(len(eta)):
        for row in range(rows):
            logits[row] += eta[each] * centred[each * rows + row]
        for row in range(rows if place[each] >= 0 else 0):
            gradients[place[each], row] = centred[each * rows + row]
    return logits, gradients, chance


@kernel
def _curvature(problem: Problem, theta: Floats, chance: Floats, residuals: Floats) -> Floats:
    """Σ residual × the Hessian of the row's logit, in the lower triangle."""
    (slopes, sites), rows = problem.design.shape, len(problem.rows)
    eta, place = _etas(problem, theta)
    indptr, indices, values = problem.centring
    hessian, bent = np.zeros((len(theta), len(theta))), np.empty(sites)
    for each in range(len(eta) if problem.centre_slope else 0):
        spread = np.zeros(sites + 1)
        for row in range(rows):
            for entry in range(indptr[each * rows + row], indptr[each * rows + row + 1]):
                spread[indices[entry]] += values[entry] * residuals[row]
        for site in range(sites):
            total = spread[site] + spread[sites] * problem.edge_shares[site]
            spread[site] = -problem.centre_slope * total * chance[site] * (1 - chance[site])
        for a in range(slopes):
            if place[each] >= 0:
                hessian[place[each], a] = _dot(problem.design[a], spread)
            for site in range(sites):
                bent[site] = spread[site] * (1 - 2 * chance[site]) * problem.design[a, site]
            for b in range(a + 1):
                hessian[a, b] += eta[each] * _dot(bent, problem.design[b])
    return hessian


@kernel
def evaluate(
    problem: Problem, data: tuple[Floats, Floats, Floats], theta: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The penalised value and gradient, minus the Hessian, and its positive definite part."""
    response, weights, sums = data
    logits, gradients, chance = linearise(problem, sums, theta)
    residuals, variances = np.empty(len(logits)), np.empty(len(logits))
    value, product = 0.0, 1.0
    for row in range(len(logits)):
        logit, weight = logits[row], weights[row]
        smaller = math.exp(-abs(logit))
        larger_share = 1 / (1 + smaller)
        present = larger_share * (1.0 if logit > 0 else smaller)
        residuals[row] = weight * (response[row] - present)
        variances[row] = weight * smaller * larger_share * larger_share
        value += weight * (response[row] * logit - max(logit, 0.0))
        # One logarithm for hundreds of rows.
        if weight == 1.0 and product > 1e-200:
            product *= larger_share
        else:
            value += weight * math.log(larger_share) + math.log(product)
            product = 1.0
    value += math.log(product)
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


@kernel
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
def newton(
    problem: Problem, y: Floats, outside: float, theta: Floats, tolerance: float, most: int
) -> tuple[int, float]:
    """Move `theta` uphill for at most so many evaluations. Returns the status and the value."""
    data = autocovariates(problem, y, outside)
    value, score, observed, fisher = evaluate(problem, data, theta)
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
            found = evaluate(problem, data, trial)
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
) -> None:
    """Refit some of a block's packed maps, each from its row of `thetas`. Failure gives −inf."""
    y = np.empty(len(words))
    for lane in range(lanes[0], lanes[1]):
        for site in range(len(words)):
            y[site] = (words[site] >> np.uint64(lane)) & np.uint64(1)
        status, value = newton(problem, y, outside[lane], thetas[lane], 1e-4, 100)
        values[lane] = value if status == CONVERGED else -np.inf
