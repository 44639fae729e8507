"""Miasojedow et al., tables 1 and 2, and figures 1–4: the comparison of starting points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

import autologistic as al
from autologistic.arrays import Floats
from autologistic.sampling.chains import Chains
from autologistic.threads import map_threads
from benchmarks.cases import reference_data
from reproduce.tables import beside, table


@dataclass(frozen=True)
class Printed:
    estimate: tuple[float, float]
    log_likelihood: float
    mple: tuple[float, float]
    runs: int
    draws: int
    adaptive: dict[str, int]


PRINTED = {
    10: Printed(
        (-1.21, 0.75),
        -15.889991,
        (-1.07, 0.66),
        100,
        39_000,
        {"l": 1000, "s": 100, "n": 900, "iterations": 20},
    ),
    15: Printed(
        (-0.46, 0.43),
        12.080011,
        (-0.57, 0.54),
        25,
        290_000,
        {"l": 10_000, "s": 1000, "n": 19_000, "iterations": 10},
    ),
}


def tables() -> Iterator[str]:
    folder = reference_data()
    if folder is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    exact_rows, start_rows = [], []
    for side, printed in PRINTED.items():
        model = al.Autologistic.from_formula(
            "y ~ 1", al.read(folder / f"lattices/lattice{side}.csv")
        )
        exact = model.fit("exact")
        statistics = model.core.plain_family.statistics(np.zeros(2)).of_map(model.y)
        exact_rows.append(
            [
                f"{side} × {side}",
                "{:.0f}, {:.0f}".format(*statistics),
                *map(beside, exact.params, printed.estimate, (2, 2)),
                beside(statistics @ exact.params, printed.log_likelihood, 2),
                f"{exact.llf:.3f}",
            ]
        )
        for start in (printed.mple, (0.0, 0.0)):
            start_rows.append([f"{side} × {side}", start, *_from_start(exact, start, printed)])
    yield from table(["Lattice", "T", "θ₀", "θ₁", 'θ·T ["Log-Lik"]', "Log-likelihood"], exact_rows)
    yield "\nThe median and largest miss of the exact estimate, in standard errors:\n"
    header = [
        "Lattice",
        "Start",
        "Plain MCML",
        "AdapMCML, their settings",
        "Our `adaptive`",
        "Our `mcml`",
    ]
    yield from table(header, start_rows)


def _from_start(exact: al.Fit, start: tuple[float, float], printed: Printed) -> Iterator[str]:
    model, theirs = exact.model, {"r": 1, "anneal": 0, **printed.adaptive}
    methods = [
        lambda seed: _plain_mcml(model, np.array(start), printed.draws, seed),
        lambda seed: model.fit("adaptive", seed=seed, start=start, **theirs).params,
        lambda seed: model.fit("adaptive", seed=seed, start=start).params,
        lambda seed: model.fit("mcml", seed=seed, start=start).params,
    ]
    for method in methods:
        estimates = np.array(map_threads(method, range(printed.runs)))
        misses = np.abs((estimates - exact.params.to_numpy()) / exact.bse.to_numpy()).max(axis=1)
        found = misses[np.isfinite(misses)]
        spread = [f"{np.median(found):.2f}, {found.max():.2f}"] if len(found) else []
        failed = (
            [f"{len(misses) - len(found)} of {len(misses)} fail"]
            if len(found) < len(misses)
            else []
        )
        yield "; ".join(spread + failed)


def _plain_mcml(model: al.Autologistic, start: Floats, draws: int, seed: int) -> Floats:
    """One Gibbs sample at the start, then Newton's method. NaN where that runs away."""
    family = model.core.plain_family
    field, statistics = family.field(start), family.statistics(start)
    chains = Chains(field.uniform_state(0, 1), np.random.default_rng(seed))
    chains.advance(field, 1000)
    gaps = chains.trace(field, statistics, draws // 64, 1).reshape(-1, 2) - statistics.of_map(
        model.y
    )
    step = np.zeros(2)
    for _ in range(20):
        weights = softmax(gaps @ step)
        mean = weights @ gaps
        information = (gaps - mean).T * weights @ (gaps - mean)
        if np.linalg.det(information) < 1e-9:
            break
        step -= np.linalg.solve(information, mean)
    return start + step if np.abs(mean).max() < 1e-3 else np.full(2, np.nan)
