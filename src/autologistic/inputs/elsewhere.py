"""A model's covariates at other places than those it was fitted to."""

from typing import Any

import numpy as np

from autologistic.errors import InputError
from autologistic.formula.design import clean_covariates
from autologistic.gis import StudyArea
from autologistic.gis.rasters.classes import with_fitted_codes
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs, as_area, complete_rows, with_columns
from autologistic.inputs.shorthand import POSITION, with_position
from autologistic.notes import Note, caution


def inputs_at(model: Modelled, data: Any) -> Inputs:
    """The places of `data` as the model's formula sees them, none of them surveyed."""
    if (design := model.design) is None:
        raise InputError("Predicting onto another study area needs a model made with a formula.")
    whole = with_position(as_area(data, None), design.columns, model.input_area)
    whole, _ = with_columns(whole, design.columns)
    whole, recoded = with_fitted_codes(whole, model.input_area, design.columns)
    kept, left_out = complete_rows(clean_covariates(design.formula, whole.frame)[0])
    area = whole.subset(kept)
    parts = design.response, np.full(area.n_sites, np.nan), *design.evaluate(area.frame)
    notes = (*recoded, *left_out, *_range_warnings(model, area))
    return Inputs(whole, area, kept, *parts, design.names, design, notes)


def _range_warnings(model: Modelled, other: StudyArea) -> list[Note]:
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
