"""Effort from the records of a whole group: each site's visits, and those that found a species."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.errors import InputError
from autologistic.gis.hints import Hints
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.records import Records
from autologistic.gis.presence.visits.opening import open_visits
from autologistic.gis.presence.visits.outcomes import VISIT, gather, lists_its_misses, outcomes
from autologistic.gis.sites import Area
from autologistic.notes import Note, Notes, caution


def with_visits(
    area: Area, name: str, visits: str, source: Any, hints: Hints, choices: Choices
) -> Area:
    records = open_visits(area, name, source, hints, choices)[0]
    own, chosen = records.rows_of_species(name)
    states, _, said = outcomes(records)
    looks = gather(area, records, states)
    made, notes = looks.of_species(own, records)
    finds = {name: made["site"][made["found"] == 1]}
    notes = (*chosen, *said, *looks.notes, *notes)
    return _counted(area, records, visits, made["site"], finds, notes)


def with_visits_of_each(
    area: Area, visits: str, source: Any, hints: Hints, choices: Choices
) -> tuple[Area, list[str]]:
    """A column of detections for each species, or each that `choices` picks; and their names."""
    records = open_visits(area, visits, source, hints, choices)[0]
    if (species := records.species) is None:
        raise InputError(
            f"No column of {records.table.name} names species. Say which with species_column= "
            "(--species-column)."
        )
    wanted = np.logical_or.reduce([species.required(n) for n in as_list(choices.species) or ["*"]])
    names = sorted(set(species.names[wanted]) - {""})
    states, _, said = outcomes(records)
    looks = gather(area, records, states)
    rows = looks.rows.dropna()
    rows = rows.assign(species=species.names.to_numpy()[rows["row"]])
    rows = rows.sort_values("found", ascending=False).drop_duplicates([*VISIT, "species"])
    made, notes = looks.made, said + looks.notes
    if len(names) == 1:
        made, alone = looks.of_species(wanted, records)
        notes += alone
    elif lists_its_misses(records, states, (species.names == names[0]).to_numpy()):
        text = (
            f"In {records.table.name}, some visits have no row for some species. The species of "
            "a batch share their visits, so these count as misses. If a species was not looked "
            "for then, fit it alone."
        )
        ragged = rows["species"].isin(names).sum() < len(names) * len(made)
        notes += (caution("visits-shared", text),) if ragged else ()
    by_species = dict(iter(rows[rows["found"] == 1].groupby("species")["site"]))
    finds = {name: by_species.get(name, rows["site"][:0]) for name in names}
    return _counted(area, records, visits, made["site"], finds, notes), names


def _counted(
    area: Area,
    records: Records,
    visits: str,
    made: pd.Series,
    finds: Mapping[str, pd.Series],
    notes: Notes,
) -> Area:
    """`made` has the site of each visit, and `finds` that of each find, by the new column."""
    if visits in finds:
        raise InputError(f"The detections and the visits cannot both be called '{visits}'.")
    table, (first, *others) = records.table, finds
    summary = Note(
        "visits-counted",
        f"{table.name} shows {len(made):,} visits to {made.nunique():,} of the "
        f"{area.n_sites:,} sites ('{visits}')"
        + ("." if others else f"; {len(finds[first]):,} found the species ('{first}')."),
    )
    notes += (summary,)
    for name, sites in {**finds, visits: made}.items():
        notes += area._replaces(name)
        area = area._with_column(name, np.bincount(sites, minlength=area.n_sites))
    area = replace(area, _counts=(*area._counts, *finds, visits))
    return area._noting(*table.notes, *notes, sources=table.sources)
