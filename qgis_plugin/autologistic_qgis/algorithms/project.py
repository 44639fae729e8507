"""Project a saved fit under a scenario."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException

from ..forms import saved, scenarios, sites
from ..forms.form import Form, rasters
from ..forms.request import Request
from .base import Result
from .fit import Reporting


class Project(Reporting):
    key, title, command = "project", "Project a scenario", "project"
    about = (
        "Maps how the probabilities of a fitted species change when its covariates do, as in a "
        "warmer climate. The map shows the range once the species has adjusted, and says nothing "
        "of how long that takes.\n"
    )

    def fill(self, form: Form) -> None:
        saved.add(form)
        scenarios.add(form)
        form.add(
            rasters("GRID_RASTERS", "Map on these rasters of today's covariates"),
            "For a fit of scattered plots. Without them, the maps are of the fitted sites.",
            option="grid",
        )
        scenarios.add_details(form)
        self.add_report(form)

    def arguments(self, request: Request) -> list[str]:
        changes = scenarios.arguments(request, saved.covariates(request))
        if not changes:
            raise QgsProcessingException(
                f"Describe the scenario: choose {request.label('FUTURE')}, or fill in "
                f"{request.label('CHANGES')}."
            )
        changes += sites.grid_arguments(request)
        return [saved.path(request), *changes, *request.flag("out", request.out)]

    def to_load(self, request: Request, result: Result) -> list[dict[str, Any]]:
        return [layer for layer in result["layers"] if layer["role"] == "scenario"]
