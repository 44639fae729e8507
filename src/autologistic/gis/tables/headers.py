"""Finding the column names and the data among a file's titles, units, remarks and empty rows."""

import re
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis import limits
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes
from autologistic.numerals import MISSING

# Each row's line number, and its cells.
NumberedRows: TypeAlias = list[tuple[int, list[Any]]]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(row: list[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)


def _header_at(rows: NumberedRows) -> int:
    """The first row about as full as the fullest: titles above it have a cell or two."""
    counts = [filled(row) for _, row in rows[:200]]
    usual = sorted(counts)[len(counts) * 3 // 4]
    candidates = [at for at, count in enumerate(counts) if count >= min(usual, max(2, usual - 1))]
    first = candidates[0]
    while (
        first + 2 < len(rows)
        and counts[first] < counts[first + 1]
        and _is_names(rows[first + 1][1])
    ):
        first += 1
    return first


def _is_names(row: list[Any]) -> bool:
    return all(is_blank(c) or (isinstance(c, str) and re.search(r"[^\W\d]", c)) for c in row)


def to_table(rows: NumberedRows, path: Path, assumed: Notes) -> Table:
    """The data, with the numbers of their lines. `assumed` are the notes on reading the rows."""
    name, notes = path.name, list(assumed)
    rows = [(line, row) for line, row in rows if not all(map(is_blank, row))]
    if len(rows) < 2:
        raise InputError(f"{name} needs a row of column names and rows of data below it.")
    at = _header_at(rows)
    (line, header), body = rows[at], rows[at + 1 :]
    if all(re.fullmatch(r"[-+\d.,eE ]*", str(cell or "")) for cell in header):
        raise InputError(f"Line {line} of {name} holds numbers where the column names belong.")
    if at:
        notes.append(
            Note(
                "lines-skipped",
                f"The column names of {name} are on line {line}; the text above was skipped.",
            )
        )
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        notes.append(
            Note(
                "lines-skipped",
                f"Line {body[-1][0]} of {name} is a remark or a total, and was skipped.",
            )
        )
        body.pop()
    if len(body) > 1 and _is_units(body[0][1], body[1][1]):
        notes.append(
            Note("lines-skipped", f"Line {body.pop(0)[0]} of {name} gives units, and was skipped.")
        )
    # Files that were pasted together repeat their header.
    body = [(number, row) for number, row in body if row != header]
    if not body:
        raise InputError(f"{name} has column names, but no data below them.")
    width = max(len(row) for _, row in body)
    limits.check_cells(len(body) * max(width, len(header)), name)
    padded = [row if len(row) == width else row + [None] * (width - len(row)) for _, row in body]
    cells = pd.DataFrame(padded, index=[number for number, _ in body], dtype=object)
    frame = _named(cells, header, name)
    return Table(frame.reset_index(drop=True), name, tuple(notes), (path,), lines=frame.index)


def _is_number(cell: Any) -> bool:
    return bool(re.fullmatch(r"\s*[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\s*", str(cell)))


def _is_units(row: list[Any], below: list[Any]) -> bool:
    """Only dashes; or no number at all, and words above several numbers."""
    if not any(str(cell).strip("-– ") for cell in row if cell is not None):
        return True
    above = [str(cell or "") for cell, other in zip(row, below, strict=False) if _is_number(other)]
    words = sum(cell.strip().casefold() not in MISSING for cell in above)
    return words >= 2 and not any(map(_is_number, row))


def _is_footer(row: list[Any], first: list[Any]) -> bool:
    opening = str(next(cell for cell in row if not is_blank(cell))).strip()
    if re.fullmatch("(grand )?(total|sum|mean|average):?", opening, re.I):
        return filled(row) < filled(first)
    is_remark = " " in opening or bool(re.fullmatch("[`~=*_-]{3,}", opening))
    return filled(row) == 1 < filled(first) - 1 and is_remark


def _named(cells: pd.DataFrame, header: list[Any], name: str) -> pd.DataFrame:
    names = ["" if is_blank(cell) else " ".join(str(cell).split()) for cell in header]
    if cells.shape[1] == len(names) + 1 and _has_row_names(cells):
        names.insert(0, "")
    last = max(at for at, text in enumerate(names) if text)
    cells = cells.reindex(columns=range(max(cells.shape[1], len(names))))
    columns = {}
    for at, values in cells.items():
        if at <= last and names[at]:
            if names[at] in columns:
                raise InputError(f"{name} has two columns named '{names[at]}'. Rename one.")
            columns[names[at]] = values
        elif len(used := values.index[~(values.isna() | values.map(is_blank))]):
            if at > last:
                raise InputError(
                    f"The lines {listing(used, 3)} of {name} have more values than there are "
                    "column names. Name the column, or quote values that hold the separator."
                )
            columns[f"column_{at + 1}"] = values
    return pd.DataFrame(columns)


def _has_row_names(cells: pd.DataFrame) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    return cells[0].tolist() == [str(n + 1) for n in range(len(cells))] and bool(
        (cells.iloc[:, -1].fillna("") != "").all()
    )
