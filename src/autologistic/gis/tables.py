"""CSV, TSV and xlsx files as tables of raw cells, with the header found."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis import archives, limits
from autologistic.gis.hints import Hints
from autologistic.gis.names import choose
from autologistic.neighborhood.limits import check_sites
from autologistic.text import decode

ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_Rows = list[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Table:
    """A file's rows before their values are cleaned. A vector layer's is a GeoDataFrame."""

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    # Whether the format knows numbers from text, and the decimal mark that goes with it.
    typed: bool = True
    usual_mark: str | None = "."
    # The format's own numbering of its features.
    key: pd.Index | None = None


def read_table(path: Path, sheet: str | None, hints: Hints) -> Table:
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path.name} is in a format that is not read. Save it as xlsx or CSV.")
    limits.check_bytes(path.stat().st_size, limits.MAX_TABLE_BYTES, path.name)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        frame, notes = _frame(_sheet_rows(path, sheet), path.name)
        return Table(frame, path.name, notes, (path,))
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook or an archive, not text. Correct its ending.")
    text, encoding_notes = decode(data, path.name, hints.encoding)
    check_sites(text.count("\n") - 1, path.name, "Use fewer, larger sites.")
    rows, delimiter = _text_rows(text.rstrip("\x1a"), path.name)
    frame, notes = _frame(rows, path.name)
    mark = None if delimiter == ";" else "."
    return Table(frame, path.name, encoding_notes + notes, (path,), typed=False, usual_mark=mark)


def _split(text: str, delimiter: str, *, strict: bool = False) -> Any:
    # A polygon's WKT easily passes the default limit on a cell.
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    lines = io.StringIO(text, newline=None)
    source = (line.strip() for line in lines) if delimiter == " " else lines
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(text: str) -> str:
    def consistency(delimiter: str) -> float:
        rows = [row for row in islice(_split(text, delimiter), 200) if any(row)]
        width, count = Counter(map(len, rows) or [0]).most_common(1)[0] if rows else (0, 0)
        return count / len(rows) if width > 1 else 0

    # Decimal commas also split every row alike, so the rarer marks win unless clearly worse.
    scores = {delimiter: consistency(delimiter) for delimiter in _DELIMITERS[:-1]}
    best = max(scores.values())
    if best == 0:
        return " " if consistency(" ") == 1 else ","
    return next(delimiter for delimiter, score in scores.items() if score >= 0.8 * best)


def _text_rows(text: str, name: str) -> tuple[_Rows, str]:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:2_000_000])
    reader, rows = _split(text, delimiter), []
    try:
        for row in reader:
            rows.append((reader.line_num, row))
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {name} cannot be read: {error}.") from None
    if len(rows) < reader.line_num:
        _require_closed_quotes(text, delimiter, name)
    return rows, delimiter


def _require_closed_quotes(text: str, delimiter: str, name: str) -> None:
    """A quotation mark that is never closed would swallow the rows below it."""
    reader, line = _split(text, delimiter, strict=True), 0
    try:
        for _ in reader:
            line = reader.line_num
    except csv.Error:
        raise InputError(
            f"Line {line + 1} of {name} has a quotation mark that is not closed properly."
        ) from None


def _sheet_rows(path: Path, sheet: str | None) -> _Rows:
    import openpyxl

    archives.members(path)

    def load(*, values: bool) -> dict[str, list[list[Any]]]:
        book = openpyxl.load_workbook(
            io.BytesIO(path.read_bytes()), read_only=True, data_only=values
        )
        for page in book.worksheets:
            page.reset_dimensions()
        return {
            p.title: [list(row) for row in p.iter_rows(values_only=True)] for p in book.worksheets
        }

    try:
        pages = load(values=True)
    except Exception as error:  # openpyxl raises whatever its parsers happen to.
        raise InputError(f"{path.name} is not a workbook that can be read: {error}") from error
    filled = [title for title, rows in pages.items() if any(map(_filled, rows))]
    title = choose(sheet, filled, "sheet", path.name, "Choose one with layer= (--layer).")
    if any(None in row for row in pages[title]):
        _require_results(pages[title], load(values=False)[title], path.name)
    return list(enumerate(pages[title], 1))


def _require_results(results: list[list[Any]], formulas: list[list[Any]], name: str) -> None:
    """A formula that was never calculated looks like an empty cell: not surveyed."""
    calculated, blank = set(), {}
    for line, (row, written) in enumerate(zip(results, formulas, strict=False), 1):
        for column, (result, formula) in enumerate(zip(row, written, strict=False)):
            if result is None and formula is not None:
                blank[column] = line
            elif result != formula:
                calculated.add(column)
    if blank and not calculated:
        raise InputError(
            f"Row {min(blank.values())} of {name} has formulas without results. Open the "
            "workbook in a spreadsheet program, and save it again."
        )


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _filled(row: list[Any]) -> int:
    return sum(not _blank(cell) for cell in row)


def _header_at(rows: _Rows) -> int:
    """The first row about as full as the fullest: titles above it have a cell or two."""
    counts = [_filled(row) for _, row in rows[:200]]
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
    return all(_blank(c) or (isinstance(c, str) and re.search(r"[^\W\d]", c)) for c in row)


def _frame(rows: _Rows, name: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    rows = [(line, row) for line, row in rows if not all(map(_blank, row))]
    if len(rows) < 2:
        raise InputError(f"{name} needs a row of column names and rows of data below it.")
    at, notes = _header_at(rows), []
    (line, header), body = rows[at], rows[at + 1 :]
    if all(re.fullmatch(r"[-+\d.,eE ]*", str(cell or "")) for cell in header):
        raise InputError(f"Line {line} of {name} holds numbers where the column names belong.")
    if at:
        notes.append(f"The column names of {name} are on line {line}; the text above was skipped.")
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        notes.append(f"Line {body[-1][0]} of {name} is a remark, and was skipped.")
        body.pop()
    body = [(number, row) for number, row in body if row != header]
    frame = pd.DataFrame([row for _, row in body], dtype=object)
    frame.index = pd.Index([number for number, _ in body])
    return _named(frame, header, name), tuple(notes)


def _is_footer(row: list[Any], first: list[Any]) -> bool:
    return _filled(row) == 1 < _filled(first) - 1 and " " in str(row[0] or "").strip()


def _named(cells: pd.DataFrame, header: list[Any], name: str) -> pd.DataFrame:
    names = ["" if _blank(cell) else " ".join(str(cell).split()) for cell in header]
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
        elif len(used := values.index[~(values.isna() | values.map(_blank))]):
            if at > last:
                raise InputError(
                    f"The lines {listing(used, 3)} of {name} have more values than there are "
                    "column names. Name the column, or quote values that hold the separator."
                )
            columns[f"column_{at + 1}"] = values
    return pd.DataFrame(columns).reset_index(drop=True)


def _has_row_names(cells: pd.DataFrame) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    return cells[0].tolist() == [str(n + 1) for n in range(len(cells))] and bool(
        (cells.iloc[:, -1].fillna("") != "").all()
    )
