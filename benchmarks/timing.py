"""Clocks, and the unit of work: one Gibbs sweep of the same field by dwave-samplers."""

import time
from collections.abc import Callable

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from autologistic.sampling.field import Field


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """The least seconds of several runs: whatever else the machine does only adds to them."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def baseline_sweep(field: Field) -> float:
    """Seconds, without the time that dwave-samplers takes to set up."""
    first, second, kind = field.topology.pairs
    quadratic = first.astype(int), second.astype(int), -field.couplings[kind]
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(-field.h, quadratic, 0.0, "BINARY")
    sweeps = max(20, 10**7 // field.n_sites)
    run = SimulatedAnnealingSampler().sample(
        model,
        num_reads=1,
        beta_schedule_type="custom",
        beta_schedule=np.ones(sweeps),
        proposal_acceptance_criteria="Gibbs",
        seed=1,
    )
    return run.info["timing"]["sampling_ns"] / 1e9 / sweeps
