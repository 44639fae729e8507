"""A dynamic fit, as users hold it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd
from matplotlib.axes import Axes

from autologistic.api.result import Result
from autologistic.arrays import Array
from autologistic.capabilities import MissingError, refusal
from autologistic.dynamic.facts import dynamic_facts
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.outlook import past, response
from autologistic.dynamic.outlook.drivers import Scenarios
from autologistic.dynamic.outlook.forecast import Forecast, draw_trend, forecast
from autologistic.dynamic.outlook.hindcast import Hindcast, hindcast
from autologistic.dynamic.outlook.layers import chosen_times, write_series
from autologistic.dynamic.outlook.stepping import simulated
from autologistic.errors import InputError, warn
from autologistic.figures.panels import Panel, draw_panels
from autologistic.notes import serious
from autologistic.seeds import Seed, resolve_seed
from autologistic.text import FilePath
from autologistic.threads import limit_threads

# The methods of `Fit` that have no meaning here.
_REFUSED = {
    "score_test": "dynamic-score",
    **dict.fromkeys(("project", "probabilities", "binary_range"), "dynamic-equilibrium"),
    **dict.fromkeys(("check", "cross_validate", "score"), "dynamic-checks"),
}


class DynamicFit(Result, DynamicFitted):
    """The result of `Dynamic.fit`. It has the estimates, tests and criteria of a `Fit`.

    Examples
    --------
    >>> import autologistic as al
    >>> model = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year")
    >>> model.fit(seed=1).params.index.tolist()
    ['colonization[Intercept]', 'extinction[Intercept]', 'eta']
    """

    _title, _usual_method = "Change over time", "mcml"

    def _facts(self) -> dict[str, str]:
        with limit_threads(None):
            return dynamic_facts(self)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name in _REFUSED:
                raise MissingError(str(refusal(f"{name}()", _REFUSED[name])))
            return self.__getattribute__(name)

    def _panel(self, time: int) -> Panel:
        given, text = self.model._inputs, self.model._inputs.timeline.titles[time]
        if not self.model.core.is_hidden:
            return Panel(given.spread(given.maps[:, time]), "presence", f"Observed in {text}")
        values = given.spread(self._settled.mean[:, time])
        return Panel(values, title=f"Occupancy in {text}", limits=(0, 1), trusted=self.converged)

    def occupancy(self) -> pd.DataFrame:
        """Each site's chance of presence at each time, given all the data, at the estimate.

        Returns
        -------
        DataFrame
            By time and site: the `probability`, and what was `observed`.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().occupancy().columns.tolist()
        ['probability', 'observed']
        """
        with limit_threads(None):
            columns = {"probability": self._settled.mean, "observed": self.model.core.y}
        return self.model._inputs.by_time(columns, self.model.times)

    def predict(self, *, area: None = None) -> pd.Series:
        """The probabilities of `occupancy`.

        Parameters
        ----------
        area : None
            Other places are refused: they have no last map.

        Returns
        -------
        Series
            By time and site.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> float(model.fit().predict()[2015].sum())
        36.0
        """
        if area is not None:
            raise refusal("predict(area=)", "dynamic-equilibrium")
        return self.occupancy()["probability"]

    def trend(self, interval: float | None = 0.95) -> pd.DataFrame:
        """The size of the range at each time, given the data. Whole maps leave no doubt of it.

        Parameters
        ----------
        interval : float or None
            The level of the limits, which allow for the parameters and for the hidden states.

        Returns
        -------
        DataFrame
            By time: the occupied `sites` with their `lower` and `upper` limits, their `share`
            of all, and where areas are known the same in `km2`.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> float(model.fit().trend().loc[2015, "share"])
        0.06
        """
        with limit_threads(None):
            return past.trend(self, interval)

    def range_size(self, interval: float | None = 0.95) -> pd.DataFrame:
        """The size of the range at the last time, as `Fit.range_size` gives it.

        Parameters
        ----------
        interval : float or None
            The level of the limits, which allow for the parameters and for the hidden states.

        Returns
        -------
        DataFrame
            A row for sites, and one for km² where areas are known: estimate, lower and upper.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().range_size().index.tolist()
        ['sites']
        """
        last = self.trend(interval).iloc[-1]
        rows = {"sites": ["sites", "lower", "upper"], "km²": ["km2", "km2_lower", "km2_upper"]}
        found = {unit: last[names].to_numpy() for unit, names in rows.items() if names[0] in last}
        return pd.DataFrame(found, ["estimate", "lower", "upper"]).T.rename_axis("unit")

    def turnover(self, interval: float | None = 0.95) -> pd.DataFrame:
        """What changed in each step, given the data.

        Parameters
        ----------
        interval : float or None
            The level of the limits, which allow for the parameters and for the hidden states.

        Returns
        -------
        DataFrame
            By the time that the step leads to: the sites `colonized` and `lost`; and `turnover`,
            the share of the occupied sites that are new, with its `lower` and `upper` limits.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().turnover().index.tolist()[:2]
        [2016, 2017]
        """
        if self.model.core.is_hidden and self.model.colonization is None:
            raise InputError(
                "A model of independent times does not know which sites stayed, so it has no "
                "turnover. Leave independent= (--independent) out."
            )
        with limit_threads(None):
            return past.turnover(self, interval)

    def rates(self, interval: float | None = 0.95) -> pd.DataFrame:
        """How fast the range grew, and its front moved: straight lines through the times.

        The front is the median distance from the first records to the sites that are recorded for
        the first time. Limits allow for the scatter of the times about their line.

        Parameters
        ----------
        interval : float or None
            The level of the limits, which allow for the parameters and for the hidden states.

        Returns
        -------
        DataFrame
            The rows "sites", and where they are known "area" and "front": `estimate`, `lower`,
            `upper` and `unit`.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().rates().loc["front", "unit"]
        'map units a year'
        """
        with limit_threads(None):
            return past.rates(self, interval)

    def forecast(
        self,
        steps: int,
        scenario: Scenarios = None,
        *,
        interval: float | None = 0.95,
        clamp: bool = False,
        uncertainty: bool = True,
        size: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Forecast:
        """Go on from the last map, or from what the data say of it.

        Parameters
        ----------
        steps : int
        scenario : Scenario, text, or a mapping from times to those, optional
            The covariates move evenly from the last survey to the scenario at the last step, or
            through each time's scenario in turn. An ensemble's members are pooled.
        interval : float or None
            The level of the limits of the range.
        clamp : bool
            Hold the changed covariates within their range at the last survey.
        uncertainty : bool
            Give each path its own plausible parameters. Otherwise all have the estimate.
        size : int, optional
            The number of paths; by default 128 to 4,096, by their cost.
        seed : int, optional
            By default the fit's own.
        n_jobs : int, optional
            The most threads to use.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().forecast(2).table.index.names
        FrozenList(['time', 'site'])
        """
        options: dict[str, Any] = {"interval": interval, "clamp": clamp, "size": size}
        with limit_threads(n_jobs):
            found = forecast(
                self, steps, scenario, uncertainty=uncertainty, seed=self._seed(seed), **options
            )
        warn(found.warnings)
        return found

    def hindcast(
        self, steps: int | None = None, *, seed: Seed = None, n_jobs: int | None = None
    ) -> Hindcast:
        """Fit the early times again, forecast the later ones, and score that beside simple rules.

        Parameters
        ----------
        steps : int, optional
            How many steps to hold back; by default a third.
        seed : int, optional
            By default the fit's own.
        n_jobs : int, optional
            The most threads to use.

        Returns
        -------
        Hindcast

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().hindcast().scores.index.tolist()[:3]
        ['model', 'no change', 'nearest presence']
        """
        with limit_threads(n_jobs):
            found = hindcast(self, steps, self._seed(seed))
        warn(serious([*found.verdicts, *found.warnings]))
        return found

    def simulate(self, size: int = 1, seed: Seed = None, *, observed: bool = False) -> Array:
        """Draw series of maps at the estimate.

        Parameters
        ----------
        size, seed, observed
            As in `Dynamic.simulate`.

        Returns
        -------
        ndarray
            Of shape (size, times, sites).

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().simulate(2, seed=1).shape
        (2, 8, 600)
        """
        with limit_threads(None):
            core, params = self.model.core, self.estimate.params
            return simulated(core, params, size, resolve_seed(seed), observed)

    def importance(self) -> pd.Series:
        """How much the chances of colonization and extinction depend on each covariate.

        It is one minus the correlation of those chances before and after a covariate is shuffled.

        Returns
        -------
        Series
            From 0 to 1, the most important first.

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().importance().empty
        True
        """
        with limit_threads(None):
            return response.step_importance(self)

    def plot_response(self, column: str, ax: Axes | None = None) -> Axes:
        """Plot the chances of colonization and extinction against one covariate.

        Parameters
        ----------
        column : str
            A covariate, or a term such as "neighbors()". The others are at typical values.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", extinction="~ temp")
        >>> model.fit("mple").plot_response("temp").get_ylabel()
        'Chance in one step'
        """
        with limit_threads(None):
            return response.step_curves(self, column).draw(ax)

    def plot(self, times: Sequence[Any] | None = None, axes: Any = None) -> Array:
        """Map the occupancy at several times.

        Parameters
        ----------
        times : sequence, optional
            By default up to six, evenly spread.
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().plot([2022])[0].get_title()
        'Observed in 2022'
        """
        with limit_threads(None):
            panels = [self._panel(at) for at in chosen_times(self.model._inputs.timeline, times)]
        return draw_panels(self.model.input_area, panels, axes=axes)

    def plot_trend(self, interval: float | None = 0.95, ax: Axes | None = None) -> Axes:
        """Plot the size of the range against time.

        Parameters
        ----------
        interval : float or None
            The level of the limits, which allow for the parameters and for the hidden states.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().plot_trend().get_xlabel()
        'year'
        """
        with limit_threads(None):
            return draw_trend(self, [], interval, ax)

    def to_file(self, path: FilePath, *, layer: str | None = None) -> Path:
        """Write `occupancy` as a layer that QGIS's temporal controller can play, or as a table.

        Parameters
        ----------
        path, layer
            As in `Forecast.to_file`.

        Returns
        -------
        Path

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.fit().to_file(f"{folder}/occupancy.tif").name
        'occupancy.tif'
        """
        given, told = self.model._inputs, f"Occupancy of {self.model._inputs.response}"
        table = self.occupancy()
        return write_series(
            given.input_area, table, given.timeline, path, layer, told, self.converged
        )
