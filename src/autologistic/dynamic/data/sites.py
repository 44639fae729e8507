"""The sites of a series: a study area, or the distinct places of a long table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis import StudyArea, building, read
from autologistic.gis.covariates import is_pattern
from autologistic.gis.hints import Hints, split_nodata
from autologistic.gis.names import resolve
from autologistic.gis.presence.choices import Choices
from autologistic.gis.presence.filters import filtered
from autologistic.gis.presence.periods import years
from autologistic.gis.presence.vocabulary import columns_named, holds_values, texts
from autologistic.gis.rasters.sources import is_raster
from autologistic.gis.tables import axes, features, vectors
from autologistic.gis.tables.table import Table
from autologistic.neighborhood import Neighborhood, globe
from autologistic.notes import Note, caution

_SITE = "site"
_USUAL_IDS = (_SITE, "siteid")
_HINTS = ("crs", "encoding", "decimal")


@dataclass(frozen=True)
class Surveyed:
    """A study area; and if its sites came from a long table, that table and its column of ids."""

    area: StudyArea
    table: pd.DataFrame | None = None
    site: str | None = None


def has_column(frame: pd.DataFrame, name: str) -> bool:
    try:
        resolve(name, frame.columns)
    except InputError:
        return False
    return True


def is_raster_stack(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return False
    return isinstance(source, dict | list | tuple) or is_pattern(source) or is_raster(source)


def read_sites(
    source: Any,
    time: str,
    site: str | None,
    choices: Choices,
    reading: Mapping[str, Any],
    may_be_long: bool,
) -> Surveyed:
    """`reading` has the keywords of `read`. Sites without places get a graph without links."""
    reading = {key: value for key, value in reading.items() if value is not None}
    if isinstance(source, StudyArea):
        links = reading.get("neighbors")
        return Surveyed(source if links is None else source.with_graph(links))
    if is_raster_stack(source):
        return Surveyed(read(source, **reading))
    if not isinstance(source, pd.DataFrame | str | PathLike):
        raise InputError(
            "The data must be a StudyArea, a (Geo)DataFrame or a file, not "
            f"{type(source).__name__}."
        )
    own: dict[str, Any] = {name: reading.get(name) for name in _HINTS}
    hints = Hints(**own, nodata=split_nodata(reading.get("nodata"))[0])
    layer = reading.pop("layer", None)
    table = vectors.open_rows(source, hints, None if layer is None else str(layer))
    features.require_rows(table)
    site = site or reading.get("id")
    long = None
    if may_be_long and _has_times(table.frame, time):
        table = filtered(table, choices.where or {})
        table, long, site = _distinct_sites(table, time, site, reading.get("xy"), hints)
        reading["id"] = site
    elif site is not None and reading.get("id") is None and has_column(table.frame, site):
        reading["id"] = site
    try:
        return Surveyed(_area_of(table, hints, reading), long, site)
    except InputError as error:
        if long is not None or not may_be_long:
            raise
        raise InputError(
            f"{table.name} has no column '{time}' among {listing(table.frame.columns, 12)}, so "
            "each row was taken for a site. If it has a row for each time, correct time= "
            f"(--time). Otherwise: {error}"
        ) from None


def _area_of(table: Table, hints: Hints, reading: dict[str, Any]) -> StudyArea:
    found = features.prepare(table, hints, id=reading.get("id"), xy=reading.get("xy"))
    is_placed = found.shapes is not None or found.cells is not None
    if not is_placed and building.is_rule(reading.get("neighbors")):
        graph = Neighborhood.coerce(sparse.csr_array((len(found.frame),) * 2), found.frame.index)
        reading["neighbors"] = replace(graph, description="none", notes=())
    # Cleaned by the file's own rules, such as its decimal mark, which a frame would not carry.
    frame = table.frame.assign(**{str(c): v.array for c, v in found.frame.items() if c == str(c)})
    area = read(frame, **reading)
    notes = (note for note in area.notes if note.code not in {n.code for n in found.notes})
    area = replace(area, notes=(*found.notes, *notes))
    return area._noting(sources=table.sources)


def _has_times(frame: pd.DataFrame, time: str) -> bool:
    return has_column(frame, time) or (time.casefold() == "year" and (years(frame) != "").any())


def _distinct_sites(
    table: Table, time: str, site: str | None, xy: Any, hints: Hints
) -> tuple[Table, pd.DataFrame, str]:
    """A row for each site, with the columns that are constant within it; the rows; their key."""
    frame, notes = table.frame.reset_index(drop=table.frame.index.name is None), table.notes
    shapes = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    places = shapes or list(axes.coordinate_columns(frame, xy, hints.crs) or ())
    if not places and (column := axes.shape_column(frame)) is not None:
        places = [column]
    site = site or next(iter(columns_named(frame, _USUAL_IDS)), None)
    if site is None and not places:
        raise InputError(
            f"{table.name} has a row for each '{time}', and no coordinates. Name the column of "
            f"the sites' ids with site= (--site), from {listing(frame.columns, 20)}."
        )
    keys = places if site is None else [resolve(site, frame.columns)]
    words = pd.DataFrame({at: _words(frame[key]) for at, key in enumerate(keys)})
    if (lost := (words == "").any(axis=1).to_numpy()).any():
        text = f"{lost.sum():,} rows of {table.name} have no {listing(keys)}, and were skipped."
        frame, words, notes = frame[~lost], words[~lost], (*notes, caution("rows-skipped", text))
    number = words.groupby(list(words), sort=False).ngroup().to_numpy()
    first = np.unique(number, return_index=True)[1]
    constant = [name for name, values in frame.items() if _is_constant(values, number)]
    if moved := [name for name in places if name not in constant]:
        raise InputError(
            f"In {table.name}, rows with the same '{keys[0]}' differ in {listing(moved)}. A site "
            "keeps its place: correct them, or leave site= (--site) out, and each place is a site."
        )
    sites = frame.iloc[first][constant].copy()
    for name in constant:
        if name not in shapes and (gaps := (texts(sites[name]) == "").to_numpy()).any():
            known = frame[name].where(texts(frame[name]) != "").groupby(number).first()
            sites[name] = sites[name].where(~gaps, known.reindex(range(len(first))).to_numpy())
    if site is None:
        frame, sites = frame.assign(**{_SITE: number}), sites.assign(**{_SITE: number[first]})
        keys = [_SITE]
    # Numbered sites go by their numbers, and not by which of them was surveyed first.
    numbers = pd.to_numeric(sites[keys[0]], errors="coerce").to_numpy(float)
    sites = sites if np.isnan(numbers).any() else sites.iloc[np.argsort(numbers)]
    text = f"The {len(frame):,} rows of {table.name} are of {len(first):,} sites."
    notes = (*notes, Note("sites-from-rows", text))
    distinct = replace(table, frame=sites.reset_index(drop=True), notes=notes, key=None, lines=None)
    return distinct, pd.DataFrame(frame.drop(columns=places, errors="ignore")), str(keys[0])


def _words(values: pd.Series) -> pd.Series:
    """Text that is the same for the same value, such as for 1.5 and 1.50."""
    if values.dtype.name == "geometry":
        return values.to_wkb(hex=True).fillna("")
    codes, distinct = pd.factorize(texts(values))
    decimals = pd.Series(distinct, dtype=object).str.replace(
        r"(\.\d*[1-9])0+$|\.0+$", r"\1", regex=True
    )
    return pd.Series(decimals.to_numpy()[codes], values.index)


def _is_constant(values: pd.Series, site: Any) -> bool:
    if values.dtype.name != "geometry" and not holds_values(values):
        return False
    words = _words(values)
    codes = pd.Series(pd.factorize(words.where(words != ""))[0]).where(lambda code: code >= 0)
    by_site = codes.groupby(site)
    return not (by_site.min() < by_site.max()).any()


def site_places(area: StudyArea) -> tuple[Floats, str] | None:
    """The sites in three dimensions, and the unit of the distances between them.

    That is "km" where there is a CRS. None if some site has no place.
    """
    xy: Any = area.centroids()
    if xy is None:
        xy = area.graph.coordinates if area.graph.cells is None else area.graph.cells
    if xy is None or not np.isfinite(xy).all():
        return None
    flat = np.column_stack([xy, np.zeros(len(xy))]).astype(float)
    if not globe.is_placed(area.crs):
        return flat, "map units"
    # A map that is true to scale, such as UTM, keeps the distances that its users measure.
    if area.crs.is_projected and np.allclose(globe.scales(xy, area.crs), 1, atol=0.02):
        return flat * globe.metres_per_unit(area.crs) / 1000, "km"
    return globe.positions(globe.lonlat(xy, area.crs)) / 1000, "km"
