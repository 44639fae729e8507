"""What a projection of any kind of model has: its table by site, its maps and its layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import Generic, Self, cast

import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from autologistic.arrays import Array, Mask
from autologistic.display import Summarised
from autologistic.figures.maps import draw_map
from autologistic.figures.panels import Panel, draw_panels
from autologistic.gis import StudyArea
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.inputs.record import Inputs
from autologistic.notes import Note
from autologistic.prediction.estimated import AnyResult
from autologistic.scenarios.futures import Future
from autologistic.text import FilePath


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScenarioMaps(Summarised, Generic[AnyResult]):
    """A kind of model adds its totals and its `summary`, and says how its maps are drawn."""

    name: str
    description: str
    fit: AnyResult
    table: pd.DataFrame
    covariates: pd.DataFrame
    members: tuple[Self, ...]
    interval: float | None
    reliable: bool
    warnings: list[Note]
    notes: list[Note]
    _sites: Inputs
    _files: tuple[Path, ...] = ()
    _futures: tuple[Future, ...] = ()

    @property
    def _kinds_of_map(self) -> list[str]:
        """The one that a layer opens with comes first."""
        raise NotImplementedError

    def _panel(self, column: str) -> Panel:
        raise NotImplementedError

    @property
    def area(self) -> StudyArea:
        """The sites of `table`. Its sources include the scenario's layers."""
        area = self._sites.input_area
        return area._noting(sources=self._files) if self._files else area

    @property
    def extrapolated(self) -> Mask:
        """For each site, whether a covariate lies outside the range of the surveyed sites."""
        return (self.table["mess"] < 0).to_numpy()

    def plot(
        self,
        kind: str | None = None,
        ax: Axes | Sequence[Axes] | Array | None = None,
        *,
        title: str | EllipsisType | None = ...,
        label: str | EllipsisType | None = ...,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        extrapolated: ArrayLike | EllipsisType | None = ...,
        outline: FilePath | pd.DataFrame | None = None,
    ) -> Axes | Array:
        """Draw maps. Extrapolated sites are hatched.

        Parameters
        ----------
        kind : str, optional
            "baseline", "projected", "change", "no_dispersal", "reachable", "range_change", "mess",
            "spread" or "agreement". By default the first three side by side; on one `ax`, the
            change.
        ax : Axes, or three of them, optional
        title, label : str or None
            The text above the map, and that of its legend; by default the map's own.
        limits : (float, float), optional
            The values at the ends of the colours.
        legend : bool
            Whether to draw the legend and the scale bar.
        extrapolated : array of bool, or None
            Other sites to hatch, or none.
        outline : path or GeoDataFrame, optional
            Polygons whose borders are drawn over the map.

        Returns
        -------
        Axes, or ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> projection = fit.project("warmer: temp = temp + 2", interval=None)
        >>> projection.plot("change").get_title()
        'Change: warmer'
        """
        area = self._sites.input_area
        options = {
            "title": title,
            "label": label,
            "limits": ... if limits is None else limits,
            "extrapolated": extrapolated,
            "outline": outline,
        }
        if kind is not None or isinstance(ax, Axes):
            panel = self._panel(kind or "change").changed(**options)
            return draw_map(area, ax=cast(Axes | None, ax), legend=legend, **vars(panel))
        kinds = ("baseline", "projected", "change")
        panels = [self._panel(each).changed(**options) for each in kinds]
        return draw_panels(area, panels, axes=ax, legend=legend)

    def to_file(self, path: FilePath, *, layer: str | None = None) -> Path:
        """Write `table` as a layer that opens coloured by the change, or as a plain table.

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
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> projection = fit.project("warmer: temp = temp + 2", interval=None)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     projection.to_file(f"{folder}/warmer.csv").name
        'warmer.csv'
        """
        table, description = self.table, f"Scenario {self.name}: {self.description}"
        if Path(path).suffix.lower() in (".tif", ".tiff"):
            table = table.drop(columns="mess_covariate")
        panels = {name: self._panel(name) for name in self._kinds_of_map}
        styles = {
            n: Scale.covering(each.kind, each.values, each.limits) for n, each in panels.items()
        }
        return write_marked(self.area, table, path, styles, layer, description, self.reliable)
