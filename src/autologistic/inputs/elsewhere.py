"""Other places than those that a model was fitted to: their covariates, and where they lie."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.design import Design, clean_covariates
from autologistic.gis import StudyArea, read
from autologistic.gis.building import UNLINKED
from autologistic.gis.coordinates import move_points, move_shapes
from autologistic.gis.names import resolve
from autologistic.gis.overlay import middle, sites_of
from autologistic.gis.rasters.classes import with_fitted_codes
from autologistic.gis.reading import is_of_rasters
from autologistic.gis.strips import Strips
from autologistic.gis.tables import axes
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.novelty import Novelty
from autologistic.inputs.record import Inputs, with_columns
from autologistic.inputs.shorthand import POSITION, with_position
from autologistic.notes import Notes
from autologistic.text import FilePath

#: Other places: a study area, a table, or anything that `read` takes.
Elsewhere: TypeAlias = StudyArea | pd.DataFrame | FilePath | Mapping[str, FilePath]

# As shares of a site's width, and of a covariate's spread: what a file's rounding may change.
_SAME_PLACE, _SAME_VALUE = 0.02, 1e-3


def as_strips(data: Any) -> Strips | None:
    """Rasters that have not been read yet can be worked through a strip at a time."""
    if isinstance(data, Strips):
        return data
    return Strips(partial(read, data)) if is_of_rasters(data) else None


def as_places(data: Any) -> StudyArea:
    """A study area as it is. A table or a file gets no links, so any rows will do, even one."""
    if isinstance(data, StudyArea):
        return data
    if isinstance(data, pd.DataFrame):
        return StudyArea.from_frame(data, neighbors=UNLINKED)
    return strips.whole() if (strips := as_strips(data)) else read(data, neighbors=UNLINKED)


def design_of(model: Modelled) -> Design:
    if model.design is None:
        raise InputError("Predicting onto another study area needs a model made with a formula.")
    return model.design


def has_covariates(model: Modelled, area: StudyArea) -> bool:
    """Whether the places bring all the columns that the formula reads."""
    design = design_of(model)
    try:
        for name in set(design.columns) - {*POSITION, *design.groupings}:
            area.column(name)
    except InputError:
        return False
    return True


def with_covariates_of(model: Modelled, area: StudyArea) -> tuple[StudyArea, Notes]:
    """The places, with the formula's columns named, typed and coded as in the fit."""
    design = design_of(model)
    whole = with_position(area, design.columns, model.input_area)
    for name in design.groupings:
        try:
            whole.column(name)
        except InputError:  # Places that name no group are in none of the fitted ones.
            whole = whole.assign(**{name: "(none)"})
    whole, _ = with_columns(whole, design.columns)
    for name in set(design.columns) - set(design.categorical):
        if isinstance((values := whole.frame[name]).dtype, pd.CategoricalDtype):
            whole = whole.assign(**{name: values.astype(object).infer_objects()})
    return with_fitted_codes(whole, model.input_area, design.columns)


def design_at(
    model: Modelled, frame: pd.DataFrame, novelty: Novelty
) -> tuple[Mask, Floats, Floats, Floats]:
    """The rows that have every covariate; and their design, offset and similarity to the fit's."""
    design = design_of(model)
    covariates = clean_covariates(design.formula, frame)[0]
    kept = covariates.notna().all(axis=1).to_numpy()
    mess = novelty.add(covariates, kept)
    if not kept.any():
        return kept, np.zeros((0, len(design.names))), np.zeros(0), mess
    for name in set(design.columns) - set(design.categorical):
        if covariates[name].dtype.kind != "f":
            raise InputError(
                f"'{name}' was fitted as numbers, but here it holds "
                f"{listing(covariates[name].dropna().unique(), 3)}. Give it as numbers."
            )
    return kept, *design.evaluate(covariates[kept]), mess


def inputs_at(model: Modelled, data: Any) -> tuple[Inputs, Floats]:
    """The places as the model's formula sees them, none surveyed; and their MESS."""
    whole, recoded = with_covariates_of(model, as_places(data))
    design, novelty = design_of(model), Novelty(model)
    kept, matrix, offset, mess = design_at(model, whole.frame, novelty)
    area, notes = whole if kept.all() else whole.subset(kept), (*recoded, *novelty.notes())
    parts = design.response, np.full(area.n_sites, np.nan), matrix, offset, design.names
    return Inputs(whole, area, kept, *parts, design, notes), mess


def in_crs_of(area: StudyArea, fitted: StudyArea) -> StudyArea:
    """Places that declare no CRS are taken to share that of the fit."""
    if area.crs is not None or fitted.crs is None or area._kind == "sites":
        return area
    geometry = None if area.geometry is None else area.geometry.set_crs(fitted.crs)
    return replace(area, crs=fitted.crs, geometry=geometry)


def sites_under(fitted: StudyArea, area: StudyArea) -> tuple[Integers, Mask]:
    """For each place: the fitted site that it lies in, or −1; and whether it is that very site."""
    lattice = next(filter(axes.is_lattice, axes.pairs(fitted.frame, None)), None)
    if fitted.crs is None and lattice and set(lattice) <= set(area.frame.columns):
        # A table's cells are numbered from its own first row, so a part of it would be shifted.
        own, other = (
            pd.MultiIndex.from_frame(each.frame[list(lattice)]) for each in (fitted, area)
        )
        if own.is_unique:
            return (site := own.get_indexer(other)), site >= 0
    if fitted._kind in ("sites", "points") or area._kind == "sites":
        site = fitted.frame.index.get_indexer(area.frame.index)
        return site, site >= 0
    own, centres = fitted.centroids(), area.centroids()
    assert own is not None and centres is not None
    inside = shapely.points(centres)
    if area._kind == "polygons":
        inside = shapely.point_on_surface(np.asarray(area.geometry))
    place, found = sites_of(fitted, move_shapes(inside, area.crs, fitted.crs, middle(fitted)))
    site = np.full(area.n_sites, fitted.n_sites)
    np.minimum.at(site, place, found)  # A point on a border goes to the first of the two.
    site[site == fitted.n_sites] = -1
    gaps = np.linalg.norm(move_points(centres, area.crs, fitted.crs) - own[site], axis=1)
    return site, (site >= 0) & (gaps <= _SAME_PLACE * _widths(fitted)[site])


def _widths(area: StudyArea) -> Floats:
    if area.grid is not None:
        return np.full(area.n_sites, abs(area.grid.transform.a))
    return np.sqrt(np.nan_to_num(shapely.area(np.asarray(area.geometry))))


def differing_covariates(model: Modelled, area: StudyArea, site: Integers) -> list[str]:
    """Those that the places have, with other values than the fitted sites that they lie in."""
    design, fitted, inside = design_of(model), model.input_area.frame, site >= 0
    names = {}
    for name in set(design.columns) - set(POSITION):
        try:
            names[name] = resolve(name, area.frame.columns)
        except InputError:
            continue
    before = fitted.iloc[site[inside]]
    given = {name: area.frame[real].array[inside] for name, real in names.items()}
    old, new = (
        clean_covariates(design.formula, each)[0] for each in (before, before.assign(**given))
    )

    def differs(name: str) -> bool:
        known = (old[name].notna() & new[name].notna()).to_numpy()
        a, b = old[name][known], new[name][known]
        if a.dtype.kind != "f" or b.dtype.kind != "f":
            return bool((a.astype(object).to_numpy() != b.astype(object).to_numpy()).any())
        spread = clean_covariates(design.formula, fitted)[0][name].std()
        return not np.allclose(a, b, rtol=1e-6, atol=_SAME_VALUE * spread)

    return sorted(filter(differs, names))
