"""All that one analysis has to show, worked out once for its files and its report."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from autologistic.api.result import Result
from autologistic.arrays import Array
from autologistic.checks.goodness import Checks
from autologistic.checks.survey import Score
from autologistic.checks.validation.result import CrossValidation
from autologistic.display import Findings
from autologistic.errors import InputError
from autologistic.figures.canvas import can_draw
from autologistic.figures.overlays import read_outline
from autologistic.figures.panels import Panel, map_sheet, on_shared_scales
from autologistic.figures.saving import Picture, Sheet
from autologistic.gis import StudyArea
from autologistic.gis.overlay import Overlay
from autologistic.inputs.trend import position_columns
from autologistic.notes import Note, about, serious
from autologistic.prediction.response import Response, covariates, curves_on
from autologistic.report.grid import GridMaps
from autologistic.scenarios.maps import ScenarioMaps

_MOST_COVARIATES = 12
_SCREEN_DPI, _CHART_DPI = 150, 200
_MOST_CELLS_IN_CSV = 250_000
_SCENARIO_MAPS = (
    *("projected", "change", "range_change", "reachable", "no_dispersal"),
    *("mess", "spread", "agreement"),
)


@dataclass(frozen=True)
class Section:
    """A part of the report that only one kind of model has. Each picture is also a file."""

    anchor: str
    findings: Findings
    pictures: Mapping[str, Picture]


class Results:
    """A kind of model supplies the members down to `totals`. `kinds.results_of` makes one."""

    #: The key of the fitted map among `fit_panels`.
    fitted_kind: ClassVar[str]
    #: What the report says of the "maps", the "grid", the "coefficients" and the "curves".
    captions: ClassVar[Mapping[str, str]]

    @property
    def chief_kinds(self) -> tuple[str, ...]:
        """Those of `fit_panels` that make the overview, if they are there."""
        return "observed", self.fitted_kind, "filled"

    def _panels(self) -> dict[str, Panel]:
        raise NotImplementedError

    @property
    def subject(self) -> str:
        """What the linear predictor stands for, in a sentence."""
        raise NotImplementedError

    def meaning_of_eta(self, eta: float) -> str:
        raise NotImplementedError

    def change_sentence(self, projection: Any) -> str:
        raise NotImplementedError

    def mapped_on(self, grid: StudyArea, interval: float | None) -> GridMaps:
        """`interval` is as on the command line: None for the default, and 0 for none."""
        raise NotImplementedError

    def findings(self) -> list[Note]:
        """What comes before the dependence and the effects."""
        return []

    def other_topics(self) -> dict[str, list[Note]]:
        """More findings, by the topic that they are listed under."""
        return {}

    @property
    def sections(self) -> list[Section]:
        return []

    @property
    def slides(self) -> list[str]:
        """Those of `fit_panels` that a slider runs through, in place of the tabs on the left."""
        return []

    def fitted_layers(self) -> dict[str, Callable[[Path], object]]:
        """What writes each layer of the fit itself, by its file's name."""
        return {
            f"fitted{end}": self.fit.to_file for end in layer_endings(self.fit.model.input_area)
        }

    def own_record(self) -> dict[str, Any]:
        """The kind's own entries in fit.json."""
        return {}

    @property
    def checks(self) -> Checks | None:
        return None

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """The kind's own CSV files, by name. Each has a column `trusted`."""
        raise NotImplementedError

    def totals(self, projection: Any) -> dict[str, Any]:
        """A scenario's figures, for fit.json."""
        raise NotImplementedError

    def __init__(
        self,
        fit: Result,
        projections: Iterable[ScenarioMaps[Any]] | ScenarioMaps[Any],
        title: str | None,
        settings: Mapping[str, Any] | None,
        cross_validation: CrossValidation | None,
        outline: Any = None,
    ) -> None:
        given = tuple(projections) if isinstance(projections, Iterable) else (projections,)
        for each in given:
            if not isinstance(each, ScenarioMaps):
                raise InputError(
                    f"projections must be results of fit.project(...); got {type(each).__name__}."
                )
            if each.fit is not fit and not each.fit.params.equals(fit.params):
                raise InputError(f"The projection '{each.name}' was made from another fit.")
        self.fit, self.projections = fit, given
        self.title, self.settings = title, dict(settings or {})
        self.cross_validation = cross_validation
        self.grid: GridMaps | None = None
        self.score: Score | None = None
        self._outline = outline
        if len({each.area.n_sites for each in given}) > 1:
            raise InputError("The projections of one report must all be on the same map.")

    @cached_property
    def outline(self) -> Overlay | None:
        return read_outline(self.area, self._outline)

    @property
    def area(self) -> StudyArea:
        """Where the maps are."""
        return self.grid.area if self.grid else self.fit.model.input_area

    @cached_property
    def sources(self) -> tuple[Path, ...]:
        """Every input file, the scenarios' layers included."""
        areas = (
            self.fit.model.input_area,
            self.area,
            *(projection.area for projection in self.projections),
        )
        outline = self.outline.sources if self.outline else ()
        return tuple(dict.fromkeys([*(path for area in areas for path in area.sources), *outline]))

    @cached_property
    def has_maps(self) -> bool:
        return can_draw(self.area)

    @property
    def has_gaps(self) -> bool:
        """Whether the observations leave the state of some sites open."""
        return bool(self.fit.model._inputs.unsurveyed.any())

    @property
    def trusted(self) -> bool:
        return not self.fit_doubts

    @cached_property
    def fit_doubts(self) -> list[Note]:
        """Why the fit or its maps cannot be trusted; empty if they can."""
        if not self.fit.converged:
            return self.fit.warnings
        of_grid = serious(self.grid.notes) if self.grid and not self.grid.reliable else []
        return list(dict.fromkeys([*self._doubts_of_maps(), *of_grid]))

    def _doubts_of_maps(self) -> list[Note]:
        return []

    @property
    def doubts(self) -> list[Note]:
        """The same for the scenarios too."""
        failed = (each for each in self.projections if self.fit.converged and not each.reliable)
        notes = (about(f"Scenario '{each.name}'", each.warnings) for each in failed)
        return [*self.fit_doubts, *(note for own in notes for note in own)]

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """The first few covariates, over all the sites given."""
        model = self.fit.model
        groupings = model.design.groupings if model.design else ()
        frame = covariates(model).drop(columns=[*position_columns(model), *groupings])
        return frame.iloc[:, :_MOST_COVARIATES].reindex(model.input_area.frame.index)

    @cached_property
    def responses(self) -> list[Response]:
        """Those that can be drawn: a loaded fit cannot run its Python terms on new values."""
        found = []
        for column in self.covariates.columns:
            with suppress(InputError):
                found.append(curves_on(self.fit._response_scale(), self.fit, column))
        return found

    @property
    def other_curves(self) -> list[Response]:
        """Those of the model's other formulas."""
        return []

    @cached_property
    def importance(self) -> pd.Series:
        try:
            return self.fit.importance().dropna()
        except InputError:
            return pd.Series(dtype=float)

    @cached_property
    def fit_panels(self) -> dict[str, Panel]:
        panels = self.grid.panels if self.grid else self._panels()
        return {kind: each.changed(outline=self.outline) for kind, each in panels.items()}

    @cached_property
    def scenario_panels(self) -> list[dict[str, Panel]]:
        return [
            {
                name: each._panel(name).changed(outline=self.outline)
                for name in _SCENARIO_MAPS
                if name in each.table
            }
            for each in self.projections
        ]

    @cached_property
    def main_panels(self) -> list[list[Panel]]:
        """The chief maps of the fit, then those of each scenario, whose changes share a scale."""
        rows = [[self.fit_panels[kind] for kind in self.chief_kinds if kind in self.fit_panels]]
        changes = on_shared_scales(self.area, [own["change"] for own in self.scenario_panels])
        for own, change in zip(self.scenario_panels, changes, strict=True):
            rows.append([own["projected"], change, *filter(None, [own.get("range_change")])])
        return rows

    @cached_property
    def main_sheet(self) -> Sheet:
        """Those maps, drawn once for the overview and the report."""
        panels = [panel for row in self.main_panels for panel in row]
        return map_sheet(self.area, panels, _SCREEN_DPI)


def slugs_of(names: Sequence[str]) -> list[str]:
    """A distinct piece of a file name for each scenario, also where letter case is ignored."""
    slugs: list[str] = []
    for name in names:
        slug = stem = re.sub(r"\W+", "-", name.casefold())[:50].strip("-") or "unnamed"
        for number in range(2, len(names) + 1):
            slug = f"{stem}-{number}" if slug in slugs else slug
        slugs.append(slug)
    return slugs


def layer_endings(area: StudyArea) -> list[str]:
    if area.grid is not None:
        return [".tif", ".csv"] if area.n_sites <= _MOST_CELLS_IN_CSV else [".tif"]
    return [".csv"] if area.geometry is None else [".gpkg", ".csv"]


def chart(
    draw: Callable[[Array], object], count: int, columns: int, size: tuple[float, float]
) -> Picture:
    return Picture(Sheet(draw, count, size, _CHART_DPI), columns)
