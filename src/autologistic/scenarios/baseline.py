"""A scenario's covariates at a model's sites, with what was assumed on the way."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from autologistic.arrays import Array, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.covariates import clean_covariate
from autologistic.gis import StudyArea
from autologistic.inputs.extrapolation import unit_mismatch
from autologistic.neighborhood.seam import gathered_points
from autologistic.notes import Level, Note, caution
from autologistic.scenarios.layers import ScenarioLayer

# Coarse climate grids miss coasts. Past these shares of the sites, the layer is the wrong one.
_GAPS_WARNED, _GAPS_REFUSED = 0.05, 0.3


@dataclass
class Baseline:
    """The sites of a model, as a scenario's changes read them. It gathers their remarks."""

    area: StudyArea
    categorical: Collection[str]
    notes: list[Note] = field(default_factory=list)
    _gaps_told: dict[bytes, tuple[int, list[str]]] = field(default_factory=dict)

    def sites(self, chosen: Mask) -> str:
        ids = self.area.frame.index[chosen]
        return f"{len(ids):,} of {self.area.n_sites:,} sites ({listing(ids, 5)})"

    def column(self, name: str) -> Array:
        name = self.area.column(name)
        values, _ = clean_covariate(self.area.frame[name], categorical=name in self.categorical)
        if values.isna().any():
            raise InputError(
                f"Column '{name}' has no value at {self.sites(values.isna().to_numpy())}. "
                "Fill it in, or leave those sites out of the study area."
            )
        return np.asarray(values)

    def layer(self, layer: ScenarioLayer) -> Array:
        """The values of a layer that has been read. Gaps take the nearest site's value."""
        series = layer.source.reindex(self.area.frame.index)
        values, gaps = np.array(series), series.isna().to_numpy()
        self.notes += layer.notes
        if not gaps.any():
            return values
        places = self.area.centroids()
        sentence = f"The layer '{layer.label}' has no value at {self.sites(gaps)}"
        if places is None or not np.isfinite(places[gaps]).all() or gaps.mean() > _GAPS_REFUSED:
            raise InputError(f"{sentence}. Use a layer that covers the study area.")
        values[gaps] = values[~gaps][self._nearest(places, gaps)]
        level: Level = "caution" if gaps.mean() > _GAPS_WARNED else "note"
        # Layers with the same gaps, such as the bands of a stack, share one note.
        at, labels = self._gaps_told.setdefault(gaps.tobytes(), (len(self.notes), []))
        labels.append(layer.label)
        if len(labels) > 1:
            sentence = f"The layers {listing(labels, 2)} have no value at {self.sites(gaps)}"
        text = f"{sentence}; each took that of the nearest site with one."
        self.notes[at : at + 1] = [Note("gaps-filled", text, level)]
        return values

    def compare(
        self, subject: str, values: Array, other: str, usual: Array, *, shifts: bool = True
    ) -> None:
        """Warn if two layers of one covariate seem to be in different units."""
        if values.dtype.kind != "f" or usual.dtype.kind != "f" or not np.isfinite(values).all():
            return
        if reason := unit_mismatch(usual, values, shift_matters=shifts):
            self.notes.append(
                caution(
                    "other-units",
                    f"{subject} runs from {values.min():.4g} to {values.max():.4g}, and {other} "
                    f"from {usual.min():.4g} to {usual.max():.4g}: {reason}. Check the units; an "
                    "expression can convert them, as in layer('future.tif') / 10.",
                )
            )

    def _nearest(self, places: Array, gaps: Mask) -> Array:
        places = gathered_points(places, self.area.crs)
        if getattr(self.area.crs, "is_geographic", False):
            places = places * [np.cos(np.radians(places[gaps, 1].mean())), 1]
        # A site without a shape has no place, and is nobody's nearest.
        return KDTree(np.nan_to_num(places[~gaps], nan=1e30)).query(places[gaps])[1]
