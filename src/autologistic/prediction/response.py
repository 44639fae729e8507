"""A fit's response curves, as tables, and the importance of its covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.arrays import Floats
from autologistic.errors import unknown
from autologistic.figures.response import draw_response
from autologistic.figures.style import stamp_untrusted
from autologistic.formula.design import Design, clean_covariates
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.trend import position_columns
from autologistic.prediction.estimated import Estimated
from autologistic.seeds import stream

_POINTS, _SHUFFLES, _MOST_SITES_SHUFFLED = 201, 3, 20_000
# A mean over many places is smooth, and needs fewer points.
_PLACES, _POINTS_APART = 128, 4
_DRAWS = 1000
_NEW_GROUP = "(a group that was not surveyed)"
#: What `importance` calls a pair of coordinates.
PLACE = "position"


@dataclass(frozen=True)
class ResponseScale:
    """How a kind of model turns its linear predictor into what a curve shows.

    Attributes
    ----------
    curves
        By legend text: from the predictors under one row of `params`, and that row's number.
    params
        The estimate, then plausible values.
    fitted, observed
        At each site, on the same scale.
    weights
        Beside a trend, a curve is a mean over sites, chosen in proportion to these.
    name
        Of the response, if the curves are not of probabilities.
    """

    curves: Mapping[str, Callable[[Floats, int], Floats]]
    params: Floats
    fitted: Floats
    observed: Floats
    weights: Floats
    name: str | None = None


@dataclass(frozen=True)
class Response:
    """Curves by their legend text, x·β, and the data's shares; all indexed by the covariate."""

    column: str
    categorical: bool
    curves: dict[str, pd.DataFrame]
    predictor: pd.Series
    shares: pd.DataFrame
    trusted: bool
    label: str | None = None
    is_probability: bool = True

    def draw(self, ax: Axes | None) -> Axes:
        ax = draw_response(
            *(self.curves, self.shares),
            name=self.column,
            categorical=self.categorical,
            label=self.label,
            is_probability=self.is_probability,
            ax=ax,
        )
        if not self.trusted:
            stamp_untrusted(ax)
        return ax


def plausible_rows(fit: Estimated) -> Floats:
    """The estimate, then the draws that all its curves share."""
    if plausible_rows not in fit._maps:
        params, rng = fit.estimate.params, stream(fit.seed, "curves")
        has_errors = np.isfinite(fit.estimate.bse).all()
        draws = fit.parameter_draws(_DRAWS, rng) if has_errors else params * np.nan
        fit._maps[plausible_rows] = np.vstack([params, draws])
    return fit._maps[plausible_rows]


def covariates(model: Modelled) -> pd.DataFrame:
    """The data columns behind the model's terms; for a model made of arrays, those that vary."""
    if model.design is None:
        frame = pd.DataFrame(model.X, model.area.frame.index, model.core.slope_names)
        return frame.loc[:, np.ptp(model.X, axis=0) > 0]
    return clean_covariates(model.design.formula, model.area.frame)[0]


def curves_on(scale: ResponseScale, fit: Estimated, column: str) -> Response:
    model, frame = fit.model, covariates(fit.model)
    if column not in frame.columns:
        raise unknown("covariate", column, frame.columns)
    categories = () if model.design is None else model.design.categorical
    categorical = column in categories or frame[column].nunique() <= 2
    values = range_of(frame[column], categorical)
    if position_columns(model):
        # At the median place, a trend alone often settles presence, and the curve would be flat.
        places = [dict(site) for _, site in _spread_over(frame, scale.weights).iterrows()]
        values = values if categorical else values[::_POINTS_APART]
    else:
        places = [typical_row(frame, model.design)]
    rows = pd.concat(
        [pd.DataFrame(place | {column: values}) for place in places], ignore_index=True
    )
    matrix, offset = _design_at(model, rows)
    predictors = matrix @ scale.params[:, : matrix.shape[1]].T + offset[:, None]
    by_place, used = (len(places), len(values), -1), model.core.modelled
    curves = {}
    for label, curve in scale.curves.items():
        heights = np.column_stack([curve(each, row) for row, each in enumerate(predictors.T)])
        curves[label] = with_band(
            heights.reshape(by_place).mean(axis=0), pd.Index(values, name=column)
        )
    shares = binned_shares(
        frame[column][used], scale.observed[used], scale.fitted[used], categorical
    )
    predictor = pd.Series(predictors.reshape(by_place)[..., 0].mean(axis=0), np.asarray(values))
    is_trusted = fit.converged and not fit.estimate.uncertainty.warnings
    parts = curves, predictor, shares, is_trusted, scale.name, scale.name is None
    return Response(column, categorical, *parts)


def _spread_over(frame: pd.DataFrame, weights: Floats) -> pd.DataFrame:
    running = np.cumsum(weights + 1e-300)
    return frame.iloc[np.searchsorted(running, (np.arange(_PLACES) + 0.5) / _PLACES * running[-1])]


def typical_row(frame: pd.DataFrame, design: Design | None) -> dict[Any, Any]:
    """Each covariate at its median or commonest value, in a group that has no intercept yet."""
    categories, groupings = (design.categorical, design.groupings) if design else ((), ())
    row = {name: _typical(frame[name], name in categories) for name in frame.columns}
    return row | dict.fromkeys(groupings, _NEW_GROUP)


def range_of(column: pd.Series, categorical: bool) -> Any:
    if categorical:
        return column.drop_duplicates().sort_values().reset_index(drop=True)
    return np.linspace(column.min(), column.max(), _POINTS)


def _typical(column: pd.Series, categorical: bool) -> Any:
    if categorical or not pd.api.types.is_numeric_dtype(column) or column.nunique() <= 2:
        return column.mode().iloc[0]
    return column.median()


def _design_at(model: Modelled, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    if model.design is None:
        rows = pd.DataFrame(model.X[[0] * len(frame)], columns=model.core.slope_names)
        rows[frame.columns] = frame.to_numpy()
        return rows.to_numpy(), np.full(len(frame), np.median(model.offset))
    matrix, offset = model.design.evaluate(frame)
    return matrix, offset + np.median(model.offset - model.design.offset)


def with_band(chances: Floats, index: pd.Index) -> pd.DataFrame:
    lower, upper = np.quantile(chances[:, 1:], [0.025, 0.975], axis=1)
    return pd.DataFrame({"probability": chances[:, 0], "lower": lower, "upper": upper}, index)


def importance(fit: Estimated, curve: Callable[[Floats, int], Floats]) -> pd.Series:
    """See `Fit.importance`."""
    model, rng = fit.model, stream(fit.seed, "importance")
    frame = covariates(model)
    frame = frame.iloc[np.sort(rng.permutation(len(frame))[:_MOST_SITES_SHUFFLED])]
    places = list(position_columns(model))
    groups = {str(name): [name] for name in frame.columns if name not in places}
    groups |= {PLACE: places} if places else {}
    slopes = fit.estimate.params[: model.X.shape[1]]

    def chances(shuffled: list[Any]) -> Floats:
        order = rng.permutation(len(frame))
        matrix, offset = _design_at(
            model, frame.assign(**{n: frame[n].array[order] for n in shuffled})
        )
        return curve(matrix @ slopes + offset, 0)

    whole = pd.Series(chances([]) if groups else [], dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {
            name: np.mean([1 - whole.corr(pd.Series(chances(columns))) for _ in range(_SHUFFLES)])
            for name, columns in groups.items()
        }
    return pd.Series(found, name="importance", dtype=float).clip(0, 1).sort_values(ascending=False)


def binned_shares(
    covariate: pd.Series, observed: Floats, fitted: Floats, categorical: bool
) -> pd.DataFrame:
    """The share present and the mean fitted probability, in groups of like covariate."""
    sites = pd.DataFrame({"value": covariate.to_numpy(), "observed": observed, "fitted": fitted})
    count = int(np.clip(len(sites) // 15, 4, 20))
    if categorical or sites["value"].nunique() <= count:
        return sites.groupby("value", observed=True).mean()
    groups = pd.qcut(sites["value"], count, duplicates="drop").to_numpy()
    return sites.groupby(groups, observed=True).mean().set_index("value")
