"""Exact maximum likelihood and pseudolikelihood for the auto-Gaussian model.

Both take `columns`: the covariates, orthonormal, and then the response less any offset.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import linalg, optimize

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.gaussian.field import GaussianField, NotPositiveError
from autologistic.notes import Notes, problem
from autologistic.progress import Progress

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# In standard errors.
_DIFFERENCE, _NEAR = 0.01, 1e-4
_NO_MAXIMUM = problem(
    "no-maximum",
    "The likelihood has no maximum inside the range of eta for which the model exists. Add "
    "covariates or a spatial trend, so that less is left to the dependence.",
)
_NO_JOINT = problem(
    "no-joint-law",
    "At this eta the model has no joint distribution, so it has no likelihood, and cannot "
    'simulate or fill gaps. Pseudolikelihood does not keep to the range; method="exact" does.',
)


@dataclass(frozen=True, eq=False)
class Solution:
    """`theta` is the slopes, then each η. `scale` is τ². Any `warnings` make it untrustworthy."""

    theta: Floats
    covariance: Floats
    scale: float
    llf: float
    warnings: Notes = ()


def _log_likelihood(
    field: GaussianField, products: Floats, log_determinant: float, slopes: Floats, scale: float
) -> float:
    residual, count = np.append(-slopes, 1), field.modelled.sum()
    squares = residual @ products @ residual
    return float(log_determinant - count * np.log(2 * np.pi * scale) - squares / scale) / 2


def _profile(field: GaussianField, columns: Floats, eta: Floats) -> Solution:
    """The best slopes and τ² at this η, by generalised least squares."""
    products, log_determinant = field.products(eta, columns)
    inverse = np.linalg.pinv(products[:-1, :-1], hermitian=True)
    slopes = inverse @ products[:-1, -1]
    scale = float(products[-1, -1] - slopes @ products[:-1, -1]) / field.modelled.sum()
    llf = _log_likelihood(field, products, log_determinant, slopes, scale)
    return Solution(np.append(slopes, eta), scale * inverse, scale, llf)


def exact(field: GaussianField, columns: Floats) -> Solution:
    """Newton's method on the profile likelihood of η, whose maximum can lie very near its limit."""

    def height(eta: Floats) -> float:
        try:
            return _profile(field, columns, eta).llf
        except NotPositiveError:
            return -np.inf

    # The columns of `axes` are one standard error long. These are those at η = 0.
    axes = np.diag([np.sqrt(2 / (layer.data**2).sum()) for layer in field.layers])
    eta, arrived = np.zeros(len(axes)), False
    value = height(eta)
    with Progress("Maximum likelihood", unit="step") as progress:
        for _ in range(_MOST_STEPS):
            gradient, information = _derivatives(height, eta, value, _DIFFERENCE * axes)
            if not np.isfinite(information).all():
                axes = axes / 8
                continue
            curvatures, vectors = np.linalg.eigh(information)
            turn = vectors / np.sqrt(np.maximum(np.abs(curvatures), 1e-3))
            axes, distances = axes @ turn, gradient @ turn
            if np.abs(distances).max() < _NEAR and np.allclose(curvatures, 1, atol=0.5):
                eta, arrived = eta + axes @ distances, True
                break
            for halving in range(_MOST_HALVINGS):
                trial = eta + axes @ distances / 2**halving
                if (reached := height(trial)) >= value - 1e-12 * abs(value):
                    eta, value = trial, reached
                    break
            progress.advance()
    best = _profile(field, columns, eta)
    covariance = linalg.block_diag(best.covariance, axes @ axes.T)
    return Solution(best.theta, covariance, best.scale, best.llf, () if arrived else (_NO_MAXIMUM,))


def _derivatives(
    height: Callable[[Floats], float], eta: Floats, value: float, steps: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, in units of the axes that `steps` are a share of."""
    up, down = (np.array([height(eta + sign * step) for step in steps.T]) for sign in (1, -1))
    bends = np.diag(2 * value - up - down)
    with np.errstate(invalid="ignore"):
        for a, b in combinations(range(len(eta)), 2):
            both = steps[:, a] + steps[:, b]
            together = 2 * value - height(eta + both) - height(eta - both)
            bends[a, b] = bends[b, a] = (together - bends[a, a] - bends[b, b]) / 2
        return (up - down) / (2 * _DIFFERENCE), bends / _DIFFERENCE**2


def mple(field: GaussianField, columns: Floats, sites: int) -> Solution:
    """Least squares of each site on its neighbours, with any outside at its expectation."""
    gaps = np.append(~field.known[:sites], np.zeros(len(field.known) - sites))
    used = field.modelled & (sum(abs(layer) @ gaps for layer in field.layers) == 0)
    count, slopes = int(used.sum()), columns.shape[1] - 1
    if count <= slopes + len(field.layers):
        raise InputError(
            f"Only {count} surveyed sites have all their neighbours surveyed, which is too few "
            'for pseudolikelihood. Use method="exact", which uses every surveyed site.'
        )
    rows = [layer[used] for layer in field.layers]
    to_outside = np.array([layer[sites:].toarray() for layer in field.layers])

    def residuals(theta: Floats) -> Floats:
        residual, eta = columns @ np.append(-theta[:slopes], 1) * field.known, theta[slopes:]
        for node, links in enumerate(np.tensordot(eta, to_outside, 1), sites):
            # The edge sites that were surveyed stand for them all.
            reach = abs(links).sum() / max(abs(links) @ field.known, 1e-300)
            residual[node] = reach * links @ residual / field.diagonal[node]
        return residual[used] - eta @ [row @ residual for row in rows]

    found = optimize.least_squares(
        residuals, np.zeros(slopes + len(rows)), "3-point", x_scale="jac", xtol=1e-12, ftol=1e-14
    )
    theta, scale, eta = found.x, float((found.fun**2).mean()), found.x[slopes:]
    # Godambe's sandwich. Neighbours' errors are correlated, and each is in the other's regressor.
    precision = field.precision(eta)[used]
    outward = (precision[:, sites:].T @ found.jac) / np.sqrt(field.diagonal[sites:, None])
    spread = scale * (found.jac.T @ (precision[:, used] @ found.jac) - outward.T @ outward)
    among = [row[:, used] for row in rows]
    spread[slopes:, slopes:] += scale**2 * np.array([[(a * b).sum() for a in among] for b in among])
    bread = np.linalg.pinv(found.jac.T @ found.jac, hermitian=True)
    try:
        llf = _log_likelihood(field, *field.products(eta, columns), theta[:slopes], scale)
    except NotPositiveError:
        return Solution(theta, bread @ spread @ bread, scale, np.nan, (_NO_JOINT,))
    return Solution(theta, bread @ spread @ bread, scale, llf)
