"""The inputs of a model with imperfect detection, from each of the three kinds of data."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.design import (
    build_design,
    clean_covariates,
    compared,
    formula_columns,
    response_columns,
)
from autologistic.formula.syntax import split_formula
from autologistic.gis import StudyArea
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.visits.covariates import dates_as_numbers, with_one_spelling
from autologistic.gis.presence.visits.rows import VisitRows, read_visits
from autologistic.gis.presence.visits.species_table import species_table
from autologistic.gis.rasters.sources import is_raster
from autologistic.inputs.record import Inputs, as_area, formula_inputs
from autologistic.inputs.replicates import one_map, with_replicates
from autologistic.inputs.shorthand import POSITION, with_position, without_dots
from autologistic.inputs.visits import FOUND, Visits, parse_counts
from autologistic.model.detection import Detection
from autologistic.notes import RECORDS_AS_ABSENCES, Note, Notes, caution


def is_visit_table(visits: Any, data: Any = None) -> bool:
    """Whether `visits` is a table, and not a column of `data`, an array or a raster."""
    if not isinstance(visits, str | PathLike):
        return isinstance(visits, pd.DataFrame)
    if visits in getattr(data.frame if isinstance(data, StudyArea) else data, "columns", ()):
        return False
    return ("." in str(visits) or Path(visits).expanduser().is_dir()) and not is_raster(visits)


def visit_table(
    visits: Any, area: StudyArea
) -> tuple[pd.DataFrame, Notes, tuple[Path, ...]] | None:
    """The rows, notes and files, if `visits` is a table. A batch finds its species in them."""
    if not is_visit_table(visits, area):
        return None
    found = species_table(visits, Hints(), Choices())[0]
    return found.frame, found.notes, found.sources


def counted_inputs(
    formula: str, area: StudyArea, offset: Any, trusted: bool, detection: str, visits: Any
) -> Inputs:
    """The response counts the finds at each site, out of its number of `visits`."""
    own = f"{FOUND} ~ {split_formula(detection)[1]}"
    leave = [*formula_columns(own, area.frame.columns)[1], *[visits] * isinstance(visits, str)]
    formula = without_dots(formula, area, leave)
    area, trials = _with_trials(with_position(area, leave), visits)
    given = formula_inputs(formula, area, offset, trusted, parse_counts)
    sites, found, trials = np.arange(len(given.y)), given.y, trials[given.kept]
    covariates, notes = _covariates(own, None, sites, given.area)
    lacking = covariates.isna().any(axis=1).to_numpy() & (trials > 0)
    made = (trials > 0) & ~np.isnan(found)
    if (lacking & made).any():
        notes += (_left_out(covariates[made], lacking[made], "visited sites"),)
    if (stray := int(((found > 0) & (trials == 0)).sum())) > 0:
        text = (
            f"{stray:,} sites have a record but no visit. They count as present, and say nothing "
            "of detection."
        )
        notes += (caution("records-without-visits", text),)
    trials = np.where(lacking, 0.0, trials)
    blank = _visits(own, covariates, given, sites, trials, found, trusted)
    return _hidden(given, replace(blank, left_out=lacking), notes)


def tabled_inputs(
    formula: str,
    data: Any,
    graph: Any,
    offset: Any,
    *,
    trusted: bool,
    detection: str,
    visits: Any,
    replicate: str | None,
    site: str | None,
    hints: Hints,
    choices: Choices,
) -> Inputs:
    """The response is in a table of `visits`. With `replicate`, each of its values has a map."""
    own = f"{FOUND} ~ {split_formula(detection)[1]}"
    area = as_area(data, graph) if replicate is None else one_map(data, graph, replicate, site)
    # The formula cannot be parsed before the table's columns are known, so every word may be one.
    words = [quoted or bare for quoted, bare in re.findall(r"`([^`]*)`|([\w.]+)", own)]
    left = f"{split_formula(formula)[0]} ~ 1"
    response, counted = formula_columns(left, ())[0], response_columns(left)[0]
    choices = replace(choices, on=site, covariates=words)
    rows = read_visits(area, visits, counted, hints, choices, replicate)
    rows = rows if response == counted else _passing(rows, left)
    if replicate is not None:
        area, rows = with_replicates(data, graph, area, rows, replicate, site)
    leave = formula_columns(own, [*area.frame.columns, *rows.table.frame.columns])[1]
    formula = without_dots(formula, area, [*leave, *as_list(replicate)])
    _require_columns_of_sites(formula, area, rows)
    area = with_position(area, [name for name in leave if name not in rows.table.frame])
    area = area.assign(**{response: np.nan})._noting(sources=rows.sources)
    given = formula_inputs(formula, area, offset, trusted)
    rows = rows.take(given.kept[rows.site])
    sites = (given.kept.cumsum() - 1)[rows.site]
    covariates, notes = _covariates(own, rows, sites, given.area)
    made = ~np.isnan(rows.found)
    if (lacking := covariates.isna().any(axis=1).to_numpy() & made).any():
        notes += (_left_out(covariates[made], lacking[made], "visits"),)
    rows, sites, covariates = rows.take(~lacking), sites[~lacking], covariates[~lacking]
    trials = made[~lacking].astype(float)
    try:
        blank = _visits(own, covariates, given, sites, trials, rows.found, trusted)
    except InputError as error:
        raise _of_visits(error) from None
    used = np.isin(np.arange(rows.n_rows), rows.row)
    return _hidden(given, replace(blank, table_rows=used), rows.notes + notes)


def _passing(rows: VisitRows, formula: str) -> VisitRows:
    """With only those finds that pass the comparison on the formula's left side."""
    names = response_columns(formula)
    columns = [resolve(name, rows.table.frame.columns) for name in names]
    values = rows.cleaned(columns)[0].set_axis(names, axis=1)
    if compared(formula, values.assign(**{names[0]: 0.0})).any():
        raise InputError(
            f"'{split_formula(formula)[0]}' holds for a count of 0, so it cannot say that a visit "
            f"found the species. Write a test such as {names[0]} > 0."
        )
    passes = compared(formula, values).fillna(1.0).to_numpy()
    return replace(rows, found=rows.found * passes)


def _hidden(given: Inputs, visits: Visits, notes: Notes) -> Inputs:
    hidden = replace(
        given, visits=visits, notes=(*given.notes, *notes, *visits.formula_parts()[1].notes)
    )
    return hidden.with_response(visits.detection.found)


def _visits(
    formula: str,
    covariates: pd.DataFrame,
    given: Inputs,
    sites: Integers,
    trials: Floats,
    found: Floats,
    trusted: bool,
) -> Visits:
    if not (trials * ~np.isnan(found)).any():
        raise InputError("There is no visit with a known outcome. Check visits= (--visits).")
    # The formula is worked out on the visits alone: log(effort) has no value where there was none.
    design = build_design(formula, covariates[trials > 0], trusted=trusted)
    blank = Detection(len(given.y), sites, trials, found, np.zeros((len(sites), 0)), 0 * trials, ())
    return Visits(formula, blank).described(covariates, design)


def _left_out(covariates: pd.DataFrame, lacking: Mask, what: str) -> Note:
    names = listing(covariates.columns[covariates[lacking].isna().any(axis=0)])
    text = (
        f"{lacking.sum():,} of the {len(lacking):,} {what} lack a value of {names}, and were left "
        "out, finds and misses alike. To use them, fill in the gaps, or take the covariate out of "
        "detection= (--detection)."
    )
    return caution("visits-left-out", text)


def _of_visits(error: InputError) -> InputError:
    """A formula's errors speak of sites, but the rows of this one are visits."""
    text, undefined = re.subn(
        r"(undefined at .*?) sites \(", r"\1 visits (to the sites ", str(error)
    )
    if undefined:
        text = text.partition(". Correct")[0] + (
            ". Correct the values. A visit with no effort is no visit: leave its outcome empty."
        )
    return InputError(text)


def _require_columns_of_sites(formula: str, area: StudyArea, rows: VisitRows) -> None:
    own = rows.table.frame.columns
    for name in formula_columns(formula, [*area.frame.columns, *own])[1]:
        if name not in POSITION and not _has(area.frame.columns, name) and _has(own, name):
            raise InputError(
                f"'{name}' is a column of the visits ({rows.table.name}), and not of the sites. "
                f"If it affects finding the species, move it to detection='~ {name}' "
                "(--detection). If it affects presence, give the sites a column with one value "
                "each, such as its mean, with join= (--join)."
            )


def _has(columns: pd.Index, name: str) -> bool:
    try:
        resolve(name, columns)
    except InputError:
        return False
    return True


def _with_trials(area: StudyArea, visits: Any) -> tuple[StudyArea, Floats]:
    """Each site's number of visits: one, a column, a raster or an array. A gap is none."""
    if visits is None:
        return area, np.ones(area.n_sites)
    name = "visits"
    if isinstance(visits, str) and (visits in area.frame.columns or "." not in visits):
        values, name = area.frame[area.column(visits)], visits
    elif isinstance(visits, str | PathLike) or is_raster(visits):
        sampled = area.with_covariates({FOUND: visits})
        values = sampled.frame[FOUND]
        area = area._noting(*sampled.notes, sources=sampled.sources)
    else:
        values = area.assign(**{FOUND: visits}).frame[FOUND]
    return area, np.nan_to_num(parse_counts(values, name))


def _covariates(
    formula: str, rows: VisitRows | None, sites: Integers, area: StudyArea
) -> tuple[pd.DataFrame, Notes]:
    """Those of detection: a visit's own, or else its site's."""
    own = [] if rows is None else list(rows.table.frame.columns)
    known = dict.fromkeys([*own, *area.frame.columns])
    real = {name: resolve(name, known) for name in formula_columns(formula, known)[1]}
    wanted = [column for column in own if column in real.values()]
    of_visits, notes = (pd.DataFrame(), ()) if rows is None else rows.cleaned(wanted)
    # Numbers stored as text stay text only where the formula asks for categories, as in C(date).
    trial = clean_covariates(formula, pd.DataFrame({name: ["1"] for name in real}))[0]
    columns = {}
    for name, column in real.items():
        values = of_visits[column] if column in own else area.frame[column].iloc[sites]
        if trial[name].dtype.kind == "f":
            file = rows.table.name if rows is not None and column in own else "the sites"
            values, converted = dates_as_numbers(values, file)
            values, merged = with_one_spelling(values, file)
            notes += converted + merged
        elif values.dtype.kind in "mM":
            values = values.astype("string")
        columns[name] = values.array
    return clean_covariates(formula, pd.DataFrame(columns, area.frame.index[sites]))[0], notes


def records_as_absences(area: StudyArea) -> list[Note]:
    """For a model without detection, where the sites without a record were called absent."""
    text = (
        "The absences here are only sites without a record, so this maps where the species was "
        "recorded, and its range will come out too small. To allow for the sites where it was "
        "missed, add detection='~ 1' (--detection '~ 1')."
    )
    is_so = any(note.code == "records-only" for note in area.notes)
    return [caution(RECORDS_AS_ABSENCES, text)] if is_so else []
