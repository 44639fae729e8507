"""A fitted range under a scenario."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from autologistic.api.projection_text import ProjectionSummary, summarize
from autologistic.api.scenario import Scenario, as_scenario
from autologistic.arrays import Mask
from autologistic.errors import InputError, unknown, warn
from autologistic.progress import show_progress
from autologistic.threads import limit_threads

if TYPE_CHECKING:
    from autologistic.api.fit import Fit
    from autologistic.figures.panels import Panel
    from autologistic.gis import StudyArea

# column: (kind of colours, title, legend)
_MAPS = {
    "change": ("change", "Change", "Change in probability"),
    "projected": ("probability", "Projected", "Probability of presence"),
    "baseline": ("probability", "Baseline", "Probability of presence"),
    "no_dispersal": ("probability", "No dispersal", "Probability of presence"),
    "mess": ("novelty", "Similarity to the fitted data", "MESS (below 0: extrapolated)"),
    "spread": ("error", "Spread among members", "Standard deviation of probability"),
    "agreement": ("probability", "Agreement", "Share of members with the mean's direction"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection:
    """Marginal probabilities before and under a scenario. Make one with `Fit.project`.

    Attributes
    ----------
    table : DataFrame
        For each site: `baseline`, `projected`, `change`, `no_dispersal`; the change's Monte Carlo
        error `change_mcse` and `burn_in_bound`; `mess`, which is negative outside the fitted
        range, and `mess_covariate`. An ensemble adds `spread` and `agreement`.
    range : DataFrame
        The expected size of the range, its gain and loss, and the shift of its centre: `estimate`,
        `mcse`, the interval's `lower` and `upper`, `unit`, and for an ensemble `spread`.
    covariates : DataFrame
        The new values of the changed covariates. For an ensemble they are in its members.
    members : tuple of Projection
    interval : float or None
        The level of the intervals, if there are any.
    reliable : bool
        False if the fit or the chains cannot be trusted; `warnings` says why.
    notes : list of str
        What was assumed.
    """

    name: str
    description: str
    fit: "Fit"
    table: pd.DataFrame
    range: pd.DataFrame
    covariates: pd.DataFrame
    members: tuple["Projection", ...]
    interval: float | None
    reliable: bool
    warnings: list[str]
    notes: list[str]
    _files: tuple[Path, ...] = ()

    @property
    def area(self) -> "StudyArea":
        """The sites of `table`. Its sources include the scenario's layers."""
        area = self.fit.model.input_area
        return area._noting(sources=self._files) if self._files else area

    @property
    def extrapolated(self) -> Mask:
        """For each site, whether a covariate lies outside the range of the surveyed sites."""
        return (self.table["mess"] < 0).to_numpy()

    def summary(self) -> ProjectionSummary:
        """The range table and the remarks; print it, or show it in a notebook."""
        return summarize(self)

    def __repr__(self) -> str:
        before, after = self.range["estimate"][["baseline", "projected"]]
        mark = "" if self.reliable else ", NOT TO BE TRUSTED"
        unit = self.range["unit"]["baseline"]
        return f"<Projection {self.name!r}{mark}: {before:,.0f} to {after:,.0f} {unit}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw maps, and return their axes. Extrapolated sites are hatched.

        Parameters
        ----------
        kind : str, optional
            "baseline", "projected", "change", "no_dispersal", "mess", "spread" or "agreement".
            By default the first three side by side; on a single `ax`, the change.
        ax : Axes, or three of them, optional
        **options
            `title`, `label`, `limits` and `extrapolated` (None for no hatching); for a single map
            also `legend`.
        """
        from autologistic.figures.maps import draw_map
        from autologistic.figures.panels import draw_panels

        area = self.fit.model.input_area
        single = kind is not None or hasattr(ax, "figure")
        allowed = ["title", "label", "limits", "extrapolated"] + ["legend"] * single
        for name in options:
            if name not in allowed:
                raise unknown("option", name, allowed)
        if single:
            return draw_map(area, ax=ax, **(vars(self._panel(kind or "change")) | options))
        kinds = ("baseline", "projected", "change")
        return draw_panels(area, [replace(self._panel(k), **options) for k in kinds], axes=ax)

    def to_file(self, path: str | PathLike[str], *, layer: str | None = None) -> Path:
        """Write `table` as a layer that opens coloured by the change, or as a plain table.

        `path` ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson``, ``.fgb`` or
        ``.parquet``. In a GeoPackage, `layer` names the layer.
        """
        from autologistic.gis.output import write_layer

        table, description = self.table, f"Scenario {self.name}: {self.description}"
        if Path(path).suffix.lower() in (".tif", ".tiff"):
            table = table.drop(columns="mess_covariate")
        if not self.reliable:
            table, description = table.assign(trusted=0), f"NOT TO BE TRUSTED. {description}"
        styles = {name: kind for name, (kind, *_) in _MAPS.items() if name in table}
        return write_layer(
            self.area, table, path, styles=styles, layer=layer, description=description
        )

    def _panel(self, column: str) -> "Panel":
        from autologistic.figures.panels import Panel

        if column not in _MAPS:
            raise unknown("map", column, _MAPS)
        if column not in self.table:
            raise InputError(f"Only an ensemble has a map of {column}; see Scenario.ensemble.")
        kind, title, label = _MAPS[column]
        return Panel(
            self.table[column].to_numpy(),
            kind,
            title if column == "baseline" else f"{title}: {self.name}",
            label,
            extrapolated=None if column in ("baseline", "mess") else self.extrapolated,
            trusted=self.reliable,
        )


def project(
    fit: "Fit",
    scenario: Scenario | str,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Projection:
    """Work out the fitted model's marginal probabilities under a scenario.

    Parameters
    ----------
    scenario : Scenario, or text such as "warmer: temp = temp + 2"
    clamp : bool
        Hold the changed covariates within the range of the surveyed sites.
    interval : float or None
        The level of the intervals in `Projection.range`; None is quicker. By default 0.95, but
        None past 100,000 sites.
    method, precision, effort, seed, n_jobs
        As in `Fit.probabilities`.
    """
    from autologistic.api.projection_run import ProjectionOptions, project_quietly

    for name in options:
        if name not in (known := [*ProjectionOptions.__dataclass_fields__, "n_jobs", "progress"]):
            raise unknown("option", name, known)
    with limit_threads(n_jobs), show_progress(progress):
        projection = project_quietly(fit, as_scenario(scenario), ProjectionOptions(**options))
    warn(projection.warnings)
    return projection
