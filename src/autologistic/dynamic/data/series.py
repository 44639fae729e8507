"""The record of a series of maps, with its covariates and formulas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Mask
from autologistic.dynamic.data.formulas import COLONIZATION, FIRST, lag_columns
from autologistic.dynamic.data.timeline import Timeline
from autologistic.errors import InputError, concerning
from autologistic.formula.design import Design, build_design, formula_columns
from autologistic.gis import StudyArea
from autologistic.gis.states import parse_presence
from autologistic.inputs.record import Inputs
from autologistic.inputs.visits import Visits, parse_counts
from autologistic.notes import Notes

#: From the name of a part, its formula and its rows, to its design.
Designer: TypeAlias = Callable[[str, str, pd.DataFrame], Design]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Inputs):
    """Here `y` says where the species was ever found, and `design` is that of the main formula.

    A cell is a site at a time. The sites of the `visits` are cells, numbered site by site.

    Attributes
    ----------
    maps
        What was seen, of shape (sites, times), with NaN where nobody looked.
    covariates
        A row for each cell, under its site's id.
    designs
        By part. With the main formula alone, the times are independent.
    """

    timeline: Timeline
    maps: Floats
    covariates: pd.DataFrame
    designs: Mapping[str, Design]

    @classmethod
    def of(
        cls,
        sites: tuple[StudyArea, Mask],
        response: str,
        timeline: Timeline,
        maps: Floats,
        covariates: pd.DataFrame,
        formulas: Mapping[str, str],
        designer: Designer,
        visits: Visits | None,
        notes: Notes,
    ) -> "Series":
        """`sites` are the study area, and the mask of those that are kept."""
        whole, kept = sites
        designs = {}
        for part, formula in formulas.items():
            rows = rows_of_part(part, formulas, covariates, timeline)
            with concerning("The formula" if part == FIRST else f"The formula of {part}"):
                designs[part] = designer(part, formula, rows)
        told = (note for design in designs.values() for note in design.notes)
        ever = np.where(np.isnan(maps).all(axis=1), np.nan, (maps == 1).any(axis=1))
        return cls(
            *(whole, whole if kept.all() else whole.subset(kept), kept, response, ever),
            *(np.zeros((len(maps), 0)), np.zeros(len(maps)), (), designs[FIRST]),
            tuple(dict.fromkeys([*notes, *told])),
            visits,
            timeline=timeline,
            maps=maps,
            covariates=covariates,
            designs=designs,
        )

    @property
    def are_independent(self) -> bool:
        return COLONIZATION not in self.designs

    @property
    def formulas(self) -> dict[str, str]:
        return {part: design.formula for part, design in self.designs.items()}

    @property
    def responses(self) -> Floats:
        return self.maps.T if self.visits is None else self.visits.detection.found

    def at_time(self, time: int) -> pd.DataFrame:
        """The covariates of the sites at one time."""
        return self.covariates.iloc[time % self.timeline.count :: self.timeline.count]

    def by_time(self, columns: Mapping[str, Array], times: pd.Index) -> pd.DataFrame:
        """Values of shape (sites, times) as a table by time and site, over all the sites given."""
        ids = self.input_area.frame.index
        index = pd.MultiIndex.from_product([times, ids], names=["time", "site"])
        spread = {
            name: np.concatenate([self.spread(each) for each in values.T])
            for name, values in columns.items()
        }
        return pd.DataFrame(spread, index)

    def changed(self, formulas: Mapping[str, str] | None = None, **parts: Any) -> "Series":
        """With other formulas, or other arguments of `of`. The designs are worked out again."""
        # A loaded fit may hold Python terms as values only, and they must not be run now.
        trusted = not any(design.stored for design in self.designs.values())
        stale = {note for design in self.designs.values() for note in design.notes}
        own = {
            "sites": (self.input_area, self.kept),
            "response": self.response,
            "timeline": self.timeline,
            "maps": self.maps,
            "covariates": self.covariates,
            "formulas": formulas or self.formulas,
            "designer": lambda _, formula, rows: build_design(formula, rows, trusted=trusted),
            "visits": self.visits,
            "notes": tuple(note for note in self.notes if note not in stale),
        }
        return self.of(**own | parts)

    def with_response(self, y: Any) -> "Series":
        """Maps of shape (times, sites); with detection, an outcome for each visit."""
        if np.shape(y) != self.responses.shape:
            raise InputError(
                f"Expected responses of shape {self.responses.shape}, but got {np.shape(y)}."
            )
        visits, kept = self.visits, {"designer": lambda part, *_: self.designs[part]}
        if visits is None:
            maps = parse_presence(np.ravel(y), self.response).reshape(np.shape(y))
            return self.changed(maps=np.ascontiguousarray(maps.T), **kept)  # type: ignore[arg-type]
        found = np.minimum(parse_counts(y, self.response), 1)
        visits = replace(visits, detection=replace(visits.detection, found=found))
        maps = visits.detection.recorded.reshape(self.maps.shape)
        return self.changed(maps=maps, visits=visits, **kept)  # type: ignore[arg-type]

    def until(self, count: int) -> "Series":
        """The first so many times."""
        times, visits = self.timeline.count, self.visits
        if visits is not None:
            old, (covariates, _) = visits.detection, visits.formula_parts()
            site, time = np.divmod(old.site, times)
            rows = time < count
            kept = {
                name: getattr(old, name)[rows] for name in ("trials", "found", "design", "offset")
            }
            cells = (site * count + time)[rows]
            detection = replace(old, n_sites=len(self.maps) * count, site=cells, **kept)
            visits = replace(visits, detection=detection, covariates=covariates[rows])
            visits = visits.with_formula(None)
        return self.changed(
            timeline=replace(self.timeline, count=count),
            maps=self.maps[:, :count].copy(),
            covariates=self.covariates[np.tile(np.arange(times) < count, len(self.maps))],
            visits=visits,
        )


def times_of(part: str, are_independent: bool) -> slice:
    """The times that a formula governs."""
    return slice(1, None) if part != FIRST else slice(0, None if are_independent else 1)


def rows_of_part(
    part: str, formulas: Mapping[str, str], covariates: pd.DataFrame, timeline: Timeline
) -> pd.DataFrame:
    """The cells that a formula is worked out on."""
    cells = np.arange(len(covariates)).reshape(-1, timeline.count)
    own = cells[:, times_of(part, COLONIZATION not in formulas)].ravel()
    return with_lag_columns(formulas[part], covariates.iloc[own])


def with_lag_columns(formula: str, rows: pd.DataFrame) -> pd.DataFrame:
    names = lag_columns(formula_columns(formula, rows.columns)[1])
    return rows.assign(**dict.fromkeys(names, 1.0))
