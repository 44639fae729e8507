"""Where a species was found, if no field of the sites says so: records, or a table of visits."""

from __future__ import annotations

from qgis.core import QgsProcessingException, QgsProcessingParameterBoolean

from .. import exporting
from . import model, sites
from .form import Form, features, field
from .request import Request

_UNLISTED = {
    "absent": "they were searched, and nothing was found.",
    "unsurveyed": "nobody looked.",
}


def add_records(form: Form, label: str, help: str) -> None:
    form.add(features("RECORDS", label), help, option="presence")
    form.add_option("unlisted", "Sites without a record", "Needed for points.", _UNLISTED)


def add_record_details(form: Form) -> None:
    form.add(
        field("RECORD_STATE", "Field of the records that says present or absent", "RECORDS"),
        option="presence_column",
        advanced=True,
    )
    every = QgsProcessingParameterBoolean("ALL_PRESENT", "Every record is a presence", False)
    form.add(every, advanced=True)


def record_arguments(request: Request) -> list[str]:
    state = request.text("RECORD_STATE")
    if state and request.is_on("ALL_PRESENT"):
        raise QgsProcessingException(
            f"Choose {request.label('RECORD_STATE')} or {request.label('ALL_PRESENT')}, not both."
        )
    return [
        *request.flag("presence", request.features_file("RECORDS")),
        *request.flag("species_column", request.text("SPECIES_FIELD")),
        *request.flag("presence_column", "none" if request.is_on("ALL_PRESENT") else state),
    ]


def add_species_field(form: Form, advanced: bool = False) -> None:
    form.add(
        field("SPECIES_FIELD", "Field of the records that names the species", "RECORDS"),
        option="species_column",
        advanced=advanced,
    )


def add_visits(form: Form) -> None:
    form.add(
        features("VISITS", "Table of visits"),
        "A row for each visit to a site. Repeated visits show how often the species is missed.",
        option="visits",
        advanced=True,
    )
    for key, label, option in (
        ("OUTCOME", "Field of the visits that says found or not", None),
        ("SITE", "Field of the visits that names the site", "site"),
    ):
        form.add(field(key, label, "VISITS"), option=option, advanced=True)
    form.add(
        field("DETECTION_FIELDS", "Covariates of detection", "VISITS", many=True),
        "Such as wind, or the length of the visit.",
        option="detection",
        advanced=True,
    )


def name_for_records(request: Request) -> str:
    """A name for the column of presence that the records become, which no field has."""
    taken = request.source("INPUT").fields().names() if sites.has_features(request) else []
    return exporting.free_name("present", {name.lower() for name in taken})


def visit_arguments(request: Request) -> list[str]:
    return [
        *request.flag("visits", request.features_file("VISITS")),
        *request.flag("site", request.text("SITE")),
    ]


def detection_arguments(request: Request) -> list[str]:
    terms = " + ".join(map(model.quoted, request.fields("DETECTION_FIELDS")))
    return request.flag("detection", f"~ {terms or 1}")
