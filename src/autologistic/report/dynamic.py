"""What a report shows of a dynamic model."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from autologistic.api.dynamic.fit import DynamicFit
from autologistic.capabilities import refusal
from autologistic.display import Findings, shown
from autologistic.dynamic.outlook.forecast import Forecast, draw_trend
from autologistic.dynamic.outlook.hindcast import Hindcast, hindcast
from autologistic.dynamic.outlook.layers import chosen_times
from autologistic.dynamic.outlook.response import curve_columns, step_curves
from autologistic.errors import InputError
from autologistic.figures.panels import Panel, map_sheet
from autologistic.figures.saving import Picture
from autologistic.gis import StudyArea
from autologistic.notes import Note, about, caution, problem
from autologistic.report.grid import GridMaps
from autologistic.report.results import Results, Section, chart, slugs_of

_SMALL_MAP_DPI = 130
_MOST_SLIDES = 40
# Past this many pairs of site and time, the layer of a grid is a raster, and has no table.
_MOST_ROWS = 300_000


class DynamicResults(Results):
    fit: DynamicFit

    fitted_kind = "last"
    captions: ClassVar = {
        "maps": (
            "The slider runs through the surveys, and on through the forecast. Where a state was "
            "not seen for certain, the map gives its chance, given all the data."
        ),
        "coefficients": (
            "Slopes are on the logit scale. Colonization is the chance that an empty site is "
            "occupied one step later, and extinction that an occupied one is empty. eta (η) is "
            "the dependence between neighbours within one step."
        ),
    }

    def __init__(self, fit: DynamicFit, forecasts: Any, *others: Any) -> None:
        given = tuple(forecasts) if isinstance(forecasts, Iterable) else (forecasts,)
        for each in given:
            if not isinstance(each, Forecast):
                raise InputError(
                    f"A dynamic fit takes results of fit.forecast(...); got {type(each).__name__}."
                )
            if each.fit is not fit and not each.fit.params.equals(fit.params):
                raise InputError("The forecast was made from another fit.")
        super().__init__(fit, (), *others)
        # The first has the plain name, whatever its scenario.
        slugs = slugs_of([each.name or "again" for each in given[1:]])
        stems = ["", *(f"-{slug}" for slug in slugs)]
        self.forecasts: dict[str, Forecast] = dict(zip(stems, given, strict=False))

    def mapped_on(self, grid: StudyArea, interval: float | None) -> GridMaps:
        raise refusal("A grid", "dynamic-equilibrium")

    @property
    def has_gaps(self) -> bool:
        return False

    @property
    def chief_kinds(self) -> tuple[str, ...]:
        ahead = [f"ahead {len(each.range) - 2}" for each in self.forecasts.values()][:1]
        return ("last", *ahead, "arrival") if ahead else ("time 0", "last", "change")

    @property
    def slides(self) -> list[str]:
        return [kind for kind in self.fit_panels if kind not in ("arrival", "change")]

    def _panels(self) -> dict[str, Panel]:
        fit, given = self.fit, self.fit.model._inputs
        *early, last = _some(given.timeline.count)
        panels = {f"time {at}": fit._panel(at) for at in early} | {"last": fit._panel(last)}
        if (forecast := self.forecasts.get("")) is not None:
            panels |= {f"ahead {at}": forecast._panel(at) for at in _some(len(forecast.range) - 1)}
            panels["arrival"] = forecast._arrival_panel
        change, times = fit._settled.mean[:, -1] - fit._settled.mean[:, 0], given.timeline.titles
        title = f"Change from {times[0]} to {times[-1]}"
        return panels | {
            "change": Panel(given.spread(change), "change", title, trusted=fit.converged)
        }

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """None: they change with time, and their curves have a section of their own."""
        return self.area.frame.iloc[:, :0]

    def meaning_of_eta(self, eta: float) -> str:
        return (
            "Within one step, a neighbour that ends up present and not absent multiplies a site's "
            f"own odds by {shown(np.exp(eta))}"
        )

    @cached_property
    def hindcast(self) -> Hindcast | Note:
        """Or why there is none."""
        try:
            return hindcast(self.fit, None, self.fit.seed)
        except InputError as error:
            return caution("no-hindcast", f"The forecasts of this model are unchecked. {error}")

    @property
    def _scored(self) -> Hindcast | None:
        return self.hindcast if self.fit.converged and isinstance(self.hindcast, Hindcast) else None

    @property
    def doubts(self) -> list[Note]:
        failed = (
            each for each in self.forecasts.values() if self.fit.converged and not each.reliable
        )
        return [
            *self.fit_doubts,
            *(note for each in failed for note in about("Forecast", each.warnings)),
        ]

    def findings(self) -> list[Note]:
        trend, rates, times = (
            self.fit.trend(),
            self.fit.rates(),
            self.fit.model._inputs.timeline.titles,
        )
        text = (
            f"The range went from {_amount(trend.iloc[0], 'sites')} sites in {times[0]} to "
            f"{_amount(trend.iloc[-1], 'sites')} in {times[-1]}."
        )
        if "front" in rates.index and rates["lower"]["front"] > 0 and rates["lower"]["sites"] > 0:
            front = rates.loc["front"]
            text += f" Its front moved {_amount(front, 'estimate')} {front['unit']}."
        found = [Note("trend", text), *map(_forecast_sentence, self.forecasts.values())]
        found += [note for note in self.fit.model.notes if note.code == "mostly-unsurveyed"]
        return found + (self._scored.verdicts if self._scored and self._scored.wins else [])

    def other_topics(self) -> dict[str, list[Note]]:
        if not self.fit.converged:
            return {}
        told = [note for each in self.forecasts.values() for note in (*each.warnings, *each.notes)]
        found = self.hindcast
        checks = [found] if isinstance(found, Note) else [*found.verdicts, *found.warnings]
        return {"Scenarios": told, "Checks": checks}

    @cached_property
    def sections(self) -> list[Section]:
        fit, forecasts = self.fit, list(self.forecasts.values())
        level = forecasts[0].interval if forecasts else 0.95
        pictures = {
            "range": chart(
                lambda axes: draw_trend(fit, forecasts, level, axes[0]), 1, 1, (6.0, 3.6)
            )
        }
        panels = [fit._panel(at) for at in chosen_times(fit.model._inputs.timeline, None)]
        found = [Section("trend", self._past(), pictures | self._small_maps("occupancy", panels))]
        for stem, each in self.forecasts.items():
            panels = [each._panel(at) for at in chosen_times(each._drivers.times, None)]
            pictures = self._small_maps(f"forecast{stem}", panels)
            pictures |= self._small_maps(f"arrival{stem}", [each._arrival_panel])
            found.append(Section(f"forecast{stem}", each.summary(), pictures))
        if scored := self._scored:
            picture = chart(lambda axes: scored.plot(axes[0]), 1, 1, (6.0, 3.6))
            found.append(Section("hindcast", scored.summary(), {"hindcast": picture}))
        return found + self._curves()

    def _small_maps(self, name: str, panels: list[Panel]) -> dict[str, Picture]:
        if not self.has_maps:
            return {}
        panels = [panel.changed(outline=self.outline) for panel in panels]
        sheet = map_sheet(self.area, panels, _SMALL_MAP_DPI)
        return {name: Picture(sheet, 2 if len(panels) == 4 else 3)}

    def _curves(self) -> list[Section]:
        curves = []
        for column in curve_columns(self.fit):
            with suppress(InputError):  # A loaded fit cannot run its Python terms on new values.
                curves.append(step_curves(self.fit, column))

        def draw(axes: Any) -> None:
            for ax, each in zip(axes, curves, strict=True):
                each.draw(ax)

        text = "Each curve has the other covariates at their median, or commonest class."
        findings = Findings("Response curves", {}, [Note("curves", text)])
        picture = chart(draw, len(curves), 3, (4.4, 3.7))
        return [Section("curves", findings, {"step-responses": picture})] if curves else []

    def _past(self) -> Findings:
        """Whole maps leave no doubt of their own size, and so get no limits."""
        is_hidden = self.fit.model.core.is_hidden
        limits = ", with 95% limits" * is_hidden
        captions = {
            "trend": f"The range at each time{limits}.",
            "turnover": f"Each step. Turnover is the share of occupied sites that is new{limits}.",
            "rates": (
                "Straight lines through the times. The front is the median distance from the "
                "first records to the sites that are recorded for the first time."
            ),
        }
        tables = {}
        for name, make in self._makers.items():
            table = make()
            table = (
                table
                if is_hidden or name == "rates"
                else table.filter(regex="^(?!.*(lower|upper))")
            )
            tables[captions[name]] = table.map(lambda v: v if isinstance(v, str) else shown(v))
        return Findings("Trend", tables, [])

    @property
    def _makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        fit = self.fit
        makers = {"trend": fit.trend, "turnover": fit.turnover, "rates": fit.rates}
        if fit.model.core.is_hidden and fit.model.colonization is None:
            del makers["turnover"]
        return dict(makers)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        def marked(make: Callable[[], pd.DataFrame], trusted: bool) -> pd.DataFrame:
            return make().reset_index().assign(trusted=trusted)

        found = {name: partial(marked, make, self.trusted) for name, make in self._makers.items()}
        for stem, each in self.forecasts.items():
            found[f"range{stem}"] = partial(marked, each.range.copy, each.reliable)
        if scored := self._scored:
            found["hindcast"] = partial(marked, scored.table.copy, scored.fit.converged)
        return dict(found)

    def fitted_layers(self) -> dict[str, Callable[[Path], object]]:
        writers = {
            f"fitted{end}": self.fit.to_file for end in self._endings(len(self.fit.model.times))
        }
        found: dict[str, Callable[[Path], object]] = dict(writers)
        for stem, each in self.forecasts.items():
            endings = self._endings(len(each.range) - 1)
            found |= {f"forecast{stem}{end}": each.to_file for end in endings}
            found[f"arrival{stem}{endings[0]}"] = partial(each.to_file, kind="arrival")
        return found

    def _endings(self, times: int) -> list[str]:
        """A GeoPackage where it is small enough, since every version of QGIS plays one."""
        if self.area.grid is not None and self.area.n_sites * times > _MOST_ROWS:
            return [".tif"]
        return (
            [".csv"] if self.area.grid is None and self.area.geometry is None else [".gpkg", ".csv"]
        )

    def own_record(self) -> dict[str, Any]:
        model, scored = self.fit.model, self._scored
        forecasts = {
            f"forecast{stem}": {
                "scenario": each.name,
                "description": each.description,
                "reliable": each.reliable,
                "interval": each.interval,
                "range": each.range.reset_index().to_dict("records"),
                "warnings": each.warnings,
                "notes": each.notes,
            }
            for stem, each in self.forecasts.items()
        }
        return {
            "time": model._inputs.timeline.name,
            "times": model.times.tolist(),
            "colonization": model.colonization,
            "extinction": model.extinction,
            "rates": self.fit.rates().to_dict("index"),
            "forecasts": forecasts,
            "hindcast": scored
            and {
                "wins": scored.wins,
                "scores": scored.scores.to_dict("index"),
                "verdicts": scored.verdicts,
            },
        }


def _some(count: int) -> list[int]:
    """All of so many times, or evenly spread ones with the first and the last."""
    return (
        np.unique(np.linspace(0, count - 1, min(count, _MOST_SLIDES)).round()).astype(int).tolist()
    )


def _amount(row: pd.Series, column: str) -> str:
    span = f" ({shown(row['lower'])} to {shown(row['upper'])})" * bool(row["lower"] < row["upper"])
    return f"{shown(row[column])}{span}"


def _forecast_sentence(forecast: Forecast) -> Note:
    under = f" under '{forecast.name}'" if forecast.name else ""
    if not forecast.reliable:
        return problem("untrusted-projection", f"The forecast{under} cannot be trusted.")
    size, time = _amount(forecast.range.iloc[-1], "sites"), forecast._drivers.times.titles[-1]
    return Note("forecast", f"The forecast for {time}{under} is {size} sites.")
