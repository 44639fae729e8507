"""All that one analysis has to show, worked out once for its files and its report."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from autologistic.api.fit import Fit
from autologistic.checks.goodness import Checks
from autologistic.checks.validation.result import CrossValidation
from autologistic.errors import InputError
from autologistic.figures.canvas import can_draw
from autologistic.figures.overlays import read_outline
from autologistic.figures.panels import Panel, map_sheet, on_shared_scales
from autologistic.figures.saving import Sheet
from autologistic.gis import StudyArea
from autologistic.inputs.shorthand import POSITION
from autologistic.notes import Note, about
from autologistic.prediction.panels import fit_panel
from autologistic.prediction.response import Response, covariates, response_curves
from autologistic.scenarios.alternatives import with_alternatives
from autologistic.scenarios.projection import Projection

_MOST_COVARIATES, _MOST_SITES_WITH_INTERVAL = 12, 100_000
_SCREEN_DPI = 150
_SCENARIO_MAPS = (
    "projected",
    "change",
    "range_change",
    "no_dispersal",
    "mess",
    "spread",
    "agreement",
)


class Results:
    def __init__(
        self,
        fit: Fit,
        projections: Iterable[Projection[Fit]] | Projection[Fit],
        title: str | None,
        settings: Mapping[str, Any] | None,
        cross_validation: CrossValidation | None,
        outline: Any = None,
    ) -> None:
        given = tuple(projections) if isinstance(projections, Iterable) else (projections,)
        for each in given:
            if not isinstance(each, Projection):
                raise InputError(
                    f"projections must be results of fit.project(...); got {type(each).__name__}."
                )
            if each.fit is not fit and not each.fit.params.equals(fit.params):
                raise InputError(f"The projection '{each.name}' was made from another fit.")
        self.fit, self.projections = fit, tuple(map(with_alternatives, given))
        self.title, self.settings = title, dict(settings or {})
        self.cross_validation = cross_validation
        self.outline = read_outline(self.area, outline)

    @property
    def area(self) -> StudyArea:
        return self.fit.model.input_area

    @cached_property
    def sources(self) -> tuple[Path, ...]:
        """Every input file, the scenarios' layers included."""
        areas = (self.area, *(projection.area for projection in self.projections))
        outline = self.outline.sources if self.outline else ()
        return tuple(dict.fromkeys([*(path for area in areas for path in area.sources), *outline]))

    @cached_property
    def has_maps(self) -> bool:
        return can_draw(self.area)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether the observations leave the state of some sites open."""
        return self.fit.model.core.is_hidden or bool(self.fit.model._inputs.unsurveyed.any())

    @property
    def is_relative(self) -> bool:
        """Whether the probabilities are known only up to a factor."""
        is_flat = self.fit.estimate.details.get("separable") is False
        return is_flat or self.fit._range_if_uneven is not None

    @property
    def trusted(self) -> bool:
        return not self.fit_doubts

    @cached_property
    def fit_doubts(self) -> list[Note]:
        """Why the fit or its maps cannot be trusted; empty if they can."""
        if not self.fit.converged:
            return self.fit.warnings
        maps = map(self.fit.probabilities, ["marginal", *["filled"] * self.has_gaps])
        return list(dict.fromkeys(n for each in maps if not each.reliable for n in each.warnings))

    @property
    def doubts(self) -> list[Note]:
        """The same for the scenarios too."""
        failed = (each for each in self.projections if self.fit.converged and not each.reliable)
        notes = (about(f"Scenario '{each.name}'", each.warnings) for each in failed)
        return [*self.fit_doubts, *(note for own in notes for note in own)]

    @cached_property
    def checks(self) -> Checks:
        return self.fit.check()

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """The first few covariates, over all the sites given."""
        frame = covariates(self.fit.model).drop(columns=list(POSITION), errors="ignore")
        frame = frame.iloc[:, :_MOST_COVARIATES]
        return frame.reindex(self.area.frame.index)

    @cached_property
    def responses(self) -> list[Response]:
        """Those that can be drawn: a loaded fit cannot run its Python terms on new values."""
        found = []
        for column in self.covariates.columns:
            with suppress(InputError):
                found.append(response_curves(self.fit, column))
        return found

    @cached_property
    def importance(self) -> pd.Series:
        try:
            return self.fit.importance().dropna()
        except InputError:
            return pd.Series(dtype=float)

    @cached_property
    def range_size(self) -> pd.DataFrame:
        return self.fit.range_size(0.95 if self.area.n_sites <= _MOST_SITES_WITH_INTERVAL else None)

    @cached_property
    def fit_panels(self) -> dict[str, Panel]:
        kinds = [
            "observed",
            *["relative"] * self.is_relative,
            "marginal",
            *["filled"] * self.has_gaps,
        ]
        kinds += [*["discovery"] * self.fit.model.core.is_hidden, "range", "residual", "error"]
        return {kind: fit_panel(self.fit, kind).changed(outline=self.outline) for kind in kinds}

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
        """The chief maps of the fit, then three for each scenario, whose changes share a scale."""
        kinds = ("observed", "relative") if self.is_relative else ("observed", "marginal", "filled")
        rows = [[self.fit_panels[kind] for kind in kinds if kind in self.fit_panels]]
        changes = on_shared_scales(self.area, [own["change"] for own in self.scenario_panels])
        for own, change in zip(self.scenario_panels, changes, strict=True):
            rows.append([own["projected"], change, own["range_change"]])
        return rows

    @cached_property
    def main_sheet(self) -> Sheet:
        """Those maps, drawn once for the overview and the report."""
        panels = [panel for row in self.main_panels for panel in row]
        return map_sheet(self.area, panels, _SCREEN_DPI)
