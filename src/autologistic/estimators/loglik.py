"""The log-likelihood at given parameters: exact, by contraction, or else by bridge sampling."""

from collections.abc import Sequence

import numpy as np

from autologistic.arrays import Floats
from autologistic.model.model import Summand
from autologistic.sampling import exact, routes
from autologistic.sampling.annealing import (
    LogConstant,
    bridge_log_constant,
    independent_log_constant,
)
from autologistic.sampling.field import Field


def log_likelihood(
    terms: Sequence[Summand], theta: Floats, rng: np.random.Generator, limit: int
) -> LogConstant:
    """Without any penalty."""
    parts = [(term.weight, _log_constant(term.family.field(theta), rng, limit)) for term in terms]
    return LogConstant(
        sum(weight * part.value for weight, part in parts),
        float(np.linalg.norm([weight * part.error for weight, part in parts])),
        all(part.reliable for _, part in parts),
    )


def _log_constant(field: Field, rng: np.random.Generator, limit: int) -> LogConstant:
    if not field.free.any():
        return LogConstant(field.exponent(np.asarray(field.clamp, dtype=float)), 0.0, True)
    choice = routes.choose(routes.CONSTANT, field)
    if choice.route == "closed form":
        return LogConstant(independent_log_constant(field), 0.0, True)
    if choice.route == "elimination":
        return LogConstant(exact.log_constant(field), 0.0, True)
    contractor = choice.contractor
    if contractor and (checked := contractor.checked(field, site_error=1.0)).is_within(1.0):
        return LogConstant(checked.sums.log_constant, checked.log_error, True)
    return bridge_log_constant(field, rng, limit)
