"""The auto-Gaussian model: what its estimators see, and the record of a user's data with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, require_choice
from autologistic.formula.covariates import clean_covariate
from autologistic.gaussian.field import GaussianField
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.model.boundaries import close_graph
from autologistic.model.parameters import whitening
from autologistic.model.regression import Regression

BOUNDARIES = ("free", "inner", "torus", "augmented")


@dataclass(frozen=True, eq=False)
class GaussianModel(Regression):
    """z_i | rest ~ N(μ_i + η Σ_{j~i} (z_j − μ_j), τ²). τ² is no parameter here, but a detail."""

    _free_of_penalties = ("space", "shrunk", "unit", "field")

    @cached_property
    def field(self) -> GaussianField:
        return GaussianField.of(self.boundary, self.surveyed)

    @cached_property
    def unit(self) -> float:
        """The spread that least squares leaves, without the terms that are shrunk."""
        shrunk = {at for term in self.shrunk for at in term.columns}
        names = self.slope_names
        plain = [at for at, name in enumerate(names) if at not in shrunk and name not in self.fixed]
        design = self.design[self.modelled][:, plain]
        design = design @ whitening(design, [names[at] for at in plain])
        held = np.array([self.fixed.get(name, 0.0) for name in names])
        response = (self.y - self.offset - self.design @ held)[self.modelled]
        unit = float(np.sqrt(np.mean((response - design @ (response @ design) / len(design)) ** 2)))
        if unit <= 1e-12 * np.abs(response).max():
            raise InputError(
                "The formula gives the response without error, so there is no variation left to "
                "model."
            )
        return unit

    def mean(self, params: Floats) -> Floats:
        return self.design @ params[: len(self.slope_names)] + self.offset

    def has_same_law(self, params: Floats, other: Regression, others: Floats) -> bool:
        if not isinstance(other, GaussianModel) or other.boundary.name != self.boundary.name:
            return False
        links = [
            each.field.precision(values[-len(each.eta_names) :])
            for each, values in ((self, params), (other, others))
        ]
        is_same_mean = np.allclose(self.mean(params), other.mean(others), 0, 1e-6 * self.unit)
        return is_same_mean and bool(np.allclose((links[0] - links[1]).data, 0))


class GaussianSpecification(Modelled):
    """`AutoGaussian` adds the constructor and the work."""

    _family = "gaussian"
    core: GaussianModel

    def _build(self, given: Inputs, boundary: str, fixed: Mapping[str, float] | None) -> None:
        require_choice("boundary", boundary, BOUNDARIES)
        parts = given.y, given.matrix, given.offset, given.names
        # Only a class of nothing but presences, or of absences, has to be shrunk.
        terms = tuple(term for term in given.shrinkable if not term.is_optional)
        closed = close_graph(given.area.graph, boundary)
        self._adopt(given, GaussianModel(*parts, closed, {}, shrinkable=terms), fixed)

    def __repr__(self) -> str:
        names = ", ".join(self.core.readable_names)
        return f"<AutoGaussian: {names}; {self.boundary} boundary, {self.n_sites:,} sites>"

    @staticmethod
    def _read_response(values: Any, name: str) -> Floats:
        numbers = clean_covariate(pd.Series(values, name=name))[0]
        if numbers.dtype.kind != "f":
            seen = listing(numbers.dropna().unique())
            raise InputError(f"The response '{name}' must hold numbers, but has {seen}.")
        if np.isinf(numbers).any():
            sites = listing(numbers.index[np.isinf(numbers)])
            raise InputError(
                f"The response '{name}' is infinite at {sites}. Correct or empty those."
            )
        return numbers.to_numpy()
