"""Neighbourhoods of points: nearest neighbours, distance bands, triangulations, hexagons."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy import sparse
from scipy.spatial import KDTree

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.neighborhood import globe, links, seam, sites
from autologistic.neighborhood.graph import Graph
from autologistic.neighborhood.grids import regular
from autologistic.neighborhood.grids.cells import from_centres
from autologistic.neighborhood.ids import as_ids
from autologistic.neighborhood.limits import MAX_POINT_LINKS, check_links, check_sites
from autologistic.neighborhood.points import triangulation
from autologistic.neighborhood.rules import Rule
from autologistic.notes import Note, Notes, caution

# Distances that differ by less than this share are equal: the difference is rounding.
_TIE = 1 + 1e-8
_TRIANGULATED = ("delaunay", "gabriel", "relative")


def from_points(points: Any, neighbors: str, ids: Any, crs: Any) -> Graph:
    points = getattr(points, "geometry", points)
    if hasattr(points, "crs"):
        ids, crs = points.index if ids is None else ids, points.crs or crs
        points = seam.centres(np.asarray(points), None if crs is None else CRS(crs))
    xy = np.array(points, dtype=float)
    index = pd.RangeIndex(len(xy)) if ids is None else as_ids(ids)
    if xy.shape != (len(index), 2):
        raise InputError(f"Expected x and y for {len(index):,} sites, but got shape {xy.shape}.")
    if crs is not None:
        crs = CRS(crs)
    return replace(link_points(xy, index, Rule.parse(neighbors), crs), _labelled=ids is not None)


def link_points(xy: Floats, ids: pd.Index, rule: Rule, crs: Any, edge: Mask | None = None) -> Graph:
    """Link sites by their coordinates. Those that have none become islands.

    Unless `edge` gives the edge sites, they are those on the outline of the points.
    """
    check_sites(len(ids), "The layer", "Gather the points into grid cells.")
    located = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(located) < 2:
        raise InputError("Fewer than two sites have coordinates, so there is nothing to link.")
    xy = seam.gathered_points(xy, crs)
    if rule.name in ("rook", "queen", "border"):
        return sites.placed(_on_lattice(xy, ids, rule, crs), xy, crs)
    curved = _is_curved(xy[located], crs)
    space = globe.positions(globe.lonlat(xy[located], crs)) if curved else xy[located]
    places, place_of = np.unique(space, axis=0, return_inverse=True)
    notes = _coincident(ids[located], place_of) + _units_note(rule, crs)
    outline = None if edge is None else edge[located]
    if rule.name == "knn":
        pairs, ties = _nearest(space, int(rule.value))
        notes += ties
    elif rule.name == "distance":
        rule = replace(rule, in_metres=rule.in_metres or bool(crs and crs.is_geographic))
        pairs = _within(xy[located], rule, crs)
        notes += _map_units_note(xy[located], rule, crs)
    elif rule.name == "hexagon":
        pairs, outline = _hexagons(xy[located], crs)
    if outline is None or rule.name in _TRIANGULATED:
        plane = globe.flattened(places) if curved else places
        mesh = triangulation.triangulate(plane)
        outline = triangulation.on_outline(plane, mesh)[place_of] if outline is None else outline
        if rule.name in _TRIANGULATED:
            pairs = _sites_at(_thinned(triangulation.delaunay(plane, mesh), places, rule), place_of)
    ends = located.astype(np.int32)[pairs].T
    del pairs
    graph = Graph(
        classes={"": links.from_pairs(ends[0], ends[1], len(ids))},
        ids=ids,
        description=rule.description,
        notes=notes,
    )
    graph = sites.placed(graph, xy, crs)
    return sites.with_edge(graph, np.isin(np.arange(len(ids)), located[outline]))


def _is_curved(xy: Floats, crs: Any) -> bool:
    """Whether the map would mislead about which sites are nearest, so that the globe must say."""
    if not globe.is_placed(crs):
        return False
    if crs.is_geographic:
        return True
    if not globe.distorts(xy, crs):
        return False
    # A lattice was laid out on the map, and keeps its ties.
    return regular.find_lattice(xy) is None and bool(np.isfinite(globe.lonlat(xy, crs)).all())


def _thinned(sides: Integers, places: Floats, rule: Rule) -> Integers:
    if rule.name == "gabriel":
        return triangulation.gabriel(places, sides)
    return triangulation.relative(places, sides) if rule.name == "relative" else sides


def link_islands(graph: Graph) -> Graph:
    if not len(graph.islands):
        return graph
    xy: Array | None = graph.cells if graph.coordinates is None else graph.coordinates
    if xy is None:
        raise InputError(
            "Islands can be linked to the nearest site only if sites have coordinates."
        )
    located = np.flatnonzero(np.isfinite(xy).all(axis=1))
    space = globe.positions(xy[located]) if graph._geographic else xy[located]
    if graph._origins is not None:
        # Replicate maps lie on top of each other; another dimension keeps them apart.
        space = np.column_stack([space, graph._origins[located, 0] * (4 * np.ptp(space) + 1)])
    alone = np.flatnonzero(graph.degrees[located] == 0)
    if not len(alone) or len(located) < 2:
        return graph
    first, second = located[_ranked(space, alone, 1)].T
    name, *_ = graph.classes
    added = links.from_pairs(first, second, graph.n_sites)
    added *= links.one_mean_link([graph.classes[name]])[0]
    names = listing(f"{graph.ids[a]} / {graph.ids[b]}" for a, b in zip(first, second, strict=True))
    return replace(
        graph._noting(
            Note("islands-linked", f"Islands were linked to their nearest site: {names}.")
        ),
        classes={**graph.classes, name: links.canonical(graph.classes[name] + added)},
        description=f"{graph.description}, islands linked",
        _steps=None,
    )


def _on_lattice(xy: Floats, ids: pd.Index, rule: Rule, crs: Any) -> Graph:
    if rule.name == "border" or (grid := from_centres(xy, rule, crs)) is None:
        raise InputError(
            f"'{rule.name}' neighbours need polygons or one point in each cell of a regular "
            "grid. For scattered points choose 'delaunay', 'gabriel', 'knn:K' or 'distance:D'."
        )
    return replace(grid, ids=ids, _labelled=True)


def _coincident(ids: pd.Index, place_of: Integers) -> Notes:
    shared = np.bincount(place_of)[place_of] > 1
    if not shared.any():
        return ()
    return (
        Note(
            "coincident-sites",
            f"Sites at the same point are each other's neighbours: {listing(ids[shared])}.",
        ),
    )


def _units_note(rule: Rule, crs: Any) -> Notes:
    if crs is not None or rule.name == "hexagon":
        return ()
    return (
        caution(
            "no-crs",
            "There is no CRS, so distances were measured on the coordinates as they stand. If "
            "those are longitude and latitude, pass crs='EPSG:4326' (--crs).",
        ),
    )


def _map_units_note(xy: Floats, rule: Rule, crs: Any) -> Notes:
    if rule.in_metres or not globe.is_placed(crs) or _is_nearly_true(xy, crs):
        return ()
    ground = rule.value * globe.metres_per_unit(crs) * globe.scales(xy, crs)
    return (
        caution(
            "map-distances",
            f"The band of {rule.value:,.10g} map units is {ground.min():,.0f} to "
            f"{ground.max():,.0f} m on the ground, since {crs.name} distorts distances here. For "
            "a distance on the ground, give its unit, as in 'distance:5km'.",
        ),
    )


def _is_nearly_true(xy: Floats, crs: Any) -> bool:
    return bool((np.abs(np.log(globe.scales(xy, crs))) < np.log(globe.NEARLY_TRUE)).all())


def _ranked(space: Floats, asking: Integers, count: int) -> Integers:
    """Each asking site with its nearest others. Ties are all kept, so row order cannot matter."""
    tree = KDTree(space)
    reach = tree.query(space[asking], k=[count + 1])[0][:, 0] * _TIE
    sizes = tree.query_ball_point(space[asking], reach, return_length=True)
    check_links(
        sizes.sum() / 2, "The graph", "Merge the sites that lie at the same point.", MAX_POINT_LINKS
    )
    found = np.concatenate(tree.query_ball_point(space[asking], reach))
    pairs = np.column_stack([np.repeat(asking, sizes), found])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def _nearest(space: Floats, count: int) -> tuple[Integers, Notes]:
    if count >= len(space):
        raise InputError(f"'knn:{count}' needs more than {count} sites; there are {len(space)}.")
    check_links(len(space) * count, f"'knn:{count}'", "Choose fewer neighbours.", MAX_POINT_LINKS)
    pairs = _ranked(space, np.arange(len(space)), count)
    tied = np.count_nonzero(np.bincount(pairs[:, 0]) > count)
    note = Note(
        "ties-linked",
        f"At {tied:,} sites several others tie for place {count}; all of them were linked.",
    )
    return pairs, (note,) if tied else ()


def _band(xy: Floats, rule: Rule, crs: Any) -> tuple[Floats, float, str]:
    """The positions that a band is measured between, its radius there, and their unit."""
    if not rule.in_metres:
        return xy, rule.value, "map units"
    if crs is None:
        raise InputError("A distance in metres needs a CRS, and there is none. Pass crs= (--crs).")
    if not crs.is_geographic:
        radius = rule.value / globe.metres_per_unit(crs)
        if not globe.is_placed(crs) or (_is_spacing(xy, radius) and _is_nearly_true(xy, crs)):
            return xy, radius, "map units"
    space = globe.positions(globe.lonlat(xy, crs))
    if lost := np.isnan(space).any(axis=1).sum():
        raise InputError(
            f"{lost:,} sites lie off the globe in {crs.name}, so they have no distances on the "
            "ground. Check the CRS, or give the distance in map units, without 'm' or 'km'."
        )
    return space, globe.chord(rule.value), "metres"


def _is_spacing(xy: Floats, radius: float) -> bool:
    """Whether the sites were set out on the map at just this distance from each other.

    Cells of 1 km in UTM are 1,000.4 m apart on the ground, and 'distance:1km' still means them.
    """
    tree, asked = KDTree(xy), xy[:: max(1, len(xy) // 500)]
    inner, outer = (
        tree.query_ball_point(asked, reach, return_length=True)
        for reach in (radius / _TIE, radius * _TIE)
    )
    return bool((outer > inner).mean() > 0.25)


def _within(xy: Floats, rule: Rule, crs: Any) -> Integers:
    space, radius, unit = _band(xy, rule, crs)
    what = f"The distance band {rule.value:,.10g}"
    tree, asked = KDTree(space), space[:: max(1, len(space) // 500)]
    degree = tree.query_ball_point(asked, radius * _TIE, return_length=True).mean() - 1
    way_out = f"Sites are typically {regular.spacing(space):,.4g} {unit} apart."
    if crs is None:
        way_out += " For metres on longitude and latitude, pass crs='EPSG:4326' (--crs)."
    if degree == len(space) - 1 > 2:
        raise InputError(f"{what} links every site to every other. Choose a shorter one. {way_out}")
    check_links(degree * len(space) / 2, what, f"Choose a shorter one. {way_out}", MAX_POINT_LINKS)
    pairs = tree.query_pairs(radius * _TIE, output_type="ndarray")
    if not len(pairs):
        raise InputError(f"{what} links no sites. Choose a longer one. {way_out}")
    return pairs


def are_hexagon_centres(xy: Floats, crs: Any) -> bool:
    """Whether points that came without a rule are clearly the centres of hexagonal cells."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    pairs = _hexagon_links(xy, crs) if len(xy) >= 7 else None
    if pairs is None:
        return False
    degrees = np.bincount(pairs.ravel(), minlength=len(xy))
    return bool(degrees.max() == 6 and np.median(degrees) >= 3)


def _hexagons(xy: Floats, crs: Any) -> tuple[Integers, Mask]:
    if (pairs := _hexagon_links(xy, crs)) is None:
        raise InputError(
            "The points are not the centres of regular hexagons. Give the hexagons as polygons, "
            "or choose 'gabriel' or 'delaunay'."
        )
    return pairs, np.bincount(pairs.ravel(), minlength=len(xy)) < 6


def _hexagon_links(xy: Floats, crs: Any) -> Integers | None:
    """The adjacent centres, if the points form a hexagonal lattice on their map or on the globe."""
    pairs = _first_ring(xy)
    if pairs is None and globe.is_placed(crs):
        space = globe.positions(globe.lonlat(xy, crs))
        return _first_ring(space) if np.isfinite(space).all() else None
    return pairs


def _first_ring(space: Floats) -> Integers | None:
    # On a hexagonal lattice the next ring of centres is √3 times as far as the first.
    step, tree = regular.spacing(space), KDTree(space)
    # A sample rules out scattered points quickly, and crowds whose pairs would fill the memory.
    if not step or tree.query(space[:: len(space) // 5000 + 1], k=[2])[0].min() < 0.8 * step:
        return None
    pairs = tree.query_pairs(1.5 * step, output_type="ndarray")
    lengths = np.linalg.norm(space[pairs[:, 0]] - space[pairs[:, 1]], axis=1)
    is_regular = lengths.min() >= 0.8 * step and lengths.max() <= 1.3 * step
    return pairs if is_regular and np.bincount(pairs.ravel()).max() <= 6 else None


def _sites_at(place_pairs: Integers, place_of: Integers) -> Integers:
    """Links between places as links between the sites there, and among those at one place."""
    crowds = np.bincount(place_of).astype(float)
    count = crowds @ crowds / 2 + crowds[place_pairs].prod(axis=1).sum()
    check_links(count, "The graph", "Merge the sites that lie at the same point.", MAX_POINT_LINKS)
    places = links.from_pairs(place_pairs[:, 0], place_pairs[:, 1], len(crowds))
    places = sparse.csr_array(places + sparse.eye_array(len(crowds)))
    return np.column_stack(links.pairs(places[place_of][:, place_of])[:2])
