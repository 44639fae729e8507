"""The bases of smooths, written so that their penalty is a plain ridge.

Of one covariate or two, a thin plate regression spline (Wood 2003). Of more, a Gaussian process.
"""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from autologistic.arrays import Floats

#: The most degrees of freedom, with the intercept's, by the number of covariates.
_USUAL_SIZE = {1: 10, 2: 60, 3: 35, 4: 50, 5: 60, 6: 70}
_MOST_FOR_A_SPLINE = 2
# Of the Gaussian process, in standard deviations of the covariates.
_RANGE = 3.0
_MOST_SIZE, _MOST_KNOTS = 200, 600
_ROWS_AT_A_TIME = 10_000


def straight_columns(covariates: int) -> int:
    """How many of a smooth's columns, the first ones, are the covariates themselves."""
    return covariates if covariates <= _MOST_FOR_A_SPLINE else 0


def smooth(x: Floats, state: dict[str, Any], k: int | None = None) -> Floats:
    """The `straight_columns`, then the bends. `x` is (sites, covariates).

    The squares of the bends' coefficients sum to the curve's roughness. Of one covariate, the
    curve goes on as a straight line beyond the fitted range.
    """
    if not state:
        state.update(_learnt(x, k))
    x = np.dot(x - state["centre"], state.get("turn", 1.0)) / state["unit"]
    return _columns(x, state["knots"], state["weights"]) @ state["mixing"] - state["means"]


def _learnt(x: Floats, size: int | None) -> dict[str, Any]:
    dimensions, distinct = x.shape[1], np.unique(x, axis=0)
    if dimensions not in _USUAL_SIZE:
        raise ValueError(
            f"s() takes from 1 to {max(_USUAL_SIZE)} covariates; give its size as k=10"
        )
    if size is not None and (type(size) is not int or not dimensions + 2 <= size <= _MOST_SIZE):
        raise ValueError(f"k must be a whole number from {dimensions + 2} to {_MOST_SIZE}")
    if len(distinct) < (size or dimensions + 2):
        raise ValueError(f"{len(distinct)} distinct values are too few for this smooth")
    learn = _spline if straight_columns(dimensions) else _process
    return learn(x, _spread_out(distinct), size or _USUAL_SIZE[dimensions])


def _spline(x: Floats, knots: Floats, size: int) -> dict[str, Any]:
    dimensions = x.shape[1]
    # One unit for both, so that the smooth is the same in every direction.
    centre, unit = x.mean(axis=0), np.sqrt(x.var(axis=0).mean())
    x, knots = (x - centre) / unit, (knots - centre) / unit
    values, vectors = np.linalg.eigh(_energy(knots, knots))
    kept = np.argsort(-np.abs(values))[:size]
    plane = np.column_stack([np.ones(len(knots)), knots])
    if np.linalg.matrix_rank(plane) <= dimensions:
        raise ValueError("its two covariates lie on one line; smooth just one")
    allowed = linalg.null_space(plane.T @ vectors[:, kept])
    roughness, turn = np.linalg.eigh(allowed.T * values[kept] @ allowed)
    real = roughness > 1e-12 * roughness.max()
    weights = vectors[:, kept] @ allowed @ (turn[:, real] / np.sqrt(roughness[real]))
    # The bends lose their straight parts, and are scaled to vary by about one together.
    columns = _columns(x, knots, weights)
    means = columns.mean(axis=0)
    straight, bends = np.hsplit(columns - means, [dimensions])
    slopes = np.linalg.lstsq(straight, bends, rcond=None)[0]
    mixing = np.eye(len(means))
    mixing[:dimensions, dimensions:] = -slopes
    mixing[:, dimensions:] /= np.sqrt(np.sum((bends - straight @ slopes) ** 2) / len(x))
    parts = {"knots": knots, "weights": weights, "mixing": mixing, "means": means @ mixing}
    return {"centre": centre, "unit": np.array(unit), **parts}


def _process(x: Floats, knots: Floats, size: int) -> dict[str, Any]:
    """The leading eigenvectors of a Matérn covariance, over Mahalanobis distances.

    Units then do not matter. Where two covariates nearly repeat each other, their difference
    counts as much as their sum.
    """
    centre, spread = x.mean(axis=0), x.std(axis=0)
    if not spread.all() or np.linalg.eigvalsh(np.corrcoef(x.T)).min() < 1e-8:
        raise ValueError("one of its covariates is constant, or follows from the rest; drop it")
    values, vectors = np.linalg.eigh(np.corrcoef(x.T))
    turn = vectors / np.sqrt(values) / spread[:, None]
    x, knots = (x - centre) @ turn / _RANGE, (knots - centre) @ turn / _RANGE
    values, vectors = np.linalg.eigh(_energy(knots, knots))
    weights = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, ::-1][:, : size - 1]
    bends = _columns(x, knots, weights)[:, x.shape[1] :]
    mixing = np.eye(x.shape[1] + bends.shape[1])[:, x.shape[1] :] / np.sqrt(bends.var(axis=0).sum())
    means = bends.mean(axis=0) @ mixing[x.shape[1] :]
    parts = {"knots": knots, "weights": weights, "mixing": mixing, "means": means}
    return {"centre": centre, "unit": np.array(_RANGE), "turn": turn, **parts}


def _spread_out(distinct: Floats) -> Floats:
    """Knots that follow the data's density, and include its ends."""
    if len(distinct) <= _MOST_KNOTS:
        return distinct
    if distinct.shape[1] == 1:
        return distinct[np.linspace(0, len(distinct) - 1, _MOST_KNOTS).round().astype(int)]
    # A fixed stream: the basis must not depend on the user's seed.
    return distinct[np.random.default_rng(0).choice(len(distinct), _MOST_KNOTS, replace=False)]


def _energy(x: Floats, knots: Floats) -> Floats:
    distances = cdist(x, knots)
    if x.shape[1] > _MOST_FOR_A_SPLINE:
        return (1 + 3**0.5 * distances) * np.exp(-(3**0.5) * distances)
    return distances**3 if x.shape[1] == 1 else distances**2 * np.log(distances + 1e-300)


def _columns(x: Floats, knots: Floats, weights: Floats) -> Floats:
    parts = np.array_split(x, len(x) // _ROWS_AT_A_TIME + 1)
    return np.column_stack([x, np.vstack([_energy(part, knots) @ weights for part in parts])])
