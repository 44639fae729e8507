"""Several maps on one graph (Hughes et al. §4.0.3), from a row for each map and site."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Integers
from autologistic.errors import InputError, listing, unknown
from autologistic.gis import StudyArea
from autologistic.gis.presence.visits.rows import VisitRows
from autologistic.gis.presence.vocabulary import texts
from autologistic.neighborhood import Neighborhood, sites
from autologistic.neighborhood.ids import locate
from autologistic.notes import Note, caution
from autologistic.records import recast


def replicate_area(data: Any, graph: Any, replicate: str, site: str | None) -> StudyArea:
    """The rows, in their order, on unlinked copies of the graph."""
    if graph is None or isinstance(data, StudyArea):
        raise InputError(
            "Replicate maps need a DataFrame with a row for each map and site, and graph=, the "
            "neighbourhood of one map; or a study area and a table of visits, as visits=."
        )
    for column in (replicate, site):
        if column is not None and column not in data.columns:
            raise unknown("column", column, data.columns)
    one = Neighborhood.coerce(graph)
    copy, labels = pd.factorize(data[replicate])
    if (copy < 0).any():
        raise InputError(f"'{replicate}' is empty in rows {listing(data.index[copy < 0])}.")
    position = _positions(data, copy, one, site)
    rows = copy * one.n_sites + position
    counts = np.bincount(rows[position < one.n_sites], minlength=len(labels) * one.n_sites)
    odd = (counts.reshape(len(labels), -1) != 1).any(axis=1) | (np.bincount(copy) != one.n_sites)
    if odd.any():
        raise InputError(
            f"Each '{replicate}' needs exactly one row for each of the graph's {one.n_sites:,} "
            f"sites, unlike {listing(labels[odd])}. Give a site that was not surveyed a row with "
            "an empty response."
        )
    frame = pd.DataFrame(data).drop(columns="geometry", errors="ignore")
    frame = frame if frame.index.is_unique else frame.reset_index(drop=True)
    whole = sites.take(one.replicated(len(labels)), rows)
    graph = recast(replace(whole, ids=frame.index), Neighborhood)
    return StudyArea(frame=frame, graph=graph, notes=(_maps_note(replicate, labels),))


def _maps_note(replicate: str, labels: Any) -> Note:
    text = (
        f"Each '{replicate}' has a map of its own: {listing(labels, 12)}. The maps share their "
        "parameters and are otherwise independent. Counts of sites are summed over all of them. "
        "If they are times, al.Dynamic gives the range at each, and the change between them."
    )
    return Note("replicate-maps", text)


def one_map(data: Any, graph: Any, replicate: str, site: str | None) -> StudyArea:
    """The sites of one replicate, for a table of visits to be matched with."""
    if isinstance(data, StudyArea):
        return data if graph is None else data.with_graph(graph)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            "The data must be a StudyArea or a DataFrame. Open a file with read(path)."
        )
    if replicate not in data.columns:
        return StudyArea.from_frame(data, graph)
    replicate_area(data, graph, replicate, site)
    one = Neighborhood.coerce(graph)
    ids = one.ids.rename(site or one.ids.name)
    return StudyArea(frame=pd.DataFrame(index=ids), graph=one)


def with_replicates(
    data: Any, graph: Any, one: StudyArea, rows: VisitRows, replicate: str, site: str | None
) -> tuple[StudyArea, VisitRows]:
    """A map for each value of `replicate`, and the visits placed among the sites of them all.

    The maps are those of `data`, if it has a row for each map and site. Otherwise each value in
    the visits gets a copy of the `one` map.
    """
    assert rows.season is not None
    if isinstance(data, pd.DataFrame) and replicate in data.columns:
        area = replicate_area(data, graph, replicate, site)
        copy, labels = pd.factorize(texts(data[replicate]))
        slots = copy * one.n_sites + _positions(data, copy, one.graph, site)
    else:
        labels = _in_order(set(rows.season[~np.isnan(rows.found)]) - {""})
        area = _copies(one, labels, replicate)
        slots = np.arange(area.n_sites)
    copy = pd.Index(labels).get_indexer(pd.Index(rows.season))
    if (lost := (copy < 0) & ~np.isnan(rows.found)).any():
        text = (
            f"{lost.sum():,} visits were skipped, since their '{replicate}' is empty or has no "
            f"map: {listing(pd.unique(rows.season[lost]))}. The maps are {listing(labels)}."
        )
        rows = replace(rows, notes=(*rows.notes, caution("rows-skipped", text)))
    placed = np.argsort(slots)[copy * one.n_sites + rows.site]
    return area, replace(rows, site=placed).take(copy >= 0)


def _in_order(labels: set[str]) -> pd.Index:
    """Numbers by their size, and then words."""
    words = pd.Index(sorted(labels), dtype=object)
    return words[np.argsort(pd.to_numeric(words, errors="coerce"), kind="stable")]


def _copies(one: StudyArea, labels: pd.Index, replicate: str) -> StudyArea:
    """The sites once for each label, with ids such as "S01 (2019)"."""
    if not len(labels):
        raise InputError(f"No visit has both an outcome and a value of '{replicate}'.")
    numbers = pd.to_numeric(labels, errors="coerce")
    frame = pd.concat([one.frame] * len(labels))
    frame[replicate] = np.repeat(labels if numbers.hasnans else numbers, one.n_sites)
    ids = [f"{site} ({label})" for label in labels for site in one.frame.index]
    frame.index = pd.Index(ids, name=one.frame.index.name)
    graph = recast(replace(one.graph.replicated(len(labels)), ids=frame.index), Neighborhood)
    notes = (*one.notes, _maps_note(replicate, labels))
    return StudyArea(frame=frame, graph=graph, notes=notes, sources=one.sources)


def _positions(
    data: pd.DataFrame, copy: Integers, graph: Neighborhood, site: str | None
) -> Integers:
    if site is None:
        return pd.Series(copy).groupby(copy).cumcount().to_numpy()
    codes, names = pd.factorize(data[site], use_na_sentinel=False)
    found = locate(pd.Index(names), graph.ids)
    if (found < 0).any():
        raise InputError(
            f"'{site}' holds {listing(names[found < 0])}, but the graph's sites are "
            f"{listing(graph.ids, 3)}."
        )
    return found[codes]
