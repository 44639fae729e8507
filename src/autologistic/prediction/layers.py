"""The layer of a fit's predictions at other places."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from autologistic.errors import warn
from autologistic.gis import StudyArea
from autologistic.gis.output.atomic import check_target
from autologistic.gis.output.layers import is_raster_file, write_in_parts, write_marked
from autologistic.gis.output.scales import Scale
from autologistic.gis.strips import Strips
from autologistic.inputs.elsewhere import in_crs_of
from autologistic.notes import UNTRUSTED, Note
from autologistic.prediction.extent import pointwise_parts
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.panels import layer_description
from autologistic.prediction.probabilities import (
    MapRequest,
    PlaceMapper,
    Probabilities,
    quiet_probabilities,
)
from autologistic.prediction.targets import Places, places_for
from autologistic.text import FilePath
from autologistic.threads import limit_threads

_STYLED = ("probability", "filled", "lower", "upper", "filled_lower", "filled_upper")


def maps_at(fit: Fitted, places: Places, request: MapRequest) -> dict[str, Probabilities]:
    """The map that is asked for; and beside a marginal one, the filled map if that says more."""
    core, found = fit.model.core, {request.kind: quiet_probabilities(fit, request, places)}
    has_gaps = core.is_hidden or not core.surveyed.all()
    says_more = places.meaning == "new plots" or (places.meaning == "fitted sites" and has_gaps)
    if request.kind == "marginal" and says_more:
        found["filled"] = quiet_probabilities(fit, replace(request, kind="filled"), places)
    return found


def columns_of(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The first table whole, with the values of the filled map beside it."""
    first, *others = tables.values()
    own = ("probability", "mcse", "lower", "upper")
    for filled in others:
        added = {
            f"filled_{name}".removesuffix("_probability"): filled[name]
            for name in own
            if name in filled
        }
        first = first.assign(**added)
    styled = [name for name in _STYLED if name in first]
    return first[[*styled, *first.columns.drop(styled)]]


def write_predictions(
    fit: Fitted, data: Any, path: FilePath, layer: str | None, request: MapRequest
) -> tuple[Path, list[Probabilities]]:
    """The file, and the verdicts on its maps. Issues their warnings."""
    check_target(path, fit.model.input_area.sources)
    with limit_threads(None):
        if is_raster_file(path) and (strips := pointwise_parts(fit, data, request.transfer)):
            written, maps = _in_strips(fit, strips, path, request)
        else:
            places = places_for(fit, data, request.transfer, request.kind)
            found = maps_at(fit, places, request)
            written, maps = write_maps(fit, places.area, found, path, layer), list(found.values())
    warn(dict[Note, None].fromkeys(note for each in maps for note in each.warnings))
    return written, maps


def write_maps(
    fit: Fitted,
    area: StudyArea,
    maps: Mapping[str, Probabilities],
    path: FilePath,
    layer: str | None = None,
) -> Path:
    table = columns_of({kind: each.table for kind, each in maps.items()})
    styles = {name: "probability" for name in _STYLED if name in table}
    area = area._noting(sources=fit.model.input_area.sources)
    is_reliable = all(each.reliable for each in maps.values())
    return write_marked(area, table, path, styles, layer, layer_description(fit), is_reliable)


def _in_strips(
    fit: Fitted, strips: Strips, path: FilePath, request: MapRequest
) -> tuple[Path, list[Probabilities]]:
    among_plots = not fit.model.core.is_independent
    kinds = [request.kind, *["filled"] * (among_plots and request.kind == "marginal")]
    mappers = {kind: PlaceMapper(fit, replace(request, kind=kind), among_plots) for kind in kinds}
    verdicts: list[Probabilities] = []

    def parts() -> Iterator[tuple[StudyArea, pd.DataFrame]]:
        for area in strips:
            area = in_crs_of(area, fit.model.input_area)
            table = columns_of({kind: mapper.table(area) for kind, mapper in mappers.items()})
            yield area, table if fit.converged else table.assign(trusted=0)

    def description() -> str:
        verdicts.extend(mapper.judged(pd.DataFrame()) for mapper in mappers.values())
        return f"{UNTRUSTED}. " * (not all(each.reliable for each in verdicts)) + layer_description(
            fit
        )

    styles = dict.fromkeys(_STYLED, Scale("probability", 0.0, 1.0))
    return write_in_parts(parts(), path, styles, description), verdicts
