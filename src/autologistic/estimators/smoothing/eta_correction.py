"""What can be said of η beside smooths that vary slowly over the map, once it is corrected."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from autologistic.arrays import Floats
from autologistic.estimators.estimate import ETA_OR_TREND, Estimate
from autologistic.estimators.fitting import Fitting, Method
from autologistic.estimators.likelihood.exact import exact
from autologistic.estimators.loglik import log_likelihood
from autologistic.estimators.options import Options
from autologistic.estimators.smoothing import search
from autologistic.estimators.smoothing.strengths import with_strengths
from autologistic.model import adjustments
from autologistic.model.model import Model
from autologistic.notes import caution

# A share of the sites; and a share of η's standard error, below which the correction is nothing.
_SPARSE, _SLIGHT_SHIFT = 0.5, 0.1
# The ridge's share of η's precision.
_NEGLIGIBLE = 1e-3

_CONFOUNDED = caution(
    ETA_OR_TREND,
    "With most sites not surveyed, dependence can hardly be told from a smooth that varies slowly "
    "over the map. η may be far off, and seem clearly positive where there is no dependence. "
    "The maps hold, but do not report η from this fit.",
)


def widen_errors(fitting: Fitting) -> Fitting:
    """The ridge is there to move η, not to narrow its interval; and the ridge's size is rough.

    The parameters that are correlated with η widen with it.
    """
    model, estimate = fitting.model, fitting.estimate
    spread = _spread(model, estimate)
    variance, ridge = float(spread @ spread), model.eta_ridge
    if not ridge * variance > _NEGLIGIBLE or estimate.is_posterior:
        return fitting
    fitting = fitting.giving(estimate, adjustments.ETA_CORRECTION)
    if estimate.draws is not None:
        return fitting
    gain = 1 / max(1 - ridge * variance, 1 / adjustments.MOST_VARIANCE_GAIN)
    shift = ridge * model.neighbor_effect(estimate.params) * gain * variance
    if model.surveyed.mean() < _SPARSE and abs(shift) > _SLIGHT_SHIFT * variance**0.5:
        estimate = estimate.noting([_CONFOUNDED])
    if not model.allows(adjustments.ETA_WIDENING):
        return fitting.giving(estimate)
    gain += (adjustments.CORRECTION_ERROR * shift) ** 2 / variance
    along = np.outer(estimate.cov_root @ spread, spread) / variance
    widened = replace(estimate, cov_root=estimate.cov_root + (gain**0.5 - 1) * along)
    return fitting.giving(widened, adjustments.ETA_WIDENING)


def compare_with_independence(fitting: Fitting) -> Fitting:
    """Withdraw a significant η, if the same terms fit as well without dependence.

    η's z holds the strengths at their chosen values, so it counts as evidence the penalty that
    dependence saves. With η = 0 the smooths are free to bend more, and may draw the map as well.
    """
    model, estimate = fitting.model, fitting.estimate
    error = float(np.linalg.norm(_spread(model, estimate)))
    is_significant = model.neighbor_effect(estimate.params) > ndtri(0.975) * error > 0
    is_amplified = adjustments.ETA_CORRECTION in fitting.acted
    if not (is_amplified and is_significant and estimate.converged and fitting.is_by_maximum):
        return fitting
    rng = np.random.default_rng(0)
    plain, other, _ = search.maximum(model.without_dependence(), Method(exact, Options(), rng))
    if not other.converged or other.llf is None:
        return fitting
    aic = 2 * with_strengths(plain, other, other).details["edf_total"] - 2 * other.llf
    if (llf := estimate.llf) is None:
        limit = fitting.method.options.limit(model)
        llf = log_likelihood(model.plain_terms(estimate.params), estimate.params, rng, limit).value
    gain = aic - (2 * estimate.details["edf_total"] - 2 * llf)
    text = (
        "These data cannot tell dependence from the terms that vary slowly over the map: with "
        f"η = 0, and those terms shrunk less, the AIC is lower by {-gain:.1f}. η looks significant "
        "only because its standard error takes their shrinkage as known. The maps hold, but do "
        "not report η from this fit."
    )
    is_new = gain < 0 and not estimate.has(ETA_OR_TREND)
    return fitting.giving(
        estimate.noting([caution(ETA_OR_TREND, text)] * is_new, aic_without_dependence=aic)
    )


def _spread(model: Model, estimate: Estimate) -> Floats:
    """The neighbour effect's row of the covariance's root."""
    return model.mean_weights @ estimate.cov_root[-len(model.mean_weights) :]
