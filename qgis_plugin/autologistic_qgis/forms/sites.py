"""The sites, their rasters and their neighbours."""

from __future__ import annotations

from qgis.core import QgsProcessingException, QgsProcessingParameterRasterLayer, QgsRasterLayer

from .. import exporting
from .form import Form, explained, features, field, menu, number, rasters
from .request import Request

_AUTOMATIC = "automatic"
_RULES = {
    _AUTOMATIC: "rook for polygons and cells, Delaunay for scattered points.",
    "rook": "sites that share a border.",
    "queen": "sites that share at least a corner.",
    "delaunay": "sites that share a side of the triangulation.",
    "gabriel": "as Delaunay, without its long links.",
    "nearest": "each site's nearest few; their number is an advanced parameter.",
    "distance": "sites within a distance, which is an advanced parameter.",
}


def add_layers(form: Form, label: str = "Sites") -> None:
    form.add(
        features("INPUT", f"{label}: polygons, points or a table"),
        "Leave it empty to use the cells of the first raster. A filter, unsaved edits and "
        "<i>Selected features only</i> all count.",
        option="data",
    )
    form.add(
        rasters("RASTERS", "Covariates from rasters"),
        "In any CRS and cell size. A polygon gets the mean of its cells. Each covariate takes "
        "its layer's name, or in a stack its band's.",
        option="covariate",
    )


def add_details(form: Form) -> None:
    form.add(field("ID", "Field that names the sites", "INPUT"), option="id", advanced=True)
    form.add(features("MASK", "Keep the sites in these polygons"), option="mask", advanced=True)
    form.add_option("coarsen", "Merge blocks of this many cells a side", advanced=True)
    form.add(
        number("NEAREST", "Number of nearest neighbours", 6, whole=True),
        advanced=True,
    )
    form.add(number("DISTANCE", "Distance between neighbours, in km"), advanced=True)
    form.add_option("link_islands", "Link each island to its nearest site", advanced=True)


def add_neighbors(form: Form) -> None:
    form.add(
        menu("NEIGHBORS", "Neighbours", _RULES, _AUTOMATIC),
        "Which sites depend on each other." + explained(_RULES, _RULES),
        option="neighbors",
    )


def add_grid(form: Form, help: str) -> None:
    form.add(
        QgsProcessingParameterRasterLayer("GRID", "Map on this raster's cells", optional=True),
        help,
        option="grid",
    )


def grid_arguments(request: Request) -> list[str]:
    """A saved fit needs its covariates on the grid. A new one has them among its rasters."""
    grid, own = request.raster("GRID"), request.rasters("GRID_RASTERS")
    if grid is None and not own:
        return []
    (cells,) = raster_arguments(request, [grid or own[0]])
    others = raster_arguments(request, own)
    return [*request.flag("grid", cells), *request.flag("grid_covariate", *others)]


def all_rasters(request: Request) -> list[QgsRasterLayer]:
    """The covariates. A script may also give the raster of sites as INPUT."""
    first = request.raster("INPUT")
    layers = [*([first] if first else []), *request.rasters("RASTERS")]
    layers += request.rasters("CLASS_RASTERS")
    return list({layer.id(): layer for layer in layers}.values())


def has_features(request: Request) -> bool:
    return request.raster("INPUT") is None and request.source("INPUT") is not None


def raster_arguments(request: Request, layers: list[QgsRasterLayer]) -> list[str]:
    """NAME=FILE for each layer; for a stack, the file alone."""
    names = [exporting.covariate_name(layer) for layer in layers]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise QgsProcessingException(
            f"Several rasters would be the covariate '{twice[0]}'. Rename one of their layers."
        )
    return [
        f"{name}=" * (layer.bandCount() == 1) + request.raster_file(layer)
        for name, layer in zip(names, layers)
    ]


def layer_arguments(request: Request) -> list[str]:
    """The sites, as the command's DATA, and the flags that decide their columns."""
    covariates = raster_arguments(request, all_rasters(request))
    if has_features(request):
        data = request.features_file("INPUT")
    elif covariates:
        data = covariates.pop(0)
    else:
        raise QgsProcessingException(
            f"Choose a layer under {request.label('INPUT')}, or a raster whose cells are the sites."
        )
    return [data, *request.flag("covariate", *covariates)]


def reading_arguments(request: Request) -> list[str]:
    """All that decides the sites and their links, but for the direct options."""
    return [
        *layer_arguments(request),
        *request.flag("id", request.text("ID")),
        *request.flag("mask", request.features_file("MASK")),
        *request.flag("neighbors", _rule(request)),
    ]


def _rule(request: Request) -> str | None:
    rule = request.text("NEIGHBORS")
    if rule == "nearest":
        return f"knn:{request.number('NEAREST'):.0f}"
    if rule == "distance":
        if not request.number("DISTANCE"):
            raise QgsProcessingException(
                f"Under Advanced Parameters, give the {request.label('DISTANCE')}."
            )
        return f"distance:{request.number('DISTANCE'):.12g}km"
    return None if rule == _AUTOMATIC else rule
