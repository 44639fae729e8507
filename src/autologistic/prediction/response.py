"""A fit's response curves, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.errors import require_choice, unknown
from autologistic.figures.response import draw_response
from autologistic.figures.style import stamp_untrusted
from autologistic.formula.design import clean_covariates
from autologistic.inputs.shorthand import POSITION
from autologistic.inputs.specification import Specification
from autologistic.model.model import Model
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, probabilities
from autologistic.prediction.regional import regional_curve
from autologistic.seeds import stream

NEIGHBORS_PRESENT = {"none": 0.0, "half": 0.5, "all": 1.0}
_POINTS, _SHUFFLES, _MOST_SITES_SHUFFLED = 201, 3, 20_000
# A mean over many places is smooth, and needs fewer points.
_PLACES, _POINTS_APART = 128, 4
_REGIONAL = "Marginal, with 95% interval"
_AT_THE_EDGE = "At the range's edge; 95% interval"
RESPONSE_KINDS = ("marginal", "conditional")


@dataclass(frozen=True)
class Response:
    """Curves by their legend text, x·β, and the data's shares; all indexed by the covariate."""

    column: str
    categorical: bool
    curves: dict[str, pd.DataFrame]
    predictor: pd.Series
    shares: pd.DataFrame
    trusted: bool

    def draw(self, ax: Axes | None) -> Axes:
        ax = draw_response(
            self.curves, self.shares, name=self.column, categorical=self.categorical, ax=ax
        )
        if not self.trusted:
            stamp_untrusted(ax)
        return ax


def covariates(model: Specification) -> pd.DataFrame:
    """The data columns behind the model's terms; for a model made of arrays, those that vary."""
    if model.design is None:
        frame = pd.DataFrame(model.X, model.area.frame.index, model.core.slope_names)
        return frame.loc[:, np.ptp(model.X, axis=0) > 0]
    return clean_covariates(model.design.formula, model.area.frame)[0]


def response_curves(fit: Fitted, column: str, kind: str = "marginal") -> Response:
    require_choice("kind of response", kind, RESPONSE_KINDS)
    model, frame = fit.model, covariates(fit.model)
    if column not in frame.columns:
        raise unknown("covariate", column, frame.columns)
    categories = () if model.design is None else model.design.categorical
    categorical = column in categories or frame[column].nunique() <= 2
    values = _range_of(frame[column], categorical)
    fitted = probabilities(fit, MapRequest()).table["probability"].to_numpy()[model._inputs.kept]
    if has_trend := not set(POSITION).isdisjoint(frame.columns):
        places = [dict(site) for _, site in _in_doubt(frame, fitted).iterrows()]
        values = values if categorical else values[::_POINTS_APART]
    else:
        places = [{name: _typical(frame[name], name in categories) for name in frame.columns}]
    rows = pd.concat(
        [pd.DataFrame(place | {column: values}) for place in places], ignore_index=True
    )
    matrix, offset = _design_at(model, rows)
    regional, params = regional_curve(fit)
    predictors = matrix @ params[:, : matrix.shape[1]].T + offset[:, None]
    if kind == "marginal":
        maps = [regional(predictor, row) for row, predictor in enumerate(predictors.T)]
        chances = {_AT_THE_EDGE if has_trend else _REGIONAL: np.column_stack(maps)}
    else:
        chances = {
            f"{words.capitalize()} of the neighbours present": _conditional(
                model.core, predictors, params, share
            )
            for words, share in NEIGHBORS_PRESENT.items()
        }
    by_place, used = (len(places), len(values), -1), model.core.modelled
    curves = {
        label: _with_band(each.reshape(by_place).mean(axis=0), pd.Index(values, name=column))
        for label, each in chances.items()
    }
    # Records stand far below the probability of presence, and would only mislead beside it.
    seen = np.full(model.n_sites, np.nan) if model.core.is_hidden else model.y
    shares = binned_shares(frame[column][used], seen[used], fitted[used], categorical)
    predictor = pd.Series(predictors.reshape(by_place)[..., 0].mean(axis=0), np.asarray(values))
    return Response(column, categorical, curves, predictor, shares, fit.converged)


def _in_doubt(frame: pd.DataFrame, fitted: Floats) -> pd.DataFrame:
    """Sites along the range's edge. At the median place, a trend alone often settles presence."""
    doubt = np.cumsum(fitted * (1 - fitted) + 1e-300)
    return frame.iloc[np.searchsorted(doubt, (np.arange(_PLACES) + 0.5) / _PLACES * doubt[-1])]


def _range_of(column: pd.Series, categorical: bool) -> Any:
    if categorical:
        return column.drop_duplicates().sort_values().reset_index(drop=True)
    return np.linspace(column.min(), column.max(), _POINTS)


def _typical(column: pd.Series, categorical: bool) -> Any:
    if categorical or not pd.api.types.is_numeric_dtype(column) or column.nunique() <= 2:
        return column.mode().iloc[0]
    return column.median()


def _design_at(model: Specification, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    if model.design is None:
        rows = pd.DataFrame(model.X[[0] * len(frame)], columns=model.core.slope_names)
        rows[frame.columns] = frame.to_numpy()
        return rows.to_numpy(), np.full(len(frame), np.median(model.offset))
    matrix, offset = model.design.evaluate(frame)
    return matrix, offset + np.median(model.offset - model.design.offset)


def _with_band(chances: Floats, index: pd.Index) -> pd.DataFrame:
    lower, upper = np.quantile(chances[:, 1:], [0.025, 0.975], axis=1)
    return pd.DataFrame({"probability": chances[:, 0], "lower": lower, "upper": upper}, index)


def importance(fit: Fitted) -> pd.Series:
    """See `Fit.importance`."""
    model, rng = fit.model, stream(fit.seed, "importance")
    frame = covariates(model)
    frame = frame.iloc[np.sort(rng.permutation(len(frame))[:_MOST_SITES_SHUFFLED])]
    groups = {str(name): [name] for name in frame.columns if name not in POSITION}
    if places := [name for name in frame.columns if name in POSITION]:
        groups["position"] = places
    regional, slopes = regional_curve(fit)[0], fit.estimate.params[: model.X.shape[1]]

    def chances(shuffled: list[Any]) -> Floats:
        order = rng.permutation(len(frame))
        matrix, offset = _design_at(
            model, frame.assign(**{n: frame[n].array[order] for n in shuffled})
        )
        return regional(matrix @ slopes + offset)

    whole = pd.Series(chances([]) if groups else [], dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {
            name: np.mean([1 - whole.corr(pd.Series(chances(columns))) for _ in range(_SHUFFLES)])
            for name, columns in groups.items()
        }
    return pd.Series(found, name="importance", dtype=float).clip(0, 1).sort_values(ascending=False)


def _conditional(model: Model, predictors: Floats, params: Floats, share: float) -> Floats:
    """P(present) at a typical site, when `share` of its neighbours are present.

    logit P = x·β + Σ_k η_k w_k (share − m(x·β)), where w_k is the mean total weight of a site's
    links of class k, and the neighbours have the site's own covariates. `predictors` has a column
    for each row of `params`.
    """
    weights = model.mean_weights
    pull = params[:, -len(weights) :] @ weights
    return expit(predictors + pull * (share - model.variant.centre(predictors)))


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
