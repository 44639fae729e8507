"""From a fit and a scenario to a `Projection`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Literal

import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import require_effort, require_level, require_positive
from autologistic.notes import Note, about, serious
from autologistic.prediction.extent import (
    RULES,
    Threshold,
    check_threshold,
    own_threshold,
    threshold_of,
)
from autologistic.prediction.fitted import AnyFit
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.routes import PRECISION
from autologistic.prediction.targets import Places
from autologistic.scenarios.futures import loaded
from autologistic.scenarios.ground import Ground, ground_of
from autologistic.scenarios.outcomes import (
    Outcome,
    binary_table,
    range_table,
    ranges_under_draws,
    site_table,
    transitions,
)
from autologistic.scenarios.projection import Projection
from autologistic.scenarios.range_change import RangeMeter
from autologistic.scenarios.remarks import UNTRUSTED_FIT, covariate_notes, merged, on_binary_change
from autologistic.scenarios.scenario import Scenario

EQUILIBRIUM = Note(
    "equilibrium",
    "A projection is the range in equilibrium with the scenario's conditions, not a forecast of "
    "spread. 'Projected' assumes that the species reaches every suitable site; 'no dispersal', "
    "that it gains none.",
)
# Intervals take ten times as long as the maps: past this size, minutes.
_MOST_SITES_UNASKED = 100_000
_BOUNDARY_NOTES = {
    "inner": "The edge sites stay as they were observed, which holds back change near the edge.",
    "fixed": "The outside keeps its fixed state under the scenario.",
    "augmented": "The outside keeps the chance of presence that it has in the fit.",
    "augmented-mode": "The outside keeps the chance of presence that it has in the fit.",
}


@dataclass(frozen=True)
class ProjectionOptions:
    """See `Fit.project`."""

    clamp: bool = False
    interval: float | Literal["auto"] | None = "auto"
    method: str = "auto"
    precision: float = PRECISION
    effort: float = 1.0
    seed: int | None = None
    threshold: Threshold = RULES[0]

    def __post_init__(self) -> None:
        if self.interval not in (None, "auto"):
            require_level("interval", self.interval)
        check_threshold(self.threshold)
        require_positive("precision", self.precision)
        require_effort(self.effort)

    def level(self, sites: int) -> float | None:
        if self.interval == "auto":
            return 0.95 if sites <= _MOST_SITES_UNASKED else None
        return self.interval


def project(
    fit: AnyFit, scenario: Scenario, options: ProjectionOptions, places: Places | None = None
) -> Projection[AnyFit]:
    """Project without issuing Python warnings; they are in `Projection.warnings` all the same."""
    scenario = loaded(fit.model, scenario) if places is None else scenario
    ground = ground_of(fit, places, scenario, options.clamp, fit._seed(options.seed))
    area, changed = ground.sites.area, ground.futures
    today, *maps = ground.maps(options.method, options.precision, options.effort)
    meter = RangeMeter.of_sites(area.n_sites, area.areas_km2(), area.centroids(), area.crs)
    draws: Sequence[Floats | None] = [None] * len(maps)
    warnings: list[Note] = []
    if options.level(area.n_sites) is not None and fit.converged and today.reliable:
        draws, warnings = ranges_under_draws(ground, meter, options.method)
        warnings += fit.estimate.uncertainty.warnings
    outcomes = []
    for future, then, under_draws in zip(changed, maps, draws, strict=True):
        estimate = meter.measure(today.probability[None], then.probability[None])[0]
        replicates = meter.replicates(today.batches, then.batches)
        outcomes.append(Outcome(future, then, estimate, replicates, under_draws))
    if places is None:
        threshold = threshold_of(fit, today.probability, options.threshold)
    else:
        threshold = own_threshold(fit, options.threshold)
    run = _Shared(fit, places, ground, options, today, meter, warnings, threshold)
    members = [run.projection(each.future.scenario, [each]) for each in outcomes]
    return run.projection(scenario, outcomes, members) if scenario.members else members[0]


@dataclass(frozen=True)
class _Shared(Generic[AnyFit]):
    """What the members of an ensemble share."""

    fit: AnyFit
    places: Places | None
    ground: Ground
    options: ProjectionOptions
    today: Marginals
    meter: RangeMeter
    interval_warnings: list[Note]
    threshold: float

    def projection(
        self,
        scenario: Scenario,
        outcomes: list[Outcome],
        members: Sequence[Projection[AnyFit]] = (),
    ) -> Projection[AnyFit]:
        columns = site_table(self.today, outcomes)
        classes = transitions(columns["baseline"], columns["projected"], self.threshold)
        table = self.ground.sites.table(columns | {"range_change": classes})
        reliable = all(each.marginals.reliable for each in outcomes) and self.today.reliable
        reliable &= all(note.level != "problem" for note in self.interval_warnings)
        level = None if outcomes[0].draws is None else self.options.level(len(classes))
        ranges, binary = range_table(outcomes, self.meter, level), binary_table(classes, self.meter)
        return Projection(
            name=scenario.name,
            description=scenario.description,
            fit=self.fit,
            table=table,
            range=ranges,
            covariates=self.ground.sites.table({} if members else outcomes[0].future.covariates),
            threshold=self.threshold,
            binary=binary,
            members=tuple(members),
            interval=level,
            reliable=bool(reliable and self.fit.converged),
            warnings=self.warnings(outcomes),
            notes=[*on_binary_change(ranges, binary, self.threshold), *self.notes(outcomes, table)],
            _sites=self.ground.sites,
            _places=self.places,
            _scenario=(scenario, self.options.clamp),
            _files=scenario._files,
            _futures=tuple(each.future for each in outcomes),
        )

    @property
    def _of_places(self) -> list[Note]:
        """Extrapolation is counted under the scenario, which includes today's."""
        return [note for note in self.ground.notes if note.code != "extrapolated"]

    def warnings(self, outcomes: list[Outcome]) -> list[Note]:
        found = [*[UNTRUSTED_FIT] * (not self.fit.converged), *self.fit.estimate.map_warnings]
        found += about("Baseline", [*self.today.warnings, *serious(self._of_places)])
        own = [serious([*each.future.notes, *each.marginals.warnings]) for each in outcomes]
        return found + merged([each.future for each in outcomes], own) + self.interval_warnings

    def notes(self, outcomes: list[Outcome], table: pd.DataFrame) -> list[Note]:
        model = self.fit.model
        futures = [each.future for each in outcomes]
        found = covariate_notes(self.fit, futures, table, self.options.clamp)
        found += [note for note in self._of_places if note.level == "note"]
        if model.boundary in _BOUNDARY_NOTES:
            found.append(Note("boundary", _BOUNDARY_NOTES[model.boundary]))
        if self.meter.area_unit == "sites":
            found.append(
                Note(
                    "no-areas",
                    "Ranges are counted in plots. For km², give a grid as area= (--grid)."
                    if self.ground.sites.area._kind == "points"
                    else "Ranges are counted in sites: areas need polygons or cells with a CRS.",
                )
            )
        if outcomes[0].draws is not None:
            also = " and the differences among the members" * (len(outcomes) > 1)
            found.append(
                Note(
                    "intervals",
                    f"Intervals cover the uncertainty in the parameters{also}, nothing else.",
                )
            )
        elif self.options.interval == "auto" and len(table) > _MOST_SITES_UNASKED:
            found.append(
                Note(
                    "no-intervals",
                    "On a map this large, intervals need interval=0.95 (--interval 0.95).",
                )
            )
        return [*found, EQUILIBRIUM]
