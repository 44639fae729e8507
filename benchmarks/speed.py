"""The speed targets, in baseline sweeps, on one thread and two."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import autologistic as al
from autologistic.sampling.burn_in import Bracket
from autologistic.sampling.chains import Chains, Update
from autologistic.sampling.diagnostics import effective_size
from autologistic.sampling.field import Field
from autologistic.sampling.perfect import perfect_maps
from autologistic.sampling.statistics import Statistics
from autologistic.threads import limit_threads
from benchmarks import cases
from benchmarks.timing import baseline_sweep, fastest

CHAINS = 128


@dataclass(frozen=True)
class Row:
    """`work` does `units` of what the target is for."""

    title: str
    target: float
    field: Field
    work: Callable[[], object]
    units: int = 1


def _sweeps(title: str, field: Field, target: float) -> Row:
    chains = Chains(field.uniform_state(0, CHAINS // 64), np.random.default_rng(1))
    sweeps = 2 * 10**7 // field.n_sites
    work = partial(chains.advance, field, sweeps)
    return Row(f"one sweep of one chain, {title}", target, field, work, sweeps * CHAINS)


def _trusted(model: al.Autologistic, method: str, **options: int) -> Callable[[], None]:
    def fit() -> None:
        result = model.fit(method, seed=1, **options)
        if not result.converged:
            raise RuntimeError(f"{method} did not converge: {result.warnings}")

    return fit


def rows() -> Iterator[Row]:
    model = cases.hughes(40)
    field = cases.field_at(model, [1, 1, 0.6])
    yield _sweeps("40 × 40", field, 1 / 30)
    yield _sweeps("200 × 200", cases.field_at(cases.hughes(200), [1, 1, 0.6]), 1 / 30)
    robin = cases.robin()
    yield _sweeps("US counties", cases.field_at(robin, robin.fit(seed=1).params), 1 / 20)
    draws = partial(perfect_maps, field, 256, np.random.default_rng(1), 10_000)
    yield Row("one perfect draw, 40 × 40", 3, field, draws, 256 * 64)
    bootstrap = _trusted(model, "mple", bootstrap=2048)
    yield Row("one bootstrap replicate, 40 × 40", 15, field, bootstrap, 2048)
    if folder := cases.reference_data():
        model = cases.hydrocotyle(folder)
        field = cases.field_at(model, model.fit(seed=1).params)
        yield Row("MCML, *Hydrocotyle*", 30_000, field, _trusted(model, "mcml"))
    model = cases.hughes(30)
    field = cases.field_at(model, [1, 1, 0.6])
    yield Row("Bayes, 30 × 30, 1,000 effective draws", 400_000, field, _trusted(model, "bayes"))
    model = cases.bee(64, 0.8)
    amle = _trusted(model, "amle", accepted=200)
    yield Row("AMLE, 64 × 64, 200 accepted", 300_000, cases.field_at(model, [0, 0.8]), amle)


def _sweeps_text(sweeps: float) -> str:
    return (
        f"1/{1 / sweeps:.0f}"
        if sweeps < 0.1
        else f"{sweeps:.2g}"
        if sweeps < 10
        else f"{sweeps:,.0f}"
    )


def _timed(row: Row, threads: int) -> float:
    with limit_threads(threads):
        return fastest(row.work, 2) / row.units


def targets() -> Iterator[str]:
    yield "| Work | Target | One thread | Met | Time | Two threads' gain | Baseline, ns a site |"
    yield "|---|--:|--:|---|--:|--:|--:|"
    for row in rows():
        row.work()
        # Taking turns gives each the same chance of a quiet spell on the machine.
        turns = [(baseline_sweep(row.field), _timed(row, 1), _timed(row, 2)) for _ in range(5)]
        baseline, *seconds = np.min(turns, axis=0)
        cost = seconds[0] / baseline
        time = f"{seconds[0]:.2f} s" if row.units == 1 else f"{seconds[0] * 1e6:.3g} µs"
        yield (
            f"| {row.title} | {_sweeps_text(row.target)} | {_sweeps_text(cost)} "
            f"| {'yes' if cost <= row.target else 'NO'} | {time} | {seconds[0] / seconds[1]:.2f} "
            f"| {baseline / row.field.n_sites * 1e9:.0f} |"
        )


def effective_samples() -> Iterator[str]:
    """Of the number of sites present, on 40 × 40 without a field."""
    yield "| η | Gibbs | Metropolis | With Swendsen–Wang | Perfect |"
    yield "|--:|--:|--:|--:|--:|"
    for eta in (0.6, 1.4, 1.75, 2.4):
        field = cases.field_at(cases.bee(40, 0.0), [0, eta])
        updates: list[Update] = ["gibbs", "metropolis", "swendsen-wang"]
        with limit_threads(1):
            rates = [*(_effective_rate(field, update) for update in updates), _perfect_rate(field)]
        yield f"| {eta} | {' | '.join(f'{rate:,.0f}' if rate else 'stalls' for rate in rates)} |"


def _effective_rate(field: Field, update: Update) -> float:
    state = np.concatenate([field.uniform_state(value, 1) for value in (0, 1)])
    chains = Chains(state, np.random.default_rng(1), update)
    count = Statistics(field.topology, np.ones((1, field.n_sites)), np.zeros((1, 1)))
    spacing, traces = 32 if update == "swendsen-wang" else 4, []
    chains.advance(field, 4096)
    seconds = fastest(
        lambda: traces.append(chains.trace(field, count, 8192 // spacing, spacing)), 1
    )
    size = float(effective_size(traces[0])[0])
    return size / seconds if size > 2 * CHAINS else 0.0


def _perfect_rate(field: Field) -> float:
    rng = np.random.default_rng(1)
    if not Bracket(field, rng).close(30_000):
        return 0.0
    return 8 * 64 / fastest(lambda: perfect_maps(field, 8, rng, 10**6), 1)


_FIRST_CALLS = """
import time
import autologistic as al
graph = al.Neighborhood.from_grid((30, 30))
model = al.Autologistic([1, 1, 0, 1, 1, 0, 0, 0, 1] * 100, [1] * 900, graph)
start = time.perf_counter()
model.fit(seed=1).predict(method="mcmc")
print(time.perf_counter() - start)
"""


def compile_time() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as cache:
        command, settings = [sys.executable, "-c", _FIRST_CALLS], {"NUMBA_CACHE_DIR": cache}
        cold, warm = (
            float(subprocess.check_output(command, env=os.environ | settings)) for _ in range(2)
        )
    yield (
        f"The first fit and map after installing take {cold:.0f} s, nearly all of it compiling. "
        f"In a later process they take {warm:.1f} s."
    )
