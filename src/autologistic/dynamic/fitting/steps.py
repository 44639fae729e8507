"""Whole maps as replicates: each step is a centered field, with the last map among its covariates.

So every estimator of a single map fits the dependence within a step.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.dynamic.fitting.exact import exact
from autologistic.dynamic.model import CERTAIN, LOG_RANGE, DynamicModel
from autologistic.estimators import registry
from autologistic.estimators.estimate import Estimate
from autologistic.model.boundaries import close_graph
from autologistic.model.model import Model
from autologistic.model.variants import VARIANTS
from autologistic.notes import problem

# In standard errors. The error that is left is of the order of its square.
_RANGE_SETTLED = 0.3
_MOST_RANGES = 8
_RANGE_UNSETTLED = problem(
    "range-not-identified",
    "The range of dispersal() did not settle once the dependence within a step was estimated. "
    "Give a range, as in dispersal(5), or hold eta with fixed={'eta': 0} (--fixed eta=0).",
)


def as_replicates(model: DynamicModel, params: Floats) -> Model:
    """The steps as one map, on unlinked copies of the graph. It has the same parameters.

    The logits are not linear in an estimated range. Its column is their derivative at `params`,
    and its parameter the change from there. Sites that cannot change have no part in the field.
    """
    maps, steps = model.guess, slice(0 if model.has_first_map else 1, None)
    last = np.column_stack([np.zeros(model.n_sites, np.int8), maps[:, :-1]])

    def by_step(values: Floats) -> Floats:
        """The row for each site's own last state, map after map."""
        own = values[np.arange(model.n_sites)[:, None], np.arange(model.n_times), last]
        return own[:, steps].swapaxes(0, 1).reshape(-1, *own.shape[2:])

    terms = model.lags.of_series(maps, model.range_at(params))
    names = model.predictor_names
    design = by_step(model.jacobian(model.coefficients(params), terms))[:, : len(names)]
    offset, y = by_step(model.offset), model.y[:, steps].T.ravel()
    is_open = offset < CERTAIN
    graph = model.graph.replicated(len(y) // model.n_sites).subset(is_open)
    fixed = {name: 0.0 if name == LOG_RANGE else value for name, value in model.fixed.items()}
    return Model(
        *(y[is_open], design[is_open], offset[is_open], names, close_graph(graph, "free"), fixed),
        shrinkable=model.shrinkable,
        variant=VARIANTS["centered"],
    )


def by_replicates(
    model: DynamicModel, method: str, options: Mapping[str, Any], rng: np.random.Generator
) -> Estimate:
    params = model.space.held
    if not model.has_free_range:
        return _estimate(model, params, method, options, rng)
    independent = exact(model.without_dependence().smoothed(options.get("smoothing"), 0.0))
    if not independent.converged:
        return independent
    params, at = independent.params, model.alphas.stop
    for _ in range(_MOST_RANGES):
        found = _estimate(model, params, method, options, rng)
        change = found.params[at] - params[at]
        if not found.converged or abs(change) < _RANGE_SETTLED * found.bse[at]:
            return found
        params = params + (found.params - params) / max(1.0, abs(change))
    return found.noting([_RANGE_UNSETTLED])


def _estimate(
    model: DynamicModel,
    params: Floats,
    method: str,
    options: Mapping[str, Any],
    rng: np.random.Generator,
) -> Estimate:
    found = registry.estimate(as_replicates(model, params), method, options, rng)
    shift = params * (np.array(model.names) == LOG_RANGE)
    draws, posterior = (None if d is None else d + shift for d in (found.draws, found.posterior))
    return replace(found, params=found.params + shift, draws=draws, posterior=posterior)
