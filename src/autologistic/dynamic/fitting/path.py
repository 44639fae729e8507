"""The log-likelihood of hidden maps that feed the terms of the last map, by path sampling.

With those terms frozen at their usual values, the sites are independent and the forward algorithm
gives the likelihood. Chains measure how it changes on the way from there to the true terms.
"""

import numpy as np

from autologistic.arrays import Floats
from autologistic.dynamic.fitting.chains import Chain, law_at, rival_chains, sweep_cost
from autologistic.dynamic.fitting.forward import Smoothed
from autologistic.dynamic.fitting.sampled import noise_of_mean
from autologistic.dynamic.fitting.sweeps import Law
from autologistic.dynamic.lags import N_LAGS, ONE
from autologistic.dynamic.model import DynamicModel
from autologistic.progress import Progress
from autologistic.sampling.annealing import LogConstant
from autologistic.sampling.diagnostics import r_hat
from autologistic.threads import map_threads

_NODES = 8
# For each chain at each node, in updates of a cell.
_WORK = 2.5e6
_FEWEST_SWEEPS, _MOST_SWEEPS = 32, 4000
_MAPS_FROZEN, _WORST_R_HAT = 4, 1.5


def sampled_likelihood(
    model: DynamicModel, params: Floats, memory: int, effort: float, rng: np.random.Generator
) -> LogConstant:
    """`memory` is the number of sweeps in which a chain forgets."""
    law, chains = law_at(model, params), rival_chains(model, rng)
    sweeps = int(effort * np.clip(_WORK / sweep_cost(model), _FEWEST_SWEEPS, _MOST_SWEEPS))
    sweeps = max(sweeps, _FEWEST_SWEEPS)
    burn = min(3 * memory + 2, sweeps)
    map_threads(lambda chain: chain.run(law, 2 * burn), chains)
    frozen = _usual_effects(model, law, chains, params, burn)
    # The derivative along the path is the sum of the scores of these three columns.
    design = law.coefficients.copy()
    design[..., ONE] = -frozen
    # The derivative changes fastest near the true terms, so the nodes crowd there.
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes = (nodes + 1) / 2
    means, variances, worst = np.zeros(_NODES), np.zeros(_NODES), 1.0
    with Progress("Log-likelihood", _NODES, "run") as progress:
        for at, share in enumerate(1 - nodes**2):
            coefficients = share * law.coefficients
            coefficients[..., ONE] = law.coefficients[..., ONE] + (1 - share) * frozen
            own = law._replace(coefficients=coefficients, design=design, lag_of=np.arange(N_LAGS))
            trace = _derivatives(chains, own, burn, sweeps)
            means[at], variances[at] = trace.mean(), noise_of_mean(trace)[0, 0]
            worst = max(worst, float(r_hat(trace)[0]))
            progress.advance()
    start = Smoothed.of(law.coefficients[..., ONE] + frozen, model.evidence(params), model.known)
    weights = weights * nodes
    error = float(np.sqrt(weights**2 @ variances))
    return LogConstant(start.llf + float(weights @ means), error, worst < _WORST_R_HAT)


def _usual_effects(
    model: DynamicModel, law: Law, chains: list[Chain], params: Floats, spacing: int
) -> Floats:
    """What the terms of the last map add to the logits, on average over a few maps."""
    terms = np.zeros((*model.y.shape, N_LAGS))
    for _ in range(_MAPS_FROZEN):
        map_threads(lambda chain: chain.run(law, spacing // 3 + 1), chains)
        for chain in chains:
            terms += model.lags.of_series(chain.maps, model.range_at(params))[..., :N_LAGS]
    terms /= _MAPS_FROZEN * len(chains)
    return np.einsum("itsl,itl->its", law.coefficients[..., 1:], terms[..., 1:])


def _derivatives(chains: list[Chain], law: Law, burn: int, sweeps: int) -> Floats:
    traces = map_threads(lambda chain: chain.run(law, burn + sweeps).scores[burn:], chains)
    return np.stack(traces, axis=1)[:, :, 0, :N_LAGS].sum(axis=2, keepdims=True)
