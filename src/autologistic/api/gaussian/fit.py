"""An auto-Gaussian fit, as users hold it."""

from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.api.result import Result
from autologistic.arrays import Floats
from autologistic.capabilities import MissingError, refusal
from autologistic.errors import InputError, require_choice, require_count, warn
from autologistic.figures.maps import draw_map
from autologistic.gaussian.fitted import GaussianFitted, gaussian_facts, mean_scale
from autologistic.gaussian.projection import GaussianProjection, project
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.inputs.elsewhere import Elsewhere, inputs_at
from autologistic.notes import serious
from autologistic.prediction.response import ResponseScale, curves_on
from autologistic.scenarios.scenario import Scenario, as_scenario
from autologistic.seeds import resolve_seed, stream
from autologistic.text import FilePath

_MOST_SIMULATED_VALUES = 2**27
# The methods of `Fit` that have no meaning here.
_REFUSED = {
    "score_test": "gaussian-score",
    **dict.fromkeys(("check", "cross_validate", "range_size", "binary_range"), "gaussian-presence"),
    **dict.fromkeys(("probabilities", "score"), "gaussian-presence"),
}


class GaussianFit(Result, GaussianFitted):
    """The result of `AutoGaussian.fit`. It has the estimates, tests and criteria of a `Fit`.

    Attributes
    ----------
    scale : float
        τ², the variance of a site given its neighbours. `aic` and `bic` count it as a parameter.

    Examples
    --------
    >>> import autologistic as al
    >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, None, 2.9, 4.0, 4.4, 3.0]})
    >>> graph = al.Neighborhood.from_grid((3, 3))
    >>> fit = al.AutoGaussian.from_formula("height ~ 1", frame, graph).fit()
    >>> bool(fit.predict("filled").notna().all()), fit.simulate(5, seed=1).shape
    (True, (5, 9))
    """

    _title, _usual_method = "Auto-Gaussian regression", "exact"

    def _facts(self) -> dict[str, str]:
        return gaussian_facts(self)

    def _response_scale(self) -> ResponseScale:
        return mean_scale(self)

    def __repr__(self) -> str:
        return str(self.summary())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name in _REFUSED:
                raise MissingError(str(refusal(f"{name}()", _REFUSED[name])))
            raise AttributeError(f"'GaussianFit' object has no attribute '{name}'")

    def predict(self, kind: str = "mean", *, area: Elsewhere | None = None) -> pd.Series:
        """Each site's value.

        Parameters
        ----------
        kind : {"mean", "filled"}
            From the covariates alone; or the response where it is known, and in each gap its
            expectation given all the surveyed sites.
        area : StudyArea or (Geo)DataFrame, optional
            Other places, for their mean.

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
        if area is None:
            return self._map(kind)
        if kind == "filled":
            raise InputError(
                "'filled' is for the gaps of the fitted area. Use 'mean', or fit with the other "
                "places among the sites and their responses empty."
            )
        sites, table = self._elsewhere(area)
        warn(serious(sites.notes))
        return (
            table["mean"].set_axis(area.index) if isinstance(area, pd.DataFrame) else table["mean"]
        )

    def project(
        self,
        scenario: Scenario | str,
        *,
        area: Elsewhere | None = None,
        clamp: bool = False,
        interval: float | None = 0.95,
    ) -> GaussianProjection:
        """Map the mean under a scenario, with its change from today.

        Parameters
        ----------
        scenario : Scenario, or text such as "warmer: temp = temp + 2"
        area : StudyArea or (Geo)DataFrame, optional
            Other places than the fitted ones, with today's covariates.
        clamp : bool
            Hold the changed covariates within the range of the surveyed sites.
        interval : float or None
            The level of the intervals in `GaussianProjection.means`.

        Returns
        -------
        GaussianProjection

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.AutoGaussian.from_formula("rain ~ temp", al.datasets.robin()).fit()
        >>> change = fit.project("warmer: temp = temp + 1").means.loc["change", "estimate"]
        >>> bool(np.isclose(change, fit.params["temp"]))
        True
        """
        sites = self.model._inputs if area is None else inputs_at(self.model, area)[0]
        projection = project(self, as_scenario(scenario), sites, clamp, interval)
        warn(projection.warnings)
        return projection

    def plot_response(self, column: str, ax: Axes | None = None) -> Axes:
        """Plot the mean against one covariate, with the others at typical values.

        Parameters
        ----------
        column : str
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.AutoGaussian.from_formula("rain ~ temp", al.datasets.robin()).fit()
        >>> fit.plot_response("temp").get_ylabel()
        'rain'
        """
        return curves_on(self._response_scale(), self, column).draw(ax)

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
        if size * self.model.n_sites > _MOST_SIMULATED_VALUES:
            raise InputError(
                f"{size:,} maps of {self.model.n_sites:,} sites would take several GiB. Simulate "
                "them in several calls, each with its own seed."
            )
        given = self.model.core.field.given
        mean, factor = self._expected(given)
        assert factor is not None
        noise = np.zeros((len(given), size))
        noise[~given] = factor.draws(size, stream(resolve_seed(seed), "simulate"))
        return mean + np.sqrt(self.scale) * noise[: len(mean)].T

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
        return draw_map(self.model.input_area, ax=ax, **vars(self._panel(kind)))

    def to_file(
        self, path: FilePath, *, layer: str | None = None, area: Elsewhere | None = None
    ) -> Path:
        """Write the four maps of `plot` as a styled GeoPackage, a GeoTIFF or a table.

        Parameters
        ----------
        path : path
            Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson`` or ``.fgb``, or in
            ``.parquet``.
        layer : str, optional
            The layer's name in a GeoPackage, whose other layers are kept.
        area : StudyArea, (Geo)DataFrame or path, optional
            Other places. They get the `mean`, its `std_err`, and a mark where it is `extrapolated`.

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
        if area is not None:
            sites, table = self._elsewhere(area)
            warn(serious(sites.notes))
            return self._write_elsewhere(sites, table, path, layer)
        panels = {kind: self._panel(kind) for kind in self._kinds_of_map}
        table = pd.concat(map(self._map, panels), axis=1)
        description = f"Auto-Gaussian fit of {self.model._inputs.response}"
        styles = {kind: Scale.covering(p.kind, p.values, p.limits) for kind, p in panels.items()}
        return write_marked(
            self.model.input_area, table, path, styles, layer, description, self.converged
        )
