"""Where a fit predicts: on its own sites, or on those of another study area."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.design import clean_covariates
from autologistic.gis import StudyArea
from autologistic.gis.rasters.classes import with_fitted_codes
from autologistic.gis.states import parse_presence
from autologistic.inputs.record import as_area, complete_rows, with_columns
from autologistic.inputs.shorthand import POSITION, with_position
from autologistic.inputs.specification import Specification
from autologistic.model.boundaries import close_graph
from autologistic.model.family import Family
from autologistic.notes import Note, caution
from autologistic.prediction.fitted import Fitted

_SIMILAR = 1.25


@dataclass(frozen=True)
class Target:
    """Where to predict: `family` and `y` are over the sites among `ids` that are `kept`."""

    family: Family
    y: Floats
    ids: pd.Index
    kept: Mask
    warnings: list[Note]
    #: The sites, if they lie between the fit's plots and have no graph of that kind.
    between: StudyArea | None = None


def own_sites(fit: Fitted) -> Target:
    model = fit.model
    return Target(fit.family(), model.y, model.input_area.frame.index, model._inputs.kept, [])


def other_sites(fit: Fitted, data: Any, kind: str) -> Target:
    model, design = fit.model, fit.model.design
    if design is None:
        raise InputError("Predicting onto another study area needs a model made with a formula.")
    whole, _ = with_columns(
        with_position(as_area(data, None), design.columns, model.input_area), design.columns
    )
    whole, recoded = with_fitted_codes(whole, model.input_area, design.columns)
    kept, notes = complete_rows(clean_covariates(design.formula, whole.frame)[0])
    area = whole.subset(kept)
    matrix, offset = design.evaluate(area.frame)
    y, notes = np.full(area.n_sites, np.nan), (*recoded, *notes, *_range_warnings(model, area))
    if is_between(fit, area):
        if kind in ("conditional", "discovery"):
            raise InputError(f"Between plots there is no '{kind}' map. Use 'filled' or 'marginal'.")
        return Target(fit.family(matrix, offset), y, whole.frame.index, kept, list(notes), area)
    if model.core.is_hidden and kind in ("filled", "discovery"):
        raise InputError(
            f"'{kind}' needs the visits, which only the fitted sites have. Use 'marginal'."
        )
    if list(area.graph.classes) != list(model.graph.classes):
        raise InputError(
            f"The fit has the parameters {listing(model.param_names, 20)}, so the other study area "
            "needs the same classes of link."
        )
    # The other kinds use covariates alone, also where a boundary would look at the responses.
    if kind in ("filled", "conditional"):
        try:
            response = area.column(design.response)
        except InputError as error:
            raise InputError(f"'{kind}' needs the other area's own responses. {error}") from None
        y = parse_presence(area.frame[response], response)
    boundary = close_graph(area.graph, model.boundary)
    core = replace(model.core, y=y, design=matrix, offset=offset, boundary=boundary)
    warnings = [*notes, *_scale_warnings(model.area, area)]
    return Target(core.plain_law(fit.estimate.params), y, whole.frame.index, kept, warnings)


def _range_warnings(model: Specification, other: StudyArea) -> list[Note]:
    assert model.design is not None
    fitted, new = (clean_covariates(model.design.formula, a.frame)[0] for a in (model.area, other))
    numeric = [
        name for name in model.design.columns if name not in (*model.design.categorical, *POSITION)
    ]
    ends = {
        name: (fitted[name].min(), fitted[name].max(), new[name].min(), new[name].max())
        for name in numeric
    }
    return [
        caution(
            "extrapolated",
            f"'{name}' runs from {least:.4g} to {most:.4g} here, but from {low:.4g} to {high:.4g} "
            "in the fit, so every site is extrapolated. Check the units.",
        )
        for name, (low, high, least, most) in ends.items()
        if least > high or most < low
    ]


def _scale_warnings(fitted: StudyArea, other: StudyArea) -> list[Note]:
    reason = "η does not carry over to another cell size or neighbourhood"
    sizes = fitted.areas_km2(), other.areas_km2()
    if sizes[0] is None or sizes[1] is None:
        return [
            caution(
                "other-scale",
                f"{reason}, and the sites' sizes cannot be compared here. Check that they match.",
            )
        ]
    measures = {
        "km²": [np.nanmedian(each) for each in sizes if each is not None],
        "neighbours": [np.median(each.graph.degrees) for each in (fitted, other)],
        "as the weight of a link": [
            each.graph.matrix.sum() / max(each.graph.matrix.nnz, 1) for each in (fitted, other)
        ],
    }
    return [
        caution(
            "other-scale",
            f"{reason}: a typical site has {there:.3g} {unit} here, but had {here:.3g} in the fit.",
        )
        for unit, (here, there) in measures.items()
        if not here / _SIMILAR <= there <= here * _SIMILAR
    ]


def is_between(fit: Fitted, area: StudyArea | None) -> bool:
    """Whether the fit is of plots, and `area` covers the ground between them."""
    return (
        fit.model.area._kind == "points"
        and area is not None
        and area._kind in ("grid cells", "polygons")
    )
