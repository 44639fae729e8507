"""A scenario's covariates at a model's sites, with what was assumed on the way."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from autologistic.analysis.extrapolation import unit_mismatch
from autologistic.api.scenario import Scenario
from autologistic.api.scenario_layers import Layer
from autologistic.arrays import Array, Mask
from autologistic.errors import InputError, listing
from autologistic.model.formula_covariates import clean_covariate

if TYPE_CHECKING:
    from autologistic.gis import StudyArea

# Coarse climate grids miss coasts. Past these shares of the sites, the layer is the wrong one.
_GAPS_WARNED, _GAPS_REFUSED = 0.05, 0.3


@dataclass
class Baseline:
    """The sites of a model, as a scenario's changes read them. It gathers their remarks."""

    area: "StudyArea"
    categorical: Collection[str]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def n_sites(self) -> int:
        return self.area.n_sites

    @property
    def names(self) -> list[str]:
        return list(map(str, self.area.frame.columns))

    def sites(self, chosen: Mask) -> str:
        ids = self.area.frame.index[chosen]
        return f"{len(ids):,} of {self.n_sites:,} sites ({listing(ids, 5)})"

    def column(self, name: str) -> Array:
        name = self.area.column(name)
        values, _ = clean_covariate(self.area.frame[name], categorical=name in self.categorical)
        if values.isna().any():
            raise InputError(
                f"Column '{name}' has no value at {self.sites(values.isna().to_numpy())}. "
                "Fill it in, or leave those sites out of the study area."
            )
        return np.asarray(values)

    def layer(self, layer: Layer) -> Array:
        """The values of a layer that has been read. Gaps take the nearest site's value."""
        ids = self.area.frame.index
        series = layer.source if layer.source.index.equals(ids) else layer.source.reindex(ids)
        values, gaps = np.array(series), series.isna().to_numpy()
        for note in layer.notes:
            (self.warnings if "(--" in note else self.notes).append(note)
        if not gaps.any():
            return values
        places = self.area.centroids()
        sentence = f"The layer '{layer.label}' has no value at {self.sites(gaps)}"
        if places is None or not np.isfinite(places[gaps]).all() or gaps.mean() > _GAPS_REFUSED:
            raise InputError(f"{sentence}. Use a layer that covers the study area.")
        values[gaps] = values[~gaps][self._nearest(places, gaps)]
        remarks = self.warnings if gaps.mean() > _GAPS_WARNED else self.notes
        remarks.append(f"{sentence}; each took that of the nearest site with one.")
        return values

    def compare(
        self, subject: str, values: Array, other: str, usual: Array, *, shifts: bool = True
    ) -> None:
        """Warn if two layers of one covariate seem to be in different units."""
        if values.dtype.kind != "f" or usual.dtype.kind != "f" or not np.isfinite(values).all():
            return
        if reason := unit_mismatch(usual, values, shift_matters=shifts):
            self.warnings.append(
                f"{subject} runs from {values.min():.4g} to {values.max():.4g}, and {other} from "
                f"{usual.min():.4g} to {usual.max():.4g}: {reason}. Check the units; an expression "
                "can convert them, as in layer('future.tif') / 10."
            )

    def _nearest(self, places: Array, gaps: Mask) -> Array:
        from scipy.spatial import KDTree

        if getattr(self.area.crs, "is_geographic", False):
            places = places * [np.cos(np.radians(places[gaps, 1].mean())), 1]
        # A site without a shape has no place, and is nobody's nearest.
        return KDTree(np.nan_to_num(places[~gaps], nan=1e30)).query(places[gaps])[1]


def read_layers(scenario: Scenario, area: "StudyArea", categorical: Collection[str]) -> Scenario:
    """The scenario with its layers in memory, so that it needs no files on a worker."""

    def read(column: str, layer: Layer) -> Layer:
        return layer.read(area, categorical=area.column(column) in categorical)

    try:
        return scenario._with_layers(read)
    except InputError as error:
        raise InputError(f"Scenario '{scenario.name}': {error}") from None


def changed_columns(
    scenario: Scenario, baseline: Baseline, used: Sequence[str]
) -> dict[str, Array]:
    """The new values of those covariates that the scenario changes and the model uses."""
    changed: dict[str, Array] = {}
    idle = []
    for name, change in scenario._changes.items():
        column = baseline.area.column(name)
        if column in changed:
            raise InputError(f"'{column}' is set twice. Keep one.")
        if column in used:
            changed[column] = _checked(column, change.values(column, baseline), baseline)
        else:
            idle.append(column)
    if not changed:
        covariates = f"Its covariates are {listing(used)}." if used else "It has no covariates."
        raise InputError(
            f"The model does not use {listing(idle)}, so nothing changes. {covariates}"
        )
    for column, values in changed.items():
        if np.array_equal(values, baseline.column(column)):
            baseline.warnings.append(f"The scenario leaves '{column}' as it is at every site.")
    if idle:
        baseline.notes.append(f"The model does not use {listing(idle)}: that change has no effect.")
    if held := [column for column in used if column not in changed]:
        baseline.notes.append(f"Held at the baseline: {listing(held, 30)}.")
    return changed


def _checked(column: str, values: Array, baseline: Baseline) -> Array:
    if column in baseline.categorical:
        return values
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"'{column}' must be numbers, but is set to {listing(pd.unique(values), 3)}."
        )
    if not np.isfinite(values).all():
        sites = baseline.sites(~np.isfinite(values))
        raise InputError(
            f"The new '{column}' is infinite or undefined at {sites}. "
            "Limit it with minimum(), maximum() or where()."
        )
    return values.astype(np.float64)
