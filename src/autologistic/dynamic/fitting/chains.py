"""Markov chains over the hidden maps, given the data."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from autologistic.arrays import Array, Floats
from autologistic.dynamic.fitting import sweeps
from autologistic.dynamic.fitting.sweeps import Law, State
from autologistic.dynamic.lags import pressures
from autologistic.dynamic.model import DynamicModel
from autologistic.sampling.chains import new_keys
from autologistic.sampling.field import FREE
from autologistic.threads import checkpoint

# In updates of a cell: about a tenth of a second.
_WORK_A_CALL = 2_000_000
# Under dispersal(), a hidden cell costs so many updates, and one more for so many sites.
_DISPERSING, _SITES_AN_UPDATE = 8, 100


def sweep_cost(model: DynamicModel) -> int:
    """The work of one sweep, in updates of a cell with four neighbours."""
    hidden, links = int((model.known == FREE).sum()), model.lags.links
    cost = model.y.size * (1 + model.n_slopes / 16) / 2
    if links is not None:
        cost += hidden * links.nnz / model.n_sites / 8
    if model.lags.places is not None:
        cost += model.y.size + hidden * (_DISPERSING + model.n_sites / _SITES_AN_UPDATE)
    return int(cost) + 1


def law_at(model: DynamicModel, params: Floats) -> Law:
    lags = model.lags
    links = sparse.csr_array((model.n_sites,) * 2) if lags.links is None else lags.links
    return Law(
        model.known,
        np.exp(model.evidence(params)),
        model.coefficients(params),
        model.design,
        model.lag_of,
        model.evidence_scores(params),
        links.indptr.astype(np.int64),
        links.indices.astype(np.int64),
        links.data.astype(np.float64),
        np.zeros((3, 0)) if lags.places is None else lags.in_ranges(model.range_at(params)),
    )


@dataclass(frozen=True)
class Trace:
    """The two scores of each sweep, of shape (sweeps, 2, values); and the sum of their maps.

    The values are those of the slopes, of detection, and last of the log range.
    """

    scores: Floats
    total: Floats


class Chain:
    """One series of maps, which goes on from where it was when the parameters change."""

    def __init__(self, model: DynamicModel, maps: Array, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.maps = np.where(model.known == FREE, maps, model.known).astype(np.int8)
        self._state: State | None = None
        self._places = np.zeros((3, 0))

    def run(self, law: Law, count: int) -> Trace:
        state = self._state_for(law)
        scores = np.empty((count, 2, len(law.lag_of) + law.of_visits.shape[2] + 1))
        total, keys = np.zeros(self.maps.shape), new_keys(self.rng, count)
        portion = max(1, _WORK_A_CALL // sweep_cost(self.model))
        for start in range(0, count, portion):
            checkpoint()
            own = slice(start, start + portion)
            sweeps.sweeps(law, state, keys[own], scores[own], total)
        return Trace(scores, total)

    def _state_for(self, law: Law) -> State:
        """The sweeps keep the terms of the last map up to date, until the range changes."""
        if self._state is not None and np.array_equal(self._places, law.places):
            return self._state
        maps, links = self.maps, self.model.lags.links
        counts, field = np.zeros(maps.shape), np.zeros((8, maps.shape[1], law.places.shape[1]))
        if links is not None:
            counts[:, 1:] = links @ maps[:, :-1].astype(float)
        for time in range(1, maps.shape[1] if field.size else 0):
            total, distances, _ = pressures(law.places, maps[:, time - 1])
            field[sweeps.OTHERS, time] = field[sweeps.PEAK, time] = total
            field[sweeps.DISTANCES, time] = distances
        self._state, self._places = State(maps, counts, field), law.places
        return self._state


def rival_chains(model: DynamicModel, rng: np.random.Generator) -> list[Chain]:
    """One that starts from the records alone, and one in which no site is ever lost.

    The second also has each site present from the time after it was last seen absent.
    """
    times = np.arange(model.n_times)
    ever = np.maximum.accumulate(model.y == 1, axis=1)
    last_miss = np.where((model.y == 0) & ~ever, times, -1).max(axis=1, keepdims=True)
    fuller = ever[:, -1:] & (times > last_miss)
    starts = (model.y == 1, fuller)
    return [Chain(model, *each) for each in zip(starts, rng.spawn(2), strict=True)]
