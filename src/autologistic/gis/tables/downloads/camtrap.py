"""Camtrap DP: the animals that cameras saw, and the days on which each camera ran."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis import limits
from autologistic.gis.tables.dates import read_dates, read_hours
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, caution

DESCRIPTION = "datapackage.json"
_TABLES = ("observations", "deployments")
_KEY = "deploymentID"
# Each under its name in version 1.0, and in the drafts before it.
_START, _END = ("deploymentStart", "start"), ("deploymentEnd", "end")
_SEEN = ("eventStart", "timestamp")


def camtrap(files: list[Path], name: str, read: Callable[[Path], Table]) -> Table | None:
    """The observations with their cameras' places, if the files are such a package."""
    if (paths := _table_files(files)) is None:
        return None
    seen, deployed = map(read, paths)
    if _KEY not in seen.frame or _KEY not in deployed.frame or "scientificName" not in seen.frame:
        return None
    cameras, records = (table.frame.fillna("") for table in (deployed, seen))
    if not cameras[_KEY].is_unique:
        repeated = listing(cameras[_KEY][cameras[_KEY].duplicated()])
        raise InputError(f"{deployed.name} of {name} repeats the {_KEY} {repeated}. Correct it.")
    notes = [*seen.notes, *deployed.notes]
    # Blank pictures and vehicles have no name. The deployments already say that a camera ran.
    named, known = records["scientificName"] != "", records[_KEY].isin(cameras[_KEY])
    if (lost := named & ~known).any():
        text = (
            f"{lost.sum():,} observations of {name} were skipped, since {deployed.name} lacks "
            f"their {_KEY}: {listing(records[_KEY][lost].unique())}."
        )
        notes.append(caution("rows-skipped", text))
    kept = (named & known).to_numpy()
    # An empty count is an animal that nobody counted, as in Darwin Core.
    records = records[kept].rename(columns={"count": "individualCount"})
    own = [_KEY, *cameras.columns.difference(records.columns, sort=False)]
    records = records.merge(cameras[own], on=_KEY, how="left")
    records, events, rule = _with_visits(records, cameras, name)
    return replace(
        seen,
        frame=records.assign(basisOfRecord="MachineObservation"),
        name=name,
        notes=tuple(notes),
        sources=paths,
        lines=None if seen.lines is None else seen.lines[kept],
        events=Table(events, name, (rule,), typed=False),
    )


def _table_files(files: list[Path]) -> tuple[Path, ...] | None:
    """The observations and the deployments: as the package lists them, or by their usual names."""
    paths = {file.name.partition(".")[0]: file for file in files if ".csv" in file.suffixes}
    for file in (file for file in files if file.name == DESCRIPTION):
        try:
            resources = json.loads(file.read_bytes())["resources"]
            listed = {each["name"]: file.parent / str(each.get("path")) for each in resources}
        except (ValueError, LookupError, TypeError):
            continue
        paths |= {name: path for name, path in listed.items() if path in files}
    return tuple(paths[name] for name in _TABLES) if set(_TABLES) <= set(paths) else None


def _with_visits(
    records: pd.DataFrame, cameras: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, pd.DataFrame, Note]:
    """The records and the visits, tied by "eventID". The package's own events are sightings."""
    start, end, seen = (
        read_dates(_column(frame, names))["first"].to_numpy()
        for frame, names in ((cameras, _START), (cameras, _END), (records, _SEEN))
    )
    if np.isnan(seen).any() or not (start <= end).all():
        text = f"Some dates are missing or out of order in {name}, so each deployment is one visit."
        records, events = (each.assign(eventID=each[_KEY]) for each in (records, cameras))
        begun = [column for column in _START if column in cameras]
        dated = [
            each.assign(eventDate=each[begun[0]] if begun else "") for each in (records, events)
        ]
        return dated[0], dated[1], caution("visit-rule", text)
    # A deployment that ends at midnight did not run on the day that then begins.
    end = np.maximum(start, end - (read_hours(_column(cameras, _END)) == 0))
    lengths = (end - start + 1).astype(np.int64)
    limits.check_records(int(lengths.sum()), int(lengths.sum()) * cameras.shape[1], name)
    camera = np.repeat(np.arange(len(cameras)), lengths)
    days = start[camera] + pd.Series(camera).groupby(camera).cumcount().to_numpy()
    text = f"In {name}, each day on which a camera ran is one visit."
    events = _on_days(cameras.iloc[camera].reset_index(drop=True), days)
    return _on_days(records, seen), events, Note("visit-rule", text)


def _column(frame: pd.DataFrame, names: tuple[str, ...]) -> pd.Series:
    return next((frame[name] for name in names if name in frame), pd.Series("", frame.index))


def _on_days(frame: pd.DataFrame, days: Floats) -> pd.DataFrame:
    spelt = {day: date.fromordinal(int(day)).isoformat() for day in np.unique(days)}
    dates = pd.Series([spelt[day] for day in days], frame.index, dtype=object)
    return frame.assign(eventDate=dates, eventID=frame[_KEY].astype(object) + " " + dates)
