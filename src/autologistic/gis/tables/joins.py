"""Matching the rows of a table to the sites, by id."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Integers
from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.gis.sites import Area, Sites
from autologistic.gis.tables import features, vectors
from autologistic.gis.tables.table import Table
from autologistic.neighborhood.ids import locate
from autologistic.notes import Note, Notes


def key_columns(area: Sites, table: Table, on: Any, option: str = "on") -> list[Any]:
    """The table's columns that spell a site's id; none if its index does.

    `option` is the name under which the user gives `on`.
    """
    if on is not None:
        return [
            resolve(name, table.frame.columns) for name in ([on] if isinstance(on, str) else on)
        ]
    own = area.frame.index.name
    if own is None:
        raise InputError(
            f"To match {table.name} to the sites, name the sites' id column with id= (--id), "
            f"and the table's with {option}= (--{option})."
        )
    if table.frame.index.name == own:
        return []
    try:
        return [resolve(own, table.frame.columns)]
    except InputError:
        if table.frame.shape[1] == 1:
            return list(table.frame.columns)
        several = ", or several that spell them together" if option == "on" else ""
        raise InputError(
            f"{table.name} has no column '{own}'. Name the one that holds the sites' ids with "
            f"{option}= (--{option}){several}: {listing(table.frame.columns, 20)}."
        ) from None


def match_rows(
    site_ids: pd.Index, table: Table, keys: list[Any], option: str = "on"
) -> tuple[Integers, Notes]:
    """The site of each row, or -1; and notes on the rows that have none."""
    ids, blank = _ids(table.frame, keys)
    sites = np.full(len(ids), -1)
    sites[~blank] = locate(ids[~blank], site_ids)
    if (sites < 0).all():
        raise InputError(
            f"No id of {table.name}, such as {listing(ids[~blank], 3)}, is that of a site, such as "
            f"{listing(site_ids, 3)}. Check id= (--id) and {option}= (--{option})."
        )
    notes = []
    if blank.any():
        notes.append(
            Note(
                "rows-skipped",
                f"Rows of {table.name} without a whole id were skipped ({blank.sum():,}).",
            )
        )
    if len(strangers := ids[~blank & (sites < 0)].unique()):
        notes.append(
            Note(
                "rows-skipped",
                f"Ids in {table.name} that match no site were skipped: {listing(strangers)}.",
            )
        )
    return sites, tuple(notes)


def _ids(frame: pd.DataFrame, keys: list[Any]) -> tuple[pd.Index, Any]:
    if not keys:
        return frame.index, frame.index.isna()
    pieces = [
        frame[key]
        .astype(object)
        .fillna("")
        .map(str)
        .str.strip()
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        for key in keys
    ]
    blank = np.any([piece == "" for piece in pieces], axis=0)
    joined = pieces[0]
    for piece in pieces[1:]:
        # Spreadsheets drop leading zeros, without which state 20 and county 003 are not 20003.
        digits = piece.str.fullmatch(r"\d*").all()
        joined = joined + (piece.str.zfill(int(piece.str.len().max())) if digits else piece)
    return pd.Index(joined), blank


def join(area: Area, source: Any, on: Any, hints: Hints) -> Area:
    table = vectors.open_rows(source, hints)
    keys = key_columns(area, table, on)
    sites, notes = match_rows(area.frame.index, table, keys)
    found = features.prepare(table, hints, keys=keys, locate=False)
    rows = found.frame.drop(columns=keys)[sites >= 0].set_axis(sites[sites >= 0])
    rows, repeats = _one_row_each(rows, area.frame.index, table.name)
    notes = found.notes + notes + repeats
    if len(lacking := area.frame.index.delete(rows.index)):
        notes += (
            Note(
                "sites-not-listed",
                f"Sites that {table.name} does not list got no values: {listing(lacking)}.",
            ),
        )
    if taken := [column for column in rows.columns if column in area.frame.columns]:
        rows = rows.rename(columns={column: f"{column}_joined" for column in taken})
        notes += (
            Note(
                "column-renamed",
                f"The sites already have {listing(taken)}; those of {table.name} end in '_joined'.",
            ),
        )
    rows = rows.reindex(range(area.n_sites)).set_axis(area.frame.index)
    frame = area.frame.copy()
    for column, values in rows.items():
        frame[column] = values
    return replace(area, frame=frame)._noting(*notes, sources=table.sources)


def _one_row_each(rows: pd.DataFrame, ids: pd.Index, name: str) -> tuple[pd.DataFrame, Notes]:
    if rows.index.is_unique:
        return rows, ()
    repeated = ids[rows.index[rows.index.duplicated()].unique()]
    rows = rows[~rows.astype(str).reset_index(allow_duplicates=True).duplicated().to_numpy()]
    if len(differing := ids[rows.index[rows.index.duplicated()].unique()]):
        raise InputError(
            f"{name} has differing rows for the ids {listing(differing)}. Keep one row for each "
            "site. If it is a list of records, give it as presence= (--presence)."
        )
    return rows, (
        Note(
            "rows-repeated",
            f"Rows that {name} repeats exactly were used once: {listing(repeated)}.",
        ),
    )
