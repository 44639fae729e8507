"""Where a fit predicts, and what a prediction means there.

η belongs to the graph that was fitted. So a prediction borrows no graph from the rows that happen
to share a file with a place, unless those rows are another whole map.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from autologistic.arrays import Floats, Integers
from autologistic.errors import InputError, listing
from autologistic.gis import StudyArea
from autologistic.gis.building import UNLINKED
from autologistic.gis.states import parse_presence
from autologistic.inputs import elsewhere
from autologistic.inputs.record import Inputs, with_response_column
from autologistic.inputs.shorthand import on_plane
from autologistic.model.boundaries import close_graph
from autologistic.model.family import Family
from autologistic.notes import Note, Notes, caution
from autologistic.prediction.fitted import Fitted

#: A place gets: the value of the fitted site that it lies in; what one more plot would find there;
#: without dependence, the value of its own covariates; or its value on a whole new map's own graph.
Meaning: TypeAlias = Literal["fitted sites", "new plots", "covariates", "transfer"]

_SIMILAR = 1.25
# A map is whole if its sites have this share of the neighbours that a compact one would give them.
_WHOLE = 0.8
_USE_RESPONSES = ("filled", "conditional", "discovery")


@dataclass(frozen=True, eq=False)
class Places:
    """`site` is the fitted site that each lies in, among all those given; −1 for none."""

    area: StudyArea
    meaning: Meaning
    site: Integers | None = None
    notes: Notes = ()


def places_for(fit: Fitted, data: Any, transfer: bool | None, kind: str = "marginal") -> Places:
    """The meaning of a prediction of this `kind` at `data`. `transfer` overrules the choice."""
    if transfer not in (None, True, False):
        raise InputError(f"transfer must be True, False or None; got {transfer!r}.")
    model, area = fit.model, elsewhere.as_places(data)
    fitted, has_covariates = model.input_area, elsewhere.has_covariates(model, area)
    if transfer:
        return Places(_linked(area), "transfer")
    placed = elsewhere.in_crs_of(area, fitted)
    is_alone = kind == "large-scale" or (model.core.is_independent and kind not in _USE_RESPONSES)
    if is_alone and (has_covariates or fitted._kind == "points"):
        return Places(placed, "covariates")
    if fitted._kind == "points" and area._kind != "sites":
        return Places(placed, "covariates" if model.core.is_independent else "new plots")
    site, is_same = elsewhere.sites_under(fitted, placed)
    differing = elsewhere.differing_covariates(model, area, site)
    if is_same.all() and not differing:
        text = "These are sites of the fit, and get its own values."
        return Places(placed, "fitted sites", site, (Note("fitted-sites", text),))
    if transfer is None and has_covariates and (whole := _as_whole_map(fitted, area)):
        return Places(whole, "transfer")
    if model.core.is_independent and has_covariates and not (site >= 0).any():
        return Places(placed, "covariates")
    if area._kind == "sites" and not is_same.all():
        raise InputError(
            "With dependence, a prediction needs to know where a place is, and these rows do not "
            "say. Give them coordinates or the fitted sites' ids; or give a whole map with its "
            "graph."
        )
    return Places(
        placed, "fitted sites", site, _notes_on_sites(site, differing * bool(is_same.all()))
    )


def _notes_on_sites(site: Integers, differing: list[str]) -> Notes:
    outside, way_out = int((site < 0).sum()), "give another whole map of cells or polygons"
    if outside == len(site) > 1:
        raise InputError(
            f"None of the {outside:,} places lies in a fitted site. Check their coordinates and "
            f"CRS. To predict elsewhere, {way_out}, with its covariates."
        )
    notes = [Note("fitted-sites", "Each place gets the value of the fitted site that it lies in.")]
    if outside:
        text = f"{outside:,} of {len(site):,} places lie in no fitted site, and get no value."
        notes.append(caution("outside-the-sites", f"{text} To predict there, {way_out}."))
    if differing:
        text = (
            f"These are some of the fitted sites, with other values of {listing(differing)}. They "
            "get the fit's own values, since a scatter of sites has no neighbours. To change a "
            "covariate, use project()."
        )
        notes.append(caution("covariates-unused", text))
    return tuple(notes)


def _linked(area: StudyArea) -> StudyArea:
    if area.graph.description != UNLINKED:
        return area
    return area.with_graph("delaunay" if area._kind == "points" else "rook")


def _as_whole_map(fitted: StudyArea, area: StudyArea) -> StudyArea | None:
    """The places with their links, unless they are points or a scatter of cells."""
    if area._kind == "sites" or fitted._kind == "sites":
        return area if area.graph.n_links else None
    if area._kind == "points" or area.n_sites < 4:
        return None
    linked = _linked(area)
    adjoining = linked if linked.graph.description.startswith("rook") else area.with_graph("rook")
    compact = 4 * (1 - area.n_sites**-0.5)
    if adjoining.grid is not None and min(adjoining.grid.shape) < 4:  # A transect is whole too.
        compact = 4 - sum(2 / side for side in adjoining.grid.shape)
    is_whole = adjoining.graph.degrees.mean() >= _WHOLE * compact
    return linked if is_whole or adjoining.graph.n_components == 1 else None


@dataclass(frozen=True)
class Target:
    """Sites on a graph: the fit's own, or those of a transfer. `mess` is None for the former."""

    family: Family
    y: Floats
    sites: Inputs
    notes: Notes = ()
    mess: Floats | None = None


def own_sites(fit: Fitted) -> Target:
    return Target(fit.family(), fit.model.y, fit.model._inputs)


def other_map(fit: Fitted, linked: StudyArea, kind: str) -> Target:
    """The model on another map's own graph."""
    model, (sites, mess) = fit.model, elsewhere.inputs_at(fit.model, linked)
    area, y, notes = sites.area, sites.y, sites.notes
    if model.core.is_hidden and kind in _USE_RESPONSES:
        raise InputError(
            f"'{kind}' needs the visits, which only the fitted sites have. Use 'marginal'."
        )
    if list(area.graph.classes) != list(model.graph.classes):
        raise InputError(
            f"The fit has the parameters {listing(model.param_names, 20)}, so the other study area "
            "needs the same classes of link."
        )
    # The other kinds use covariates alone, also where a boundary would look at the responses.
    if kind in _USE_RESPONSES:
        try:
            answered = with_response_column(area, str(model.formula))[0]
            response = answered.column(sites.response)
        except InputError as error:
            raise InputError(f"'{kind}' needs the other area's own responses. {error}") from None
        y = parse_presence(answered.frame[response], response)
        text = (
            f"On another whole map, '{kind}' uses that map's own '{response}', which "
            f"{np.isfinite(y).sum():,} sites have. So it is no test of the model: for that, use "
            "score()."
        )
        notes += (caution("own-responses", text),) * bool(np.isfinite(y).any())
    boundary = close_graph(area.graph, model.boundary)
    core = replace(model.core, y=y, design=sites.matrix, offset=sites.offset, boundary=boundary)
    notes += () if core.is_independent else _scale_warnings(model.area, area)
    return Target(core.plain_law(fit.estimate.params), y, sites, notes, mess)


def _scale_warnings(fitted: StudyArea, other: StudyArea) -> Notes:
    reason = "η does not carry over to another cell size or neighbourhood"
    measures = {
        "neighbours": [np.median(each.graph.degrees) for each in (fitted, other)],
        "as the weight of a link": [
            each.graph.matrix.sum() / max(each.graph.matrix.nnz, 1) for each in (fitted, other)
        ],
    }
    here, there = fitted.areas_km2(), other.areas_km2()
    if here is not None and there is not None:
        measures = {"km²": [np.nanmedian(here), np.nanmedian(there)], **measures}
    elif fitted.grid is not None and other.grid is not None:
        widths = [abs(grid.transform.a) for grid in (fitted.grid, other.grid)]
        measures = {"map units of width": widths, **measures}
    elif fitted._kind == other._kind == "points":
        spacings = [_spacing(each, fitted) for each in (fitted, other)]
        measures = {"as the length of a link": spacings, **measures}
    return tuple(
        caution(
            "other-scale",
            f"{reason}: a typical site has {there:.3g} {unit} here, but had {here:.3g} in the fit.",
        )
        for unit, (here, there) in measures.items()
        if not here / _SIMILAR <= there <= here * _SIMILAR
    )


def _spacing(area: StudyArea, like: StudyArea) -> float:
    places, (first, second) = on_plane(area, like), area.graph.matrix.nonzero()
    return float(np.nanmedian(np.linalg.norm(places[first] - places[second], axis=1)))
