"""Which estimator fits a dynamic model, and the kind of uncertainty that goes with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.capabilities import refusal
from autologistic.dynamic.fitting.exact import AT_BOUNDARY, LEAST_INFORMATION, exact
from autologistic.dynamic.fitting.forward import ForwardLikelihood
from autologistic.dynamic.fitting.sampled import MonteCarloSearch
from autologistic.dynamic.fitting.steps import as_replicates, by_replicates
from autologistic.dynamic.model import DynamicModel
from autologistic.errors import InputError, require_choice
from autologistic.estimators import registry
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.options import MonteCarloOptions, Options
from autologistic.estimators.plausible.likelihood import Profiled
from autologistic.estimators.smoothing.strengths import Guide, until_settled, with_strengths
from autologistic.model.parameters import parameter_vector

_OWN_METHODS = ("mcml", "exact")


def is_by_replicates(model: DynamicModel, method: str) -> bool:
    """Whether the fit is left to an estimator of single maps."""
    return not model.is_hidden and not (model.is_independent and method in _OWN_METHODS)


def estimate(
    model: DynamicModel, method: str, given: Mapping[str, Any], rng: np.random.Generator
) -> Estimate:
    require_choice("method", method, registry.ESTIMATORS)
    _ = model.space  # Raises for constant and collinear covariates.
    if is_by_replicates(model, method):
        return by_replicates(model, method, given, rng)
    if method != "mcml" and not (method == "exact" and model.has_closed_form):
        raise refusal(f"The method '{method}'", "hidden-series")
    options = (MonteCarloOptions if method == "mcml" else Options).parse(method, given)
    options.require_applicable(model)
    model = model.penalised(options.penalty_scale).smoothed(options.smoothing, 0.0)
    fit: Callable[[DynamicModel, Floats | None], Estimate] = exact
    if not model.has_closed_form:
        assert isinstance(options, MonteCarloOptions)
        fit = MonteCarloSearch(model, options, rng).fit
    found = fit(model, _given_start(model, options))
    if model.shrunk:
        model, found = until_settled(
            model,
            found,
            lambda better, theta, _: fit(better, theta),
            Guide(options.smoothing is None),
            exactly=model.has_closed_form,
        )
        found = with_strengths(model, found, found)
    return found if model.penalty is None else found.noting(penalty=model.penalty)


def _given_start(model: DynamicModel, options: Options) -> Floats | None:
    if options.start is None:
        return None
    space = model.space
    return space.to_internal(parameter_vector(options.start, space.names, space.held))


class _AtMaximum(Profiled):
    model: DynamicModel

    def _make_likelihood(self) -> ForwardLikelihood:
        return ForwardLikelihood(self.model, self.model.guess)

    def profile_limits(self, alpha: float) -> Floats:
        if not self.model.has_closed_form:
            raise refusal("A profile likelihood", "sampled-series")
        if not self.model.is_independent:
            raise InputError(
                "A profile likelihood needs either a given range of dispersal() or eta held at "
                "0. Use the fit's own intervals: conf_int()."
            )
        return super().profile_limits(alpha)

    def _draws(self, size: int, rng: np.random.Generator, skip: int) -> Floats:
        """A normal curve round a logit of −20, with an error of 1,000, would give chances of 1."""
        if not self.estimate.has(AT_BOUNDARY):
            return super()._draws(size, rng, skip)
        variances, axes = np.linalg.eigh(self.estimate.internal(self.model)[1])
        errors = np.sqrt(np.where(variances * LEAST_INFORMATION < 1, variances.clip(0), 0.0))
        root = self.model.space.transform @ axes * errors
        return self.params + rng.standard_normal((size, len(errors))) @ root.T


def with_uncertainty(
    model: DynamicModel, found: Estimate, method: str, effort: float, seed: int
) -> Estimate:
    if is_by_replicates(model, method) and not model.lags.estimates_range:
        steps = as_replicates(model, found.params)
        return registry.with_uncertainty(steps, found, method, effort, seed)
    found = found.detached()
    if not (found.converged and registry.ESTIMATORS[method].maximises_likelihood):
        return found
    return replace(found, from_likelihood=_AtMaximum(found.under_its_penalties(model), found))
