"""Ranges from records alone: trees whose true range is known, and the Carolina wren."""

from collections.abc import Iterator

import numpy as np

import autologistic as al
from autologistic.workers import run_tasks
from benchmarks import cases
from benchmarks.skill import QUADRATICS
from reproduce.tables import table

TREES, SHARE_RECORDED = 30, 0.22
_WREN = "present ~ pcMix + pcDec + pcCon + pcGr + Lat + I(Lat**2) + Lon + I(Lon**2)"
_NOT_RUN = "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."


def _recovered(area: al.StudyArea, task: tuple[int, str]) -> tuple[float, ...]:
    seed, tree = task
    truth = area.frame[tree].to_numpy()
    recorded = truth * (np.random.default_rng(seed).random(len(truth)) < SHARE_RECORDED)
    model = al.Autologistic.from_formula(
        f"y ~ {QUADRATICS}", area.assign(y=recorded), detection="~ 1"
    )
    fit = model.fit(seed=1)
    size = fit.range_size().loc["sites"] if fit.converged else [np.nan] * 3
    return truth.sum(), recorded.sum(), *size, fit.details.get("separable", False)


def trees() -> Iterator[str]:
    if (folder := cases.reference_data()) is None:
        yield _NOT_RUN
        return
    area = al.read(folder / "flora" / "trees-30min.parquet")
    names = list(cases.flora(folder, 30))[:TREES]
    found = np.array(run_tasks(_recovered, area, enumerate(names), title="Trees"))
    rows = (
        [
            name,
            f"{true:,.0f}",
            f"{seen:.0f}",
            f"{size:,.0f} ({low:,.0f} to {high:,.0f})",
            "" if known else "as bounds",
        ]
        for name, (true, seen, size, low, high, known) in zip(names, found, strict=True)
    )
    yield from table(
        ["Tree", "True range, cells", "Records", "Estimate (95% interval)", "Given"], rows
    )
    true, _, size, low, high, _ = found.T
    yield (
        "\nThe median error is "
        f"{np.median(np.nan_to_num(np.abs(size / true - 1), nan=np.inf)):.0%}, and "
        f"{np.sum((low <= true) & (true <= high))} of the {TREES} intervals cover the truth."
    )


def wren() -> Iterator[str]:
    if (folder := cases.reference_data()) is None:
        yield _NOT_RUN
        return
    folder, crs = folder / "records" / "wren", "EPSG:5070"
    area = al.read(
        folder / "covariates.tif", crs=crs, presence=folder / "records.csv", unlisted="absent"
    )
    area = area.with_presence(
        "survey", folder / "survey.csv", column="present", unlisted="unsurveyed", crs=crs
    )
    survey = area.frame["survey"]
    models = {
        "cells without a record taken as absent": {},
        '`detection="~ 1"`': {"detection": "~ 1"},
        "the same, with the surveyed cells as `visits`": {
            "detection": "~ 1",
            "visits": 1 * survey.notna(),
        },
    }
    maps = {
        name: al.Autologistic.from_formula(_WREN, area, **own).fit(seed=1).predict()
        for name, own in models.items()
    }
    rows = (
        [name, f"{each.sum():,.0f}", f"{((each - survey) ** 2).mean():.3f}"]
        for name, each in maps.items()
    )
    yield from table(["Model of the records", "Range, cells", "Brier score on the survey"], rows)
