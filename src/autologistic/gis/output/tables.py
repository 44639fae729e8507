"""Tables for spreadsheets, in which the user's text stays text."""

import csv
import errno
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from autologistic.drafts import together
from autologistic.errors import InputError, unknown
from autologistic.gis.output.atomic import atomic_path, check_target, write_text
from autologistic.text import FilePath

_STARTS_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_SHEET_ROWS, _SHEET_END = 1_048_575, b"</worksheet>"


def write_table(
    table: pd.DataFrame, path: FilePath, *, protect: Iterable[FilePath] = (), types: bool = False
) -> Path:
    """Write a table's columns, without its index, as ``.csv`` or ``.xlsx``.

    In CSV, text is quoted, and text that a spreadsheet would run as a formula gets a leading
    apostrophe. With `types`, a ``.csvt`` file beside it tells QGIS which columns are text, so
    that ids keep their leading zeros.
    """
    sources = tuple(protect)
    target = check_target(path, sources)
    ending = target.suffix.lower()
    if ending not in (".csv", ".xlsx"):
        raise unknown("table format", ending, (".csv", ".xlsx"))
    with together():
        with atomic_path(target, sources) as draft:
            (_write_csv if ending == ".csv" else _write_sheet)(table, draft)
        if types and ending == ".csv":
            names = ",".join(f'"{_ogr_type(column)}"' for _, column in table.items())
            write_text(names + "\n", target.with_suffix(".csvt"), sources)
    return target


def as_text(cell: object) -> object:
    """Keep a spreadsheet from reading a cell as a formula.

    >>> as_text("=1+1"), as_text("-12"), as_text(-0.5)
    ("'=1+1", '-12', -0.5)
    """
    if isinstance(cell, str) and _STARTS_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    # The byte-order mark is what makes Excel read UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([as_text(str(name)) for name in table.columns])
        for start in range(0, len(table), 50_000):
            part = table.iloc[start : start + 50_000]
            writer.writerows(zip(*(_csv_cells(column) for _, column in part.items()), strict=True))


def _csv_cells(column: pd.Series) -> list[object]:
    cells = _cells(column)
    return [as_text(cell) for cell in cells] if _ogr_type(column) == "String" else cells


def _cells(column: pd.Series) -> list[object]:
    if pd.api.types.is_bool_dtype(column):
        column = column.astype("Int8")
    return column.astype(object).where(column.notna(), None).tolist()


def _ogr_type(column: pd.Series) -> str:
    if pd.api.types.is_bool_dtype(column):
        return "Integer"
    if pd.api.types.is_integer_dtype(column):
        # QGIS 3.22 ignores a whole .csvt that says "Integer64". These types keep every digit.
        largest = column.astype(float).abs().max()
        return "String" if largest >= 2**53 else "Real" if largest >= 2**31 else "Integer"
    return "Real" if pd.api.types.is_float_dtype(column) else "String"


def _write_sheet(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _SHEET_ROWS:
        raise InputError(
            f"A sheet holds {_SHEET_ROWS:,} rows, and the table has {len(table):,}. Write .csv."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def typed(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        return cell

    file = BytesIO()
    try:
        sheet.append([typed(str(name)) for name in table.columns])
        for row in zip(*(_cells(column) for _, column in table.items()), strict=True):
            sheet.append([typed(value) for value in row])
        book.save(file)
    except Exception as error:
        # A sheet left open would fail again, with a traceback, when Python collects it.
        with suppress(Exception):
            sheet.close()
        # openpyxl writes through lxml where that is installed, and lxml has an error of its own.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        raise _no_room_for_sheet() from error
    # lxml also hides a failure to write the last rows.
    with ZipFile(file) as saved, saved.open(sheet.path.lstrip("/")) as rows:
        rows.seek(-len(_SHEET_END), os.SEEK_END)
        if rows.read() != _SHEET_END:
            raise _no_room_for_sheet()
    path.write_bytes(file.getbuffer())


def _no_room_for_sheet() -> OSError:
    return OSError(
        errno.ENOSPC, "the sheet does not fit in the folder for temporary files, which TMPDIR sets"
    )
