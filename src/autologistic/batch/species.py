"""One species of a batch: its model, the task that fits it, and what comes back."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from autologistic.api.fit import Fit
from autologistic.api.model import Autologistic
from autologistic.arrays import Array, Floats
from autologistic.errors import InputError
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.options import plain_options
from autologistic.formula.syntax import split_formula
from autologistic.formula.tokens import quote_column
from autologistic.gis import StudyArea
from autologistic.inputs.modelled import Modelled
from autologistic.notes import Notes, about
from autologistic.prediction.probabilities import MapRequest, quiet_probabilities
from autologistic.scenarios.range_change import RangeMeter
from autologistic.scenarios.run import ProjectionOptions, project
from autologistic.scenarios.scenario import Scenario
from autologistic.seeds import stream
from autologistic.version import __version__

OK, UNTRUSTED, FAILED = "ok", "untrusted", "failed"


@dataclass(frozen=True, eq=False)
class Setup:
    """What all the species share. `template` is the model of a stand-in response.

    `notes` are, for each species that has a file of its own, what reading it assumed.
    """

    template: Autologistic
    method: str
    options: Mapping[str, Any]
    seed: int
    scenarios: tuple[Scenario, ...]
    projecting: ProjectionOptions
    notes: Mapping[str, Notes]

    _fit_class: ClassVar[Any] = Fit

    def fingerprint(self) -> dict[str, str] | None:
        """A digest for each part of the setup, unless `shared_fingerprint` can make them."""
        return None

    def result(self, fit: Fit) -> "SpeciesResult":
        return _result(self, fit)

    def model(self, name: str, y: Floats) -> Autologistic:
        """The model of one species. `y` is over the template's sites."""
        given = self.template._inputs
        assert given.design is not None
        formula = f"{quote_column(name)} ~ {split_formula(given.design.formula)[1]}"
        area, whole = map(self.without_stand_in, (given.area, given.input_area))
        whole = whole._noting(*self.notes.get(name, ()))
        design = replace(given.design, formula=formula, response=name)
        model = copy.copy(self.template)
        model._inputs = replace(given, area=area, input_area=whole, response=name, design=design)
        return model.with_response(y)

    def observed(self, y: Floats) -> Floats:
        """The map of a species' responses, over all the sites given."""
        given = self.template._inputs
        return given.spread(
            y if given.visits is None else replace(given.visits.detection, found=y).recorded
        )

    def without_stand_in(self, area: StudyArea) -> StudyArea:
        return replace(area, frame=area.frame.drop(columns=self.template._inputs.response))

    def record(self) -> dict[str, Any]:
        """The settings, as JSON values."""
        return {
            "version": __version__,
            "formula": f"~ {split_formula(str(self.template.formula))[1]}",
            **self.template.settings,
            "detection": self.template.detection,
            "method": self.method,
            "options": plain_options(self.options),
            "seed": self.seed,
            "scenarios": {scenario.name: scenario.description for scenario in self.scenarios},
            "clamp": self.projecting.clamp,
            "interval": self.projecting.interval,
            "threshold": self.projecting.threshold,
        }

    def seed_of(self, name: str) -> int:
        """From the name, so that neither the order nor the other species change a result."""
        return int(stream(self.seed, f"species {name}").integers(2**32))

    def fit(self, name: str, y: Floats, estimate: Estimate | None = None) -> Fit:
        model, seed = self.model(name, y), self.seed_of(name)
        if estimate is None:
            return self._fit_class._of(model, self.method, seed, self.options)
        options = plain_options(self.options)
        return self._fit_class(model, estimate, method=self.method, seed=seed, options=options)


@dataclass(frozen=True, eq=False)
class Task:
    """A species to work on. It has an `estimate` if only its scenarios are left to do."""

    name: str
    y: Floats
    estimate: Estimate | None = None


@dataclass(frozen=True, eq=False)
class SpeciesResult:
    """`maps` are over all the sites given; a scenario's are keyed by its position."""

    status: str
    messages: tuple[str, ...]
    estimate: Estimate | None = None
    range_size: float = np.nan
    ranges: list[dict[str, Any]] = field(default_factory=list)
    maps: dict[str, Array] = field(default_factory=dict)

    @property
    def describes_map(self) -> bool:
        estimate = self.estimate
        return estimate is not None and estimate.converged and not estimate.map_warnings

    @classmethod
    def failure(cls, message: str) -> "SpeciesResult":
        return cls(FAILED, (message,))


def run_species(setup: Setup, task: Task) -> SpeciesResult:
    try:
        return setup.result(setup.fit(task.name, task.y, task.estimate))
    except InputError as error:
        return SpeciesResult.failure(str(error))
    except Exception as error:  # Whatever went wrong, the other species go on.
        return SpeciesResult.failure(f"{type(error).__name__}: {error}")


def meter_of(model: Modelled) -> RangeMeter:
    return RangeMeter.of_sites(model.n_sites, model.area.areas_km2(), None, None)


def _result(setup: Setup, fit: Fit) -> SpeciesResult:
    effort = setup.projecting.effort
    today = quiet_probabilities(fit, MapRequest(effort=effort))
    baseline = today.table["probability"].to_numpy()
    maps = {"baseline": baseline.astype(np.float32)}
    messages, ranges, trusted = [*fit.warnings, *today.warnings], [], today.reliable
    for position, scenario in enumerate(setup.scenarios):
        projection = project(fit, scenario, setup.projecting)
        for column in ("projected", "change", "no_dispersal", "mess", "range_change"):
            maps[f"{column}{position}"] = projection.table[column].to_numpy(np.float32)
        rows = projection.range.reset_index(names="quantity").to_dict("records")
        ranges += [{"scenario": scenario.name, **row} for row in rows]
        if fit.converged:
            messages += about(scenario.name, projection.warnings)
        trusted = trusted and projection.reliable
    size = float(baseline[fit.model._inputs.kept] @ meter_of(fit.model).sizes)
    status = OK if trusted else UNTRUSTED
    return SpeciesResult(status, tuple(messages), fit.estimate.detached(), size, ranges, maps)
