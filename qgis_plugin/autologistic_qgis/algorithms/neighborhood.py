"""Show which sites are neighbours."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..forms import sites
from ..forms.form import Form
from ..forms.request import Request
from .base import Analysis, Result

_FILE = "neighborhood.gpkg"


class Neighborhood(Analysis):
    key, title, command = "neighborhood", "Show the neighbourhood", "check"
    about = (
        "Draws the links between neighbouring sites, the islands, which have no neighbour, and the "
        "sites on the edge of the study area. The log describes every column. Look at both before "
        "you fit.\n"
    )
    layer_outputs = (
        ("links", "LINKS", "Links"),
        ("islands", "ISLANDS", "Islands"),
        ("edge_sites", "EDGE_SITES", "Edge sites"),
    )
    replaced = (_FILE,)

    def fill(self, form: Form) -> None:
        sites.add_layers(form)
        sites.add_neighbors(form)
        sites.add_details(form)
        self.addOutput(QgsProcessingOutputNumber("LINK_COUNT", "Number of links"))
        self.addOutput(QgsProcessingOutputNumber("ISLAND_COUNT", "Number of islands"))

    def arguments(self, request: Request) -> list[str]:
        return [*sites.reading_arguments(request), *request.flag("plot", request.out / _FILE)]

    def group_title(self, request: Request, result: Result) -> str:
        return f"Neighbourhood: {result['figures']['graph']['rule']}"

    def to_load(self, request: Request, result: Result) -> list[dict[str, Any]]:
        # The points go above the lines.
        return result["layers"][::-1]

    def outputs(self, request: Request, result: Result) -> dict[str, Any]:
        graph = result["figures"]["graph"]
        return {"LINK_COUNT": graph["links"], "ISLAND_COUNT": len(graph["islands"])}
