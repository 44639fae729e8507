"""Where the rows of a file of records lie: by their shapes, their coordinates, or a site's id."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.gis import geometry, overlay
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain
from autologistic.gis.presence import vocabulary
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.sites import Sites
from autologistic.gis.tables import axes, features, joins, values
from autologistic.gis.tables.features import Features
from autologistic.gis.tables.table import Table
from autologistic.neighborhood.ids import as_ids, locate
from autologistic.notes import Note, Notes, caution
from autologistic.numerals import TextColumn

# More bad coordinates than this are no slips, but swapped columns or another CRS.
_MOST_BAD = 0.05
# Rounding moves a point by at most this share of the distance between sites.
_ROUNDING = 0.02
_PLACE_LIKE = r"\d[.,°]\d|\d{5}"
_NAME_XY = "Name its coordinates with presence_xy= (--presence-xy X,Y; xy= in with_presence)"


@dataclass(frozen=True)
class Placing:
    """The one of these that is not None places the rows. No `keys` at all means the index."""

    shapes: Any = None
    xy: axes.Pair | None = None
    keys: list[Any] | None = None
    # What the keys are matched with, if not the sites' own ids.
    site_ids: pd.Index | None = None
    notes: Notes = ()

    @property
    def columns(self) -> list[Any]:
        return [*as_list(self.shapes), *as_list(self.xy), *as_list(self.keys)]


def find_placing(area: Sites, table: Table, hints: Hints, choices: Choices) -> Placing:
    placing = _first_placing(area, table, hints, choices)
    if len(placing.keys or ()) != 1 or choices.on_option is None or not has_automatic_ids(area):
        return placing
    (key,) = placing.columns
    if "cell" in plain(key) and area.frame.index.name == "cell":
        return placing
    # The user's numbers, such as those of plots, have nothing to do with the automatic ones.
    if own := [c for c in area.frame.columns if plain(c) == plain(key)]:
        return replace(placing, site_ids=as_ids(area.frame[own[0]], f"The sites' '{own[0]}'"))
    found = [pair for pair in axes.pairs(table.frame, hints.crs) if not axes.is_lattice(pair)]
    if found and _has_extent(area):
        text = (
            f"The sites have no ids to match '{key}' with, so the rows of {table.name} were "
            "placed by their coordinates."
        )
        others = replace(choices, on=None)
        return replace(
            _first_placing(area, table, hints, others), notes=(Note("ids-unused", text),)
        )
    if area.frame.index.name == "cell":
        text = (
            f"The sites are a raster's cells, which are only numbered row by row, and '{key}' of "
            f"{table.name} may number something else, such as plots. {_NAME_XY}. If '{key}' does "
            "hold the cells' numbers, rename it 'cell'."
        )
        if choices.of_visits:
            raise InputError(text)
        return replace(placing, notes=(caution("matched-by-id", text),))
    if choices.on_option == "site" and isinstance(area.frame.index, pd.RangeIndex):
        raise InputError(
            f"The sites have no ids to match '{key}' of {table.name} with. Name their column "
            "with id= (--id)."
        )
    return placing


def has_automatic_ids(area: Sites) -> bool:
    """Whether the sites were numbered by their row in a table, or by their place in a raster."""
    ids = area.frame.index
    if ids.name == "cell" and area.grid is not None and area.geometry is None:
        merged = any(note.code == "coarsened" for note in area.notes)
        return merged or not axes.pairs(area.frame, None)
    return ids.name is None and ids.dtype.kind == "i"


def _first_placing(area: Sites, table: Table, hints: Hints, choices: Choices) -> Placing:
    frame = table.frame
    if choices.xy is not None:
        return Placing(xy=axes.coordinate_columns(frame, choices.xy, hints.crs))
    on, own = as_list(choices.on), area.frame.index.name
    has_on = _has_any(frame, on)
    if isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name:
        if has_on and not _has_extent(area) and not geometry.are_polygons(frame.geometry):
            return Placing(keys=joins.key_columns(area, table, on))
        return Placing(shapes=frame.active_geometry_name)
    if has_on and not (choices.on_is_shared and _is_row_id(on)):
        return Placing(keys=joins.key_columns(area, table, on))
    if (column := axes.shape_column(frame)) is not None:
        return Placing(shapes=column)
    found = [pair for pair in axes.pairs(frame, hints.crs) if not axes.is_lattice(pair)]
    if hints.crs is None and area.crs is not None:
        found.sort(key=lambda pair: not axes.in_degrees(pair))
    if found:
        has_crs = hints.crs is not None or axes.in_degrees(found[0])
        comparable = _has_extent(area) and has_crs == (area.crs is not None)
        by_id = has_on or (_has_any(frame, [own]) and not (_is_row_id([own]) and _has_extent(area)))
        if comparable or not by_id:
            return Placing(xy=found[0])
    try:
        return Placing(keys=joins.key_columns(area, table, choices.on, choices.on_option or "on"))
    except InputError as error:
        if on:
            raise
        if (cells := _lattice(frame)) and (own := _lattice(area.frame)):
            return Placing(keys=list(cells), site_ids=as_ids(_cell_names(area.frame, own)))
        raise InputError(f"{error} Or: {_NAME_XY}.") from None


def _lattice(frame: pd.DataFrame) -> axes.Pair | None:
    return next(filter(axes.is_lattice, axes.pairs(frame, None)), None)


def _cell_names(frame: pd.DataFrame, pair: axes.Pair) -> pd.Series:
    col, row = (vocabulary.texts(frame[column]) for column in pair)
    return "row " + row + ", col " + col


def _has_any(frame: pd.DataFrame, names: list[Any]) -> bool:
    known = {str(column).casefold() for column in frame.columns}
    return any(str(name).casefold() in known for name in names if name is not None)


def _has_extent(area: Sites) -> bool:
    """Whether a point can fall inside a site."""
    return area._kind in ("grid cells", "polygons")


def _is_row_id(keys: list[Any]) -> bool:
    return len(keys) == 1 and plain(keys[0]) in vocabulary.ROW_IDS


def sites_of_ids(
    area: Sites, table: Table, placing: Placing, option: str | None
) -> tuple[Integers, Notes]:
    """The site that each row names, or -1. `option` is the one that names the column."""
    ids, keys = area.frame.index if placing.site_ids is None else placing.site_ids, placing.columns
    if placing.site_ids is not None and len(keys) == 2:
        cells = _cell_names(table.frame, (keys[0], keys[1])).to_frame("cell")
        table, keys = replace(table, frame=cells), ["cell"]
    return joins.match_rows(ids, table, keys, option or "on")


def check_guessed_key(
    area: Sites, table: Table, key: Any, understood: Collection[Any], *, has_response: bool
) -> Notes:
    """Refuse a column that shares its name with the sites' ids, but may just number the rows."""
    matched = f"The rows of {table.name} were matched to the sites by '{key}'."
    ids = vocabulary.texts(table.frame[key])
    others = [column for column in table.frame.columns if column not in understood]
    if not others or not ids.is_unique or not ids.str.fullmatch("[0-9]{1,18}").all():
        return (Note("matched-by-id", matched),)
    numbers = np.sort(ids.astype(np.int64).to_numpy())
    running = numbers[-1] - numbers[0] == len(numbers) - 1
    whole = len(ids) == area.n_sites and (locate(pd.Index(ids), area.frame.index) >= 0).all()
    located = sum(table.frame[c].astype(str).str.contains(_PLACE_LIKE).any() for c in others) > 1
    if whole and has_response:
        doubtful, refused = located and _is_row_id([key]), False
    elif _is_row_id([key]):
        doubtful, refused = True, running or located
    else:
        doubtful, refused = running and located, False
    if refused:
        raise InputError(
            f"Column '{key}' of {table.name} may number its own rows, and not the sites. "
            f"{_NAME_XY}, from {listing(others, 12)}; or confirm that it holds the sites' ids "
            f"with on= (--on {key})."
        )
    if doubtful:
        way_out = f"If it numbers the rows instead: {_NAME_XY}. If not, confirm it with on= (--on)."
        return (caution("matched-by-id", f"{matched} {way_out}"),)
    return (Note("matched-by-id", matched),)


def shapes_of(area: Sites, table: Table, placing: Placing, hints: Hints) -> tuple[Array, Notes]:
    """Each row's shape in the CRS of the sites; empty where it has none."""
    if placing.xy is None:
        bare = _within_degrees(replace(table, frame=table.frame[[placing.shapes]], notes=()))
        found = features.prepare(bare, hints, locate=False)
        if found.shapes is None:
            raise InputError(f"No chosen row of {table.name} has a polygon or a point.")
    else:
        found = _points(table, placing.xy, hints)
    layer = overlay.Overlay(np.asarray(found.shapes), found.crs, found.name)
    shapes, notes = layer.placed(area.crs, overlay.middle(area))
    return shapes, found.notes + notes


def _within_degrees(table: Table) -> Table:
    """One impossible point would cast doubt on the CRS of a whole layer."""
    frame = table.frame
    if not (isinstance(frame, geopandas.GeoDataFrame) and frame.crs and frame.crs.is_geographic):
        return table
    raw = frame.bounds[["minx", "miny"]].set_axis(["x", "y"], axis="columns")
    bad = _as_degrees(raw)[1] & (frame.geom_type == "Point").to_numpy()
    if not bad.any() or not _are_few(bad):
        return table
    frame = frame.set_geometry(np.where(bad, None, frame.geometry), crs=frame.crs)
    return replace(table, frame=frame, notes=_bad_rows(table, raw, bad))


def sites_of_points(area: Sites, points: Array, file: str) -> tuple[Integers, Integers, Notes]:
    """The points that fall in a site, and that site."""
    on_points = area._kind == "points"
    point, site = _coincident(area, points) if on_points else overlay.sites_of(area, points)
    if not len(site) and on_points:
        raise InputError(
            f"The sites are points, and no point of {file} lies on one. Match them by id, or use "
            "a grid or polygons as the sites."
        )
    if not len(site):
        raise InputError(
            f"No point of {file} falls in a site. Check the CRS of both, and that x and y are "
            "not swapped."
        )
    strays = len(points) - len(np.unique(point))
    text = f"{strays:,} of the {len(points):,} points of {file} fall in no site, and were skipped."
    if on_points:
        note = caution("rows-skipped", f"{text} The sites are points; match the rows by id.")
    else:
        note = Note("rows-skipped", text)
    return point, site, (note,) if strays else ()


def _coincident(area: Sites, points: Array) -> tuple[Integers, Integers]:
    """The points that repeat a site's own coordinates, but for rounding; and that site."""
    tree = shapely.STRtree(np.asarray(area.geometry))
    spacings = tree.query_nearest(tree.geometries, exclusive=True, return_distance=True)[1]
    reach = _ROUNDING * np.median(spacings) if len(spacings) else np.finfo(float).tiny
    point, site = tree.query_nearest(points, reach)
    return point, site


def _points(table: Table, xy: axes.Pair, hints: Hints) -> Features:
    """The points, without the few whose coordinates cannot be."""
    raw = pd.DataFrame(table.frame[list(xy)])
    geographic = bool(hints.crs and hints.crs.is_geographic)
    if geographic or axes.in_degrees(xy):
        frame, bad = _as_degrees(raw)
        if _are_few(bad) or geographic or (hints.crs is None and not bad.all()):
            notes = _bad_rows(table, raw, bad)
            found = Features(frame.mask(np.c_[bad, bad]), table.name, notes, table.sources)
            return features.at_coordinates(found, xy, hints)
    bad = np.logical_or.reduce([_unreadable(each) for _, each in raw.items()])
    notes = _bad_rows(table, raw, bad)
    decimal = hints.decimal or values.proven_mark(table.frame[~bad])
    readable = replace(table, frame=raw.mask(np.c_[bad, bad]))
    frame, cleaned = values.clean(readable, replace(hints, decimal=decimal))
    found = Features(frame, table.name, notes + cleaned, table.sources)
    return features.at_coordinates(found, xy, hints)


def _as_degrees(raw: pd.DataFrame) -> tuple[pd.DataFrame, Mask]:
    """Degrees never have thousands, so either mark is the decimal one."""
    frame, bad = raw.copy(), np.zeros(len(raw), dtype=bool)
    for (column, given), most in zip(raw.items(), (360, 90), strict=True):
        numbers = _floats(given)
        words = vocabulary.texts(given[odd := np.isnan(numbers)])
        numbers[odd] = _floats(words.str.replace(",", ".").str.replace("−", "-").str.rstrip("° "))
        bad[odd] |= np.isnan(numbers[odd]) & (words != "").to_numpy()
        # These mark a missing coordinate.
        numbers = np.where(np.isin(numbers, (-999, -9999, -99999)), np.nan, numbers)
        frame[column] = numbers
        bad |= np.abs(numbers) > most
    return frame, bad


def _floats(column: pd.Series) -> Floats:
    return pd.to_numeric(column, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)


def _unreadable(column: pd.Series) -> Mask:
    if column.dtype.kind != "O":
        return np.zeros(len(column), dtype=bool)
    text = TextColumn.of(column)
    return np.isin(text.codes, text.unreadable.index)


def _are_few(bad: Mask) -> bool:
    return bool(bad.sum() <= max(1, _MOST_BAD * len(bad)) and 2 * bad.sum() < len(bad))


def _bad_rows(table: Table, raw: pd.DataFrame, bad: Mask) -> Notes:
    if not bad.any():
        return ()
    unit = "row" if table.lines is None else "line"
    shown = ", ".join(f"{unit} {at} ({x}, {y})" for at, x, y in raw[bad][:4].itertuples())
    what = (
        f"In {table.name}, {listing(raw.columns)} are out of range or no plain numbers in "
        f"{bad.sum():,} of {len(bad):,} rows: {shown}{', …' * int(bad.sum() > 4)}."
    )
    if not _are_few(bad):
        raise InputError(
            f"{what} Correct them, check whether the columns are swapped, or give their crs= "
            "(--crs)."
        )
    return (caution("bad-coordinates", f"{what} These were skipped."),)
