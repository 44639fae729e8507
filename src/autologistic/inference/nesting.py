"""Tests between fits, and the checks that make them meaningful."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from autologistic.arrays import Floats, Mask
from autologistic.capabilities import refusal
from autologistic.errors import InputError, listing, unknown, warn
from autologistic.estimators.estimate import ETA_OR_TREND
from autologistic.inference import hypotheses
from autologistic.inference.hypotheses import ChiSquareTest
from autologistic.inference.smooth_terms import penalised_terms, term_test
from autologistic.inputs.specification import Specification
from autologistic.model.regression import Regression
from autologistic.prediction.estimated import Estimated
from autologistic.prediction.fitted import Fitted
from autologistic.seeds import stream


def wald_test(
    fit: Estimated, hypothesis: str | Sequence[str] | Mapping[str, float]
) -> ChiSquareTest:
    names = fit.model.param_names
    if isinstance(hypothesis, str) and (term := penalised_terms(fit).get(hypothesis)):
        _warn_if_untrusted(fit)
        return term_test(fit, term)
    if not isinstance(hypothesis, Mapping):
        hypothesis = dict.fromkeys([hypothesis] if isinstance(hypothesis, str) else hypothesis, 0.0)
    groups = {**fit.model._terms, **{name: (at,) for at, name in enumerate(names)}}
    for name in hypothesis:
        if name not in groups:
            raise unknown("parameter or term", name, groups)
    values = {at: value for name, value in hypothesis.items() for at in groups[name]}
    if not values or not all(isinstance(value, Real) for value in values.values()):
        raise InputError(f"Name parameters, or map them to numbers; got {hypothesis!r}.")
    rows = list(values)
    if any(names[at] in fit._untestable for at in rows):
        warn(note for note in fit.warnings if note.code == ETA_OR_TREND)
    _warn_if_untrusted(fit)
    gaps = fit.estimate.params[rows] - np.array(list(values.values()))
    return hypotheses.wald(gaps, fit.estimate.cov_root[rows])


def lr_test(fit: Estimated, restricted: Estimated) -> ChiSquareTest:
    if not hasattr(restricted, "estimate"):
        raise InputError("lr_test takes the smaller model's fit. Call its fit() first.")
    for each in (fit, restricted):
        _require_maximum(each, "A likelihood-ratio test")
    _, tested = _embedded(restricted, fit.model.core)
    statistic = 2 * (fit.llf - restricted.llf)
    mcse = 2 * float(np.hypot(fit.llf_mcse, restricted.llf_mcse))
    return ChiSquareTest("Likelihood-ratio test", statistic, int(tested.sum()), mcse)


def score_test(fit: Fitted, larger: Specification) -> ChiSquareTest:
    if not hasattr(larger, "core"):
        raise InputError("score_test takes the larger model, unfitted. For two fits, use lr_test.")
    _require_maximum(fit, "A score test")
    if larger.core.shrunk:
        raise refusal("A score test of penalised terms", "penalised-likelihood")
    params, tested = _embedded(fit, larger.core)
    return hypotheses.score(larger.core, params, tested, stream(fit.seed, "score"))


def same_responses(one: Regression, other: Regression) -> bool:
    """Whether two likelihoods are of the same data, and so can be compared."""
    is_same = np.array_equal(one.observations, other.observations, equal_nan=True)
    return is_same and type(one) is type(other) and np.array_equal(one.modelled, other.modelled)


def _warn_if_untrusted(fit: Estimated) -> None:
    if not fit.converged:
        warn(["This test rests on a fit that cannot be trusted."])


def _require_maximum(fit: Estimated, test: str) -> None:
    if "penalty" in fit.details or "smoothing" in fit.details:
        raise refusal(test, "penalised-likelihood")
    if not fit._maximises_likelihood or "detection_held" in fit.details:
        raise InputError(
            f"{test} needs a fit that maximises the likelihood, and this one by '{fit.method}' "
            "does not. Use wald_test."
        )
    _warn_if_untrusted(fit)


def _embedded(restricted: Estimated, larger: Regression) -> tuple[Floats, Mask]:
    """The smaller fit as parameters of the larger model, and those that the smaller lacks."""
    smaller, own = restricted.model.core, restricted.params
    if not same_responses(smaller, larger):
        raise InputError(
            "The two models are not of the same responses at the same sites. Check whether a "
            "missing covariate leaves sites out of one of them."
        )
    estimated = [name for name in smaller.names if name not in smaller.fixed]
    free = [name for name in larger.names if name not in larger.fixed]
    tested = np.array([name in free and name not in estimated for name in larger.names])
    params = np.array([larger.fixed.get(name, own.get(name, 0.0)) for name in larger.names])
    if not set(estimated) < set(free) or not smaller.has_same_law(own.to_numpy(), larger, params):
        raise InputError(
            f"The model with {listing(estimated, 20)} is not nested in the one with "
            f"{listing(free, 20)}: they must share variant, boundary and graph, and differ only "
            "by added parameters. Compare others by AIC."
        )
    return params, tested
