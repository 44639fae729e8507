"""A fitted auto-Gaussian model."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, require_choice, require_count, require_level
from autologistic.figures.maps import draw_map
from autologistic.gaussian.estimators import Solution
from autologistic.gaussian.field import Factorisation, GaussianField
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.inference.summary import Summary
from autologistic.inputs.record import Inputs
from autologistic.seeds import resolve_seed, stream
from autologistic.text import FilePath

_TITLES = {"mean": "Mean", "filled": "Filled in", "observed": "Observed", "residual": "Residual"}
METHODS = {"exact": "exact maximum likelihood", "mple": "maximum pseudolikelihood"}
_MOST_SIMULATED_VALUES = 2**27


class GaussianFit:
    """The result of `AutoGaussian.fit`.

    Attributes
    ----------
    params, bse : Series
        The estimates, with η last, and their standard errors.
    scale : float
        τ², the variance of a site given its neighbours.
    llf : float
        The log-likelihood at the estimate.
    converged : bool
        Whether the estimate can be trusted. If not, `warnings` says why.

    Examples
    --------
    >>> import autologistic as al
    >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
    >>> graph = al.Neighborhood.from_grid((3, 3))
    >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
    >>> bool(fit.predict("filled").notna().all()), fit.simulate(5, seed=1).shape
    (True, (5, 9))
    """

    def __init__(
        self,
        given: Inputs,
        field: GaussianField,
        names: tuple[str, ...],
        boundary: str,
        method: str,
        found: Solution,
    ) -> None:
        self._inputs, self._field, self._boundary, self.method = given, field, boundary, method
        variances = np.diag(found.covariance)
        self.params = pd.Series(found.theta, list(names))
        self.bse = pd.Series(np.sqrt(np.where(variances > 0, variances, np.nan)), list(names))
        self.scale, self.llf = found.scale, found.llf
        self.converged, self.warnings = not found.warnings, list(found.warnings)
        slopes, self._eta = np.split(found.theta.copy(), [len(given.names)])
        self._mean = given.matrix @ slopes + given.offset

    def __repr__(self) -> str:
        return str(self.summary())

    def summary(self, alpha: float = 0.05) -> Summary:
        """The model and the estimates, with Wald intervals.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import autologistic as al
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
        >>> graph = al.Neighborhood.from_grid((3, 3))
        >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
        >>> fit.summary().table.index.tolist()
        ['Intercept', 'eta']
        """
        require_level("alpha", alpha, 0.05)
        given, z = self._inputs, self.params / self.bse
        table = {"coef": self.params, "std err": self.bse, "z": z, "P>|z|": 2 * ndtr(-z.abs())}
        table[f"[{alpha / 2:g}"] = self.params + ndtri(alpha / 2) * self.bse
        table[f"{1 - alpha / 2:g}]"] = self.params - ndtri(alpha / 2) * self.bse
        facts = {
            "Formula": given.design.formula if given.design else "",
            "Boundary": self._boundary,
            "Neighbourhood": given.area.graph.description,
            "Sites": f"{len(given.y):,}; the likelihood explains {self._field.modelled.sum():,}",
            "Method": METHODS[self.method],
            "Scale": f"{self.scale:.6g}, the variance of a site given its neighbours",
            "Log-likelihood": f"{self.llf:.2f}",
            "Converged": "yes" if self.converged else "NO: this fit cannot be trusted",
        }
        notes = [*given.input_area.notes, *given.notes]
        return Summary("Auto-Gaussian regression", pd.DataFrame(table), facts, self.warnings, notes)

    def _expected(self, held: Mask) -> tuple[Floats, Factorisation | None]:
        if np.isnan(self.llf):
            raise InputError(self.warnings[0])
        residual = self._field.padded(self._inputs.y - self._mean)
        found, factor = self._field.expected(self._eta, residual, held)
        return self._mean + found[: len(self._mean)], factor

    def predict(self, kind: str = "mean") -> pd.Series:
        """Each site's value.

        Parameters
        ----------
        kind : {"mean", "filled"}
            From the covariates alone; or the response where it is known, and in each gap its
            expectation given all the surveyed sites.

        Returns
        -------
        Series
            In the input's order; NaN where a covariate is missing.

        Examples
        --------
        >>> import autologistic as al
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
        >>> graph = al.Neighborhood.from_grid((3, 3))
        >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
        >>> float(fit.predict("filled")[0])
        3.1
        """
        require_choice("kind of prediction", kind, ("mean", "filled"))
        return self._map(kind)

    def _map(self, kind: str) -> pd.Series:
        require_choice("map", kind, _TITLES)
        given = self._inputs
        plain = {"mean": self._mean, "observed": given.y, "residual": given.y - self._mean}
        values = plain[kind] if kind in plain else self._expected(self._field.known)[0]
        return given.table({kind: values})[kind]

    def simulate(self, size: int = 1, seed: int | None = None) -> Floats:
        """Draw maps exactly. An inner boundary keeps its edge.

        Parameters
        ----------
        size : int
        seed : int, optional
            The same seed gives the same result on any number of threads.

        Returns
        -------
        ndarray
            Of shape (size, sites in the model).

        Examples
        --------
        >>> import autologistic as al
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
        >>> graph = al.Neighborhood.from_grid((3, 3))
        >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
        >>> fit.simulate(5, seed=1).shape
        (5, 9)
        """
        require_count("size", size)
        if size * len(self._mean) > _MOST_SIMULATED_VALUES:
            raise InputError(
                f"{size:,} maps of {len(self._mean):,} sites would take several GiB. Simulate "
                "them in several calls, each with its own seed."
            )
        mean, factor = self._expected(self._field.given)
        assert factor is not None
        noise = np.zeros((len(self._field.given), size))
        noise[~self._field.given] = factor.draws(size, stream(resolve_seed(seed), "simulate"))
        return mean + np.sqrt(self.scale) * noise[: len(mean)].T

    def _scale(self, kind: str) -> Scale:
        """Maps of the response share their colours."""
        if kind == "residual":
            return Scale.covering("residual", self._map(kind))
        return Scale.covering("value", np.append(self._inputs.y, self._mean))

    def plot(self, kind: str = "mean", ax: Axes | None = None) -> Axes:
        """Draw a map.

        Parameters
        ----------
        kind : {"mean", "filled", "observed", "residual"}
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
        >>> graph = al.Neighborhood.from_grid((3, 3))
        >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
        >>> fit.plot().get_title()
        'Mean'
        """
        values, scale, given = self._map(kind), self._scale(kind), self._inputs
        return draw_map(
            given.input_area,
            values,
            kind=scale.kind,
            ax=ax,
            title=_TITLES[kind],
            label="Observed − mean" if kind == "residual" else given.response,
            unsurveyed=given.unsurveyed,
            limits=(scale.low, scale.high),
            trusted=self.converged or kind == "observed",
        )

    def to_file(self, path: FilePath, *, layer: str | None = None) -> Path:
        """Write the four maps of `plot` as a styled GeoPackage, a GeoTIFF or a table.

        Parameters
        ----------
        path : path
            Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson`` or ``.fgb``, or in
            ``.parquet``.
        layer : str, optional
            The layer's name in a GeoPackage, whose other layers are kept.

        Returns
        -------
        Path

        Examples
        --------
        >>> import autologistic as al
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
        >>> graph = al.Neighborhood.from_grid((3, 3))
        >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.to_file(f"{folder}/height.csv").name
        'height.csv'
        """
        kinds = [kind for kind in _TITLES if kind != "filled" or not np.isnan(self.llf)]
        table = pd.concat([self._map(kind) for kind in kinds], axis=1)
        description = f"Auto-Gaussian fit of {self._inputs.response}"
        styles = {kind: self._scale(kind) for kind in kinds}
        area = self._inputs.input_area
        return write_marked(area, table, path, styles, layer, description, self.converged)
