"""One map for each of many parameter vectors, as Bayes and AMLE need."""

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.estimate import Finding
from autologistic.model.family import Family
from autologistic.model.model import Model
from autologistic.sampling.chains import Chains
from autologistic.sampling.field import Field
from autologistic.sampling.perfect import PerfectSampler, new_keys


class LaneDraws:
    """Perfect draws; or, given `sweeps`, the end of so long a run from a given map."""

    def __init__(self, limit: int, sweeps: int | None = None) -> None:
        self.sweeps = sweeps
        self._perfect = PerfectSampler(limit)

    def __call__(self, field: Field, start: Array, rng: np.random.Generator) -> Array:
        if self.sweeps is None:
            return self._perfect.block(field, new_keys(rng, 1)[0])
        chains = Chains(field.with_clamps(start)[None], rng)
        chains.advance(field, self.sweeps)
        return chains.state[0]


def plugged_in(model: Model, theta: Floats) -> tuple[Family, list[Finding]]:
    """The family with the outside at its expectation at `theta`, and a word if that matters."""
    family = model.law(theta)
    if not model.boundary.shared or not 0.01 < family.outside < 0.99:
        return family, []
    sentence = (
        f"The outside is held at its expectation, P(e = 1) = {family.outside:.2f}, so the "
        "uncertainty about it is not in the standard errors."
    )
    return family, [Finding(sentence, fatal=False)]
