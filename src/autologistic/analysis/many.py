"""An analysis of many species."""

import fnmatch
from dataclasses import replace
from typing import Any

import pandas as pd

from autologistic.analysis import series
from autologistic.analysis.setup import Instructions, Show
from autologistic.analysis.sources import (
    coordinate_pair,
    keywords_of_visits,
    presence_sources,
    read_area,
)
from autologistic.batch.presence import cautions_of, hints_and_choices
from autologistic.batch.results import Batch
from autologistic.batch.run import fit_many
from autologistic.batch.species import FAILED, OK
from autologistic.capabilities import refusal
from autologistic.errors import InputError, warn, warnings_left_to_summary
from autologistic.estimators.registry import parse_options
from autologistic.gis import StudyArea
from autologistic.gis.names import resolve
from autologistic.gis.presence.choices import as_list
from autologistic.gis.presence.visits.counts import with_visits_of_each
from autologistic.gis.presence.visits.species_table import species_table
from autologistic.inputs.hidden import is_visit_table
from autologistic.notes import Note, problem
from autologistic.workers import Client

# The keywords of `read` that concern only files of records, as `with_presence` calls them.
_OF_RECORDS = {
    "species": "species",
    "species_column": "species_column",
    "presence_column": "column",
    "presence_xy": "xy",
    "where": "where",
    "event": "event",
}
_SHARED = ("on", "unlisted", "crs", "encoding", "decimal", "nodata")


def run_batch(analysis: Instructions, formula: str, client: Client, show: Show) -> list[Note]:
    if analysis._family == "dynamic":
        return _reported(_of_series(analysis, formula, client), analysis, show)
    series.require_time(analysis)
    if analysis._family != "presence":
        raise refusal("A batch of another family than presence", "gaussian-batch")
    for name in ("grid", "dispersal", "holdout", "survey"):
        if getattr(analysis, name):
            raise InputError(f"{name} is for one species, and not for a batch. Leave it out.")
    if analysis.cross_validate:
        raise InputError("A batch does no cross-validation. Leave cross_validate out.")
    # The estimator's options share their keywords with the batch's own.
    parse_options(analysis.method, analysis.options)
    reading = dict(analysis.reading)
    sources = presence_sources(reading.pop("presence", []))
    group = presence_sources(reading.pop("group_records", []))
    if len(group) + bool(sources) > 1:
        raise InputError("A batch takes one file of --group-records, and no --presence beside it.")
    if "event" in reading and not group:
        raise InputError("In a batch, event= (--event) is for group_records= (--group-records).")
    model = dict(analysis._model_keywords)
    # The batch gets a table of visits ready for every species, and not the options for reading it.
    of_visits = keywords_of_visits(analysis.reading, model.get("visits"))
    model = {key: value for key, value in model.items() if key not in of_visits}
    records = _records_keywords(reading) if sources or group or of_visits else {}
    with warnings_left_to_summary():
        area = read_area(analysis.data, reading)
        settings = dict(analysis.batch or {})
        if is_visit_table(model.get("visits"), area) and not (sources or group):
            area, model["visits"], settings["species"] = _with_visit_table(
                area, model["visits"], records, settings.get("species")
            )
            records = {}
        for source in group.values():
            area, settings["species"] = _with_group(area, source, records, settings.get("species"))
            records, model = {}, {"detection": "~ 1", "visits": "visits", **model}
        if sources:
            columns = [*map(str, area.frame.columns), *sources]
            settings["species"], in_files = _split_species(settings.get("species", []), columns)
            records["species"] = [*as_list(records.get("species")), *in_files] or None
        # `read` has not seen the species' files, so it cannot tell that the CRS went unused.
        unseen = sources or group or of_visits
        notes = tuple(note for note in area.notes if not unseen or note.code != "crs-unused")
        batch = fit_many(
            formula,
            replace(area, notes=notes)._noting(sources=analysis._protected),
            presence=sources,
            reading=records,
            **_batch_keywords(analysis, client),
            **settings,
            **model,
        )
    return _reported(batch, analysis, show)


def _batch_keywords(analysis: Instructions, client: Client) -> dict[str, Any]:
    return {
        "scenarios": analysis._scenarios,
        "out": analysis.out,
        "method": analysis.method,
        "seed": analysis.seed,
        "clamp": analysis.clamp,
        "interval": analysis.interval or None,
        "threshold": analysis.threshold,
        "client": client,
        **analysis.options,
    }


def _of_series(analysis: Instructions, formula: str, client: Client) -> Batch:
    series.refuse_others(analysis)
    parse_options(analysis.method, analysis.options)
    settings = dict(analysis.batch or {})
    with warnings_left_to_summary():
        area, model = series.series_and_keywords(analysis)
        species = [*as_list(settings.pop("species", None)), *as_list(model.pop("species", None))]
        shared = _batch_keywords(analysis, client)
        return fit_many(
            formula, area, species, forecast=analysis.forecast, **shared, **settings, **model
        )


def _reported(batch: Batch, analysis: Instructions, show: Show) -> list[Note]:
    _show_table(batch, show)
    show(f"\nWrote the results to {analysis.out}. Start with {analysis.out / 'species.csv'}")
    warn(cautions_of(batch._setup.notes))
    warn(note for note in batch.warnings if note.level != "problem")
    failed = batch.table["message"][batch.table["status"] == FAILED]
    doubts = [problem("refused", f"Failed: {name}: {message}") for name, message in failed.items()]
    return doubts + [note for note in batch.warnings if note.level == "problem"]


def _records_keywords(reading: dict[str, Any]) -> dict[str, Any]:
    """How the species' files are read. What concerns them alone is taken out of `reading`."""
    keywords = {new: reading.pop(old) for old, new in _OF_RECORDS.items() if old in reading}
    if "xy" in keywords:
        keywords["xy"] = coordinate_pair(keywords["xy"], "presence_xy")
    shared = {key: reading[key] for key in _SHARED if key in reading}
    return {**keywords, **shared, "on_is_shared": "join" in reading}


def _with_group(
    area: StudyArea, source: str, records: dict[str, Any], species: Any
) -> tuple[StudyArea, list[str]]:
    hints, choices = hints_and_choices(records)
    wanted = [*as_list(choices.species), *as_list(species)]
    return with_visits_of_each(area, "visits", source, hints, replace(choices, species=wanted))


def _with_visit_table(
    area: StudyArea, source: Any, records: dict[str, Any], species: Any
) -> tuple[StudyArea, pd.DataFrame, list[str]]:
    """The area with the table's notes; the table, with a column for each species; the species."""
    hints, choices = hints_and_choices(records)
    wanted = [*as_list(choices.species), *as_list(species)]
    table, names = species_table(source, hints, choices)
    if names:
        # A pattern such as "*" means the species, and not the table's other columns.
        matches = [fnmatch.filter(names, each) or [each] for each in wanted or ["*"]]
        wanted = [name for found in matches for name in found]
    return area._noting(*table.notes, sources=table.sources), table.frame, wanted


def _split_species(species: Any, columns: list[str]) -> tuple[list[str], list[str]]:
    """The names and patterns that mean columns, and those that must mean species in a file."""

    def is_column(name: str) -> bool:
        try:
            return bool(fnmatch.filter(columns, name) or resolve(name, columns))
        except InputError:
            return False

    names = as_list(species)
    return list(filter(is_column, names)), [name for name in names if not is_column(name)]


def _show_table(batch: Batch, show: Show) -> None:
    table = batch.table
    shown = table.filter(regex=r"^(status|present|coef\[eta|range$|unit|percent_change)")
    cells = shown.astype(object).map(_cell)
    doubted = shown[table["status"] != OK].iloc[:, 2:].drop(columns="unit").dropna(how="all")
    cells.update(doubted.map(lambda value: _cell(value) and f"{_cell(value)}?"))
    changes = shown[(table["status"] == OK) & ~table["describes_map"]].filter(like="percent_change")
    cells.update(changes.map(lambda value: f"{_cell(value)}?"))
    show(cells.to_string(index_names=False))
    if len(doubted) or changes.size:
        show("? marks a number that may be far from the truth; see the column 'message'.")
    show(f"\nSeed: {batch.seed}")
    for note in batch.notes:
        show(f"Note: {note}")


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)
