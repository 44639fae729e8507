"""A batch of dynamic models. Its baseline is the last survey, and its projections are forecasts."""

import fnmatch
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from autologistic.api.dynamic.fit import DynamicFit
from autologistic.api.dynamic.model import Dynamic
from autologistic.arrays import Floats
from autologistic.batch.fingerprints import SCENARIOS, digest, model_fingerprint
from autologistic.batch.presence import hints_and_choices
from autologistic.batch.species import OK, UNTRUSTED, Setup, SpeciesResult, meter_of
from autologistic.dynamic.data.sites import is_raster_stack, read_sites
from autologistic.dynamic.outlook.drivers import drivers
from autologistic.dynamic.outlook.forecast import forecast
from autologistic.errors import InputError, listing, warnings_left_to_summary
from autologistic.formula.syntax import split_formula
from autologistic.formula.tokens import quote_column
from autologistic.gis import StudyArea
from autologistic.gis.presence.choices import Choices
from autologistic.gis.presence.visits.species_table import species_table
from autologistic.notes import about
from autologistic.scenarios.scenario import Scenario

_HINTS = ("crs", "nodata", "encoding", "decimal")
#: The keywords of `fit_many` that go to `Dynamic.from_formula`, besides those of any model.
SERIES_KEYWORDS = (
    *("time", "colonization", "extinction", "covariates", "step", "independent", "unlisted"),
    *("where", "species_column", "presence_column", "presence_xy", "event"),
    *_HINTS,
)


@dataclass(frozen=True)
class Unchanged:
    """Stands among the scenarios for the forecast that has none."""

    name: str = "forecast"
    description: str = "covariates as at the last survey"


@dataclass(frozen=True, eq=False)
class SeriesSetup(Setup):
    """The `template` is the first of the `models`. Each forecast is of so many `steps`."""

    models: Mapping[str, Dynamic]
    steps: int | None

    _fit_class = DynamicFit

    def model(self, name: str, y: Floats) -> Any:
        return self.models[name]

    def responses(self) -> dict[str, Floats]:
        """For each species, where it was ever found, and then all that was observed."""
        return {n: np.append(m._inputs.y, m.core.observations) for n, m in self.models.items()}

    def observed(self, y: Floats) -> Floats:
        return self.template._inputs.spread(y[: self.template.n_sites])

    def without_stand_in(self, area: StudyArea) -> StudyArea:
        return area

    def record(self) -> dict[str, Any]:
        model = self._first
        own = {"colonization": model.colonization, "extinction": model.extinction}
        return {
            **super().record(),
            "time": model._inputs.timeline.name,
            **own,
            "forecast": self.steps,
        }

    @property
    def _first(self) -> Dynamic:
        return next(iter(self.models.values()))

    @property
    def _asked(self) -> list[Scenario | None]:
        return [each if isinstance(each, Scenario) else None for each in self.scenarios]

    def fingerprint(self) -> dict[str, str]:
        model, futures = self._first, []
        for scenario in self._asked:
            ahead = drivers(model, self.steps or 1, scenario, self.projecting.clamp)
            futures += [(ahead.name, frames[-1].to_json()) for frames in ahead.members]
        own = digest(model.times.astype(str).tolist(), model._formulas[1:])
        ahead_digest = digest(futures, self.steps, self.projecting.interval)
        return {**model_fingerprint(self), "the times": own, SCENARIOS: ahead_digest}

    def result(self, fit: Any) -> SpeciesResult:
        given, meter = fit.model._inputs, meter_of(fit.model)
        last = fit._settled.mean[:, -1]
        maps, size = {"baseline": last}, float(last @ meter.sizes)
        messages, ranges, trusted = list(fit.warnings), [], fit.converged
        options: dict[str, Any] = {
            "interval": self.projecting.interval,
            "clamp": self.projecting.clamp,
        }
        for at, (named, scenario) in enumerate(zip(self.scenarios, self._asked, strict=True)):
            found = forecast(fit, self.steps or 1, scenario, **options)
            end, outside = found._onward.mean[:, -1], found._drivers.extrapolated
            maps |= {f"projected{at}": end, f"change{at}": end - last}
            maps[f"no_dispersal{at}"] = np.minimum(end, last)
            maps[f"mess{at}"] = 0 * end if outside is None else -1.0 * outside
            ranges += [
                {"scenario": named.name, **row} for row in _rows(found.range, size, meter.area_unit)
            ]
            messages += about(named.name, found.warnings) * fit.converged
            trusted = trusted and found.reliable
        spread = {name: given.spread(values).astype(np.float32) for name, values in maps.items()}
        status = OK if trusted else UNTRUSTED
        return SpeciesResult(status, tuple(messages), fit.estimate.detached(), size, ranges, spread)


def _rows(sizes: pd.DataFrame, baseline: float, unit: str) -> list[dict[str, Any]]:
    names = ["km2", "km2_lower", "km2_upper"] if "km2" in sizes else ["sites", "lower", "upper"]
    end = dict(zip(("estimate", "lower", "upper"), sizes[names].iloc[-1], strict=True))
    change = 100 * (end["estimate"] / baseline - 1) if baseline else np.nan
    return [
        {"quantity": "baseline", "estimate": baseline, "unit": unit},
        {"quantity": "projected", **end, "unit": unit},
        {"quantity": "relative change", "estimate": change, "unit": "%"},
    ]


def series_models(
    formula: str, data: Any, species: list[str], settings: Mapping[str, Any]
) -> tuple[dict[str, Dynamic], dict[str, str]]:
    """Each species' model; and the reason for each that has none."""
    settings, models, unreadable = dict(settings), dict[str, Dynamic](), {}
    if not isinstance(data, StudyArea):
        named = settings["time"], settings.get("site")
        choices, reading = Choices(where=settings.get("where")), {"crs": settings.get("crs")}
        sites = read_sites(data, *named, choices, reading, settings.get("visits") is None)
        data = sites.area
        if sites.table is not None:
            settings |= {"visits": sites.table, "site": sites.site, "where": None}
    names, are_rows = _species(species, settings)
    for name in names:
        whole = f"{quote_column(name)} ~ {split_formula(formula)[1]}"
        try:
            with warnings_left_to_summary():
                model = Dynamic.from_formula(
                    whole, data, species=name if are_rows else None, **settings
                )
            first = next(iter(models.values()), model)
            if model.param_names != first.param_names or not model.times.equals(first.times):
                raise InputError(
                    "Its gaps give it other times or parameters than the first species has. Fit "
                    "it on its own."
                )
            models[name] = model
        except InputError as error:
            unreadable[name] = str(error)
    if not models:
        raise InputError(next(iter(unreadable.values())))
    return models, unreadable


def _species(wanted: list[str], settings: Mapping[str, Any]) -> tuple[list[str], bool]:
    """With any patterns expanded; and whether they are told apart by rows, and not by columns."""
    visits, listed, columns = settings.get("visits"), list[str](), list[str]()
    if visits is not None and not is_raster_stack(visits):
        hints = hints_and_choices({name: settings.get(name) for name in _HINTS})[0]
        choices = Choices(
            species_column=settings.get("species_column"), where=settings.get("where")
        )
        table, listed = species_table(visits, hints, choices)
        columns = listed or list(map(str, table.frame.columns))
    names = [n for each in wanted or listed for n in fnmatch.filter(columns, each) or [each]]
    if not names:
        raise InputError(
            f"Name the species with species= (--species), from {listing(columns, 20)}."
        )
    return list(dict.fromkeys(names)), bool(listed)
