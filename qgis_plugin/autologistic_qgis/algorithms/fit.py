"""Fit one species."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
)

from ..forms import model, saved, scenarios, sites, surveys
from ..forms.form import Form, field
from ..forms.request import Request
from .base import Analysis, Result


class Reporting(Analysis):
    """An algorithm whose results are a fit's maps and its report."""

    layer_outputs = (
        ("fitted", "FITTED", "Fitted probabilities"),
        ("predicted", "PREDICTED", "Probabilities on the grid"),
        ("scenario", "SCENARIO", "First scenario"),
    )
    replaced = ("fitted.*", "predicted.*", "scenario-*")

    def add_report(self, form: Form) -> None:
        form.add_option("seed", "Seed", "The same seed gives the same numbers.", advanced=True)
        form.add_option("title", "Title of the report and of the group", advanced=True)
        form.add(QgsProcessingParameterBoolean("OPEN_REPORT", "Open the report", True))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("SAVED_FIT", "Saved fit"))
        self.addOutput(QgsProcessingOutputNumber("ETA", "Dependence between neighbours, η"))

    def group_title(self, request: Request, result: Result) -> str:
        return request.text("TITLE") or result["figures"]["formula"]

    def outputs(self, request: Request, result: Result) -> dict[str, Any]:
        if result["saved"]:
            saved.remember(result["saved"])
        return {
            "REPORT": result["report"],
            "SAVED_FIT": result["saved"] or saved.path(request),
            "ETA": result["figures"]["params"].get("eta"),
        }


class Fit(Reporting):
    key, title, command = "fit", "Fit a species", "fit"
    about = (
        "Models where a species is present, from covariates and from its presence at neighbouring "
        "sites. It gives a map of probabilities, a report and, if you describe a scenario, a map "
        "of the change.\n"
    )

    def fill(self, form: Form) -> None:
        sites.add_layers(form)
        model.add_covariates(form)
        form.add(
            field("RESPONSE", "Presence, from a field", "INPUT"),
            "1 or 0, or yes or no. NULL means that the site was not surveyed. For counts, tick "
            "<i>Presence is a count above 0</i> under the advanced parameters.",
        )
        surveys.add_records(
            form,
            "Or presence from records or a range map",
            "Points where the species was found, or polygons of its range.",
        )
        sites.add_grid(
            form, "For sites that are scattered plots: the maps then cover the whole raster."
        )
        sites.add_neighbors(form)
        model.add_choices(form)
        scenarios.add(form)
        model.add_formula(form, "present ~ temp + I(temp**2) + log(rain)")
        counts = QgsProcessingParameterBoolean("COUNTS", "Presence is a count above 0", False)
        form.add(counts, advanced=True)
        surveys.add_record_details(form)
        surveys.add_species_field(form, advanced=True)
        form.add_option("taxon", "Species to take from the records or visits", advanced=True)
        sites.add_details(form)
        model.add_outside(form)
        surveys.add_visits(form)
        scenarios.add_details(form)
        form.add_option("cross_validate", "Cross-validate; this is slow", advanced=True)
        self.add_report(form)

    def arguments(self, request: Request) -> list[str]:
        response = self._response(request)
        reading = sites.reading_arguments(request) + model.class_arguments(request)
        formula = model.formula(request, response, reading)
        arguments = [*reading, *request.flag("formula", formula)]
        arguments += surveys.record_arguments(request) + sites.grid_arguments(request)
        if request.is_given("VISITS"):
            arguments += surveys.visit_arguments(request) + surveys.detection_arguments(request)
        arguments += scenarios.arguments(request, model.names_in(formula))
        return arguments + request.flag("out", request.out)

    def _response(self, request: Request) -> str:
        """The left side of the formula; empty if a typed formula has its own."""
        chosen = [key for key in ("RESPONSE", "RECORDS", "VISITS") if request.is_given(key)]
        if len(chosen) > 1:
            raise QgsProcessingException(
                f"Presence is given twice: by {request.label(chosen[0])}, and by "
                f"{request.label(chosen[1])}. Keep one."
            )
        if chosen == ["RECORDS"]:
            return surveys.name_for_records(request)
        name = request.text("OUTCOME" if chosen == ["VISITS"] else "RESPONSE")
        if name:
            return model.quoted(name) + " > 0" * (request.is_on("COUNTS") and chosen != ["VISITS"])
        if not model.typed_response(request):
            wanted = "OUTCOME" if chosen else "RESPONSE"
            raise QgsProcessingException(
                f"Say where the species is present: choose {request.label(wanted)}"
                + ("." if chosen else ", or a layer of records.")
            )
        return ""
