"""The covariates of the times to come: held as they last were, or moved by scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.dynamic.data.formulas import FIRST, STATE, lag_columns
from autologistic.dynamic.data.series import with_lag_columns
from autologistic.dynamic.data.timeline import Timeline
from autologistic.dynamic.model import Part
from autologistic.dynamic.specification import DynamicSpecification, step_design
from autologistic.errors import InputError, listing
from autologistic.formula.tokens import quote_column
from autologistic.inputs.record import formula_inputs
from autologistic.inputs.specification import Specification
from autologistic.notes import Note, caution
from autologistic.scenarios.futures import Future, futures
from autologistic.scenarios.scenario import Scenario, as_scenario

#: A scenario that is reached at the last step, or one for each of several times.
Scenarios: TypeAlias = Scenario | str | Mapping[Any, Scenario | str] | None


def step_parts(model: DynamicSpecification) -> list[Part]:
    """The formulas that govern the times to come."""
    parts = model.core.parts
    return [part for part in parts if part.name != FIRST or model._inputs.are_independent]


def step_columns(model: DynamicSpecification) -> list[str]:
    designs = [model._inputs.designs[part.name] for part in step_parts(model)]
    names = dict.fromkeys(name for design in designs for name in design.columns)
    return [name for name in names if not lag_columns([name])]


def time_column(model: DynamicSpecification) -> str | None:
    name = model._inputs.timeline.name.casefold()
    return next((each for each in step_columns(model) if each.casefold() == name), None)


def require_future(model: DynamicSpecification) -> None:
    name = time_column(model)
    for design in (model._inputs.designs[part.name] for part in step_parts(model)):
        if name in design.categorical and name not in design.groupings:
            raise InputError(
                f"The model has an effect of each '{name}', and so none for the times to come. To "
                f"forecast, write (1 | {name}), which draws a new effect for each of them."
            )


def design_at(model: DynamicSpecification, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """The design and the offset of one step, from the covariates of the time that it leads to."""
    pieces = {}
    for part in step_parts(model):
        design = model._inputs.designs[part.name]
        pieces[part.name] = design.evaluate(with_lag_columns(design.formula, frame))
    return step_design(model.core.parts, pieces)


@dataclass(frozen=True, eq=False)
class Drivers:
    """For each member of an ensemble, the sites' covariates at each of the `anchors`.

    Numbers move evenly from one anchor to the next, and classes change halfway.
    """

    model: DynamicSpecification
    times: Timeline
    anchors: Floats
    members: list[list[pd.DataFrame]]
    name: str | None = None
    description: str | None = None
    notes: tuple[Note, ...] = ()
    extrapolated: Mask | None = None

    def covariates(self, member: int, step: int) -> pd.DataFrame:
        place = float(np.interp(self.times.values[step], self.anchors, range(len(self.anchors))))
        frames, share = self.members[member], place % 1
        frame = frames[round(place)].copy()
        designs = self.model._inputs.designs.values()
        classes = {name for design in designs for name in design.categorical}
        for name in frame.columns if share else ():
            if name not in classes and frame[name].dtype.kind == "f":
                before, after = (frames[int(place) + at][name].to_numpy() for at in (0, 1))
                frame[name] = before + share * (after - before)
        if (name := time_column(self.model)) is not None:
            frame[name] = self.times.values[step]
        return frame


def drivers(model: DynamicSpecification, steps: int, scenario: Scenarios, clamp: bool) -> Drivers:
    require_future(model)
    given = model._inputs
    times, today = given.timeline.following(steps), given.at_time(-1)[step_columns(model)]
    anchors = given.timeline.values[-1:]
    held = Drivers(model, times, anchors, [[today]], notes=tuple(_notes_on_time(model)))
    if scenario is None:
        return replace(held, notes=(*held.notes, *_still(model)))
    reached = _by_time(scenario, times, float(anchors[0]))
    stand_in = _stand_in(model, today)
    found = [futures(stand_in, each, clamp=clamp) for each in reached.values()]
    count = max(map(len, found))
    if len({len(each) for each in found} - {1}) > 1:
        raise InputError("The ensembles of the times differ in size. Give each the same members.")
    members = [
        [today, *(today.assign(**each[at % len(each)].covariates) for each in found)]
        for at in range(count)
    ]
    flat = [future for each in found for future in each]
    texts = [replace(times, start=time, count=1).texts[0] for time in reached]
    path = "; ".join(
        f"by {t}, {s.description}" for t, s in zip(texts, reached.values(), strict=True)
    )
    outside = np.any([future.mess < 0 for future in flat], axis=0)
    notes = [note for future in flat for note in future.notes] + _extrapolated(flat, outside, clamp)
    return Drivers(
        *(model, times, np.append(anchors, list(reached)), members),
        ", ".join(dict.fromkeys(each.name for each in reached.values())),
        f"moving evenly from the last survey: {path}",
        tuple(dict.fromkeys([*held.notes, *notes])),
        outside,
    )


def _by_time(scenario: Scenarios, times: Timeline, last: float) -> dict[float, Scenario]:
    if not isinstance(scenario, Mapping):
        return {float(times.values[-1]): as_scenario(scenario)}
    reached = {times.value_of(time): as_scenario(each) for time, each in scenario.items()}
    if not reached or not min(reached) > last:
        raise InputError(
            "Scenarios by time need times after the last survey, as in {2050: scenario}; got "
            f"{listing(scenario) or 'none'}."
        )
    return dict(sorted(reached.items()))


def _stand_in(model: DynamicSpecification, today: pd.DataFrame) -> Specification:
    """A model of one map with the same covariates, for which scenarios can be worked out."""
    designs = model._inputs.designs.values()
    classes = {name for design in designs for name in design.categorical}
    fixed = {time_column(model), *(name for design in designs for name in design.groupings)}
    names = [name for name in today.columns if name not in fixed]
    if not names:
        raise InputError(
            "The formulas of colonization and extinction have no covariates, so a scenario would "
            "change nothing. Add some, as in colonization='~ temp + neighbors()'."
        )
    terms = [f"C({quote_column(n)})" if n in classes else quote_column(n) for n in names]
    area = model.area.assign(**{n: today[n].array for n in names}, **{STATE: model._inputs.y})
    given = formula_inputs(f"{STATE} ~ {' + '.join(terms)}", area, None, trusted=False)
    return Specification._of(given, variant="traditional", boundary="free", outside=0.0, fixed=None)


def _extrapolated(found: list[Future], outside: Mask, clamp: bool) -> list[Note]:
    novel = {name for future in found for name in future.most_novel[future.mess < 0]}
    text = (
        f"At {outside.sum():,} of {len(outside):,} sites, {listing(sorted(novel))} leaves the "
        f"range of the last survey, and was {'clamped to it' if clamp else 'extrapolated'}."
    )
    return [Note("extrapolated", text)] * bool(outside.any())


def _still(model: DynamicSpecification) -> list[Note]:
    given = model._inputs
    first, last = given.at_time(1), given.at_time(-1)
    names = [name for name in step_columns(model) if name != time_column(model)]
    moving = [name for name in names if not first[name].equals(last[name])]
    text = (
        f"{listing(moving)} stays as it was at {given.timeline.texts[-1]}. A scenario can move it."
    )
    return [Note("held", text)] * bool(moving)


def _notes_on_time(model: DynamicSpecification) -> list[Note]:
    name, designs = time_column(model), model._inputs.designs
    if name is None or any(name in designs[part.name].groupings for part in step_parts(model)):
        return []
    text = f"The fitted trend in '{name}' is carried on beyond the surveys, where it may not hold."
    return [caution("trend-extended", text)]


def time_effects(
    model: DynamicSpecification, strengths: Mapping[str, float]
) -> list[tuple[Part, float]]:
    """The formulas that have a random intercept for each time, with its standard deviation."""
    name, found = time_column(model), []
    for part in step_parts(model):
        for label, factor in model._inputs.designs[part.name].single_factors.items():
            label = label if part.name == FIRST else f"{part.name}[{label}]"
            if factor.is_random and factor.columns == (name,) and label in strengths:
                found.append((part, strengths[label] ** -0.5))
    return found
