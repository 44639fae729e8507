"""What a formula may name without a column of that name: `.`, `east` and `north`."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.figures.projection import choose_display
from autologistic.formula.design import response_columns
from autologistic.formula.syntax import split_formula, with_dots_filled
from autologistic.formula.tokens import quote_column
from autologistic.gis import StudyArea
from autologistic.gis.coordinates import move_points
from autologistic.gis.states import is_presence

POSITION = ("east", "north")
_MOST_CLASSES, _FEWEST_SMOOTHED = 30, 10


def without_dots(formula: str, area: StudyArea, leave: Collection[str] = ()) -> str:
    """`.` is every column of numbers or classes, but for responses and the sites' own places."""

    def terms(smoothed: bool) -> list[str]:
        responses = response_columns(f"{split_formula(formula)[0]} ~ 1")
        skipped = {str(name).casefold() for name in (*responses, *leave)}
        found = {
            quote_column(str(name)): values
            for name, values in area.frame.items()
            if str(name).casefold() not in skipped and _is_covariate(values, area)
        }
        if not found:
            raise InputError(
                f"'.' stands for the covariates, and none of {listing(area.frame.columns, 12)} is "
                "one. Add some with covariates= (--covariate), or name them."
            )
        return [
            f"s({name})"
            if smoothed and values.dtype.kind in "iuf" and values.nunique() >= _FEWEST_SMOOTHED
            else name
            for name, values in found.items()
        ]

    return with_dots_filled(formula, terms)


def _is_covariate(values: pd.Series, area: StudyArea) -> bool:
    if values.dtype == "category":
        return 1 < values.nunique() <= _MOST_CLASSES
    if values.dtype.kind not in "iuf" or values.nunique() < 2 or is_presence(values):
        return False
    if (centres := area.centroids()) is None:
        return True
    numbers = pd.Series(values.to_numpy(float, na_value=np.nan))
    return not (np.abs(pd.DataFrame(centres).corrwith(numbers)) > 1 - 1e-6).any()


def with_position(
    area: StudyArea, needed: Collection[str], like: StudyArea | None = None
) -> StudyArea:
    """Add `east` and `north` if they are needed: km on an equal-area map of the sites of `like`."""
    own = {str(name).casefold() for name in area.frame.columns}
    wanted = [name for name in POSITION if name in needed and name not in own]
    if not wanted:
        return area
    plane = on_plane(area, area if like is None else like)
    return area.assign(**{name: plane[:, POSITION.index(name)] for name in wanted})


def on_plane(area: StudyArea, like: StudyArea) -> Floats:
    """The sites' places in km, on a map that suits those of `like`; without a CRS, as they are."""
    display = choose_display(like.crs, places_of(like))
    plane = display.forward(move_points(places_of(area), area.crs, like.crs))
    return plane * (1.0 if like.crs is None else (display.metres_per_unit or 1.0) / 1000)


def places_of(area: StudyArea) -> Floats:
    if (centres := area.centroids()) is not None:
        return centres
    if area.graph.coordinates is not None:
        return area.graph.coordinates
    if area.graph.cells is not None:
        return area.graph.cells[:, ::-1] * [1.0, -1.0]
    raise InputError(
        "'east' and 'north' are the sites' places, and these sites have none. Add columns of "
        "those names, or smooth your own: s(x, y)."
    )
