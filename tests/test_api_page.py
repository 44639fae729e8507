"""docs/api.md gives the real signatures, and leaves no public name out."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import autologistic as al
from autologistic import figures
from autologistic.estimators.registry import ESTIMATORS
from autologistic.gis import output

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
CLASSES = {
    "area": al.StudyArea,
    "graph": al.Neighborhood,
    "model": al.Autologistic,
    "fit": al.Fit,
    "scenario": al.Scenario,
    "projection": al.Projection,
    "batch": al.Batch,
    "analysis": al.Analysis,
    "gaussian": al.AutoGaussian,
    "gaussian_fit": al.GaussianFit,
    "dynamic": al.Dynamic,
    "dynamic_fit": al.DynamicFit,
    "forecast": al.Forecast,
    "hindcast": al.Hindcast,
}
OWNERS = CLASSES | {owner.__name__: owner for owner in CLASSES.values()}
OWNERS |= {"al": al, "al.datasets": al.datasets, "figures": figures, "output": output}
INTERNAL = {"to_arrays", "from_arrays", "coordinates", "cells", "design", "family"}
INTERNAL |= {"parameter_draws", "datasets"}
CALLS = re.findall(r"`([\w.]+)\.(\w+)\(([^`]*)\)`", PAGE)


def parameters(function):
    found = inspect.signature(function).parameters
    return {name: each for name, each in found.items() if name != "self" and name[0] != "_"}


@pytest.mark.parametrize(("owner", "name", "arguments"), CALLS, ids=[call[1] for call in CALLS])
def test_signature_is_the_real_one(owner, name, arguments):
    function = getattr(OWNERS[owner], name)
    real = parameters(function)
    listed = parameters(eval(f"lambda {arguments}: None"))
    assert [(each.name, each.kind, each.default) for each in listed.values()] == [
        (each.name, each.kind, each.default) for each in real.values()
    ]


def test_every_public_name_is_listed():
    names = {*al.__all__, *al.datasets.__all__}
    names |= {name for owner in CLASSES.values() for name in dir(owner) if name[0] != "_"}
    assert {name for name in names - INTERNAL if not re.search(rf"[`.]{name}[`(]", PAGE)} == set()


@pytest.mark.parametrize("method", ESTIMATORS)
def test_estimator_options_are_listed(method):
    (row,) = re.findall(rf"^\| (?:`\w+`, )?`{method}`(?:, `\w+`)? \|.*", PAGE, re.M)
    (shared,) = re.findall(r"^Every \[estimator.*", PAGE, re.M)
    listed = {name: eval(value) for name, value in re.findall(r"`(\w+)=(.*?)`", shared + row)}
    fields = dataclasses.fields(ESTIMATORS[method].options)
    assert listed == {each.name: each.default for each in fields}
