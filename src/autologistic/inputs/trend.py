"""Which of a model's covariates are the sites' places, whatever they are called."""

from itertools import combinations

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.formula.design import clean_covariates
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.shorthand import POSITION, places_of

_MOST_SITES = 5_000
# Another projection of the same places is a quadratic of them to well within this share of its
# variance. A climate is not, though it may be smooth.
_UNEXPLAINED = 2e-3
_MOST_CORRELATION = 0.995


def position_columns(model: Modelled) -> tuple[str, ...]:
    """`east` and `north`; and any two covariates that are coordinates of the sites.

    They must be in one term together, as in s(lon, lat), or be the very coordinates of the file.
    """
    if (design := model.design) is None:
        return ()
    if "_position_columns" not in vars(design):
        named = [name for name in design.columns if name in POSITION]
        vars(design)["_position_columns"] = tuple(dict.fromkeys([*named, *_coordinates(model)]))
    return vars(design)["_position_columns"]


def _coordinates(model: Modelled) -> list[str]:
    design = model.design
    assert design is not None
    try:
        places = places_of(model.area)
    except InputError:
        return []
    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    rows = rows[:: len(rows) // _MOST_SITES + 1]
    if len(rows) < 12 or not np.ptp(places[rows], axis=0).all():
        return []
    frame, places = clean_covariates(design.formula, model.area.frame.iloc[rows])[0], places[rows]
    numbers = {n: frame[n].to_numpy() for n in design.columns if n not in design.categorical}
    smooth = {name: values for name, values in numbers.items() if _follows(values, places)}
    found: list[str] = []
    for a, b in combinations(smooth, 2):
        are_own = _is_an_axis(smooth[a], places) and _is_an_axis(smooth[b], places)
        are_together = not set(design.reading(a)).isdisjoint(design.reading(b))
        if (are_own or are_together) and abs(
            np.corrcoef(smooth[a], smooth[b])[0, 1]
        ) < _MOST_CORRELATION:
            found += [a, b]
    return found


def _is_an_axis(values: Floats, places: Floats) -> bool:
    """Whether they are x or y, but for the origin, the unit and the direction."""
    return bool((np.abs(np.corrcoef(values, places.T)[0, 1:]) > 1 - 1e-9).any())


def _follows(values: Floats, places: Floats) -> bool:
    x, y = ((places - places.mean(axis=0)) / places.std(axis=0)).T
    basis = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    left = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return bool(left.var() < _UNEXPLAINED * values.var())
