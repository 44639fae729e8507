"""How much to shrink each term: by marginal likelihood, in Laplace's approximation.

The strengths follow the Fellner–Schall update (Wood & Fasiolo 2017), on a parabola fitted to the
likelihood at the last estimate. That update ignores how the information changes with the
estimate. For presence and absence, `Guide` makes up for that where it matters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.estimate import AnyModel, Estimate, inverse
from autologistic.model.regression import Regression
from autologistic.progress import Progress

_MOST_CHANGE = 30.0
_UPDATES = 200
_MOST_ROUNDS, _MOST_EXACT_ROUNDS = 5, 40
# In effective degrees of freedom. The marginal likelihood is far flatter than this.
_SETTLED, _SETTLED_SHARE, _EXACTLY_SETTLED = 0.3, 0.08, 0.005


@dataclass(frozen=True)
class Guide:
    """The plain update. Unless the strengths `are_chosen`, they are the user's and stay.

    At the `limits` of the strengths, a term varies by about 30 logits, or by a 300th of one.
    """

    are_chosen: bool = True
    limits: tuple[float, float] = (1e-3, 1e5)

    def strengths(self, strengths: Floats, used: Floats, roughness: Floats) -> Floats:
        """Better ones, from each term's `used` degrees of freedom and its roughness."""
        return used / (roughness + 1e-300)

    def eta_ridge(self, degrees: Floats, neighbor_effect: float) -> float:
        return 0.0


def until_settled(
    model: AnyModel,
    estimate: Estimate,
    refit: Callable[[AnyModel, Floats, Floats], Estimate],
    guide: Guide,
    exactly: bool,
) -> tuple[AnyModel, Estimate]:
    """Update the strengths and refit, in turn. `refit` gets a guess at theta and its metric."""
    with Progress("Smoothing", unit="fit") as progress:
        for _ in range(_MOST_EXACT_ROUNDS if exactly else _MOST_ROUNDS):
            progress.advance()
            if not estimate.converged:
                break
            theta, covariance = estimate.internal(model)
            better, theta, metric = updated(model, theta, inverse(covariance), guide)
            before, after = degrees(model, covariance), degrees(better, inverse(metric))
            if all(
                abs(after[label] - edf)
                < (_EXACTLY_SETTLED if exactly else max(_SETTLED, _SETTLED_SHARE * edf))
                for label, edf in before.items()
            ):
                break
            if not (again := refit(better, theta, metric)).converged:
                break
            model, estimate = better, again
    return model, estimate


def degrees(model: Regression, covariance: Floats) -> dict[str, float]:
    """The effective degrees of freedom of each term that is shrunk."""
    roots = model.unit_penalties
    return {
        term.label: float(model.space.free[list(term.columns)].sum())
        - model.strength(term.label)
        * float(np.sum(roots[term.label] @ covariance * roots[term.label]))
        for term in model.shrunk
    }


def with_strengths(model: Regression, estimate: Estimate, top: Estimate) -> Estimate:
    """With a record of the strengths, and of the degrees of freedom at the maximum `top`."""
    edf = degrees(model, top.internal(model)[1])
    free = sum(int(model.space.free[list(term.columns)].sum()) for term in model.shrunk)
    return estimate.noting(
        smoothing={label: model.strength(label) for label in edf},
        pull_penalty=model.eta_ridge,
        edf=edf,
        edf_total=model.space.size - free + sum(edf.values()),
    )


def updated(
    model: AnyModel, theta: Floats, metric: Floats, guide: Guide
) -> tuple[AnyModel, Floats, Floats]:
    """From a maximum and its penalised information, the same under better penalties."""
    values, vectors = np.linalg.eigh(metric - model.precision)
    information = vectors * np.maximum(values, 1e-6) @ vectors.T
    score = (information + model.precision) @ theta
    roots, row = model.unit_penalties, model.neighbor_effect_row
    information += model.smoothed({}, 0.0).precision  # The penalties that are not chosen.
    strengths, ridge = np.array([model.strength(label) for label in roots]), model.eta_ridge
    low, high = np.clip([strengths / _MOST_CHANGE, strengths * _MOST_CHANGE], *guide.limits)
    squares = np.array([root.T @ root for root in roots.values()])
    ranks = np.array([len(root) for root in roots.values()])
    straight = np.array([len(term.straight) for term in model.shrunk])
    for _ in range(_UPDATES):
        penalties = np.append(strengths, ridge)
        metric = information + np.tensordot(strengths, squares, 1) + ridge * np.outer(row, row)
        covariance = np.linalg.inv(metric)
        theta = covariance @ score
        used = ranks - strengths * np.sum(squares * covariance, (1, 2))
        ridge = guide.eta_ridge(used + straight, row @ theta)
        if guide.are_chosen:
            roughness = np.array([np.sum((root @ theta) ** 2) for root in roots.values()])
            strengths = np.clip(guide.strengths(strengths, used, roughness), low, high)
        if np.allclose(np.append(strengths, ridge), penalties, rtol=1e-3, atol=0):
            break
    *chosen, ridge = penalties.tolist()
    return model.smoothed(dict(zip(roots, chosen, strict=True)), ridge), theta, metric
