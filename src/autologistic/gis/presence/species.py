"""The species that a file of records holds, and the rows of each."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from autologistic.arrays import Mask
from autologistic.errors import InputError, listing
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import vocabulary
from autologistic.gis.states import is_presence
from autologistic.notes import Note, Notes, caution

_BINOMIAL = re.compile(r"([A-Z][a-z]+ [a-z][a-z-]+)(?: .*)?")
_SUBGENUS = re.compile(r"(?<=^[A-Z])([a-z]+) \([A-Z][a-z]+\.?\)(?= [a-z])")
# Hybrids, pairs that were not told apart, and doubtful names belong to no one species.
_NO_ONE_SPECIES = re.compile(r" (x|×) |^\S+ \S+/|^\S+ (cf|aff|sp|spp)\b")
_SPECIES_LIKE = re.compile(
    "species|taxon|scientific|(art|bird|tree|plant|animal|fish|mammal|insect|organism)(name)?$"
)


@dataclass(frozen=True)
class Species:
    """`names` has each row's species, or ""; `aliases` are all the columns that name it."""

    column: Any
    names: pd.Series
    aliases: list[pd.Series]
    file: str

    @property
    def counts(self) -> pd.Series:
        return self.names[self.names != ""].value_counts()

    def rows_of(self, wanted: str) -> Mask:
        """The rows under this name or pattern, be it scientific, common or a code."""
        pattern, rows = folded(_without_subgenus(wanted)), np.zeros(len(self.names), dtype=bool)
        for names in (self.names, *self.aliases):
            spelt = {name: folded(_without_subgenus(name)) for name in names.unique() if name}
            same = [name for name, text in spelt.items() if text == pattern]
            same = same or [name for name, text in spelt.items() if fnmatchcase(text, pattern)]
            rows |= names.isin(same).to_numpy()
        return rows

    def chosen(self, wanted: Iterable[str], name: str) -> tuple[Mask, Notes]:
        """The rows of the wanted species; else of the one called `name`, or of the only one."""
        wanted, counts = list(map(str, wanted)), self.counts
        if not wanted and len(counts) > 1 and self.rows_of(name).any():
            wanted = [name]
        if not wanted:
            return self._of_the_only_one(counts)
        rows = np.logical_or.reduce([self.required(each) for each in wanted])
        return rows, (self.note(rows), *self._near_misses(self.names[rows].unique()))

    def note(self, rows: Mask) -> Note:
        taken = listing(name for name in self.names[rows].unique() if name)
        text = f"{rows.sum():,} of the {len(rows):,} rows of {self.file} are of {taken}."
        return Note("species-chosen", text)

    def required(self, wanted: str) -> Mask:
        if (rows := self.rows_of(wanted)).any():
            return rows
        known = self.counts.index
        near = difflib.get_close_matches(wanted, list(known), n=1)
        raise InputError(
            f"Column '{self.column}' of {self.file} has no species '{wanted}'. "
            + (f"Did you mean '{near[0]}'? " if near else "")
            + f"It holds {listing(known, 12)}."
        )

    def _of_the_only_one(self, counts: pd.Series) -> tuple[Mask, Notes]:
        if len(counts) > 1:
            shown = ", ".join(f"'{name}' ({n:,})" for name, n in counts.iloc[:12].items())
            raise InputError(
                f"Column '{self.column}' of {self.file} holds {len(counts):,} species: {shown}"
                f"{', …' * (len(counts) > 12)}. Choose one with species= (--taxon), pool them "
                "with '*', or fit each with fit_many (batch)."
            )
        unnamed = int((self.names == "").sum())
        note = caution(
            "species-unnamed",
            f"{unnamed:,} rows of {self.file} name no species, and were taken as "
            f"{listing(counts.index)}. To skip them, name it with species= (--taxon).",
        )
        return np.ones(len(self.names), dtype=bool), (note,) if unnamed else ()

    def _near_misses(self, taken: Iterable[str]) -> Notes:
        chosen = [folded(name) for name in taken if name]
        left = [
            name
            for name in self.counts.index.difference(list(taken))
            if not _NO_ONE_SPECIES.search(name) and any(_alike(c, folded(name)) for c in chosen)
        ]
        note = caution(
            "species-alike",
            f"{self.file} also has {listing(left)}, which was left out. If it is the same "
            "species, add that spelling to species= (--taxon).",
        )
        return (note,) if left else ()


def _alike(chosen: str, other: str) -> bool:
    """Whether the other name is the chosen one with a subspecies, an author or a slip."""
    if other.startswith(f"{chosen} ") or (" " in chosen and chosen in other):
        return True
    # Codes such as "sp 11" and "sp 12" differ by little on purpose.
    numbered = any(map(str.isdigit, chosen))
    return not numbered and bool(difflib.get_close_matches(chosen, [other], cutoff=0.92))


def folded(name: str) -> str:
    return " ".join(normalize("NFKC", str(name)).replace("_", " ").casefold().split())


def find_species(frame: pd.DataFrame, given: str | None, file: str) -> Species | None:
    """None if no column names species."""
    if given is not None:
        columns = [resolve(given, frame.columns)]
    else:
        named = vocabulary.columns_named(frame, vocabulary.SPECIES)
        columns = [
            c for c in named if vocabulary.holds_values(frame[c]) and not _is_binary(frame[c])
        ]
    aliases = {column: vocabulary.texts(frame[column]).rename(column) for column in columns}
    aliases = {column: names for column, names in aliases.items() if (names != "").any()}
    if not aliases:
        if given is not None:
            raise InputError(f"Column '{given}' of {file} is empty. Name another.")
        return None
    column, names = next(iter(aliases.items()))
    names = names.map({name: _without_subgenus(name) for name in names.unique()})
    if plain(column) in vocabulary.LATIN_NAMES:
        names = names.map({name: _binomial(name) for name in names.unique()})
    else:
        names = _with_genus(frame, names)
    # "Aus bus" and "aus_bus" are one species, under its commonest spelling.
    spellings = names.value_counts().index
    usual = {folded(name): name for name in spellings[::-1]}
    names = names.map({name: usual[folded(name)] for name in spellings})
    return Species(column, names, list(aliases.values()), file)


def _is_binary(values: pd.Series) -> bool:
    """Some programs head the column of zeros and ones "species"."""
    return is_presence(values) and vocabulary.texts(values).isin(("0", "1", "")).all()


def _without_subgenus(name: str) -> str:
    """Zoologists may put the subgenus between the two parts of a name.

    >>> _without_subgenus("Carabus (Megodontus) violaceus")
    'Carabus violaceus'
    """
    return _SUBGENUS.sub(r"\1", name)


def _binomial(name: str) -> str:
    found = _BINOMIAL.fullmatch(name.replace("_", " "))
    return found[1] if found and not _NO_ONE_SPECIES.search(name) else name


def _with_genus(frame: pd.DataFrame, names: pd.Series) -> pd.Series:
    """Beside a column of genera, "alba" alone may be of several species."""
    columns = vocabulary.columns_named(frame, ["genus"])
    if not columns or not all(re.fullmatch("[a-z-]*", name) for name in names.unique()):
        return names
    return (vocabulary.texts(frame[columns[0]]) + " " + names).str.strip().mask(names == "", "")


def unnoticed_species(frame: pd.DataFrame, file: str) -> Notes:
    """A caution if a column under no usual name seems to hold several species."""
    for column, values in frame.items():
        if values.dtype.kind != "O" or not vocabulary.holds_values(values):
            continue
        names = [name for name in vocabulary.texts(values).unique() if name]
        latin = all(re.fullmatch("[A-Z][a-z]+[ _][a-z]{3,}( .*)?", name) for name in names)
        prose = re.search("loca|site|place|remark|note|comment|habitat|descr", plain(column))
        if len(names) > 1 and ((latin and not prose) or _SPECIES_LIKE.match(plain(column))):
            text = (
                f"Column '{column}' of {file} may hold several species, which were pooled: "
                f"{listing(names, 4)}. If so, name it with species_column= (--species-column)."
            )
            return (caution("species-pooled", text),)
    return ()
