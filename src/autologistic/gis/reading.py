"""`read`: from the files that a user has to a study area, in one call."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing, warn
from autologistic.gis import building, coarsening, coordinates, overlay
from autologistic.gis.area import StudyArea
from autologistic.gis.arguments import (
    Box,
    CrsLike,
    Links,
    Names,
    NoData,
    PresenceSource,
    Rasters,
    RasterSource,
    Shapes,
    TableSource,
    Where,
)
from autologistic.gis.covariates import Layer, is_pattern, named_layers, with_layers
from autologistic.gis.hints import Hints, check_nodata, split_nodata
from autologistic.gis.names import plain
from autologistic.gis.presence import occurrences
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.visits.counts import with_visits
from autologistic.gis.rasters.cells import EmptyStripError, Strip, read_cells
from autologistic.gis.rasters.sources import is_raster
from autologistic.gis.sites import Area, as_classes
from autologistic.gis.states import parse_presence
from autologistic.gis.tables import features, joins, vectors
from autologistic.neighborhood import weights_files
from autologistic.notes import Note, Notes, caution, serious
from autologistic.records import recast

_XY_OF_RECORDS = " The coordinates of records are named with presence_xy= (--presence-xy)."


def read(
    source: Shapes | Rasters,
    *,
    id: str | None = None,
    layer: str | int | None = None,
    xy: tuple[str, str] | None = None,
    mask: Shapes | Box | RasterSource | None = None,
    coarsen: int = 1,
    join: TableSource | None = None,
    on: Names | None = None,
    covariates: Rasters | None = None,
    categorical: Names = (),
    presence: PresenceSource | dict[str, PresenceSource] | None = None,
    unlisted: Literal["absent", "unsurveyed"] | None = None,
    group_records: TableSource | dict[str, TableSource] | None = None,
    species: Names | None = None,
    species_column: str | None = None,
    presence_column: str | None = None,
    presence_xy: tuple[str, str] | None = None,
    where: Where | None = None,
    event: Names | None = None,
    neighbors: "Links | None" = None,
    snap: float | None = None,
    binary: bool = False,
    link_islands: bool = False,
    edge: str | Collection[Hashable] | None = None,
    coast: str | Collection[Hashable] | None = None,
    crs: CrsLike | None = None,
    nodata: NoData | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> StudyArea:
    """Read polygons, points, a table or a raster as a study area.

    Whatever was repaired, dropped or assumed is in the result's ``notes``.

    Parameters
    ----------
    source : path, (Geo)DataFrame, xarray object, or several rasters
        Several rasters are a pattern such as "bio*.tif", a list, or a mapping from column names.
        The first gives the cells.
    id : str, optional
        The column that names the sites.
    layer : str or int, optional
        The layer, sheet, variable or band. Any path may also be written "FILE:LAYER".
    xy : (str, str), optional
        A table's columns of coordinates, if they have unusual names.
    mask : polygons, (west, south, east, north) or raster, optional
        Keep the sites whose middle lies in the polygons, or where the raster is not 0.
    coarsen : int
        Merge blocks of this many cells a side, before covariates and presence are added.
    join, on : optional
        A table to add by id, and its column of ids. See `StudyArea.join`.
    covariates : mapping of str to raster; or a raster, a pattern or a list, optional
        See `StudyArea.with_covariates`.
    categorical : list of str
        The columns, bands and covariates that hold classes.
    presence : source, or mapping of str to source, optional
        A lone source becomes the column "present". See `StudyArea.with_presence`.
    unlisted : {"absent", "unsurveyed"}, optional
        What a site without a record in `presence` is.
    group_records : source, or mapping of one str to a source, optional
        The records of a whole group. They give the column "visits", and under the given name or
        "detections", the visits that found `species`. See `StudyArea.with_visits`.
    species : str or list of str, optional
        The species to take from `presence` or `group_records`.
    species_column, presence_column, presence_xy : optional
        Their columns of species, of present or absent, and of coordinates, under unusual names.
    where : mapping of str to values, optional
        Keep their rows with these values, as in ``{"seasonal": [1, 2], "year": "2000-2020"}``.
    event : str or list of str, optional
        The columns of `group_records` that tell visits apart.
    neighbors : str, weights file or graph, optional
        By default "rook", and "delaunay" for scattered points. See `Neighborhood.from_polygons`.
    snap : float, optional
        The widest sliver between neighbouring polygons, in map units.
    binary : bool
        Make the weights of a given graph 0/1 and symmetric.
    link_islands : bool
        Link each site that has no neighbour to the nearest.
    edge, coast : ids or the name of a 0/1 column, optional
        The edge sites; and sites to take off the edge, because the world really ends there.
    crs, encoding, decimal : optional
        For every file of this call that does not declare its own.
    nodata : float, or mapping of str to float, optional
        A value that means no data: in every file, or by the column that a named raster gives,
        with "*" for the rest.

    Returns
    -------
    StudyArea

    Examples
    --------
    >>> import autologistic as al
    >>> rasters = {"temp": al.datasets.path("temp"), "rain": al.datasets.path("rain")}
    >>> area = al.read(rasters, mask=(-100, 38, -98, 40))
    >>> area.n_sites, list(area.frame)
    (16, ['temp', 'rain'])
    """
    common, nodata = split_nodata(nodata)
    hints, factor = Hints(crs, encoding, decimal, common), coarsening.checked_factor(coarsen)
    categorical = as_list(categorical)
    source, name, layers = _first_raster(source, hints)
    layers |= named_layers(covariates, hints)
    presences, groups = _by_name(presence, "present"), _by_name(group_records, "detections")
    choices = Choices(
        column=presence_column,
        species=species,
        species_column=species_column,
        xy=presence_xy,
        where=where,
        event=event,
        on=on,
        on_is_shared=join is not None,
        unlisted=unlisted,
    )
    _check_choices(choices, presences, groups)
    check_nodata(nodata, [*as_list(name), *layers, *presences])
    strip = cast(Any, mask) if isinstance(cast(Any, mask), Strip) else None
    mask = mask if strip is None else strip.mask
    outline = None if mask is None or is_raster(mask) else overlay.open_mask(mask, hints)
    if is_raster(source):
        _refuse_for_raster(id=id, xy=xy, snap=snap)
        cells = read_cells(
            source,
            hints.of_layer(name, nodata),
            band=layer,
            name=name,
            mask=outline,
            factor=factor,
            categorical=categorical,
            strip=strip,
        )
        sites = building.assemble(cells, neighbors, binary=binary)
        factor = 1
    else:
        table = vectors.open_rows(source, hints, None if layer is None else str(layer))
        id = id or _id_from_weights(neighbors, table.frame.columns)
        if presences or groups:
            _require_own_columns(xy, table.frame.columns)
        found = features.prepare(table, hints, id=id, xy=xy)
        sites = building.from_features(found, neighbors, snap=snap, binary=binary)
        sites = sites if outline is None else _inside(sites, outline)
    area = recast(sites, StudyArea)
    if mask is not None and outline is None:
        area = _where_set(area, mask, hints, is_strip=strip is not None)
    if join is not None:
        area = joins.join(area, join, on, hints)
    classes = [column for column in categorical if column in layers]
    area = area.coarsen(factor, categorical=[c for c in categorical if c not in layers])
    area = with_layers(area, layers, hints, nodata, categorical=classes)
    for column in map(area.column, categorical):
        area = area._with_column(column, as_classes(area.frame[column]))
    for column, records in presences.items():
        own = hints.of_layer(column, nodata)
        replaced = area._replaces(column)
        area = occurrences.with_presence(area, column, records, own, choices)._noting(*replaced)
    for column, records in groups.items():
        area = with_visits(area, column, "visits", records, hints, choices)
    area = _adjust_graph(area, link_islands, edge, coast)
    area = area._noting(*_unused_crs(area, hints))
    warn(serious(area.notes))
    return area


def _first_raster(source: Any, hints: Hints) -> tuple[Any, str | None, dict[str, Layer]]:
    """What gives the sites, its column's name if it is one layer, and the layers after it."""
    if not (isinstance(source, dict | list | tuple) or is_pattern(source)):
        return source, None, {}
    layers = named_layers(source, hints)
    name = next(iter(layers), None)
    if name is None or not is_raster(layers[name].source):
        raise InputError("Several sources must be rasters, as in {'temp': 'tavg.tif'}.")
    first = layers[name]
    if first.position is None:
        return layers.pop(name).source, name, layers
    return (
        first.source,
        None,
        {n: each for n, each in layers.items() if each.source is not first.source},
    )


def _by_name(sources: Any, usual: str) -> dict[str, Any]:
    return {} if sources is None else sources if isinstance(sources, dict) else {usual: sources}


def _check_choices(
    choices: Choices, presences: Mapping[str, Any], groups: Mapping[str, Any]
) -> None:
    if len(groups) > 1:
        raise InputError("group_records takes one source. Add others with StudyArea.with_visits.")
    if as_list(choices.event) and not groups:
        raise InputError("event= (--event) is for group_records= (--group-records). Give that too.")
    options = {
        "species= (--taxon)": choices.species,
        "species_column= (--species-column)": choices.species_column,
        "presence_column= (--presence-column)": choices.column,
        "presence_xy= (--presence-xy)": choices.xy,
        "where= (--where)": choices.where,
    }
    for option, value in options.items():
        if value is not None and not presences and not groups:
            raise InputError(
                f"{option} is for a file of records. Give one with presence= (--presence), beside "
                "the grid or the polygons that are the sites. For a table of visits, give it to "
                "the model, beside visits= (--visits)."
            )


def _require_own_columns(xy: Any, columns: Any) -> None:
    if not {plain(name) for name in as_list(xy)} <= set(map(plain, columns)):
        raise InputError(f"The sites have no columns {listing(as_list(xy))}.{_XY_OF_RECORDS}")


def _refuse_for_raster(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            way_out = _XY_OF_RECORDS if name == "xy" else " Leave it out."
            raise InputError(f"{name}= (--{name}) has no meaning for a raster.{way_out}")


def _id_from_weights(neighbors: Any, columns: Any) -> str | None:
    named = weights_files.id_column(neighbors) if building.is_weights_file(neighbors) else None
    return next((c for c in columns if named and str(c).lower() == named.lower()), None)


def _inside(area: Area, mask: overlay.Overlay) -> Area:
    polygons, notes = mask.placed(area.crs, overlay.middle(area))
    return _kept(area, overlay.centres_in(area, polygons))._noting(*notes, sources=mask.sources)


def _where_set(area: Area, mask: Any, hints: Hints, is_strip: bool) -> Area:
    found = Layer(mask).at_sites(area, hints, categorical=True)
    keep = (found.coverage >= 0.5) & (np.nan_to_num(found.values) != 0)
    if is_strip and not keep.any():
        raise EmptyStripError
    return _kept(area, keep)._noting(sources=found.sources)


def _kept(area: Area, keep: Any) -> Area:
    if not keep.any():
        raise InputError("No site lies inside the mask. Check the extent and the CRS of both.")
    return area.subset(keep)._noting(
        Note("masked", f"The mask kept {keep.sum():,} of the {len(keep):,} sites.")
    )


def _adjust_graph(area: Area, link_islands: bool, edge: Any, coast: Any) -> Area:
    def chosen(sites: Any) -> Any:
        if not isinstance(sites, str):
            return sites
        return parse_presence(area.frame[area.column(sites)], sites) == 1

    graph = area.graph.link_islands() if link_islands else area.graph
    graph = graph if edge is None else graph.with_edge(chosen(edge))
    graph = graph if coast is None else graph.without_edge(chosen(coast))
    return replace(area, graph=graph)


def _unused_crs(area: StudyArea, hints: Hints) -> Notes:
    if area.crs is None or coordinates.same(area.crs, hints.crs):
        return ()
    if any(note.code == "crs-assumed" for note in area.notes):
        return ()
    return (
        caution(
            "crs-unused",
            f"Every file has its own CRS, so crs= (--crs) was not used; the sites are in "
            f"{area.crs.name}. If a file declares the wrong one, correct it in the file.",
        ),
    )


def is_of_rasters(source: Any) -> bool:
    """Whether `read` would make the cells of a raster from it."""
    if isinstance(source, StudyArea | pd.DataFrame):
        return False
    return isinstance(source, dict | list | tuple) or is_pattern(source) or is_raster(source)
