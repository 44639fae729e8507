"""A fit's maps on a grid, which the report shows in place of those on the fitted sites."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.display import Findings, shown, titled
from autologistic.figures.panels import Panel
from autologistic.gis import StudyArea
from autologistic.inputs.elsewhere import sites_under
from autologistic.inputs.record import Inputs
from autologistic.notes import Note


@dataclass(frozen=True, eq=False)
class GridMaps:
    area: StudyArea
    panels: dict[str, Panel]
    write: Callable[[Path], object]
    reliable: bool
    #: Warnings and remarks together.
    notes: list[Note]
    range_size: pd.DataFrame | None = None

    def summary(self) -> Findings:
        title = titled(f"On the grid of {self.area.n_sites:,} places", self.reliable)
        return Findings(title, occupied_table(self.range_size), self.notes)


def occupied_table(size: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """The size of a range, as the tables of a summary."""
    return {} if size is None else {"Occupied": size.dropna(axis=1).map(shown).rename_axis(None)}


def mean_of_sites_in(grid: StudyArea, fitted: Inputs) -> Floats:
    """For each cell, the mean response of the surveyed sites in it; NaN if it has none."""
    if "sites" in (grid._kind, fitted.area._kind) or grid._kind == "points":
        return np.full(grid.n_sites, np.nan)
    means = pd.Series(fitted.y).groupby(sites_under(grid, fitted.area)[0]).mean()
    return means.reindex(range(grid.n_sites)).to_numpy()
