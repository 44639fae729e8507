"""A scenario as a model sees it. This is quick, so it can check a scenario before any fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from autologistic.analysis import extrapolation
from autologistic.api.scenario import Scenario
from autologistic.api.scenario_values import Baseline, changed_columns, read_layers
from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing

if TYPE_CHECKING:
    from autologistic.api.model import Autologistic


@dataclass(frozen=True, eq=False)
class Future:
    """One scenario's covariates and design at the model's sites."""

    scenario: Scenario
    covariates: dict[str, Array]
    matrix: Floats
    offset: Floats
    mess: Floats
    most_novel: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def loaded(model: "Autologistic", scenario: Scenario) -> Scenario:
    """The scenario with its layers read at the model's sites."""
    return read_layers(scenario, model.input_area, model.design.categorical if model.design else ())


def futures(model: "Autologistic", scenario: Scenario, *, clamp: bool = False) -> list[Future]:
    """One for each member of an ensemble; otherwise just one."""
    scenario, found = loaded(model, scenario), []
    for member in scenario.members or [scenario]:
        try:
            found.append(_future(model, member, clamp))
        except InputError as error:
            which = f", member '{member.name}'" if scenario.members else ""
            raise InputError(f"Scenario '{scenario.name}'{which}: {error}") from None
    return found


def _future(model: "Autologistic", scenario: Scenario, clamp: bool) -> Future:
    design = model.design
    used = design.columns if design else tuple(model.settings["names"])
    baseline = Baseline(model.area, design.categorical if design else ())
    changed = changed_columns(scenario, baseline, used)
    today = {name: baseline.column(name) for name in used if name not in baseline.categorical}
    fitted = {name: values[~np.isnan(model.y)] for name, values in today.items()}
    mess, most_novel = extrapolation.mess(fitted, today | changed, model.n_sites)
    if clamp:
        for name in changed.keys() & today.keys():
            changed[name] = extrapolation.clamp(fitted[name], today[name], changed[name])
    columns = {name: changed[name] if name in changed else baseline.column(name) for name in used}
    frame = pd.DataFrame(columns, index=model.area.frame.index)
    if design is None:
        matrix, offset = frame.to_numpy(float), model.offset
    else:
        matrix, offset = design.evaluate(frame)
        if not clamp:
            baseline.notes += _spline_notes(model, today, changed)
    remarks = tuple(baseline.notes), tuple(baseline.warnings)
    return Future(scenario, changed, matrix, offset, mess, most_novel, *remarks)


def _spline_notes(
    model: "Autologistic", today: dict[str, Array], changed: dict[str, Array]
) -> list[str]:
    assert model.design is not None
    beyond = {
        name
        for name in changed.keys() & today.keys()
        if changed[name].min() < today[name].min() or changed[name].max() > today[name].max()
    }
    factors = model.design.factors.values()
    splines = [
        factor.label for factor in factors if factor.is_spline and beyond & {*factor.columns}
    ]
    if not splines:
        return []
    return [f"Beyond the fitted range, {listing(splines)} was continued as a straight line."]
