"""Fit many species on the same sites."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
)

from ..forms import model, scenarios, sites, surveys
from ..forms.form import Form, field
from ..forms.request import Request
from .base import Analysis, Result


class Batch(Analysis):
    key, title, command = "batch", "Fit many species", "batch"
    about = (
        "Fits the same model to each species, and maps the expected number of species. A table "
        "gives each one's coefficients, range and change, or why it failed. If you cancel, run "
        "it again into the same folder, and it goes on where it stopped.\n"
    )
    layer_outputs = (("richness", "RICHNESS", "Richness"),)
    replaced = ("richness.*", "species.csv", "species/*/maps.*")

    def fill(self, form: Form) -> None:
        sites.add_layers(form)
        model.add_covariates(form)
        form.add(
            field("SPECIES", "Species, a field for each", "INPUT", many=True),
            "1 or 0, or yes or no. NULL means that the site was not surveyed.",
            option="species",
        )
        surveys.add_records(
            form,
            "Or species from records or range maps",
            "One layer of points or polygons, with a field that names the species.",
        )
        surveys.add_species_field(form)
        sites.add_neighbors(form)
        model.add_choices(form)
        scenarios.add(form)
        form.add(
            QgsProcessingParameterBoolean("LOAD_SPECIES", "Add a layer for each species", False)
        )
        model.add_formula(form, "~ temp + I(temp**2) + log(rain)")
        surveys.add_record_details(form)
        sites.add_details(form)
        model.add_outside(form)
        scenarios.add_details(form)
        form.add_option("include_untrusted", "Count untrusted fits in the richness", advanced=True)
        form.add_option("seed", "Seed", "The same seed gives the same numbers.", advanced=True)
        self.addOutput(QgsProcessingOutputVectorLayer("TABLE", "Table of the species"))

    def arguments(self, request: Request) -> list[str]:
        species, has_records = request.fields("SPECIES"), request.is_given("RECORDS")
        if bool(species) == has_records:
            raise QgsProcessingException(
                f"Choose either {request.label('SPECIES')} or {request.label('RECORDS')}."
            )
        reading = sites.reading_arguments(request) + model.class_arguments(request)
        formula = model.formula(request, "", reading)
        arguments = [*reading, *request.flag("formula", formula)]
        arguments += request.flag("species", *species)
        if has_records:
            arguments += surveys.record_arguments(request)
            arguments += request.flag("taxon", "*")
        arguments += scenarios.arguments(request, model.names_in(formula))
        return arguments + request.flag("out", request.out)

    def group_title(self, request: Request, result: Result) -> str:
        return f"{len(result['figures']['species']):,} species"

    def to_load(self, request: Request, result: Result) -> list[dict[str, Any]]:
        is_wanted = request.is_on("LOAD_SPECIES")
        layers = [each for each in result["layers"] if is_wanted or each["role"] != "species"]
        table = {"path": self._table(request), "layer": None, "name": None, "trusted": True}
        return [*layers, {**table, "role": "table"}]

    def outputs(self, request: Request, result: Result) -> dict[str, Any]:
        return {"TABLE": self._table(request)}

    def _table(self, request: Request) -> str:
        return (request.out / "species.csv").as_posix()
