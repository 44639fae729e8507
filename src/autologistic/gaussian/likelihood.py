"""The auto-Gaussian likelihood, with the slopes and τ² at their best for each η."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.climbing import Slope
from autologistic.gaussian.field import NotPositiveError
from autologistic.gaussian.model import GaussianModel

_MOST_SCALE_UPDATES = 200
#: The step of a numerical derivative, in standard errors.
DIFFERENCE = 0.01


@dataclass(frozen=True, eq=False)
class Best:
    """The best `slopes` of theta and τ² at one η, in the model's unit.

    `height` is what η maximises. Without shrunk terms that is `llf`. With them it is the restricted
    likelihood, in which the slopes are integrated out: then a large η gains nothing by letting the
    smooths shrink.
    """

    slopes: Floats
    information: Floats
    scale: float
    llf: float
    height: float


class GaussianLikelihood:
    """Its `columns` are the scaled covariates, then what least squares leaves of the response."""

    def __init__(self, model: GaussianModel) -> None:
        self.model, space, count = model, model.space, len(model.slope_names)
        self.n_slopes = int(space.free[:count].sum())
        design = model.design @ space.transform[:count, : self.n_slopes] / model.unit
        response = (model.y - model.mean(space.held)) / model.unit
        self.penalty = model.precision[: self.n_slopes, : self.n_slopes]
        seen = design[model.modelled]
        self.origin = np.linalg.solve(seen.T @ seen + self.penalty, response[model.modelled] @ seen)
        self.columns = model.field.padded(
            np.column_stack([design, response - design @ self.origin])
        )
        self.count = len(seen)
        sizes = [(layer.data**2).sum() for layer in model.field.layers]
        #: The standard error of each η of theta, at η = 0.
        self.eta_errors = (np.sqrt(2 / np.maximum(sizes, 1e-300)) * model.link_sizes)[
            space.free[count:]
        ]

    def eta(self, etas: Floats) -> Floats:
        """Every η, from the free ones of theta."""
        theta = np.concatenate([np.zeros(self.n_slopes), etas])
        return self.model.space.to_user(theta)[len(self.model.slope_names) :]

    def llf(self, products: Floats, log_determinant: float, slopes: Floats, scale: float) -> float:
        """In the response's own units."""
        squares, variance = self._squares(products, slopes), scale * self.model.unit**2
        return (
            float(log_determinant - self.count * np.log(2 * np.pi * variance) - squares / scale) / 2
        )

    def _squares(self, products: Floats, slopes: Floats) -> float:
        residual = np.append(self.origin - slopes, 1)
        return float(residual @ products @ residual)

    def best(self, etas: Floats) -> Best:
        """By generalised least squares. Raises `NotPositiveError` outside the range of η."""
        products, log_determinant = self.model.field.products(self.eta(etas), self.columns)
        gram, is_shrunk = products[:-1, :-1], bool(self.model.shrunk)
        scale = float(products[-1, -1]) / self.count
        for _ in range(_MOST_SCALE_UPDATES):
            inverse = np.linalg.pinv(gram + scale * self.penalty, hermitian=True)
            slopes = self.origin + inverse @ (
                products[:-1, -1] - scale * self.penalty @ self.origin
            )
            degrees = self.count - is_shrunk * float(np.sum(inverse * gram))
            scale, before = self._squares(products, slopes) / degrees, scale
            if not is_shrunk or abs(scale / before - 1) < 1e-10:
                break
        information = gram / scale + self.penalty
        height = llf = self.llf(products, log_determinant, slopes, scale)
        if is_shrunk:
            height -= (slopes @ self.penalty @ slopes + np.linalg.slogdet(information)[1]) / 2
        return Best(slopes, information, scale, llf, height)

    def height(self, etas: Floats) -> float:
        try:
            return self.best(etas).height
        except NotPositiveError:
            return -np.inf

    def at(self, theta: Floats) -> Slope:
        """At all the parameters, with τ² at its best: what a profile walks on."""
        slopes, etas = np.split(theta, [self.n_slopes])

        def value_and_gradient(etas: Floats) -> tuple[float, Floats]:
            best = self.best(etas)
            restoring = best.information @ (best.slopes - slopes)
            excess = float(restoring @ (best.slopes - slopes)) / self.count
            return best.height - self.count / 2 * np.log1p(excess), restoring / (1 + excess)

        # Near the limit of η, its standard error is a tiny share of that at zero.
        steps = np.diag(1e-5 * self.eta_errors)
        try:
            value, gradient = value_and_gradient(etas)
            rises = [
                value_and_gradient(etas + s)[0] - value_and_gradient(etas - s)[0] for s in steps
            ]
        except NotPositiveError:
            return Slope(theta, -np.inf, 0 * theta, 0.0)
        return Slope(theta, value, np.append(gradient, rises / (2 * np.diag(steps))), 1e-7)

    def copy(self) -> Self:
        return self

    def refine(self) -> bool:
        return False


def derivatives(
    height: Callable[[Floats], float], eta: Floats, value: float, axes: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, in units of the columns of `axes`."""
    steps = DIFFERENCE * axes
    up, down = (np.array([height(eta + sign * step) for step in steps.T]) for sign in (1, -1))
    bends = np.diag(2 * value - up - down)
    with np.errstate(invalid="ignore"):
        for a, b in combinations(range(len(eta)), 2):
            both = steps[:, a] + steps[:, b]
            together = 2 * value - height(eta + both) - height(eta - both)
            bends[a, b] = bends[b, a] = (together - bends[a, a] - bends[b, b]) / 2
        return (up - down) / (2 * DIFFERENCE), bends / DIFFERENCE**2
