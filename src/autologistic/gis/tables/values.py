"""Cleaning a table's columns: numbers stored as text, decimal commas, marks for "no data"."""

import numbers
from collections.abc import Collection, Iterable
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis import sentinels
from autologistic.gis.hints import Hints
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution
from autologistic.numerals import TextColumn

# Among words, "none" and "-" may well be categories.
_MISSING_WORDS = ("", "NA", "N/A", "n/a", "NaN", "NULL", "null", "<NA>", "<Null>", "#N/A", "\\N")


def clean(table: Table, hints: Hints, *, keep: Collection[Any] = ()) -> tuple[pd.DataFrame, Notes]:
    """The table with numbers as numbers and gaps as NaN, and notes on what was done.

    Columns in `keep` are ids, and stay as they are. A `typed` table's source could have
    stored numbers as such, so that finding them as text is worth a note.
    """
    frame, name = table.frame.copy(), table.name
    columns = [c for c in frame.columns if c not in keep]
    texts = {c: TextColumn.of(frame[c]) for c in columns if _holds_text(frame[c])}
    proven = _proven(texts.values())
    notes, converted = [], []
    for column, text in texts.items():
        where = f"column '{column}' of {name}"
        if text.marks:
            mark, assumed = _decimal_mark(text, hints.decimal, proven, table.usual_mark, where)
            frame[column] = text.numbers(mark)
            converted += [column] if len(text.words) else []
            notes += assumed
        else:
            frame[column] = _to_words(text, frame[column])
            notes += _nearly_numbers(text, where)
    if converted and table.typed:
        notes.append(
            Note(
                "numbers-from-text",
                f"Numbers stored as text in {name} were read as numbers: {listing(converted)}.",
            )
        )
    for column in columns:
        frame[column], masked = sentinels.mask_column(frame[column], name, hints.nodata)
        notes += masked
    return frame, tuple(notes)


def proven_mark(frame: pd.DataFrame) -> str | None:
    """The decimal mark, if the first rows allow only one."""
    texts = [TextColumn.of(each) for _, each in frame.iloc[:1000].items() if _holds_text(each)]
    proven = _proven(texts)
    return proven.pop() if len(proven) == 1 else None


def _proven(texts: Iterable[TextColumn]) -> set[str]:
    return {next(iter(text.marks)) for text in texts if len(text.marks) == 1}


def _holds_text(values: pd.Series) -> bool:
    if values.dtype != object:
        return isinstance(values.dtype, pd.StringDtype)
    return all(issubclass(kind, str | numbers.Number) for kind in set(map(type, values.dropna())))


def _decimal_mark(
    text: TextColumn, given: str | None, proven: set[str], usual: str | None, where: str
) -> tuple[str, list[Note]]:
    if len(text.marks) == 1:
        return next(iter(text.marks)), []
    if given or text.with_marks.empty:
        return given or ".", []
    example = text.with_marks.iloc[0]
    seen = "." if "." in example else ","
    if proven == {seen} or (seen == usual == "." and proven != {","}):
        return seen, []
    if seen == "," and proven == {"."} and usual == ".":
        return ".", [
            Note(
                "thousands-assumed",
                f"The commas in {where}, as in '{example}', were read as thousands.",
            )
        ]
    if not proven and usual != ".":
        return seen, [
            caution(
                "decimal-assumed",
                f"'{example}' in {where} was read as a decimal fraction. If the mark separates "
                "thousands, pass decimal= (--decimal).",
            )
        ]
    raise InputError(
        f"In {where}, '{example}' could be a fraction or thousands. Say which is the decimal "
        "mark with decimal='.' or decimal=',' (--decimal)."
    )


def _to_words(text: TextColumn, original: pd.Series) -> Any:
    # Spellings that look alike must not become two categories.
    words = text.distinct.map(lambda word: normalize("NFC", str(word).replace("\u00a0", " ")))
    missing = words.isin(_MISSING_WORDS)
    if len(others := words[~missing]) > 2 and others.str.fullmatch("[A-Z]{2}").all():
        missing &= words != "NA"  # Namibia, or North America.
    table = np.append(words.mask(missing).to_numpy(dtype=object), np.nan)
    return pd.Series(table[text.codes], index=original.index)


def _nearly_numbers(text: TextColumn, where: str) -> list[Note]:
    strange = text.unreadable
    if strange.empty or np.isin(text.codes, strange.index).mean() > 0.25:
        return []
    if len(strange) == len(text.distinct[text.distinct != ""]):
        return []
    return [
        Note(
            "kept-as-text",
            f"The {where} was kept as text: {listing(strange, 3)} cannot be read as numbers.",
        )
    ]
