"""How the chances of colonization and extinction follow each covariate."""

import numpy as np
import pandas as pd
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.dynamic.data.formulas import FIRST, lag_columns, lag_of_column
from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.model import Part
from autologistic.dynamic.outlook.drivers import step_parts
from autologistic.errors import unknown
from autologistic.inputs.shorthand import POSITION
from autologistic.prediction.response import (
    Response,
    plausible_rows,
    range_of,
    typical_row,
    with_band,
)
from autologistic.seeds import stream

_MOST_ROWS = 20_000
# Below this, dispersal() is all but nothing, and would squeeze the rest of its curve.
_LEAST_SHOWN = -10.0


def _rows(fit: DynamicFitted, part: Part) -> pd.DataFrame:
    """Covariates and terms of the last map, at a sample of the cells that the formula governs."""
    if (_rows, part.name) not in fit._maps:
        core, given = fit.model.core, fit.model._inputs
        maps = (fit._settled.mean >= 0.5).astype(np.int8)
        applies = np.zeros(maps.shape, dtype=bool)
        applies[:, part.times] = np.isin(np.roll(maps, 1, axis=1), part.last_states)[:, part.times]
        applies[:, part.times] |= not applies.any()
        cells = stream(fit.seed, "rows").permutation(np.flatnonzero(applies))[:_MOST_ROWS]
        terms = core.lags.of_series(maps, core.range_at(fit.estimate.params)).reshape(maps.size, -1)
        columns = given.designs[part.name].columns
        lags = {name: terms[cells, lag_of_column(name)] for name in lag_columns(columns)}
        fit._maps[_rows, part.name] = given.covariates.iloc[cells].assign(**lags)[list(columns)]
    return fit._maps[_rows, part.name]


def _chances(fit: DynamicFitted, part: Part, rows: pd.DataFrame, params: Floats) -> Floats:
    matrix, offset = fit.model._inputs.designs[part.name].evaluate(rows)
    return expit(matrix @ params[:, part.columns].T + offset[:, None])


def curve_columns(fit: DynamicFitted) -> list[str]:
    designs = [fit.model._inputs.designs[part.name] for part in step_parts(fit.model)]
    skipped = {*POSITION, *(name for design in designs for name in design.groupings)}
    return [n for n in dict.fromkeys(n for d in designs for n in d.columns) if n not in skipped]


def step_curves(fit: DynamicFitted, column: str) -> Response:
    """A curve for each formula that has the covariate, with its others at typical values."""
    designs = fit.model._inputs.designs
    parts = [part for part in step_parts(fit.model) if column in designs[part.name].columns]
    if not parts:
        raise unknown("covariate of the steps called", column, curve_columns(fit))
    seen = pd.concat([_rows(fit, part)[column] for part in parts])
    seen = seen.clip(lower=_LEAST_SHOWN) if lag_columns([column]) else seen
    is_class = any(column in designs[part.name].categorical for part in parts)
    values, curves = range_of(seen, is_class), {}
    for part in parts:
        rows = pd.DataFrame(typical_row(_rows(fit, part), designs[part.name]) | {column: values})
        name = "Presence" if part.name == FIRST else part.name.capitalize()
        chances = _chances(fit, part, rows, plausible_rows(fit))
        curves[f"{name}, with 95% interval"] = with_band(chances, pd.Index(values, name=column))
    first = next(iter(curves.values()))["probability"]
    shares = pd.DataFrame({"observed": [], "fitted": []})
    label = "Probability of presence" if parts[0].name == FIRST else "Chance in one step"
    return Response(column, is_class, curves, first, shares, fit.converged, label)


def step_importance(fit: DynamicFitted) -> pd.Series:
    """For a covariate of both formulas, the larger of its two values."""
    rng, params = stream(fit.seed, "importance"), fit.estimate.params[None]
    found: dict[str, float] = {}
    for part in step_parts(fit.model):
        rows = _rows(fit, part)
        whole = pd.Series(_chances(fit, part, rows, params)[:, 0])
        for name in rows.columns:
            shuffled = rows.assign(**{name: rows[name].array[rng.permutation(len(rows))]})
            with np.errstate(invalid="ignore", divide="ignore"):
                loss = 1 - whole.corr(pd.Series(_chances(fit, part, shuffled, params)[:, 0]))
            found[name] = np.fmax(loss, found.get(name, np.nan))
    return pd.Series(found, name="importance", dtype=float).clip(0, 1).sort_values(ascending=False)
