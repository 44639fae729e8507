"""The covariates of each site at each time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Integers
from autologistic.dynamic.data.sites import has_column
from autologistic.dynamic.data.timeline import Timeline, time_values
from autologistic.errors import InputError, listing, unknown
from autologistic.formula.covariates import clean_covariate
from autologistic.gis import StudyArea
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence.vocabulary import texts
from autologistic.gis.tables import joins, values, vectors
from autologistic.notes import Note, Notes, caution


@dataclass(frozen=True)
class Rows:
    """A table whose rows lie in these `cells`, which are numbered site by site."""

    frame: pd.DataFrame
    cells: Integers
    name: str


def rows_by_time(
    source: Any, area: StudyArea, timeline: Timeline, site: str | None, hints: Hints
) -> tuple[Rows, StudyArea]:
    """A table with a row for each time, or each site and time; and the area with its notes."""
    table = vectors.open_rows(source, hints)
    frame = pd.DataFrame(table.frame).reset_index(drop=table.frame.index.names == [None])
    column = resolve(timeline.name, frame.columns, f"column of times in {table.name} called")
    time = timeline.positions(time_values(texts(frame[column]).to_numpy(), timeline.name)[0])
    key = next((n for n in (site, area.frame.index.name) if n and has_column(frame, str(n))), None)
    keys = [] if key is None else [resolve(str(key), frame.columns)]
    table = replace(table, frame=frame)
    cleaned, notes = values.clean(table, hints, keep=keys)
    if keys:
        sites, matched = joins.match_rows(area.frame.index, table, keys, "site")
        used = (sites >= 0) & (time >= 0)
        found = Rows(cleaned[used], (sites * timeline.count + time)[used], table.name)
        return found, area._noting(*table.notes, *notes, *matched, sources=table.sources)
    if pd.Series(time[time >= 0]).duplicated().any():
        raise InputError(
            f"{table.name} has several rows for one '{timeline.name}', and no column of sites. "
            f"Name that with site= (--site), from {listing(frame.columns, 20)}."
        )
    rows = np.tile(np.flatnonzero(time >= 0), area.n_sites)
    cells = np.repeat(np.arange(area.n_sites), (time >= 0).sum()) * timeline.count + time[rows]
    found = Rows(cleaned.iloc[rows], cells, table.name)
    return found, area._noting(*table.notes, *notes, sources=table.sources)


def cell_covariates(
    names: Iterable[str], area: StudyArea, timeline: Timeline, tables: list[Rows]
) -> tuple[pd.DataFrame, Notes]:
    """A row for each cell. A name is looked for among the times, the `tables` and the sites.

    The sites may have a column for each time, such as temp_2019 and temp_2020.
    """
    sites = np.repeat(np.arange(area.n_sites), timeline.count)
    columns, notes = dict[str, Any](), list[Note]()
    for name in names:
        rows = next((each for each in tables if has_column(each.frame, name)), None)
        by_time = _columns_by_time(area.frame, name, timeline)
        if name.casefold() == timeline.name.casefold():
            own = timeline.values if timeline.unit == "day" else timeline.labels.to_numpy()
            columns[name] = np.tile(own, area.n_sites)
        elif by_time and name not in area.frame.columns:
            cells = np.add.outer(list(by_time), np.arange(area.n_sites) * timeline.count).ravel()
            stacked = pd.concat([area.frame[each] for each in by_time.values()]).to_frame(name)
            columns[name] = _of_cells(
                name, Rows(stacked, cells, "the sites"), area, timeline, notes
            )
        elif rows is not None and not _is_the_sites_own(name, rows, area, timeline):
            columns[name] = _of_cells(name, rows, area, timeline, notes)
        elif has_column(area.frame, name):
            columns[name] = area.frame[area.column(name)].iloc[sites].array
        else:
            known = [*area.frame.columns, *(c for each in tables for c in each.frame.columns)]
            raise unknown("column", name, dict.fromkeys([timeline.name, *known]))
    return pd.DataFrame(columns, area.frame.index[sites]), tuple(notes)


def _is_the_sites_own(name: str, rows: Rows, area: StudyArea, timeline: Timeline) -> bool:
    """Whether the sites have the column, and the table only repeats one value for each."""
    if not has_column(area.frame, name):
        return False
    words = texts(rows.frame[resolve(name, rows.frame.columns)])
    known = (words != "").to_numpy()
    return not (words[known].groupby(rows.cells[known] // timeline.count).nunique() > 1).any()


def _columns_by_time(frame: pd.DataFrame, name: str, timeline: Timeline) -> dict[int, Any]:
    found = {}
    for column in frame.columns:
        parts = re.fullmatch(r"(.*?)[._ -]*(\d+)", str(column))
        if parts and plain(parts[1]) == plain(name):
            found[int(timeline.positions(np.array([float(parts[2])]))[0])] = column
    found.pop(-1, None)
    return found if len(found) > 1 else {}


def _of_cells(name: str, rows: Rows, area: StudyArea, timeline: Timeline, notes: list[Note]) -> Any:
    given = rows.frame[resolve(name, rows.frame.columns)].reset_index(drop=True)
    cleaned = clean_covariate(given)[0]
    is_number, known = cleaned.dtype.kind == "f", cleaned.notna().to_numpy()
    codes, levels = (cleaned.to_numpy(), None) if is_number else pd.factorize(cleaned)
    grid = np.full((area.n_sites, timeline.count), np.nan)
    grid.flat[rows.cells[known]] = codes[known]
    if (differ := grid.flat[rows.cells[known]] != codes[known]).any():
        site, time = divmod(int(rows.cells[known][differ][0]), timeline.count)
        raise InputError(
            f"'{name}' of {rows.name} has several values for one site and time, as for "
            f"'{area.frame.index[site]}' at {timeline.texts[time]}. If it affects finding the "
            f"species, move it to detection='~ {name}' (--detection). If it affects presence, give "
            "it one value for each site and time, such as its mean."
        )
    grid = _filled(name, pd.DataFrame(grid), is_number, notes).ravel()
    if levels is None:
        return grid
    return pd.Series(levels).reindex(np.nan_to_num(grid, nan=-1).astype(int)).array


def _filled(name: str, grid: pd.DataFrame, is_number: bool, notes: list[Note]) -> Any:
    """Hidden maps need covariates too. A site that never has a value keeps its gaps."""
    if not grid.isna().any(axis=None):
        return grid.to_numpy()
    if not (grid.min(axis=1) < grid.max(axis=1)).any():
        return np.repeat(grid.min(axis=1).to_numpy()[:, None], grid.shape[1], axis=1)
    if not (grid.min() < grid.max()).any():
        grid = grid.fillna(grid.min())
    gaps = grid.isna().to_numpy() & grid.notna().any(axis=1).to_numpy()[:, None]
    # The first time has no step before it, so a covariate of the steps may lack it.
    if count := int(gaps[:, 1:].sum()):
        how = "interpolated between the site's own values" if is_number else "the site's last class"
        text = (
            f"'{name}' changes with time, and has no value in {count:,} of the {gaps.size:,} "
            f"pairs of site and time. There it is {how}. To give the true values, use a table "
            "with a row for each site and time as covariates= (--time-covariates)."
        )
        notes.append(caution("covariates-filled", text))
    if is_number:
        grid = _interpolated(grid)
    return grid.ffill(axis=1).bfill(axis=1).to_numpy()


def _interpolated(grid: pd.DataFrame) -> pd.DataFrame:
    """Along each row, between its values. pandas would take the rows one by one."""
    times = (0 * grid).add(np.arange(grid.shape[1]), axis=1)
    before, after = times.ffill(axis=1), times.bfill(axis=1)
    share = (-before).add(np.arange(grid.shape[1]), axis=1) / (after - before)
    return grid.fillna(grid.ffill(axis=1) * (1 - share) + grid.bfill(axis=1) * share)
