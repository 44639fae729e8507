"""One map for each of many parameter vectors, as Bayes and AMLE need."""

import numpy as np

from autologistic.arrays import Array, Floats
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


def likely_components(model: Model, theta: Floats) -> list[tuple[float, Family]]:
    """The states of the outside that are worth their own maps, weighted as they are at `theta`."""
    kept = [(weight, family) for weight, family in model.law(theta).components() if weight > 0.005]
    return [(weight / sum(other for other, _ in kept), family) for weight, family in kept]
