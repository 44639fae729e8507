"""From a long table, a column for each time, a stack of rasters or dated records, to a `Series`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Integers
from autologistic.dynamic.data import formulas as parts
from autologistic.dynamic.data.covariates import Rows, cell_covariates, rows_by_time
from autologistic.dynamic.data.series import Series, with_lag_columns
from autologistic.dynamic.data.sites import Surveyed, has_column, is_raster_stack
from autologistic.dynamic.data.timeline import Timeline, time_values, timeline_of
from autologistic.errors import InputError, listing
from autologistic.formula.design import (
    build_design,
    clean_covariates,
    formula_columns,
    response_columns,
)
from autologistic.formula.syntax import split_formula
from autologistic.gis import StudyArea
from autologistic.gis.covariates import named_layers
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.gis.presence.choices import Choices
from autologistic.gis.presence.visits.histories import lengthened
from autologistic.gis.presence.visits.rows import VisitRows, read_visits
from autologistic.gis.presence.vocabulary import ROUNDS, columns_named, holds_values, texts
from autologistic.gis.tables.table import Table
from autologistic.inputs import hidden
from autologistic.inputs.record import complete_rows
from autologistic.inputs.shorthand import with_position, without_dots
from autologistic.inputs.visits import FOUND, Visits
from autologistic.model.detection import Detection
from autologistic.notes import Note, Notes, caution

# What the numbers of a history's columns may have been read as, the likeliest time first.
_NUMBERINGS = ("year", "season", "date", "visit")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Dynamic.from_formula` that say what to read. `steps` are by part."""

    formula: str
    time: str
    steps: Mapping[str, str]
    detection: str | None = None
    visits: Any = None
    covariates: Any = None
    site: str | None = None
    step: float | None = None
    trusted: bool = True
    hints: Hints = field(default_factory=Hints)
    choices: Choices = field(default_factory=Choices)


def read_series(sites: Surveyed, asked: Request) -> Series:
    parts.refuse_lags("main formula", asked.formula)
    parts.refuse_lags("formula of detection", asked.detection or "")
    area, rows = _visits(sites, asked)
    timeline, rows, cells, notes = _placed_in_time(rows, asked)
    formulas = {parts.FIRST: asked.formula}
    formulas |= {part: parts.whole_formula(part, text) for part, text in asked.steps.items()}
    leave = [asked.time, *response_columns(f"{split_formula(asked.formula)[0]} ~ 1")]
    formulas = {part: without_dots(text, area, leave) for part, text in formulas.items()}
    known = [*area.frame.columns, *rows.table.frame.columns]
    names = [name for text in formulas.values() for name in formula_columns(text, known)[1]]
    names = [name for name in dict.fromkeys(names) if not parts.lag_columns([name])]
    of_visits = [] if asked.detection is None else _detection_columns(asked.detection, known)
    area = with_position(area, [n for n in (*names, *of_visits) if n not in rows.table.frame])
    tables = []
    if asked.covariates is not None:
        by_time, area = rows_by_time(asked.covariates, area, timeline, asked.site, asked.hints)
        tables.append(by_time)
    own = [resolve(n, rows.table.frame.columns) for n in names if has_column(rows.table.frame, n)]
    cleaned, told = rows.cleaned(list(dict.fromkeys(own)))
    tables.append(Rows(cleaned, cells, rows.table.name))
    borrowed = [name for name in of_visits if not has_column(rows.table.frame, name)]
    covariates, filled = cell_covariates(dict.fromkeys(names + borrowed), area, timeline, tables)
    frame = rows.table.frame.assign(**{n: covariates[n].array[cells] for n in borrowed})
    rows = replace(rows, table=replace(rows.table, frame=frame))
    covariates, repaired = _cleaned(covariates[names], formulas)
    # A site lacks a covariate at every time or at none, since gaps in time were filled.
    kept, left_out = complete_rows(covariates.iloc[:: timeline.count])
    looked = kept[rows.site] & ~np.isnan(rows.found)
    rows, time = rows.take(looked), cells[looked] % timeline.count
    cells = (kept.cumsum() - 1)[rows.site] * timeline.count + time
    shape = int(kept.sum()), timeline.count
    visits = None
    if asked.detection is None:
        maps, more = _as_seen(rows, cells, shape, asked)
    else:
        visits, more = _with_detection(rows, cells, shape, area, asked)
        maps = visits.detection.recorded.reshape(shape)
    return Series.of(
        (area, kept),
        formula_columns(f"{split_formula(asked.formula)[0]} ~ 1", ())[0],
        timeline,
        maps,
        covariates[np.repeat(kept, timeline.count)],
        formulas,
        lambda _, formula, frame: build_design(formula, frame, trusted=asked.trusted),
        visits,
        (*rows.notes, *notes, *told, *filled, *repaired, *left_out, *more),
    )


def _detection_columns(formula: str, known: list[Any]) -> list[str]:
    return list(formula_columns(f"{FOUND} ~ {split_formula(formula)[1]}", known)[1])


def _visits(sites: Surveyed, asked: Request) -> tuple[StudyArea, VisitRows]:
    """The area with the files' notes, and a row for each visit, from whichever layout."""
    area, source, site, choices = sites.area, asked.visits, asked.site, asked.choices
    left = f"{split_formula(asked.formula)[0]} ~ 1"
    response, counted = formula_columns(left, ())[0], response_columns(left)[0]
    if sites.table is not None:
        source, site, choices = sites.table, sites.site, replace(choices, where=None)
    elif source is None or is_raster_stack(source):
        area, source, site = _by_columns(area, counted, asked)
    texts_of_formulas = " ".join([asked.formula, *asked.steps.values(), asked.detection or ""])
    # The formulas cannot be parsed before the table's columns are known, so any word may be one.
    words = [a or b for a, b in re.findall(r"`([^`]*)`|([\w.]+)", texts_of_formulas)]
    choices = replace(choices, on=site, covariates=[word for word in words if word != counted])
    rows = read_visits(area, source, counted, asked.hints, choices, asked.time)
    rows = rows if response == counted else hidden._passing(rows, left)
    return area._noting(sources=rows.sources), rows


def _by_columns(area: StudyArea, response: str, asked: Request) -> tuple[StudyArea, Any, str]:
    """A long table of the sites' own columns for each time, or of a raster for each."""
    frame = area.frame
    if asked.visits is not None:
        stack = asked.visits
        if isinstance(stack, dict):
            stack = {f"{response}_{time}": raster for time, raster in stack.items()}
        names = list(named_layers(stack, asked.hints))
        hints = {"crs": asked.hints.crs, "nodata": asked.hints.nodata}
        wider = area.with_covariates(stack, categorical=names, **hints)
        area = area._noting(*wider.notes, sources=wider.sources)
        frame = wider.frame[names].astype(object)
    if has_column(frame, asked.time):
        raise InputError(
            f"The study area has a column '{asked.time}', so each of its sites has one time. Give "
            "the table itself as the data, with a row for each site and time; or give it as "
            "visits= (--visits)."
        )
    key = str(area.frame.index.name or "cell")
    table = Table(frame.reset_index(drop=True).assign(**{key: area.frame.index}), "The study area")
    long, column = lengthened(table, response)
    if column is None:
        raise InputError(
            f"The data have no column '{asked.time}', and no column of '{response}' for each time, "
            f"such as {response}_2019 and {response}_2020. Their columns are "
            f"{listing(frame.columns, 12)}. Correct time= (--time), or give a table with a row for "
            "each site and time as visits= (--visits)."
        )
    numbering = next(name for name in _NUMBERINGS if name in long.frame and name not in frame)
    renamed = long.frame.drop(columns=[response] * (column != response), errors="ignore")
    renamed = renamed.rename(columns={numbering: asked.time, column: response})
    if area.frame.index.name is None:
        area = replace(area, frame=area.frame.rename_axis(key))
    return area._noting(*long.notes), renamed.reset_index(drop=True), key


def _placed_in_time(rows: VisitRows, asked: Request) -> tuple[Timeline, VisitRows, Integers, Notes]:
    """The times, the rows that lie at one, and their cells."""
    assert rows.season is not None
    values, unit = time_values(rows.season, asked.time)
    looked = ~np.isnan(rows.found)
    timeline, notes = timeline_of(values[looked & ~np.isnan(values)], asked.time, unit, asked.step)
    time = timeline.positions(values)
    if lost := int((looked & (time < 0)).sum()):
        text = f"{lost:,} rows of {rows.table.name} have no '{asked.time}', and were skipped."
        notes += (caution("rows-skipped", text),)
    rows = rows.take(time >= 0)
    return timeline, rows, rows.site * timeline.count + time[time >= 0], notes


def _cleaned(covariates: pd.DataFrame, formulas: Mapping[str, str]) -> tuple[pd.DataFrame, Notes]:
    notes: Notes = ()
    for formula in formulas.values():
        own, told = clean_covariates(formula, with_lag_columns(formula, covariates))
        covariates = covariates.assign(**{n: own[n].array for n in own if n in covariates})
        notes += told
    return covariates, notes


def _as_seen(
    rows: VisitRows, cells: Integers, shape: tuple[int, int], asked: Request
) -> tuple[Floats, Notes]:
    """Without detection, a site is present at a time if any of its rows says so."""
    looks = np.bincount(cells, minlength=shape[0] * shape[1])
    finds = np.bincount(cells, rows.found, minlength=len(looks))
    maps, notes = np.where(looks > 0, finds > 0, np.nan), []
    if asked.choices.unlisted == "absent":
        text = (
            f"The {np.sum(looks == 0):,} pairs of site and time without a row were taken as "
            "absences. Where nobody looked, that is a guess."
        )
        maps, notes = np.nan_to_num(maps), [Note("unlisted-absent", text)]
    response = split_formula(asked.formula)[0]
    if mixed := int(np.sum((finds > 0) & (finds < looks))):
        text = (
            f"In {mixed:,} pairs of site and time, some rows of {rows.table.name} say present and "
            "others absent. Each was taken as present. If the species can be missed, add "
            f"detection='~ 1' (--detection '~ 1').{_other_split(rows, cells, response)}"
        )
        notes.append(caution("finds-and-misses", text))
    return maps.reshape(shape), tuple(notes)


def _other_split(rows: VisitRows, cells: Integers, response: str) -> str:
    """Advice, if one column gives every cell the same few rows, as separate plots would."""
    frame, most = rows.table.frame, np.bincount(cells).max()
    for column, values in frame.items():
        if holds_values(values) and column not in (response, *columns_named(frame, ROUNDS)):
            words = texts(values)
            if words.nunique() == most and pd.MultiIndex.from_arrays([cells, words]).is_unique:
                return (
                    f" If '{column}' tells separate places apart, choose one with where= "
                    f"(--where {column}={words.iloc[0]})."
                )
    return ""


def _with_detection(
    rows: VisitRows, cells: Integers, shape: tuple[int, int], area: StudyArea, asked: Request
) -> tuple[Visits, Notes]:
    assert asked.detection is not None
    if asked.choices.unlisted == "absent":
        raise InputError(
            "With unlisted='absent' nothing shows where people looked in vain, which detection= "
            "needs. Give the visits that found nothing too, or leave detection= (--detection) out."
        )
    formula = f"{FOUND} ~ {split_formula(asked.detection)[1]}"
    covariates, notes = hidden._covariates(formula, rows, rows.site, area)
    if (lacking := covariates.isna().any(axis=1).to_numpy()).any():
        notes += (hidden._left_out(covariates, lacking, "visits"),)
    covariates, cells, found = covariates[~lacking], cells[~lacking], rows.found[~lacking]
    try:
        design = build_design(formula, covariates, trusted=asked.trusted)
    except InputError as error:
        raise hidden._of_visits(error) from None
    ones = np.ones(len(cells))
    blank = Detection(shape[0] * shape[1], cells, ones, found, design.matrix, 0 * ones, ())
    return Visits(formula, blank).described(covariates, design), (*notes, *design.notes)
