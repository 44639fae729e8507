"""A fitted range under a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import Generic, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from autologistic.arrays import Array, Mask
from autologistic.display import Findings, Summarised, printable, titled
from autologistic.errors import InputError, require_choice
from autologistic.figures.maps import draw_map
from autologistic.figures.panels import Panel, draw_panels
from autologistic.gis import StudyArea
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.notes import Note
from autologistic.prediction.fitted import AnyFit
from autologistic.scenarios.futures import Future
from autologistic.text import FilePath

# column: (kind of colours, title, legend)
MAPS: dict[str, tuple[str, str, str | None]] = {
    "change": ("change", "Change", "Change in probability"),
    "projected": ("probability", "Projected", "Probability of presence"),
    "baseline": ("probability", "Baseline", "Probability of presence"),
    "no_dispersal": ("probability", "No dispersal", "Probability of presence"),
    "range_change": ("transition", "Range change", None),
    "mess": ("novelty", "Similarity to the fitted data", "MESS (below 0: extrapolated)"),
    "spread": ("error", "Spread among members", "Standard deviation of probability"),
    "agreement": ("probability", "Agreement", "Share of members with the mean's direction"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection(Summarised, Generic[AnyFit]):
    """Marginal probabilities before and under a scenario. Make one with `Fit.project`.

    Attributes
    ----------
    table : DataFrame
        For each site: `baseline`, `projected`, `change`, `no_dispersal`; the change's Monte Carlo
        error `change_mcse` and `burn_in_bound`; `mess`, which is negative outside the fitted
        range, and `mess_covariate`. An ensemble adds `spread` and `agreement`. Last come
        `new_combination`, 1 where familiar values meet in a new way, and `range_change`: 0 outside
        both binary ranges, 1 lost, 2 stable and 3 gained.
    range : DataFrame
        The expected size of the range, its gain and loss, and the shift of its centre: `estimate`,
        `mcse`, the interval's `lower` and `upper`, `unit`, and for an ensemble `spread`.
    threshold : float
        The probability from which a site is in the binary range.
    binary : DataFrame
        The baseline and projected binary ranges, and the parts lost, stable and gained.
    alternatives : DataFrame or None
        On request, the range's change under other models of the same data.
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
    fit: AnyFit
    table: pd.DataFrame
    range: pd.DataFrame
    threshold: float
    binary: pd.DataFrame
    alternatives: pd.DataFrame | None = None
    covariates: pd.DataFrame
    members: tuple["Projection[AnyFit]", ...]
    interval: float | None
    reliable: bool
    warnings: list[Note]
    notes: list[Note]
    _files: tuple[Path, ...] = ()
    _futures: tuple[Future, ...] = ()

    @property
    def area(self) -> StudyArea:
        """The sites of `table`. Its sources include the scenario's layers."""
        area = self.fit.model.input_area
        return area._noting(sources=self._files) if self._files else area

    @property
    def extrapolated(self) -> Mask:
        """For each site, whether a covariate lies outside the range of the surveyed sites."""
        return (self.table["mess"] < 0).to_numpy()

    def summary(self) -> Findings:
        """The range table and the remarks.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> projection = fit.project("warmer: temp = temp + 2", interval=None)
        >>> projection.summary().title
        'Scenario: warmer'
        """
        rows = {name: _row(row, self.interval) for name, row in self.range.iterrows()}
        table = pd.DataFrame.from_dict(rows, orient="index")
        tables = {self.description: table.loc[:, (table != "").any()]}
        cells = {"sites": "{:,}", "size": "{:,.0f}", "unit": "{}", "percent": "{:.1f}"}
        binary = pd.DataFrame({name: self.binary[name].map(cells[name].format) for name in cells})
        tables[f"As a binary range, cut at a probability of {self.threshold:.2g}"] = binary
        if self.alternatives is not None:
            tables["Under other models of the same data"] = alternatives_text(self.alternatives)
        title = titled(f"Scenario: {self.name}", self.reliable)
        return Findings(title, tables, [*self.warnings, *self.notes])

    def __repr__(self) -> str:
        before, after = self.range["estimate"][["baseline", "projected"]]
        mark = "" if self.reliable else ", NOT TO BE TRUSTED"
        unit = self.range["unit"]["baseline"]
        return printable(f"<Projection {self.name!r}{mark}: {before:,.0f} to {after:,.0f} {unit}>")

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
            "baseline", "projected", "change", "no_dispersal", "range_change", "mess", "spread" or
            "agreement". By default the first three side by side; on one `ax`, the change.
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
        area = self.fit.model.input_area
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
        panels = {name: self._panel(name) for name in MAPS if name in table}
        styles = {
            n: Scale.covering(each.kind, each.values, each.limits) for n, each in panels.items()
        }
        return write_marked(self.area, table, path, styles, layer, description, self.reliable)

    def _panel(self, column: str) -> Panel:
        require_choice("map", column, MAPS)
        if column not in self.table:
            raise InputError(f"Only an ensemble has a map of {column}; see Scenario.ensemble.")
        kind, title, label = MAPS[column]
        # A range that collapses must look faint beside the baseline, not be stretched.
        scale = Scale.covering(
            "probability", 1.0 if column == "agreement" else self.table[["baseline", "projected"]]
        )
        return Panel(
            self.table[column].to_numpy(),
            kind,
            title if column == "baseline" else f"{title}: {self.name}",
            label,
            extrapolated=None if column in ("baseline", "mess") else self.extrapolated,
            limits=(0.0, scale.high) if kind == "probability" else None,
            trusted=self.reliable,
        )


def _row(row: pd.Series, interval: float | None) -> dict[str, str]:
    numbers = row[["estimate", "lower", "upper"]].to_numpy(float)
    size = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    decimals = 1 if row["unit"] == "%" or size == 0 else int(np.clip(2 - np.log10(size) // 1, 0, 6))
    places = decimals if size < 10_000 else int(3 - np.log10(size) // 1)

    def shown(value: float) -> str:
        return f"{round(value, places):z,.{decimals}f}" if np.isfinite(value) else ""

    span = f"{shown(row['lower'])} to {shown(row['upper'])}" if np.isfinite(row["lower"]) else ""
    return {
        "estimate": shown(row["estimate"]),
        "unit": row["unit"],
        f"{100 * (interval or 0):g}% interval": span,
        "MC error": _two_figures(row["mcse"]),
        "spread": _two_figures(row.get("spread", np.nan)),
    }


def _two_figures(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}" if np.isfinite(value) else ""


def alternatives_text(table: pd.DataFrame) -> pd.DataFrame:
    cells = {
        "baseline": "{:,.0f}",
        "projected": "{:,.0f}",
        "relative change": "{:+.1f}%",
        "aic": "{:,.1f}",
    }
    text = pd.DataFrame({name: table[name].map(cells[name].format) for name in cells})
    return text.rename(columns={"aic": "AIC"})
