"""A fit's response curves, as tables."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from autologistic.analysis.checks.response import (
    NEIGHBORS_PRESENT,
    binned_shares,
    conditional_response,
)
from autologistic.api.fit_maps import places
from autologistic.arrays import Floats
from autologistic.errors import unknown
from autologistic.model.formula import clean_covariates

if TYPE_CHECKING:
    from autologistic.api.fit import Fit
    from autologistic.api.model import Autologistic

_POINTS, _DRAWS = 101, 2000


@dataclass(frozen=True)
class Response:
    """Curves by their legend text, x·β, and the data's shares; all indexed by the covariate."""

    column: str
    categorical: bool
    curves: dict[str, pd.DataFrame]
    predictor: pd.Series
    shares: pd.DataFrame


def covariates(model: "Autologistic") -> pd.DataFrame:
    """The data columns behind the model's terms; for a model made of arrays, those that vary."""
    if model.design is None:
        frame = pd.DataFrame(model.X, model.area.frame.index, model.core.slope_names)
        return frame.loc[:, np.ptp(model.X, axis=0) > 0]
    return clean_covariates(model.design.formula, model.area.frame)[0]


def response_curves(fit: "Fit", column: str) -> Response:
    model, frame = fit.model, covariates(fit.model)
    if column not in frame.columns:
        raise unknown("covariate", column, frame.columns)
    categories = () if model.design is None else model.design.categorical
    categorical = column in categories or frame[column].nunique() <= 2
    values = _range_of(frame[column], categorical)
    typical = {name: _typical(frame[name], name in categories) for name in frame.columns}
    matrix, offset = _design_at(model, pd.DataFrame(typical | {column: values}))
    params = np.vstack([fit.params.to_numpy(), _parameter_draws(fit)])
    curves = {}
    for words, share in NEIGHBORS_PRESENT.items():
        chances = conditional_response(model.core, matrix, offset, params, share)
        lower, upper = np.quantile(chances[:, 1:], [0.025, 0.975], axis=1)
        curve = {"probability": chances[:, 0], "lower": lower, "upper": upper}
        label = f"{words.capitalize()} of the neighbours present"
        curves[label] = pd.DataFrame(curve, pd.Index(values, name=column))
    used, fitted = model.core.modelled, fit.predict().to_numpy()[places(model)]
    shares = binned_shares(frame[column][used], model.y[used], fitted[used], categorical)
    predictor = pd.Series(matrix @ params[0, : matrix.shape[1]] + offset, np.asarray(values))
    return Response(column, categorical, curves, predictor, shares)


def _range_of(column: pd.Series, categorical: bool) -> Any:
    if categorical:
        return column.drop_duplicates().sort_values().reset_index(drop=True)
    return np.linspace(column.min(), column.max(), _POINTS)


def _typical(column: pd.Series, categorical: bool) -> Any:
    if categorical or not pd.api.types.is_numeric_dtype(column) or column.nunique() <= 2:
        return column.mode().iloc[0]
    return column.median()


def _design_at(model: "Autologistic", frame: pd.DataFrame) -> tuple[Floats, Floats]:
    if model.design is None:
        rows = pd.DataFrame(model.X[[0] * len(frame)], columns=model.core.slope_names)
        rows[frame.columns] = frame
        return rows.to_numpy(), np.full(len(frame), np.median(model.offset))
    matrix, offset = model.design.evaluate(frame)
    return matrix, offset + np.median(model.offset - model.design.offset)


def _parameter_draws(fit: "Fit") -> Floats:
    if not np.isfinite(fit.bse).all():
        return np.full((1, len(fit.params)), np.nan)
    return fit.parameter_draws(_DRAWS, np.random.default_rng(fit.seed))
