"""Darwin Core archives: occurrences, with the events and taxa that they belong to."""

import codecs
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.tables.downloads.layouts import LINK, Layout, read_layout
from autologistic.gis.tables.table import Table
from autologistic.notes import Note

_PARENT = "parentEventID"
# Events nest a few deep: a project, a plot, a season, a visit. A loop of parents must end too.
_DEEPEST = 20


def darwin_core(files: list[Path], name: str, hints: Hints) -> Table | None:
    """The occurrences of a Darwin Core archive, with the places and dates of their events."""
    described = [file for file in files if file.name == "meta.xml"]
    parts = _parts(described[0], files, name) if len(described) == 1 else {}
    if "Occurrence" not in parts:
        return None
    table = _read(parts["Occurrence"], name, hints)
    if "Event" in parts and LINK not in table.frame:
        raise InputError(
            f"The meta.xml of {name} does not say how its occurrences are linked to its events. "
            "Add a <coreid>, or name its file of records instead."
        )
    # Where the occurrences extend a list of events or taxa, that list has their places or names.
    for kind in ("Event", "Taxon"):
        if kind in parts and LINK in table.frame:
            other = _read(parts[kind], name, hints)
            if LINK not in other.frame:
                raise InputError(f"The meta.xml of {name} does not say how its files are linked.")
            if kind == "Event":
                other = replace(other, frame=_inherited(_identified(other.frame)))
                table = _with_events(table, other, hints)
            table = replace(table, frame=_completed(table.frame, other.frame))
    table = replace(table, frame=table.frame.drop(columns=LINK, errors="ignore"))
    return replace(table, sources=tuple(each.path for part in parts.values() for each in part))


def _read(layouts: list[Layout], name: str, hints: Hints) -> Table:
    """One table, which an archive may split over several files."""
    first, *others = tables = [read_layout(layout, hints) for layout in layouts]
    if not others:
        return replace(first, name=name)
    frame = pd.concat([table.frame for table in tables], ignore_index=True).fillna("")
    notes = tuple(note for table in tables for note in table.notes)
    return replace(first, frame=frame, name=name, notes=notes, lines=None)


def _with_events(records: Table, events: Table, hints: Hints) -> Table:
    """An event that only groups others, as a plot or a season does, is no visit."""
    frame, notes = events.frame, records.notes
    if _PARENT in frame:
        is_parent = frame["eventID"].isin(frame[_PARENT][frame[_PARENT] != frame["eventID"]])
        groups = (is_parent & ~frame[LINK].isin(records.frame[LINK])).to_numpy()
        text = (
            f"{groups.sum():,} events of {events.name} only group other events, and are no visits."
        )
        notes += (Note("parent-events", text),) if groups.any() and hints.events else ()
        lines = None if events.lines is None else events.lines[~groups]
        events = replace(events, frame=frame[~groups], lines=lines)
    return replace(
        records, notes=notes, events=replace(events, frame=events.frame.drop(columns=LINK))
    )


def _inherited(events: pd.DataFrame) -> pd.DataFrame:
    """The events, with their gaps filled from their parents, and from theirs."""
    if _PARENT not in events:
        return events
    first = np.flatnonzero(~events["eventID"].duplicated())
    parent = np.append(first, -1)[
        pd.Index(events["eventID"].iloc[first]).get_indexer(events[_PARENT])
    ]
    filled, ancestor = events.copy(), parent
    for _ in range(_DEEPEST):
        if (ancestor < 0).all():
            break
        for column in events.columns.difference([LINK, "eventID", _PARENT]):
            gap = (filled[column] == "") & (ancestor >= 0)
            filled[column] = filled[column].mask(gap, events[column].to_numpy()[ancestor])
        ancestor = np.where(ancestor < 0, -1, parent[ancestor])
    return filled


def _identified(events: pd.DataFrame) -> pd.DataFrame:
    given = events.get("eventID", events[LINK])
    return events.assign(eventID=given.mask(given == "", events[LINK]))


def _completed(records: pd.DataFrame, linked: pd.DataFrame) -> pd.DataFrame:
    """The records, with their gaps filled from the rows that they are linked to."""
    of_record = linked.drop_duplicates(LINK).set_index(LINK).reindex(records[LINK])
    frame = records.copy()
    for column, values in of_record.fillna("").set_axis(frame.index).items():
        own = frame.get(column)
        frame[column] = values if own is None else own.mask(own == "", values)
    return frame


def _parts(meta: Path, files: list[Path], name: str) -> dict[str, list[Layout]]:
    """The layout of the archive's occurrences, events and taxa, as its meta.xml gives them."""
    parts: dict[str, list[Layout]] = {}
    try:
        root = ElementTree.parse(meta).getroot()
        for part in [*root.findall("{*}core"), *root.findall("{*}extension")]:
            kind = _term(part.get("rowType", ""))
            if kind in ("Occurrence", "Event", "Taxon") and kind not in parts:
                parts[kind] = _layouts(part, meta.parent, files, name)
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"The meta.xml of {name} cannot be read: {error}. Name its file of records instead."
        ) from None
    return parts


def _layouts(part: ElementTree.Element, folder: Path, files: list[Path], name: str) -> list[Layout]:
    places = [(each.text or "").strip() for each in part.findall("{*}files/{*}location")]
    if (lost := [place for place in places if folder / place not in files]) or not places:
        raise InputError(
            f"The meta.xml of {name} must name one of its files for the records, but names "
            f"{listing(lost) or 'none'}. Download the archive again, or name its file of records "
            "instead."
        )
    fields = [(_term(each.get("term", "")), each.attrib) for each in part.findall("{*}field")]
    link = next((each for each in part if _term(each.tag).lower() in ("id", "coreid")), None)
    first = Layout(
        folder / places[0],
        {int(about["index"]): term for term, about in fields if "index" in about},
        part.get("fieldsTerminatedBy", ",").replace("\\t", "\t"),
        part.get("fieldsEnclosedBy", '"'),
        codecs.lookup(part.get("encoding", "utf-8")).name,
        int(part.get("ignoreHeaderLines", "0")),
        {term: about["default"] for term, about in fields if "default" in about},
        None if link is None else int(link.attrib["index"]),
    )
    return [replace(first, path=folder / place) for place in dict.fromkeys(places)]


def _term(address: str) -> str:
    return re.split("[/#}]", address)[-1]
