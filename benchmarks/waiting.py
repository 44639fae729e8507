"""How long a user waits, against the last release. Times are processor time, on one thread."""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import autologistic as al
from benchmarks import cases, large, released
from benchmarks.released import Version
from benchmarks.timing import baseline_sweep

_LATER_RUNS = 3
# Every fourth tree in the order of the file, which makes eight.
_TREES = slice(None, None, 4)
_HEADER = f"| Work | `{released.COMMIT}` | Now | Ratio |\n|---|--:|--:|--:|"


def everyday_work() -> Iterator[str]:
    yield _HEADER
    with released.versions() as both:
        # The first run leaves compiled kernels for all that follows.
        yield _row("`fit` on the counties, first run", [_counties(each) for each in both])
        later = [[_counties(each) for each in both] for _ in range(_LATER_RUNS)]
        yield _row("… later runs", np.min(later, axis=0))
        if (folder := cases.reference_data()) is not None:
            yield from _flora(both, folder)


def dogwood() -> Iterator[str]:
    if cases.reference_data() is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    yield _HEADER
    with released.versions() as both:
        runs = [_in_process(each, "dogwood", 1) for each in both]
    yield _row("*Cornus florida*: read, fit and map", [run["seconds"] for run in runs])
    yield _row("… peak memory", [run["megabytes"] for run in runs], "{:,.0f} MB")
    for title, key in (("η (SE)", "eta"), ("trusted", "trusted")):
        yield f"| … {title} | {runs[0][key]} | {runs[1][key]} | |"


def _row(title: str, pair: Sequence[float], form: str = "{:.1f} s") -> str:
    then, now = pair
    return f"| {title} | {form.format(then)} | {form.format(now)} | {now / then:.2f} |"


def _counties(version: Version) -> float:
    data = al.datasets.path("robin.gpkg"), "--id", "fips"
    model = "--formula", "present ~ temp + I(temp**2)", "--scenario", "warmer: temp = temp + 2"
    with tempfile.TemporaryDirectory() as out:
        command = "-m", "autologistic", "fit", *data, *model, "--seed", 1, "--out", out
        return version.python(command).seconds


def _flora(both: Sequence[Version], folder: Path) -> Iterator[str]:
    seconds, sweeps, shifts, changes, failed = [], [], [], [], []
    for name, make in list(cases.flora(folder, 7.5).items())[_TREES]:
        then, now = runs = [_in_process(each, "tree", name) for each in both]
        field = cases.field_at(make(), now["params"])
        seconds.append([run["seconds"] for run in runs])
        sweeps.append(np.divide(seconds[-1], min(baseline_sweep(field) for _ in range(3))))
        shifts.append(np.abs(np.subtract(now["params"], then["params"]) / then["bse"]).max())
        changes.append(np.abs(np.divide(now["bse"], then["bse"]) - 1).max())
        failed += [] if then["converged"] and now["converged"] else [name]
        print(name, np.round(seconds[-1], 1), sweeps[-1].round(), file=sys.stderr)
    yield _row(f"the default fit of {len(seconds)} trees at 7.5′, median", np.median(seconds, 0))
    yield _row("… in baseline sweeps", np.median(sweeps, 0), "{:,.0f}")
    yield _row("… all together", np.sum(seconds, 0))
    yield (
        f"\nThe trees' estimates differ by at most {max(shifts):.1g} standard errors, and their "
        f"standard errors by at most {max(changes):.2%}. "
        + (f"Not converged: {', '.join(failed)}." if failed else "All the fits converged.")
    )


def _in_process(version: Version, task: str, argument: object) -> dict[str, Any]:
    return json.loads(version.python(["-m", "benchmarks.waiting", task, argument]).printed)


def _measure(task: str, argument: str) -> dict[str, Any]:
    folder = cases.reference_data()
    assert folder is not None
    # These two take both routes, so the kernels are ready before the clock starts.
    for warm_up in ("carytexa", "umbecali"):
        cases.flora(folder, 30)[warm_up]().fit(seed=1)
    model = cases.flora(folder, 7.5)[argument]() if task == "tree" else None
    start = time.process_time()
    if model is None:
        result = large.fit_dogwood(argument)
    else:
        fit = model.fit(seed=1)
        result = {"params": list(fit.params), "bse": list(fit.bse), "converged": fit.converged}
    return result | {"seconds": time.process_time() - start, "megabytes": large.peak_megabytes()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AutologisticWarning)
    print(json.dumps(_measure(*sys.argv[1:])))
