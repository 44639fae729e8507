"""A scenario as a model sees it. This is quick, so it can check a scenario before any fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError, concerning, listing
from autologistic.formula.design import Design
from autologistic.gis import StudyArea
from autologistic.inputs import extrapolation
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.inputs.shorthand import POSITION
from autologistic.notes import Note, Notes, caution
from autologistic.scenarios.baseline import Baseline
from autologistic.scenarios.layers import ScenarioLayer
from autologistic.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Future:
    """One scenario's covariates and design at the model's sites."""

    scenario: Scenario
    covariates: dict[str, Array]
    matrix: Floats
    offset: Floats
    mess: Floats
    most_novel: Array
    is_new_combination: Mask
    notes: Notes

    def take(self, sites: Integers) -> "Future":
        covariates = {name: values[sites] for name, values in self.covariates.items()}
        names = "matrix", "offset", "mess", "most_novel", "is_new_combination"
        return replace(self, covariates=covariates, **{n: getattr(self, n)[sites] for n in names})


def loaded(model: Modelled, scenario: Scenario, sites: Inputs | None = None) -> Scenario:
    """The scenario with its layers read at the sites, so that a worker needs no files."""
    area, categorical = (
        (sites or model._inputs).input_area,
        model.design.categorical if model.design else (),
    )

    def read(column: str, layer: ScenarioLayer) -> ScenarioLayer:
        column = area.column(column)
        return layer.read(area, categorical=column in categorical, covariate=column)

    with concerning(f"Scenario '{scenario.name}'"):
        return scenario._within(area)._with_layers(read)


def futures(
    model: Modelled, scenario: Scenario, *, clamp: bool = False, sites: Inputs | None = None
) -> list[Future]:
    """One for each member of an ensemble, or just one. By default the `sites` are the model's."""
    scenario, found = loaded(model, scenario, sites), []
    for member in scenario.members or [scenario]:
        which = f", member '{member.name}'" if scenario.members else ""
        with concerning(f"Scenario '{scenario.name}'{which}"):
            found.append(_future(model, member, clamp, (sites or model._inputs).area))
    return found


def _future(model: Modelled, scenario: Scenario, clamp: bool, area: StudyArea) -> Future:
    design = model.design
    used = design.columns if design else tuple(model.settings["names"])
    baseline = Baseline(area, design.categorical if design else ())
    changed = changed_columns(scenario, baseline, used)
    # The fitted sites stay where they are, but other places can lie beyond a trend.
    unchecked = (*baseline.categorical, *(POSITION if area is model.area else ()))
    today = {name: baseline.column(name) for name in used if name not in unchecked}
    of_fit = Baseline(model.area, baseline.categorical)
    at_fit = {name: of_fit.column(name) for name in today}
    fitted = {name: values[~np.isnan(model.y)] for name, values in at_fit.items()}
    mess, most_novel = extrapolation.mess(fitted, today | changed, area.n_sites)
    is_new = np.zeros(area.n_sites, bool)
    if fitted:
        pairs = [(fitted[name], (today | changed)[name]) for name in fitted]
        is_new = extrapolation.new_combinations(*map(np.column_stack, zip(*pairs, strict=True)))
    if set(tied := extrapolation.collinear(fitted)) & set(changed):
        text = (
            f"{listing(tied)} are collinear: they move together over the fitted sites, so the data "
            "hardly say which of them matters. A scenario that moves them apart rests on that."
        )
        baseline.notes.append(Note("collinear", text))
    if clamp:
        for name in changed.keys() & today.keys():
            changed[name] = extrapolation.clamp(fitted[name], today[name], changed[name])
    columns = {name: changed[name] if name in changed else baseline.column(name) for name in used}
    frame = pd.DataFrame(columns, index=area.frame.index)
    if design is None:
        matrix, offset = frame.to_numpy(float), model.offset
    else:
        matrix, offset = design.evaluate(frame)
        if not clamp:
            baseline.notes.extend(_on_overrun_splines(design, at_fit, changed))
    return Future(
        scenario,
        changed,
        matrix,
        offset,
        mess,
        most_novel,
        is_new & (mess >= 0),
        tuple(baseline.notes),
    )


def _on_overrun_splines(
    design: Design, today: dict[str, Array], changed: dict[str, Array]
) -> list[Note]:
    """What becomes of the splines whose fitted range the changes leave."""
    beyond = {
        name
        for name in changed.keys() & today.keys()
        if changed[name].min() < today[name].min() or changed[name].max() > today[name].max()
    }
    overrun = [f for f in design.factors.values() if f.is_spline and beyond & {*f.columns}]
    notes = []
    if straight := [factor.label for factor in overrun if not factor.fades]:
        text = f"Beyond the fitted range, {listing(straight)} was continued as a straight line."
        notes.append(Note("straight-beyond", text))
    if fading := [factor.label for factor in overrun if factor.fades]:
        text = (
            f"Far beyond the fitted range, {listing(fading)} fades to its mean, so an extreme "
            "climate can seem to suit the species. Separate smooths go on as straight lines."
        )
        notes.append(Note("fades-beyond", text))
    return notes


def changed_columns(
    scenario: Scenario, baseline: Baseline, used: Sequence[str]
) -> dict[str, Array]:
    """The new values of those covariates that the scenario changes and the model uses."""
    changed: dict[str, Array] = {}
    idle = []
    for name, change in scenario._changes.items():
        column = baseline.area.column(name)
        if column in changed:
            raise InputError(f"'{column}' is set twice. Keep one.")
        if column in used:
            changed[column] = _checked(column, change.values(column, baseline), baseline)
        else:
            idle.append(column)
    if not changed:
        covariates = f"Its covariates are {listing(used)}." if used else "It has no covariates."
        raise InputError(
            f"The model does not use {listing(idle)}, so nothing changes. {covariates}"
        )
    for column, values in changed.items():
        if np.array_equal(values, baseline.column(column)):
            baseline.notes.append(
                caution("no-change", f"The scenario leaves '{column}' as it is at every site.")
            )
    if idle:
        baseline.notes.append(
            Note("no-effect", f"The model does not use {listing(idle)}: that change has no effect.")
        )
    if held := [column for column in used if column not in (*changed, *POSITION)]:
        baseline.notes.append(Note("held", f"Held at the baseline: {listing(held, 30)}."))
    return changed


def _checked(column: str, values: Array, baseline: Baseline) -> Array:
    if column in baseline.categorical:
        return values
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"'{column}' must be numbers, but is set to {listing(pd.unique(values), 3)}."
        )
    if not np.isfinite(values).all():
        sites = baseline.sites(~np.isfinite(values))
        raise InputError(
            f"The new '{column}' is infinite or undefined at {sites}. "
            "Limit it with minimum(), maximum() or where()."
        )
    return values.astype(np.float64)
