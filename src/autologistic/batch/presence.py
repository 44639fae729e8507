"""The species of a batch that come in files: one to a file, or many in a long table or layer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from autologistic.errors import InputError, listing, warn
from autologistic.gis import StudyArea
from autologistic.gis.arguments import TableSource
from autologistic.gis.hints import Hints
from autologistic.gis.presence.choices import Choices
from autologistic.gis.presence.occurrences import each_species
from autologistic.notes import Note, Notes, caution, serious
from autologistic.progress import Progress

_HINTS = ("crs", "encoding", "decimal", "nodata")


def with_presences(
    area: StudyArea, sources: Mapping[str, Any] | TableSource | None, reading: Mapping[str, Any]
) -> tuple[StudyArea, dict[str, Notes], dict[str, str]]:
    """The area; notes on each species that was read; the reason for each that could not be.

    `reading` has the keywords of `StudyArea.with_presence`. A source of several species gives a
    column for each, or for each that ``reading["species"]`` names.
    """
    if sources is None or (isinstance(sources, Sequence) and not sources):
        sources = {}
    elif not isinstance(sources, Mapping):
        sources = {Path(sources).stem if isinstance(sources, str | Path) else "present": sources}
    hints, choices = hints_and_choices(reading)
    notes: dict[str, Notes] = {}
    unreadable = {}
    with Progress("Presence", len(sources), "file") as progress:
        for label, source in sources.items():
            try:
                found = each_species(area, label, source, hints, choices)
            except InputError as error:
                found, unreadable[label] = {}, str(error)
            for name, add in found.items():
                if name in notes:
                    raise InputError(f"'{name}' is in more than one file. Merge its records.")
                try:
                    area, notes[name] = _added(area, name, add)
                except InputError as error:
                    unreadable[name] = str(error)
            progress.advance()
    warn(cautions_of(notes))
    return area, notes, unreadable


def hints_and_choices(reading: Mapping[str, Any]) -> tuple[Hints, Choices]:
    hints = Hints(**{key: value for key, value in reading.items() if key in _HINTS})
    return hints, Choices(**{key: value for key, value in reading.items() if key not in _HINTS})


def cautions_of(notes: Mapping[str, Notes]) -> list[Note]:
    """One caution of each kind, since a file of many species would repeat it for each."""
    by_code: dict[str, dict[str, Note]] = {}
    for name, own in notes.items():
        for note in serious(own):
            by_code.setdefault(note.code, {}).setdefault(name, note)
    return [
        caution(code, f"Reading {listing(found, 3)}: {next(iter(found.values()))}")
        for code, found in by_code.items()
    ]


def _added(
    area: StudyArea, name: str, add: Callable[[StudyArea], StudyArea]
) -> tuple[StudyArea, Notes]:
    """The area with one more species, whose notes are kept apart."""
    wider = add(area)._noting(*area._replaces(name))
    own = tuple(note for note in wider.notes if note not in area.notes)
    return replace(wider, notes=area.notes), own
