"""A fit under way: the record that its steps hand on to each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from autologistic.estimators.climbing import Slope
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.options import Options
from autologistic.model.adjustments import Adjustment
from autologistic.model.model import Model

Fitter: TypeAlias = Callable[[Model, Any, np.random.Generator], Estimate]


@dataclass(frozen=True)
class Method:
    """An estimator with its options and its random numbers."""

    fitter: Fitter
    options: Options
    rng: np.random.Generator

    def fit(self, model: Model, **changes: Any) -> Estimate:
        return self.fitter(model, replace(self.options, **changes), self.rng)


@dataclass(frozen=True, eq=False)
class DetectionLevel:
    """The best fit at one level of detection, and its expected number of occupied sites."""

    slope: Slope
    sites: float


@dataclass(frozen=True, eq=False)
class Fitting:
    """Smoothness and detection are settled at the likelihood's maximum, whatever the method.

    Attributes
    ----------
    model
        Under the penalties chosen so far.
    method, search
        The user's estimator, and the one that finds the maximum. They may be the same.
    top, estimate
        The maximum, and the user's estimate. Until their method has run, they are the same.
    acted
        The adjustments that have acted so far.
    levels
        The profile along detection, where one was needed.
    """

    model: Model
    method: Method
    search: Method
    top: Estimate
    estimate: Estimate
    acted: tuple[Adjustment, ...] = ()
    levels: tuple[DetectionLevel, ...] = ()

    @property
    def is_by_maximum(self) -> bool:
        return self.method is self.search

    def at_top(self, top: Estimate) -> "Fitting":
        return replace(self, top=top, estimate=top)

    def giving(self, estimate: Estimate, *acted: Adjustment) -> "Fitting":
        return replace(self, estimate=estimate, acted=(*self.acted, *acted))
