"""Predict from a saved fit at other places."""

from __future__ import annotations

from qgis.core import QgsWkbTypes

from ..forms import saved, sites
from ..forms.form import Form, features, field
from ..forms.request import Request
from .base import Analysis, Result

_KINDS = {
    "marginal": "the probability of presence, given the covariates.",
    "filled": "the same, given also what was found at the surveyed sites nearby.",
    "large-scale": "the covariates' part alone, without the neighbours.",
    "relative": "the probability as a share of its highest value, for a fit of records.",
}


class Predict(Analysis):
    key, title, command = "predict", "Predict at new places", "predict"
    about = (
        "Gives a fitted species' probability, with its interval, at other points, polygons or "
        "raster cells. Each covariate of the fit must be there under the same name, as a field or "
        "as a raster.\n"
    )
    layer_outputs = (("predicted", "PREDICTED", "Predicted probabilities"),)
    replaced = ("predicted.*",)

    def fill(self, form: Form) -> None:
        saved.add(form)
        sites.add_layers(form, "Places")
        form.add_option("kind", "Kind of probability", "", _KINDS)
        form.add_option("range_size", "Add up the occupied area, in the log")
        form.add_option(
            "score",
            "Score the predictions, in the log",
            "For places that were surveyed, and have the fit's field of presence.",
        )
        form.add(field("ID", "Field that names the places", "INPUT"), option="id", advanced=True)
        mask = features("MASK", "Keep the places in these polygons")
        form.add(mask, option="mask", advanced=True)
        form.add_option("interval", "Level of the intervals; 0 is quicker", advanced=True)
        form.add_option("seed", "Seed", "The same seed gives the same numbers.", advanced=True)

    def arguments(self, request: Request) -> list[str]:
        ending = ".tif"
        if sites.has_features(request):
            has_shapes = request.source("INPUT").wkbType() != QgsWkbTypes.Type.NoGeometry
            ending = ".gpkg" if has_shapes else ".csv"
        out = request.flag("out", request.out / f"predicted{ending}")
        return [saved.path(request), *sites.reading_arguments(request), *out]

    def group_title(self, request: Request, result: Result) -> str:
        return "Prediction"
