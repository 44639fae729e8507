"""Where a fit predicts: on its own sites, or on those of another study area."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.gis import StudyArea
from autologistic.gis.states import parse_presence
from autologistic.inputs.elsewhere import inputs_at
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
    model, sites = fit.model, inputs_at(fit.model, data)
    whole, area, kept, y, notes = sites.input_area, sites.area, sites.kept, sites.y, sites.notes
    matrix, offset = sites.matrix, sites.offset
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
            response = area.column(sites.response)
        except InputError as error:
            raise InputError(f"'{kind}' needs the other area's own responses. {error}") from None
        y = parse_presence(area.frame[response], response)
    boundary = close_graph(area.graph, model.boundary)
    core = replace(model.core, y=y, design=matrix, offset=offset, boundary=boundary)
    warnings = [*notes, *_scale_warnings(model.area, area)]
    return Target(core.plain_law(fit.estimate.params), y, whole.frame.index, kept, warnings)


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
