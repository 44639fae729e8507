"""Dynamic models: their bias and coverage on simulated series, and hindcasts of field data."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import autologistic as al
from autologistic.arrays import Floats
from autologistic.workers import run_tasks
from reproduce.tables import table

_SERIES, _SIDE, _TIMES, _AHEAD = 200, 15, 6, 4
_STEPS = {
    "colonization[Intercept]": -2.5,
    "colonization[x]": 0.5,
    "colonization[neighbors()]": 0.8,
    "extinction[Intercept]": -1.5,
}
_TRUTHS = {
    "whole maps": _STEPS | {"eta": 0.4},
    "hidden maps": {"Intercept": -1.5} | _STEPS | {"detect[Intercept]": 0.4, "eta": 0.0},
}


def _model(design: str, times: int) -> al.Dynamic:
    """With a stand-in response. Hidden maps have two visits to each site at each time."""
    rng, (row, col) = np.random.default_rng(1), np.divmod(np.arange(_SIDE**2), _SIDE)
    area = al.read(pd.DataFrame({"site": range(_SIDE**2), "row": row, "col": col}), id="site")
    area = area.assign(x=rng.normal(size=_SIDE**2))
    visits = [1, 2] if design == "hidden maps" else [1]
    levels = {"year": range(2001, 2001 + times), "site": range(_SIDE**2), "visit": visits}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return al.Dynamic.from_formula(
        "y ~ 1",
        area,
        visits=rows.assign(y=1 * (rng.random(len(rows)) < 0.2)),
        site="site",
        colonization="~ x + neighbors()",
        detection="~ 1" if design == "hidden maps" else None,
    )


def _one(shared: tuple[al.Dynamic, al.Dynamic, dict[str, float]], seed: int) -> Floats:
    """Estimates, lower and upper limits and the truth; the range at the end comes last."""
    whole, early, truth = shared
    maps = whole.simulate(truth, seed=seed)[0]
    seen: Any = maps[:_TIMES]
    if early.detection:
        chance = 1 / (1 + np.exp(-truth["detect[Intercept]"]))
        seen = np.repeat(seen.ravel(), 2)
        seen = seen * (np.random.default_rng(seed).random(len(seen)) < chance)
    fit = early.with_response(seen).fit(
        seed=seed, precision=0.25, effort=0.1 if early.detection else 1
    )
    if not fit.converged:
        return np.full((len(truth) + 1, 4), np.nan)
    end = fit.forecast(_AHEAD, size=192).range.iloc[-1]
    rows = np.column_stack([fit.params, fit.conf_int(), list(truth.values())])
    return np.vstack([rows, [end["sites"], end["lower"], end["upper"], maps[-1].sum()]])


def coverage() -> Iterator[str]:
    rows = []
    for design, truth in _TRUTHS.items():
        shared = _model(design, _TIMES + _AHEAD), _model(design, _TIMES), truth
        found = np.array(run_tasks(_one, shared, list(range(_SERIES)), title="Series"))
        found = found[np.isfinite(found).all(axis=(1, 2))]
        label = f"{design}, {len(found)} converged"
        for name, own in zip([*truth, "forecast range, sites"], found.swapaxes(0, 1), strict=True):
            estimate, lower, upper, true = own.T
            if np.ptp(estimate):
                errors, covered = estimate - true, np.mean((lower <= true) & (true <= upper))
                cells = f"{true.mean():.3g}", f"{errors.mean():+.3f}", f"{errors.std():.3f}"
                rows.append(
                    [label, f"`{name}`" if name in truth else name, *cells, f"{covered:.1%}"]
                )
                label = ""
    return table(["series", "quantity", "truth", "bias", "spread", "95% limits cover"], rows)


#: For each data set its file, its formula, and the other keywords of its model.
_FIELD: dict[str, tuple[str, str, dict[str, Any]]] = {
    "esca": ("esca/esca.csv", "esca ~ 1", {"extinction": "~ neighbors()"}),
    "tomato, 1928, plot 1A": (
        "tswv/field_1928.csv",
        "i ~ 1",
        {"time": "t", "extinction": None, "where": {"plot": "1A"}},
    ),
    "lanternfly": (
        "lanternfly/lanternfly.csv",
        "lyde_established ~ 1",
        {"time": "bio_year", "extinction": "~ neighbors()"},
    ),
}


def hindcasts() -> Iterator[str]:
    folder, rows = Path(os.environ["AUTOLOGISTIC_REFERENCE_DATA"]) / "field", []
    for name, (file, formula, keywords) in _FIELD.items():
        model = al.Dynamic.from_formula(
            formula, folder / file, colonization="~ neighbors()", **keywords
        )
        found = model.fit(seed=1).hindcast()
        early = found.fit.model.times
        label = f"{name}; fitted to {early[0]}–{early[-1]}; {'won' if found.wins else '**lost**'}"
        for rule, cells in found.summary().table.iterrows():
            rows.append([label, rule, *cells])
            label = ""
    return table(["data", "forecast", "AUC", "Brier score", "AUC at new sites"], rows)
