"""Which column of a file of records says present or absent, and what each row says."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import iucn, suspects, vocabulary
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.states import is_presence, meaning, parse_presence
from autologistic.gis.tables import values
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution

_WAY_OUT = (
    "Name the column that says present or absent with presence_column= (--presence-column; "
    "column= in with_presence), or give 'none' if every row is a presence."
)
# Darwin Core's older words for a status.
_STATUSES = {
    **dict.fromkeys(("common", "abundant", "rare", "irregular", "occasional"), "present"),
    **dict.fromkeys(("doubtful", "uncertain", "unknown"), ""),
    "excluded": "absent",
}
# Beside nothing but 0 and 1, these stand for a visit that was not made.
_GAP_CODES = {9, 99, 999, 9999}
_NO_COUNT = ("", "?", "NS", "ns", "not surveyed", "unknown")


@dataclass(frozen=True)
class Response:
    """With neither a `column` nor `counts`, to be listed is to be present."""

    column: Any = None
    counts: Any = None
    notes: Notes = ()
    # Whether `column` may hold counts, as the outcome of a visit may.
    takes_counts: bool = False

    @property
    def columns(self) -> list[Any]:
        return [column for column in (self.column, self.counts) if column is not None]

    def states(self, table: Table, hints: Hints) -> tuple[Floats, Notes]:
        """1, 0 or NaN for each row."""
        states, notes = np.ones(len(table.frame)), self.notes
        if self.column is not None:
            states, more = _said(table, self.column, hints, self.takes_counts)
            notes += more
        if self.counts is not None:
            states, more = _counted(table, self, states)
            notes += more
        return states, notes


def find_response(table: Table, name: str, given: Any, used: Collection[Any]) -> Response:
    """`used` are the columns that have another job, such as coordinates."""
    frame = table.frame
    if given is not None:
        if str(given).casefold() == "none" and given not in frame.columns:
            return Response()
        column = resolve(given, frame.columns)
        return _of_column(frame, column)
    usable = [c for c in frame.columns if c not in used and vocabulary.holds_values(frame[c])]
    frame = pd.DataFrame(frame[usable])
    if (codes := iucn.code_column(table.frame)) is not None:
        frame = frame.drop(columns=codes, errors="ignore")
    response = _recognised(frame, name, table.name)
    others, known = frame.drop(columns=response.columns), bool(response.columns)
    published = codes is not None or bool(columns_named(frame, vocabulary.PUBLISHED))
    explicit = any(suspects.has_absence(frame[column]) for column in response.columns)
    notes = _passed_over(others, table.name, explicit, published=published, known=known)
    return replace(response, notes=response.notes + notes)


def binary_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns whose values all say present or absent."""
    return [c for c, each in frame.items() if vocabulary.holds_values(each) and is_presence(each)]


def are_counts(column: pd.Series) -> bool:
    """Whether the values are amounts from 0 up, and not just 0, 1 and a code for no data."""
    numbers = {meaning(word) for word in texts(column).unique() if word}
    others = numbers - {0, 1}
    return bool(others - _GAP_CODES) and all(0 <= each < np.inf for each in others)


def _of_column(frame: pd.DataFrame, column: Any) -> Response:
    if plain(column) in vocabulary.COUNTS:
        return Response(counts=column)
    if column == iucn.code_column(frame):
        return Response()
    counts = columns_named(frame, vocabulary.COUNTS) if plain(column) == vocabulary.STATUS else []
    return Response(column, _best_counts(frame, counts))


def _recognised(frame: pd.DataFrame, name: str, file: str) -> Response:
    if named := columns_named(frame, (plain(name), *vocabulary.RESPONSES)):
        return _of_column(frame, named[0])
    named = columns_named(frame, vocabulary.LIKELY_RESPONSES + vocabulary.ABSENCES)
    likely = [column for column in named if is_presence(frame[column])]
    if len({_states(frame[column]).tobytes() for column in likely}) > 1:
        raise InputError(f"In {file}, {listing(likely)} could each be the response. {_WAY_OUT}")
    if likely:
        text = f"Column '{likely[0]}' of {file} was taken to say present or absent."
        return Response(likely[0], notes=(Note("response-found", text),))
    return Response(counts=_best_counts(frame, columns_named(frame, vocabulary.COUNTS)))


def _best_counts(frame: pd.DataFrame, columns: list[Any]) -> Any:
    """The first that holds a zero. Without one, counts add nothing to being listed."""
    return next((column for column in columns if (_numbers(frame[column]) == 0).any()), None)


def _numbers(column: pd.Series) -> Floats:
    """Each count; 0 for a word such as "absent", and NaN for other words, such as eBird's "X"."""
    codes, words = pd.factorize(texts(column))
    # Among counts, a single letter is a class of abundance: A for abundant, F for frequent.
    numbers = [np.inf if len(word) == 1 and word.isalpha() else meaning(word) for word in words]
    return np.where(np.isinf(numbers), np.nan, numbers)[codes]


def _states(column: pd.Series) -> Floats:
    states = parse_presence(column, str(column.name))
    if plain(column.name) not in vocabulary.ABSENCES:
        return states
    # Under the heading "absent", a yes is an absence, and so is the word itself.
    spelt_out = texts(column).str.match("(?i)(abs|pres|[ap]$)").to_numpy(dtype=bool)
    return np.where(spelt_out, states, 1 - states)


def _said(table: Table, column: Any, hints: Hints, takes_counts: bool) -> tuple[Floats, Notes]:
    if plain(column) == vocabulary.STATUS:
        return _statuses(table, column)
    alone = Table(pd.DataFrame(table.frame[[column]]), table.name, typed=False)
    frame, notes = values.clean(alone, hints)
    if takes_counts and are_counts(frame[column]):
        text = f"Column '{column}' of {table.name} holds counts; any above 0 is a detection."
        counts = frame[column].map(meaning).to_numpy(dtype=float)
        return np.sign(counts), (*notes, Note("counts-as-detections", text))
    try:
        return _states(frame[column]), notes
    except InputError as error:
        unit = "rows" if table.lines is None else "lines"
        advice = str(error).replace("at the sites", f"in {table.name}, at the {unit}")
        if takes_counts:
            cause = advice.rpartition(". ")[0].replace("yes/no)", "yes/no) or be a count")
            way_out = "Leave the cell empty where no visit was made."
            way_out += " If it is a count, name the column 'count'." * ("are counts" in advice)
            raise InputError(f"{cause}. {way_out}") from None
        if "are counts" in advice:
            advice += " Or name the column 'count', in which 0 is an absence."
        if plain(column) == "presence":
            advice += " If they are IUCN codes, give 'none' as the column, and choose the codes "
            advice += f"with where= (--presence-column none --where {column}=1,2)."
        raise InputError(advice) from None


def _statuses(table: Table, column: Any) -> tuple[Floats, Notes]:
    words = texts(table.frame[column])
    # A status may be the address of a term.
    terms = {word: word.rpartition("/")[2].casefold() for word in words.unique()}
    meanings = {word: _STATUSES.get(term, term) for word, term in terms.items()} | {"": "present"}
    note = Note(
        "status-empty",
        f"{(words == '').sum():,} records of {table.name} have an empty '{column}'. As in Darwin "
        "Core, they are occurrences unless their count is 0.",
    )
    return parse_presence(words.map(meanings), str(column)), (note,) if "" in terms else ()


def _counted(table: Table, response: Response, states: Floats) -> tuple[Floats, Notes]:
    column = response.counts
    counts, empty = _numbers(table.frame[column]), texts(table.frame[column]).isin(_NO_COUNT)
    empty = empty.to_numpy()
    zero, notes = counts == 0, []
    if response.column is not None:
        stated = (texts(table.frame[response.column]) != "").to_numpy()
        if clashes := int((zero & stated & (states == 1)).sum()):
            text = (
                f"{clashes:,} records of {table.name} say present, but have 0 in '{column}'; they "
                "were taken as absences. Correct them if they are not."
            )
            notes.append(caution("status-conflict", text))
    elif plain(column) not in vocabulary.OPTIONAL_COUNTS and (unsure := empty | (counts < 0)).any():
        states = np.where(unsure, np.nan, states)
        text = f"{unsure.sum():,} rows of {table.name} have no '{column}', and say nothing."
        notes.append(Note("count-empty", text))
    words = texts(table.frame[column])[np.isnan(counts) & ~empty]
    if len(odd := words[~words.str.fullmatch(r"[Xx+]|.*[1-9].*")]) and response.column is None:
        text = (
            f"{len(odd):,} rows of {table.name} have words in '{column}', such as "
            f"{listing(odd.unique(), 4)}, and were taken as presences."
        )
        is_usual = plain(column) in vocabulary.OPTIONAL_COUNTS
        way_out = " Leave the cell empty where nobody looked."
        notes.append(
            Note("count-words", text) if is_usual else caution("count-words", text + way_out)
        )
    if zero.any():
        text = f"The {zero.sum():,} rows of {table.name} with 0 in '{column}' are absences."
        notes.append(Note("zero-counts", text))
    return np.where(zero, 0.0, states), tuple(notes)


def _passed_over(
    frame: pd.DataFrame, file: str, explicit: bool, *, published: bool, known: bool
) -> Notes:
    """Refuse, or remark on, the columns that may hold absences and were not used.

    `explicit` says that absences were found in another column.
    """
    ignored = columns_named(frame, vocabulary.FLAGS + vocabulary.ROW_IDS)
    looks = {
        c: suspects.likeness(each, published=published)
        for c, each in frame.items()
        if c not in ignored
    }
    sure = [c for c, look in looks.items() if look == "sure"]
    if sure and not known and not published:
        raise InputError(
            f"In {file}, {listing(sure, 12)} may say present or absent, but its name or its "
            f"values leave that in doubt. {_WAY_OUT}"
        )
    doubted = sure if explicit else [c for c, look in looks.items() if look]
    text = f"In {file}, {listing(doubted)} may hold absences, but was not used. {_WAY_OUT}"
    return ((Note if explicit else caution)("column-passed-over", text),) if doubted else ()
