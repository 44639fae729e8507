"""The auto-Gaussian model that users hold."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, require_choice, warn
from autologistic.formula.covariates import clean_covariate
from autologistic.gaussian import estimators
from autologistic.gaussian.field import GaussianField
from autologistic.gaussian.fit import METHODS, GaussianFit
from autologistic.gis import StudyArea
from autologistic.inputs.record import Inputs, as_area, formula_inputs
from autologistic.model.boundaries import close_graph
from autologistic.model.parameters import whitening
from autologistic.neighborhood import Neighborhood
from autologistic.threads import limit_threads

BOUNDARIES = ("free", "inner", "torus", "augmented")


class AutoGaussian:
    """z_i | rest ~ N(μ_i + η Σ_{j~i} (z_j − μ_j), τ²), with μ = x·β. Make one with `from_formula`.

    Attributes
    ----------
    boundary : str
    param_names : tuple of str
        The formula's terms, then η for each class of link.
    """

    def __init__(self, given: Inputs, boundary: str) -> None:
        require_choice("boundary", boundary, BOUNDARIES)
        closed = close_graph(given.area.graph, boundary)
        etas = [f"eta[{name}]" if name else "eta" for name in closed.graph.classes]
        if set(etas) & set(given.names):
            raise InputError("'eta' names the dependence. Rename the covariate of that name.")
        self.boundary, self.param_names = boundary, (*given.names, *etas)
        self._inputs, self._field = given, GaussianField.of(closed, ~np.isnan(given.y))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: StudyArea | pd.DataFrame,
        graph: Neighborhood | None = None,
        *,
        boundary: str = "free",
    ) -> Self:
        """A model such as ``"height ~ temp"``. An empty response means not surveyed.

        Parameters
        ----------
        formula, data, graph
            As for `Autologistic.from_formula`.
        boundary : {"free", "inner", "torus", "augmented"}

        Returns
        -------
        AutoGaussian

        Examples
        --------
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, 3.3, 2.9, 4.0, 4.4, 3.0]})
        >>> AutoGaussian.from_formula("height ~ 1", frame, Neighborhood.from_grid((3, 3)))
        <AutoGaussian: Intercept, eta; free boundary, 9 sites>
        """
        area = as_area(data, graph)
        return cls(formula_inputs(formula, area, None, True, _measurements), boundary)

    def __repr__(self) -> str:
        names, sites = ", ".join(self.param_names), len(self._inputs.y)
        return f"<AutoGaussian: {names}; {self.boundary} boundary, {sites:,} sites>"

    def fit(self, method: str = "exact") -> GaussianFit:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"exact", "mple"}
            Maximum likelihood by sparse factorisation, or pseudolikelihood with sandwich errors.

        Returns
        -------
        GaussianFit

        Examples
        --------
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, 3.3, 2.9, 4.0, 4.4, 3.0]})
        >>> model = AutoGaussian.from_formula("height ~ 1", frame, Neighborhood.from_grid((3, 3)))
        >>> model.fit().params.index.tolist()
        ['Intercept', 'eta']
        """
        require_choice("method", method, METHODS)
        given, field, slopes = self._inputs, self._field, len(self._inputs.names)
        used = field.modelled[: len(given.y)]
        white = whitening(given.matrix[used], given.names)
        design, response = given.matrix @ white, given.y - given.offset
        # What least squares leaves is well scaled, whatever the response's units and level.
        plain = response[used] @ design[used] / used.sum()
        unit = float(np.sqrt(np.mean((response - design @ plain)[used] ** 2)))
        if unit <= 1e-12 * np.abs(response[used]).max():
            raise InputError(
                f"The formula gives '{given.response}' without error, so there is no variation "
                "left to model."
            )
        if not all(layer.nnz for layer in field.layers):
            raise InputError(
                "There are no links between neighbours, so 'eta' cannot be estimated. Choose a "
                "wider neighbourhood, such as queen, a snap distance or nearest neighbours."
            )
        columns = field.padded(np.column_stack([design, (response - design @ plain) / unit]))
        with limit_threads(None):
            if method == "exact":
                found = estimators.exact(field, columns)
            else:
                found = estimators.mple(field, columns, len(given.y))
        to_user = np.eye(len(self.param_names))
        to_user[:slopes, :slopes] = unit * white
        params = to_user @ found.theta
        params[:slopes] += white @ plain
        found = replace(
            found,
            theta=params,
            covariance=to_user @ found.covariance @ to_user.T,
            scale=found.scale * unit**2,
            llf=found.llf - used.sum() * np.log(unit),
        )
        warn(found.warnings)
        return GaussianFit(given, field, self.param_names, self.boundary, method, found)


def _measurements(values: pd.Series, name: str) -> Floats:
    numbers = clean_covariate(values)[0]
    if numbers.dtype.kind != "f":
        seen = listing(numbers.dropna().unique())
        raise InputError(f"The response '{name}' must hold numbers, but has {seen}.")
    if np.isinf(numbers).any():
        sites = listing(numbers.index[np.isinf(numbers)])
        raise InputError(f"The response '{name}' is infinite at {sites}. Correct or empty those.")
    return numbers.to_numpy()
