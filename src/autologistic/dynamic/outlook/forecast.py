"""A forecast: maps by time, the time of arrival, and the range through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.arrays import Array, Floats
from autologistic.display import Findings, Summarised, shown, titled
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.outlook import past
from autologistic.dynamic.outlook.drivers import Drivers, Scenarios, drivers
from autologistic.dynamic.outlook.layers import chosen_times, write_series
from autologistic.dynamic.outlook.paths import Onward, onward
from autologistic.errors import require_choice, require_count, require_level
from autologistic.figures.maps import draw_map
from autologistic.figures.panels import Panel, draw_panels
from autologistic.figures.series import draw_range
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.notes import Note, problem, serious
from autologistic.seeds import stream
from autologistic.text import FilePath

_MOST_STEPS = 1000
_UNTRUSTED_FIT = problem("untrusted-fit", "This forecast is of a fit that cannot be trusted.")
_OF_THE_FIT = ("at-boundary", "range-vague")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Summarised):
    """The times after the last survey. Make one with `DynamicFit.forecast`.

    Attributes
    ----------
    table : DataFrame
        By time and site: the `probability` of presence, and its Monte Carlo error `mcse`.
    range : DataFrame
        By time, from the last survey on: the occupied `sites` with their `lower` and `upper`
        limits, their `share` of all, and where areas are known the same in `km2`.
    arrival : DataFrame
        By site: the `time` by which it has more likely than not been reached, which is that of the
        last survey where it is present already, and empty if it is not within the forecast; and
        the `probability` of having been reached by the end.
    interval : float or None
    reliable : bool
    warnings, notes : list of Note
    """

    fit: DynamicFitted
    table: pd.DataFrame
    range: pd.DataFrame
    arrival: pd.DataFrame
    interval: float | None
    warnings: list[Note]
    notes: list[Note]
    _drivers: Drivers
    _onward: Onward

    @property
    def name(self) -> str | None:
        """That of the scenario; None if there is none."""
        return self._drivers.name

    @property
    def description(self) -> str:
        """What the covariates do, in words."""
        return self._drivers.description or "covariates as at the last survey"

    @property
    def reliable(self) -> bool:
        """Whether no warning is a problem."""
        return all(note.level != "problem" for note in self.warnings)

    def summary(self) -> Findings:
        """The range through time, with the warnings and notes.

        Returns
        -------
        Findings

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> fit.forecast(3).summary().table.index.tolist()
        [2022, 2023, 2024, 2025]
        """
        level = "" if self.interval is None else f", with {100 * self.interval:g}% limits"
        caption = f"The range{level}; {self.description}."
        cells = self.range.dropna(axis=1, how="all").map(shown)
        title = titled("Forecast" + (f": {self.name}" if self.name else ""), self.reliable)
        return Findings(title, {caption: cells}, [*self.warnings, *self.notes])

    def plot(self, times: Sequence[Any] | None = None, axes: Any = None) -> Array:
        """Map the probability of presence at several times.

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
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> [ax.get_title() for ax in fit.forecast(5).plot([2023, 2027])]
        ['Forecast for 2023', 'Forecast for 2027']
        """
        panels = [self._panel(step) for step in chosen_times(self._drivers.times, times)]
        return draw_panels(self.fit.model.input_area, panels, axes=axes)

    def plot_range(self, ax: Axes | None = None) -> Axes:
        """Plot the range through time: the surveys, and then the forecast.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> fit.forecast(5).plot_range().get_ylabel()
        'Occupied sites'
        """
        return draw_trend(self.fit, [self], self.interval, ax)

    def plot_arrival(self, ax: Axes | None = None) -> Axes:
        """Map the time of arrival. Sites that are not reached within the forecast are grey.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> fit.forecast(5).plot_arrival().get_title()
        'Arrival'
        """
        return draw_map(self.fit.model.input_area, ax=ax, **vars(self._arrival_panel))

    def to_file(
        self, path: FilePath, *, kind: str = "probability", layer: str | None = None
    ) -> Path:
        """Write the maps as a layer that QGIS's temporal controller can play, or as a table.

        Parameters
        ----------
        path : path
            A ``.tif`` has a band for each time. Any other format has a row for each time and
            site, with the dates `start` and `end`.
        kind : {"probability", "arrival"}
            The latter is one map.
        layer : str, optional
            The layer's name in a GeoPackage, whose other layers are kept.

        Returns
        -------
        Path

        Examples
        --------
        >>> import tempfile
        >>> import autologistic as al
        >>> fit = al.Dynamic.from_formula("found ~ 1", al.datasets.invasion(), time="year").fit()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.forecast(3).to_file(f"{folder}/forecast.gpkg").name
        'forecast.gpkg'
        """
        require_choice("kind of layer", kind, ("probability", "arrival"))
        area, told = self.fit.model.input_area, f"Forecast; {self.description}"
        if kind == "probability":
            return write_series(
                area, self.table, self._drivers.times, path, layer, told, self.reliable
            )
        panel = self._arrival_panel
        table = pd.DataFrame({"arrival": panel.values, "probability": self.arrival["probability"]})
        styles = {"arrival": Scale("value", *panel.limits or (0, 1)), "probability": "probability"}
        return write_marked(area, table, path, styles, layer, told, self.reliable)  # type: ignore[arg-type]

    def _panel(self, step: int) -> Panel:
        given, outside = self.fit.model._inputs, self._drivers.extrapolated
        is_last = step == self._drivers.times.count - 1
        hatched = given.spread(outside.astype(float)) if is_last and outside is not None else None
        return Panel(
            given.spread(self._onward.mean[:, step + 1]),
            title=f"Forecast for {self._drivers.times.titles[step]}"
            + f": {self.name}" * bool(self.name),
            extrapolated=hatched,
            limits=(0.0, 1.0),
            trusted=self.reliable,
        )

    @property
    def _arrival_panel(self) -> Panel:
        given = self.fit.model._inputs
        times = given.timeline.from_last(self._drivers.times.count)
        values, label = times.values, f"First {times.name} of presence"
        if times.unit == "day":
            values, label = values - values[0], f"Days from {times.texts[0]}"
        steps = _arrival_steps(self._onward.reached)
        return Panel(
            given.spread(np.append(values, np.nan)[steps]),
            *("value", "Arrival" + f": {self.name}" * bool(self.name), f"{label}; grey: not yet"),
            # The legend has four intervals, whose ends should be whole steps.
            limits=(values[0], values[0] + 4 * np.ceil((times.count - 1) / 4) * times.step),
            trusted=self.reliable,
        )


def _arrival_steps(reached: Floats) -> Array:
    """The first at which the chance is a half; one past the last where there is none."""
    return (reached < 0.5).sum(axis=1)


def draw_trend(
    fit: DynamicFitted, forecasts: Sequence[Forecast], interval: float | None, ax: Axes | None
) -> Axes:
    core, later = fit.model.core, {each.name or "Forecast": each.range for each in forecasts}
    records = np.where(core.surveyed.any(axis=0), np.nansum(core.y, axis=0), np.nan)
    surveys = past.trend(fit, interval).assign(recorded=records if core.is_hidden else np.nan)
    is_trusted = fit.converged and all(each.reliable for each in forecasts)
    return draw_range(surveys, later, fit.model._inputs.timeline.name, is_trusted, ax)


def forecast(
    fit: DynamicFitted,
    steps: int,
    scenario: Scenarios = None,
    *,
    interval: float | None = 0.95,
    clamp: bool = False,
    uncertainty: bool = True,
    size: int | None = None,
    seed: int | None = None,
) -> Forecast:
    """See `DynamicFit.forecast`. It issues no Python warnings."""
    require_count("steps", steps, most=_MOST_STEPS)
    if interval is not None:
        require_level("interval", interval)
    given, ahead = fit.model._inputs, drivers(fit.model, steps, scenario, clamp)
    rng = stream(fit._seed(seed), "forecast")
    found = onward(fit, ahead.covariates, len(ahead.members), steps, size, uncertainty, rng)
    columns = {"probability": found.mean[:, 1:], "mcse": found.error[:, 1:]}
    times = given.timeline.from_last(steps).labels
    arrival = {
        "time": pd.Series(times).reindex(_arrival_steps(found.reached)).array,
        "probability": found.reached[:, -1],
    }
    notes = [*ahead.notes, *found.notes, *(n for n in fit.warnings if n.code in _OF_THE_FIT)]
    return Forecast(
        fit,
        given.by_time(columns, ahead.times.labels),
        past.size_table(fit, found.mean, found.sizes, interval, times),
        given.table(arrival),
        interval,
        [_UNTRUSTED_FIT] * (not fit.converged) + serious(notes),
        [note for note in notes if note not in serious(notes)],
        ahead,
        found,
    )
