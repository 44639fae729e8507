"""The record of a dynamic fit, and its maps given the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.dynamic.existence import check_series
from autologistic.dynamic.fitting import choice
from autologistic.dynamic.fitting.chains import Chain, law_at, rival_chains, sweep_cost
from autologistic.dynamic.fitting.forward import ForwardLikelihood
from autologistic.dynamic.fitting.path import sampled_likelihood
from autologistic.dynamic.fitting.steps import as_replicates
from autologistic.dynamic.model import LOG_RANGE
from autologistic.dynamic.specification import DynamicSpecification
from autologistic.errors import InputError
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.loglik import log_likelihood
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inputs.modelled import Modelled
from autologistic.prediction.estimated import Estimated
from autologistic.sampling.annealing import LogConstant
from autologistic.sampling.burn_in import sweep_limit
from autologistic.seeds import stream
from autologistic.threads import map_threads

# For the mean maps, in updates of a cell; and the fewest and the most sweeps of each chain.
_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 1e7, 100, 10_000


@dataclass(frozen=True)
class Settled:
    """Each cell's chance given the data, at the estimate; and chains that have settled there."""

    mean: Floats
    chains: list[Chain]


class DynamicFitted(Estimated):
    """`DynamicFit` adds the methods that users call."""

    model: DynamicSpecification

    @classmethod
    def _estimate_of(
        cls, model: Modelled, method: str, options: Mapping[str, Any], rng: np.random.Generator
    ) -> Estimate:
        if not isinstance(model, DynamicSpecification):
            raise InputError("A dynamic fit can refit only a Dynamic model.")
        check_series(model, bool(options.get("penalty")) or method == "bayes")
        return choice.estimate(model.core, method, options, rng)

    def _with_uncertainty(self, estimate: Estimate) -> Estimate:
        core = self.model.core
        return choice.with_uncertainty(core, estimate, self.method, self._effort, self.seed)

    @property
    def _effort(self) -> float:
        return float(self.options.get("effort", 1.0))

    @property
    def _maximises_likelihood(self) -> bool:
        return ESTIMATORS[self.method].maximises_likelihood

    @property
    def _memory(self) -> int:
        """The sweeps in which a chain of hidden maps forgets its past."""
        return 1 if self.model.core.has_closed_form else self.estimate.details.get("spacing", 8)

    def _worked_out_likelihood(self) -> LogConstant:
        core, params, rng = self.model.core, self.estimate.params, stream(self.seed, "llf")
        if core.is_hidden:
            return sampled_likelihood(core, params, self._memory, self._effort, rng)
        steps = as_replicates(core, params)
        params = np.where(np.array(core.names) == LOG_RANGE, 0.0, params)
        return log_likelihood(steps.plain_terms(params), params, rng, sweep_limit(steps.topology))

    @cached_property
    def _settled(self) -> Settled:
        core, params = self.model.core, self.estimate.params
        chains = rival_chains(core, stream(self.seed, "occupancy"))
        if not core.is_hidden:
            return Settled(core.y, chains)
        if core.has_closed_form:
            return Settled(ForwardLikelihood(core, core.guess).smoothed(params).mean, chains)
        law = law_at(core, params)
        count = int(self._effort * np.clip(_WORK / sweep_cost(core), _FEWEST_SWEEPS, _MOST_SWEEPS))
        count = max(count, _FEWEST_SWEEPS)

        def mean(chain: Chain) -> Array:
            chain.run(law, min(20 + 6 * self._memory, 2 * count))
            return chain.run(law, count).total / count

        return Settled(np.clip(np.mean(map_threads(mean, chains), axis=0), 0, 1), chains)
