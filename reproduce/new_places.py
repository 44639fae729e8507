"""Predictions at new plots: are the values calibrated, and do the intervals cover?"""

from collections.abc import Iterator
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd

import autologistic as al
from autologistic.arrays import Floats
from autologistic.workers import run_tasks
from reproduce.tables import table

SURVEYS, PLOTS, NEW_PLOTS = 100, 500, 50
FORMULA, KINDS = "present ~ warmth", ("marginal", "filled")
#: Each intercept gives a prevalence of about a half.
TRUTHS = {"moderate": (-0.9, 0.7, 0.3), "strong": (-1.65, 0.4, 0.55)}


def _survey(truth: tuple[float, ...], seed: int) -> Floats:
    """For each kind and new plot: what was there, the value, its limits, and the true value."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 30_000, (2, PLOTS + NEW_PLOTS))
    columns = {"warmth": np.sin(x / 4000) + y / 15_000 - 1, "present": 0}
    plots = geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=5070)
    plots["present"] = al.Autologistic.from_formula(FORMULA, plots).simulate(truth, seed=rng)[0]
    model, new = al.Autologistic.from_formula(FORMULA, plots.iloc[:PLOTS]), plots.iloc[PLOTS:]
    fit = model.fit(seed=seed)
    true = replace(fit.estimate, params=np.array(truth))
    known = al.Fit(model, true, method=fit.method, seed=seed, options={})
    found = []
    for kind in KINDS:
        own = fit.probabilities(kind, area=new, interval=0.95).table
        values = own[["probability", "lower", "upper"]]
        found.append(np.column_stack([new["present"], values, known.predict(kind, area=new)]))
    return np.array(found)


def simulation() -> Iterator[str]:
    rows = []
    for name, truth in TRUTHS.items():
        surveys = np.array(run_tasks(_survey, truth, range(SURVEYS), title=name))
        for kind, own in zip(KINDS, surveys.swapaxes(0, 1), strict=True):
            found, value, lower, upper, true = np.moveaxis(own, -1, 0)
            covered = ((lower <= true) & (true <= upper)).mean(axis=1)
            pairs = pd.DataFrame({"value": value.ravel(), "found": found.ravel()})
            fifths = pairs.groupby(pd.qcut(pairs["value"], 5), observed=True).mean()
            cells = [f"{each.value:.2f} / {each.found:.2f}" for each in fifths.itertuples()]
            coverage = f"{covered.mean():.1%} ± {100 * covered.std() / SURVEYS**0.5:.1f}"
            rows.append([f"{truth[-1]}", f"`{kind}`", *cells, coverage])
    yield from table(["η", "Map", "Lowest fifth", "2", "3", "4", "Highest fifth", "Coverage"], rows)
