"""The bases of smooths, written so that their penalty is a plain ridge.

A thin plate regression spline (Wood 2003), or a Gaussian process: on request, or of three
covariates or more.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from autologistic.arrays import Floats

#: The most degrees of freedom, with the intercept's, by the number of covariates.
_USUAL_SIZE = {1: 10, 2: 60, 3: 35, 4: 50, 5: 60, 6: 70}
_MOST_FOR_A_SPLINE = 2
# Of the Gaussian process, in standard deviations of the covariates. A place has more detail.
_RANGE, _RANGE_ON_A_PLANE = 3.0, 1.0
_MOST_SIZE, _MOST_KNOTS = 200, 600
_ROWS_AT_A_TIME = 10_000


def is_process(state: dict[str, Any]) -> bool:
    """Whether what a smooth has learnt is a Gaussian process, which has no straight part."""
    return "turn" in state


def smooth(x: Floats, state: dict[str, Any], k: int | None = None, bs: str | None = None) -> Floats:
    """A spline's straight part, which is the covariates, then the bends.

    `x` is (sites, covariates). The squares of the bends' coefficients sum to the curve's roughness.
    """
    if not state:
        state.update(_learnt(x, k, bs))
    x = np.dot(x - state["centre"], state.get("turn", 1.0)) / state["unit"]
    kernel = _matern if is_process(state) else _thin_plate
    return _columns(x, kernel, state["knots"], state["weights"]) @ state["mixing"] - state["means"]


def _learnt(x: Floats, size: int | None, basis: str | None) -> dict[str, Any]:
    dimensions, distinct = x.shape[1], np.unique(x, axis=0)
    if dimensions not in _USUAL_SIZE:
        raise ValueError(
            f"s() takes from 1 to {max(_USUAL_SIZE)} covariates; give its size as k=10"
        )
    if size is not None and (type(size) is not int or not dimensions + 2 <= size <= _MOST_SIZE):
        raise ValueError(f"k must be a whole number from {dimensions + 2} to {_MOST_SIZE}")
    if len(distinct) < (size or dimensions + 2):
        raise ValueError(f"{len(distinct)} distinct values are too few for this smooth")
    if basis not in (None, "tp", "gp"):
        raise ValueError("bs must be 'tp', a thin plate spline, or 'gp', a Gaussian process")
    if basis == "tp" and dimensions > _MOST_FOR_A_SPLINE:
        raise ValueError("a thin plate spline takes one covariate or two; leave bs out")
    learn = _process if basis == "gp" or dimensions > _MOST_FOR_A_SPLINE else _spline
    return learn(x, _spread_out(distinct), size or _USUAL_SIZE[dimensions])


def _spline(x: Floats, knots: Floats, size: int) -> dict[str, Any]:
    dimensions = x.shape[1]
    # One unit for both, so that the smooth is the same in every direction.
    centre, unit = x.mean(axis=0), np.sqrt(x.var(axis=0).mean())
    x, knots = (x - centre) / unit, (knots - centre) / unit
    values, vectors = np.linalg.eigh(_thin_plate(knots, knots))
    kept = np.argsort(-np.abs(values))[:size]
    plane = np.column_stack([np.ones(len(knots)), knots])
    if np.linalg.matrix_rank(plane) <= dimensions:
        raise ValueError("its two covariates lie on one line; smooth just one")
    allowed = linalg.null_space(plane.T @ vectors[:, kept])
    roughness, turn = np.linalg.eigh(allowed.T * values[kept] @ allowed)
    real = roughness > 1e-12 * roughness.max()
    weights = vectors[:, kept] @ allowed @ (turn[:, real] / np.sqrt(roughness[real]))
    # The bends lose their straight parts, and are scaled to vary by about one together.
    columns = _columns(x, _thin_plate, knots, weights)
    means = columns.mean(axis=0)
    straight, bends = np.hsplit(columns - means, [dimensions])
    slopes = np.linalg.lstsq(straight, bends, rcond=None)[0]
    mixing = np.eye(len(means))
    mixing[:dimensions, dimensions:] = -slopes
    mixing[:, dimensions:] /= np.sqrt(np.sum((bends - straight @ slopes) ** 2) / len(x))
    parts = {"knots": knots, "weights": weights, "mixing": mixing, "means": means @ mixing}
    return {"centre": centre, "unit": np.array(unit), **parts}


def _process(x: Floats, knots: Floats, size: int) -> dict[str, Any]:
    """The leading eigenvectors of a Matérn covariance."""
    centre, (turn, unit) = x.mean(axis=0), _distances(x)
    x, knots = (x - centre) @ turn / unit, (knots - centre) @ turn / unit
    values, vectors = np.linalg.eigh(_matern(knots, knots))
    weights = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, ::-1][:, : size - 1]
    bends = _columns(x, _matern, knots, weights)[:, x.shape[1] :]
    mixing = np.eye(x.shape[1] + bends.shape[1])[:, x.shape[1] :] / np.sqrt(bends.var(axis=0).sum())
    means = bends.mean(axis=0) @ mixing[x.shape[1] :]
    parts = {"knots": knots, "weights": weights, "mixing": mixing, "means": means}
    return {"centre": centre, "unit": np.array(unit), "turn": turn, **parts}


def _distances(x: Floats) -> tuple[Floats, float]:
    """The matrix that makes distances Euclidean, and the range of the covariance in them.

    Two covariates are a place, as in a spline. Others are at Mahalanobis distances, so units do
    not matter; where two nearly repeat each other, their difference counts as much as their sum.
    """
    spread = x.std(axis=0)
    if x.shape[1] <= _MOST_FOR_A_SPLINE:
        turn = np.eye(x.shape[1]) / np.sqrt(np.mean(spread**2))
        return turn, _RANGE if x.shape[1] == 1 else _RANGE_ON_A_PLANE
    if not spread.all() or np.linalg.eigvalsh(np.corrcoef(x.T)).min() < 1e-8:
        raise ValueError("one of its covariates is constant, or follows from the rest; drop it")
    values, vectors = np.linalg.eigh(np.corrcoef(x.T))
    return vectors / np.sqrt(values) / spread[:, None], _RANGE


def _spread_out(distinct: Floats) -> Floats:
    """Knots that follow the data's density, and include its ends."""
    if len(distinct) <= _MOST_KNOTS:
        return distinct
    if distinct.shape[1] == 1:
        return distinct[np.linspace(0, len(distinct) - 1, _MOST_KNOTS).round().astype(int)]
    # A fixed stream: the basis must not depend on the user's seed.
    return distinct[np.random.default_rng(0).choice(len(distinct), _MOST_KNOTS, replace=False)]


def _matern(x: Floats, knots: Floats) -> Floats:
    distances = 3**0.5 * cdist(x, knots)
    return (1 + distances) * np.exp(-distances)


def _thin_plate(x: Floats, knots: Floats) -> Floats:
    distances = cdist(x, knots)
    return distances**3 if x.shape[1] == 1 else distances**2 * np.log(distances + 1e-300)


def _columns(
    x: Floats, kernel: Callable[[Floats, Floats], Floats], knots: Floats, weights: Floats
) -> Floats:
    parts = np.array_split(x, len(x) // _ROWS_AT_A_TIME + 1)
    return np.column_stack([x, np.vstack([kernel(part, knots) @ weights for part in parts])])
