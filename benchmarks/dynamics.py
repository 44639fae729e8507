"""Dynamic models: how time and memory grow, and the speed beside unmarked's colext."""

import os
import shutil
import subprocess
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import convolve
from scipy.special import expit

import autologistic as al
from autologistic.sampling.field import Field
from benchmarks.timing import baseline_sweep, fastest

_YEARS, _VISITS = 10, 2
_SHAPES = ((100, 100), (250, 400))
_COLEXT = """
suppressMessages(library(unmarked))
sites <- read.csv("sites.csv"); visits <- read.csv("visits.csv")
y <- matrix(NA, nrow(sites), 27)
y[cbind(match(visits$site, sites$site), 3 * (visits$year - 2010) + visits$visit)] <- visits$BLPW
frame <- unmarkedMultFrame(y, data.frame(e = (sites$elev - 600) / 100), numPrimary = 9)
times <- replicate(5, system.time(colext(~e, ~e, ~1, ~1, frame))[["user.self"]])
cat(min(times), as.character(packageVersion("unmarked")))
"""


def _survey(shape: tuple[int, int], visits: int) -> tuple[al.StudyArea, pd.DataFrame]:
    """A spreading species. With several visits, each finds it six times in ten."""
    rng, (row, col) = np.random.default_rng(1), np.indices(shape)
    x, state, rows = rng.normal(size=shape), rng.random(shape) < 0.1, []
    for year in range(2001, 2001 + _YEARS):
        for visit in range(visits):
            found = state & (rng.random(shape) < (0.6 if visits > 1 else 1))
            own = {"site": range(state.size), "year": year, "visit": visit, "y": 1 * found.ravel()}
            rows.append(pd.DataFrame(own))
        neighbors = convolve(1.0 * state, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="constant")
        state = rng.random(shape) < expit(np.where(state, 1.5, -3 + 0.5 * x + 0.8 * neighbors))
    sites = {"site": range(x.size), "row": row.ravel(), "col": col.ravel(), "temp": x.ravel()}
    return al.read(pd.DataFrame(sites), id="site"), pd.concat(rows, ignore_index=True)


def _stages(shape: tuple[int, int], visits: int) -> list[float]:
    """Seconds of processor time to read and to fit; and the fit's peak of memory in MiB."""
    area, rows = _survey(shape, visits)
    start = time.process_time()
    model = al.Dynamic.from_formula(
        "y ~ 1",
        area,
        visits=rows,
        site="site",
        colonization="~ temp + neighbors()",
        detection="~ 1" if visits > 1 else None,
        fixed={"eta": 0},
    )
    read = time.process_time()
    tracemalloc.start()
    fit = model.fit(seed=1, n_jobs=1)
    seconds, peak = time.process_time() - read, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged, fit.warnings
    return [read - start, seconds, peak / 2**20]


def growth() -> Iterator[str]:
    graph = al.Neighborhood.from_grid(_SHAPES[0])
    field = Field.from_matrix(np.full(graph.n_sites, -1.0), 0.5 * graph.matrix)
    update = baseline_sweep(field) / graph.n_sites
    yield "| maps | sites × years | reading | fit | memory | fit, in baseline sweeps |"
    yield "|---|--:|--:|--:|--:|--:|"
    for label, visits in (("whole, η = 0", 1), ("hidden, two visits", _VISITS)):
        _stages((20, 20), visits)  # It loads the compiled code.
        found = []
        for shape in _SHAPES:
            found.append(_stages(shape, visits))
            (reading, fit, memory), sites = found[-1], np.prod(shape)
            cells = f"{sites:,} × {_YEARS} | {reading:.1f} s | {fit:.2f} s | {memory:,.0f} MiB"
            yield f"| {label} | {cells} | {fit / (update * sites * _YEARS):,.0f} |"
        ratios = " | ".join(f"× {ratio:.1f}" for ratio in np.divide(found[1], found[0]))
        yield f"| | × 10 | {ratios} | |"


def against_colext() -> Iterator[str]:
    """It needs Rscript on the path, with unmarked."""
    folder = Path(os.environ["AUTOLOGISTIC_REFERENCE_DATA"]) / "field" / "hubbard-brook"
    area = al.read(folder / "sites.csv", id="site").assign(
        e=lambda sites: (sites["elev"] - 600) / 100
    )
    visits = {"visits": folder / "visits.csv", "site": "site", "detection": "~ 1"}
    model = al.Dynamic.from_formula("BLPW ~ e", area, colonization="~ e", **visits)
    ours = fastest(lambda: model.with_settings().fit(seed=1, n_jobs=1), 8, time.process_time)
    yield f"Hubbard Brook's blackpoll warbler, with standard errors, takes {1000 * ours:.0f} ms."
    if (rscript := shutil.which("Rscript")) is not None:
        run = subprocess.run(
            [rscript, "-e", _COLEXT], cwd=folder, capture_output=True, text=True, check=True
        )
        seconds, version = run.stdout.split()
        ratio = float(seconds) / ours
        yield f"`colext` of unmarked {version} takes {1000 * float(seconds):.0f} ms in this run,"
        yield f"{ratio:.1f} times as long."
