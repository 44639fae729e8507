"""Cleaning a table's columns: numbers stored as text, decimal commas, marks for "no data"."""

import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis import sentinels
from autologistic.gis.hints import Hints

MISSING = frozenset(
    {"", "na", "n/a", "nan", "null", "none", "<na>", "<null>", "#n/a", "\\n", "-", "–", "—", "."}
)
# Among words, "none" and "-" may well be categories.
_MISSING_WORDS = ("", "NA", "N/A", "n/a", "NaN", "NULL", "null", "<NA>", "<Null>", "#N/A", "\\N")
_SPACES = "\u00a0\u202f\u2009 '’"


def _number(mark: str) -> str:
    group = f"[{',' if mark == '.' else '.'}{_SPACES}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return f"[+−-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


@dataclass
class _Text:
    """A column of text, as its distinct values, and the decimal marks that would read them."""

    codes: Any
    distinct: pd.Series
    words: pd.Series
    marks: set[str]

    @property
    def telling(self) -> pd.Series:
        return self.words[self.words.str.contains("[.,]")]


def clean(
    frame: pd.DataFrame,
    name: str,
    hints: Hints,
    *,
    keep: Collection[Any] = (),
    usual_mark: str | None = ".",
    typed: bool = True,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table with numbers as numbers and gaps as NaN, and notes on what was done.

    Columns in `keep` are ids, and stay as they are. `typed` says that the source could have
    stored numbers as such, so that finding them as text is worth a note.
    """
    frame = frame.copy()
    columns = [c for c in frame.columns if c not in keep]
    texts = {c: _survey(frame[c]) for c in columns if _holds_text(frame[c])}
    proven = {next(iter(text.marks)) for text in texts.values() if len(text.marks) == 1}
    notes, converted = [], []
    for column, text in texts.items():
        where = f"column '{column}' of {name}"
        if text.marks:
            mark, assumed = _decimal_mark(text, hints.decimal, proven, usual_mark, where)
            frame[column] = _to_numbers(text, mark)
            converted += [column] if len(text.words) else []
            notes += assumed
        else:
            frame[column] = _to_words(text, frame[column])
            notes += _nearly_numbers(text, where)
    if converted and typed:
        notes.append(
            f"Numbers stored as text in {name} were read as numbers: {listing(converted)}."
        )
    for column in columns:
        frame[column], masked = sentinels.mask_column(frame[column], name, hints.nodata)
        notes += masked
    return frame, tuple(notes)


def _holds_text(values: pd.Series) -> bool:
    if values.dtype != object:
        return isinstance(values.dtype, pd.StringDtype)
    return all(issubclass(kind, str | numbers.Number) for kind in set(map(type, values.dropna())))


def _survey(values: pd.Series) -> _Text:
    codes, found = pd.factorize(values)
    distinct = pd.Series([v.strip() if isinstance(v, str) else v for v in found], dtype=object)
    words = distinct[[isinstance(value, str) for value in distinct]].astype("string")
    words = words[~words.str.lower().isin(MISSING)]
    # A leading zero, or more digits than a float holds, marks a code and not a quantity.
    if words.str.fullmatch("0[0-9]+|[0-9]{16,}").any():
        return _Text(codes, distinct, words[:0], set())
    marks = {mark for mark in ".," if words.str.fullmatch(_number(mark)).all()}
    return _Text(codes, distinct, words, marks)


def _decimal_mark(
    text: _Text, given: str | None, proven: set[str], usual: str | None, where: str
) -> tuple[str, list[str]]:
    if len(text.marks) == 1:
        return next(iter(text.marks)), []
    if given or text.telling.empty:
        return given or ".", []
    example = text.telling.iloc[0]
    seen = "." if "." in example else ","
    if proven == {seen} or (seen == usual == "."):
        return seen, []
    if seen == "," and proven == {"."} and usual == ".":
        return ".", [f"The commas in {where}, as in '{example}', were read as thousands."]
    if not proven and usual != ".":
        return seen, [
            f"'{example}' in {where} was read as a decimal fraction. If the mark separates "
            "thousands, pass decimal= (--decimal)."
        ]
    raise InputError(
        f"In {where}, '{example}' could be a fraction or thousands. Say which is the decimal "
        "mark with decimal='.' or decimal=',' (--decimal)."
    )


def _to_numbers(text: _Text, mark: str) -> Any:
    plain = text.words.str.replace(f"[{',' if mark == '.' else '.'}{_SPACES}]", "", regex=True)
    plain = plain.str.replace(",", ".").str.replace("−", "-")
    table = np.array([np.nan if isinstance(v, str) else v for v in text.distinct] + [np.nan], float)
    table[plain.index] = [float(word) for word in plain]
    result = table[text.codes]
    whole = (result == np.round(result)).all() and (np.abs(result) < 2**53).all()
    return result.astype(np.int64) if whole else result


def _to_words(text: _Text, original: pd.Series) -> Any:
    # Spellings that look alike must not become two categories.
    words = text.distinct.map(lambda word: normalize("NFC", str(word).replace("\u00a0", " ")))
    missing = words.isin(_MISSING_WORDS)
    if len(others := words[~missing]) > 2 and others.str.fullmatch("[A-Z]{2}").all():
        missing &= words != "NA"  # Namibia, or North America.
    table = np.append(words.mask(missing).to_numpy(dtype=object), np.nan)
    return pd.Series(table[text.codes], index=original.index)


def _nearly_numbers(text: _Text, where: str) -> list[str]:
    if text.distinct.empty:
        return []
    strange = text.words[:0]
    if len(text.words):
        options = (text.words[~text.words.str.fullmatch(_number(mark))] for mark in ".,")
        strange = min(options, key=len)
    if strange.empty or np.isin(text.codes, strange.index).mean() > 0.25:
        return []
    if len(strange) == len(text.distinct[text.distinct != ""]):
        return []
    return [f"The {where} was kept as text: {listing(strange, 3)} cannot be read as numbers."]
