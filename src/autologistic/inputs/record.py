"""From what the user hands over to the sites, responses and covariates of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.design import (
    Design,
    build_design,
    clean_covariates,
    compared,
    formula_columns,
    response_columns,
)
from autologistic.formula.syntax import parse_formula
from autologistic.formula.tokens import quote_column
from autologistic.gis import StudyArea
from autologistic.gis.states import parse_presence
from autologistic.inputs.penalised import shrinkable_terms
from autologistic.inputs.replicates import replicate_area
from autologistic.inputs.shorthand import with_position, without_dots
from autologistic.inputs.visits import Visits, parse_counts
from autologistic.model.shrinkage import Shrinkage
from autologistic.neighborhood.ids import are_row_numbers, locate
from autologistic.notes import Note, Notes


@dataclass(frozen=True, eq=False)
class Inputs:
    """`kept` marks the sites of `input_area` that are in `area`; the arrays are over those.

    With `visits`, `y` says where the species was recorded.
    """

    input_area: StudyArea
    area: StudyArea
    kept: Mask
    response: str
    y: Floats
    matrix: Floats
    offset: Floats
    names: tuple[str, ...]
    design: Design | None = None
    notes: Notes = ()
    visits: Visits | None = None

    def spread(self, values: Floats) -> Floats:
        """Values of the model's sites over all those given, with NaN for the ones left out."""
        everywhere = np.full(len(self.kept), np.nan)
        everywhere[self.kept] = values
        return everywhere

    def table(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """The same for several columns, with the sites' ids."""
        return pd.DataFrame(columns, self.area.frame.index).reindex(self.input_area.frame.index)

    @property
    def unsurveyed(self) -> Mask:
        """Over all the sites given: those that are in the model and have no response."""
        return np.isnan(self.spread(self.y)) & self.kept

    @property
    def responses(self) -> Floats:
        """As `with_response` takes them: one for each site, or each row of a table of visits."""
        return self.y if self.visits is None else self.visits.detection.found

    @property
    def shrinkable(self) -> tuple[Shrinkage, ...]:
        own = () if self.design is None else shrinkable_terms(self.design)
        if self.visits is None or self.visits.design is None:
            return own
        others = (term for term in shrinkable_terms(self.visits.design) if not term.is_optional)
        return (*own, *(term.within("detect", len(self.names)) for term in others))

    def with_formulas(self, formula: str, detection: str | None = None) -> "Inputs":
        """The same observations, under formulas that read no other columns."""
        assert self.design is not None
        # A loaded fit may hold Python terms as values only, and they must not be run now.
        design = build_design(formula, self.area.frame, trusted=not self.design.stored)
        notes = (*(note for note in self.notes if note not in self.design.notes), *design.notes)
        visits = self.visits and self.visits.with_formula(detection)
        changed = replace(self, matrix=design.matrix, offset=design.offset, names=design.names)
        return replace(changed, design=design, notes=notes, visits=visits)

    def hiding(self, sites: Mask) -> Floats:
        """The responses, with these sites not surveyed."""
        rows = sites if self.visits is None else sites[self.visits.detection.site]
        return np.where(rows, np.nan, self.responses)

    def with_response(self, y: Any) -> "Inputs":
        ids, visits = self.area.frame.index, self.visits
        is_by_site = visits is None or visits.table_rows is None
        if is_by_site and isinstance(y, pd.Series) and not y.index.equals(ids):
            # A Series that only numbers its rows, on sites with other ids, is an array.
            numbered = are_row_numbers(y.index) and (locate(ids, y.index) < 0).any()
            y = y if numbered else self.area.assign(**{self.response: y}).frame[self.response]
        values = (
            parse_presence(y, self.response) if visits is None else parse_counts(y, self.response)
        )
        if len(values) != len(self.responses):
            raise InputError(
                f"Expected {len(self.responses):,} responses, but got {len(values):,}."
            )
        recorded = values
        if visits is not None:
            visits = visits.finding(values, self.response, ids)
            recorded = visits.detection.recorded
        values = values if is_by_site else recorded
        everywhere = self.spread(values)
        area = self.area.assign(**{self.response: values})
        whole = area if self.kept.all() else self.input_area.assign(**{self.response: everywhere})
        return replace(self, input_area=whole, area=area, y=recorded, visits=visits)


def as_area(
    data: Any, graph: Any, replicate: str | None = None, site: str | None = None
) -> StudyArea:
    if not isinstance(data, StudyArea | pd.DataFrame):
        raise InputError(
            f"The data must be a StudyArea or a (Geo)DataFrame, not {type(data).__name__}. "
            "Open a file with autologistic.read(path)."
        )
    if replicate is not None:
        return replicate_area(data, graph, replicate, site)
    if site is not None:
        raise InputError("site= names the sites within replicate maps; give replicate= too.")
    if isinstance(data, StudyArea):
        return data if graph is None else data.with_graph(graph)
    return StudyArea.from_frame(data, graph)


def formula_inputs(
    formula: str,
    area: StudyArea,
    offset: Any,
    trusted: bool,
    read_response: Callable[[pd.Series, str], Floats] = parse_presence,
) -> Inputs:
    formula = without_dots(formula, area, [offset] if isinstance(offset, str) else [])
    if offset is not None:
        if not isinstance(offset, str):
            name = "offset" + "_" * sum(str(c).startswith("offset") for c in area.frame.columns)
            area, offset = area.assign(**{name: offset}), name
        formula = f"{formula} + offset({quote_column(offset)})"
    response, columns = formula_columns(formula, area.frame.columns)
    area, renamed = with_response_column(with_position(area, columns), formula)
    area, renamed_too = with_columns(area, (response, *columns))
    covariates, cleaned = clean_covariates(formula, area.frame)
    kept, left_out = complete_rows(covariates)
    design = build_design(formula, area.frame[kept], trusted=trusted)
    y = read_response(area.frame[response], response)[kept]
    notes = (*renamed, *renamed_too, *cleaned, *left_out, *design.notes)
    parts = response, y, design.matrix, design.offset, design.names
    return Inputs(area, area if kept.all() else area.subset(kept), kept, *parts, design, notes)


def with_response_column(area: StudyArea, formula: str) -> tuple[StudyArea, Notes]:
    """A left side such as `count > 0` becomes a column of that name, unless there is one."""
    response, read = parse_formula(formula).response, response_columns(formula)
    if response in area.frame.columns or response in read:
        return area, ()
    area, notes = with_columns(area, read)
    return area.assign(**{response: compared(formula, area.frame)}), notes


def with_columns(area: StudyArea, names: Sequence[str]) -> tuple[StudyArea, Notes]:
    """Make each name a real column, where the file has it in other case or cut short."""
    near = {name: area.column(name) for name in names if name not in area.frame.columns}
    notes = tuple(
        Note("column-matched", f"The column '{real}' was used for '{name}'.")
        for name, real in near.items()
    )
    if not near:
        return area, ()
    frame = area.frame.rename(columns={real: name for name, real in near.items()})
    for real in near.values():
        if real in names:
            frame[real] = area.frame[real]
    return replace(area, frame=frame), notes


def complete_rows(covariates: pd.DataFrame) -> tuple[Mask, Notes]:
    missing = covariates.isna()
    kept = ~missing.any(axis=1).to_numpy()
    if kept.all():
        return kept, ()
    lacking = listing(covariates.columns[missing.any(axis=0)])
    if not kept.any():
        raise InputError(f"Every site lacks a value of {lacking}, so none is left to fit.")
    count = int((~kept).sum())
    sites = "1 site is" if count == 1 else f"{count:,} sites are"
    ids = listing(covariates.index[~kept])
    return kept, (
        Note("sites-left-out", f"{sites} left out for a missing value of {lacking}: {ids}."),
    )
