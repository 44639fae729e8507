"""CSV, TSV and xlsx files as tables of raw cells, with the header found."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from autologistic.errors import InputError
from autologistic.gis import limits
from autologistic.gis.hints import Hints
from autologistic.gis.tables import headers, workbooks
from autologistic.gis.tables.downloads.layouts import large_download
from autologistic.gis.tables.table import Table
from autologistic.progress import Progress
from autologistic.text import decode

TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xyz", ".xlsx", ".xlsm", ".xls", ".ods")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_WRAPPED = re.compile(r'^"((?:[^"]|"")*)"$')


def read_table(path: Path, sheet: str | None, hints: Hints) -> Table:
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path.name} is in a format that is not read. Save it as xlsx or CSV.")
    if (download := large_download(path, hints)) is not None:
        return download
    limits.check_bytes(path.stat().st_size, limits.MAX_TABLE_BYTES, path.name)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        rows, chosen = workbooks.sheet_rows(path, sheet)
        return headers.to_table(rows, path, chosen)
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook or an archive, not text. Correct its ending.")
    text, encoding_notes = decode(data, path.name, hints.encoding)
    rows, delimiter = _text_rows(text.rstrip("\x1a"), path.name)
    table = headers.to_table(rows, path, encoding_notes)
    return replace(table, typed=False, usual_mark=None if delimiter == ";" else ".")


def _split(text: str, delimiter: str, *, strict: bool = False) -> Any:
    # A polygon's WKT easily passes the default limit on a cell.
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    lines = io.StringIO(text, newline=None)
    source = (line.strip() for line in lines) if delimiter == " " else lines
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _unquoted(text: str) -> Iterator[list[str]]:
    """Each line as a row of tab-separated cells, in which a quotation mark is only a letter."""
    for line in io.StringIO(text, newline=None):
        cells = line.rstrip("\n").split("\t")
        yield [_WRAPPED.sub(r"\1", cell) for cell in cells] if '"' in line else cells


def _usual_width(widths: Iterable[int]) -> tuple[int, int]:
    """The commonest number of cells in a row, and how many rows have it."""
    return (Counter(widths).most_common(1) or [(0, 0)])[0]


def _delimiter(text: str) -> str:
    def consistency(split: Iterable[list[str]]) -> float:
        rows = [row for row in islice(split, 200) if any(row)]
        width, count = _usual_width(map(len, rows))
        return count / len(rows) if width > 1 else 0

    # Decimal commas also split every row alike, so the rarer marks win unless clearly worse.
    scores = {delimiter: consistency(_split(text, delimiter)) for delimiter in _DELIMITERS[:-1]}
    scores["\t"] = max(scores["\t"], consistency(_unquoted(text)))
    best = max(scores.values())
    if best == 0:
        return " " if consistency(_split(text, " ")) == 1 else ","
    return next(delimiter for delimiter, score in scores.items() if score >= 0.8 * best)


def _text_rows(text: str, name: str) -> tuple[headers.NumberedRows, str]:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:2_000_000])
    lines = text.count("\n")
    # Commas within the WKT of polygons separate no cells.
    widths = sorted(len(row) for row in islice(_split(text[:2_000_000], delimiter), 200))
    limits.check_cells(lines * widths[len(widths) // 2] if widths else 0, name)
    reader, rows = _split(text, delimiter), []
    try:
        with Progress(f"Reading {name}", lines, "line") as progress:
            for row in reader:
                rows.append((reader.line_num, row))
                progress.advance()
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {name} cannot be read: {error}.") from None
    if delimiter == "\t" and '"' in text and _has_stray_quotes(text, rows):
        return list(enumerate(_unquoted(text), 1)), delimiter
    if len(rows) < reader.line_num:
        _require_closed_quotes(text, delimiter, name)
        _require_no_rows_in_cells(rows, delimiter, name)
    return rows, delimiter


def _has_stray_quotes(text: str, rows: headers.NumberedRows) -> bool:
    """Whether more rows are whole without quoting, as in GBIF's and eBird's files."""
    lines = io.StringIO(text, newline=None)
    width, count = _usual_width(line.count("\t") + 1 for line in lines if "\t" in line)
    return count > sum(len(row) == width for _, row in rows) and width in (
        len(row) for _, row in rows[:200]
    )


def _require_no_rows_in_cells(rows: headers.NumberedRows, delimiter: str, name: str) -> None:
    """Two stray quotation marks make one cell of all the rows between them."""
    width = _usual_width(len(row) for _, row in rows)[0]
    for last, row in rows:
        lines = delimiter.join(row).split("\n")
        if width > 1 and len(lines) > 1 and all(n.count(delimiter) == width - 1 for n in lines):
            raise InputError(
                f"A quotation mark on line {last - len(lines) + 1} of {name} makes one cell of "
                f"the rows down to line {last}. Remove it."
            )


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
