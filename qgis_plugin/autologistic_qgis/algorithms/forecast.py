"""Fit surveys at several times, and forecast the next ones."""

from __future__ import annotations

import re

from qgis.core import QgsProcessingException, QgsProcessingParameterBoolean

from ..forms import model, scenarios, sites, surveys
from ..forms.form import Form, explained, field, menu, number, text
from ..forms.request import Request
from .base import Result
from .fit import Reporting

_SPREADS = {
    "neighbors": "the more neighbours were present, the likelier.",
    "distance": "from every occupied site, and less so with distance. Slow on large maps.",
    "none": "it does not depend on where the species was.",
}
_SPREAD_TERMS = {"neighbors": ["neighbors()"], "distance": ["dispersal()"], "none": []}
_LOSSES = {
    "constant": "every occupied site has the same risk.",
    "varying": "the risk depends on what colonization depends on.",
    "never": "an occupied site stays so, as with a plant virus.",
}
_TIMED = re.compile(r"(.*?)[._]?\d+")


class Forecast(Reporting):
    key, title, command = "forecast", "Forecast from repeated surveys", "fit"
    about = (
        "Models how empty sites are colonized and occupied ones are lost, from surveys at several "
        "times, and forecasts from the last one. Play the forecast with View → Panels → Temporal "
        "Controller. The report says whether the model beats simple rules on past surveys.\n"
    )
    layer_outputs = (
        ("forecast", "FORECAST_LAYER", "Forecast"),
        ("arrival", "ARRIVAL", "Time of arrival"),
        ("fitted", "FITTED", "Probabilities at the surveyed times"),
    )
    replaced = ("fitted.*", "forecast[.-]*", "arrival[.-]*")

    def fill(self, form: Form) -> None:
        sites.add_layers(form)
        form.add(field("FIELDS", "Covariates from fields", "INPUT", many=True))
        form.add(
            field("RESPONSE", "Presence: one field, or a field for each time", "INPUT", many=True),
            "Either the layer has a feature for each site and time, with a field of times; or it "
            "has one for each site, with fields such as <i>found_2019</i> and <i>found_2020</i>. "
            "A separate table of visits goes under the advanced parameters.",
        )
        form.add(field("TIME", "Field of times, such as years", "INPUT"), option="time")
        steps = number("FORECAST", "Steps to forecast", 10, whole=True)
        form.add(steps, "A step is the time between surveys.", option="forecast")
        spread = menu("SPREAD", "Colonization from", _SPREADS, "neighbors")
        form.add(spread, explained(_SPREADS, _SPREADS))
        form.add(menu("LOSS", "Extinction", _LOSSES, "constant"), explained(_LOSSES, _LOSSES))
        sites.add_neighbors(form)
        scenarios.add(form)
        form.add(
            text("COLONIZATION", "Formula of colonization, in place of the choices"),
            "As in <i>~ s(temp) + neighbors()</i>.",
            option="colonization",
            advanced=True,
        )
        formula = text("EXTINCTION", "Formula of extinction, in place of the choice")
        form.add(formula, option="extinction", advanced=True)
        model.add_classes(form)
        sites.add_details(form)
        surveys.add_visits(form)
        form.add(field("VISIT_TIME", "Field of the visits' times", "VISITS"), advanced=True)
        missed = QgsProcessingParameterBoolean("MISSED", "A visit may miss the species", False)
        form.add(missed, advanced=True)
        scenarios.add_details(form)
        self.add_report(form)

    def arguments(self, request: Request) -> list[str]:
        response, time = self._response_and_time(request)
        colonization, extinction = self._formulas(request)
        arguments = sites.reading_arguments(request) + model.class_arguments(request)
        arguments += surveys.visit_arguments(request)
        if request.is_on("MISSED") or request.fields("DETECTION_FIELDS"):
            arguments += surveys.detection_arguments(request)
        values = {"formula": f"{model.quoted(response)} ~ 1", "time": time}
        values |= {"colonization": colonization, "extinction": extinction}
        values |= {"forecast": int(request.number("FORECAST")), "out": request.out}
        for name, value in values.items():
            arguments += request.flag(name, value)
        covariates = [*model.names_in(colonization), *model.names_in(extinction)]
        return arguments + scenarios.arguments(request, list(dict.fromkeys(covariates)))

    def group_title(self, request: Request, result: Result) -> str:
        return request.text("TITLE") or "Forecast"

    def _formulas(self, request: Request) -> tuple[str, str]:
        typed = request.text("COLONIZATION")
        if not typed and any(layer.bandCount() > 1 for layer in sites.all_rasters(request)):
            raise QgsProcessingException(
                f"A raster has several bands. Name those to use in {request.label('COLONIZATION')}."
            )
        terms = [*map(model.quoted, model.picked(request)), *_SPREAD_TERMS[request.text("SPREAD")]]
        colonization = typed or f"~ {' + '.join(terms) or 1}"
        losses = {"constant": "~ 1", "varying": colonization, "never": "none"}
        return colonization, request.text("EXTINCTION") or losses[request.text("LOSS")]

    def _response_and_time(self, request: Request) -> tuple[str, str]:
        names, time = request.fields("RESPONSE"), request.text("TIME")
        if request.is_given("VISITS"):
            if names or time or not (request.text("OUTCOME") and request.text("VISIT_TIME")):
                raise QgsProcessingException(
                    f"With a table of visits, choose {request.label('OUTCOME')} and "
                    f"{request.label('VISIT_TIME')}, and no presence or time of the sites."
                )
            return request.text("OUTCOME"), request.text("VISIT_TIME")
        if len(names) == 1 and time:
            return names[0], time
        if len(names) < 2 or time:
            raise QgsProcessingException(
                f"Choose one field of presence with {request.label('TIME')}; or a field of "
                "presence for each time, and no field of times."
            )
        # The program takes every field that has the stem, so that must be what was chosen.
        stem = _stem(names[0])
        alike = [name for name in request.source("INPUT").fields().names() if _stem(name) == stem]
        if not stem or set(alike) != set(names):
            raise QgsProcessingException(
                "Choose all the fields that have one name with a time at its end, as found_2019 "
                "and found_2020 do, and no others. To leave a time out, rename its field."
            )
        return stem, "time"


def _stem(name: str) -> str | None:
    match = _TIMED.fullmatch(name)
    return match and match[1]
