"""The pictures and layers of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.batch.species import OK, Setup, SpeciesResult, Task
from autologistic.figures.canvas import canvas_of
from autologistic.figures.maps import map_size
from autologistic.figures.panels import PANEL_WIDTH, Panel, draw_panels
from autologistic.figures.saving import render_png
from autologistic.gis import StudyArea
from autologistic.gis.output.atomic import write_bytes
from autologistic.gis.output.layers import style_files, write_marked
from autologistic.gis.output.scales import Scale
from autologistic.scenarios.projection import MAPS

_DOTS_AN_INCH = 130
# The columns of a projection that a species' layer holds. An older result may lack the last.
_SCENARIO_MAPS = ("projected", "change", "mess", "range_change")


def has_places(area: StudyArea) -> bool:
    return area.grid is not None or area.geometry is not None


def layer_ending(area: StudyArea) -> str:
    return ".tif" if area.grid is not None else ".gpkg" if has_places(area) else ".csv"


def write_picture(
    area: StudyArea, panels: Sequence[Panel], path: Path, title: str, first: int = 1
) -> None:
    """The `first` maps have a row to themselves, and each scenario has the next."""
    columns = min(first + 1, len(panels))
    places = [*range(first), *range(columns, columns + len(panels) - first)]
    rows = places[-1] // columns + 1
    width, height = map_size(canvas_of(area), PANEL_WIDTH)

    def draw(figure: Any) -> None:
        figure.suptitle(title, parse_math=False, fontweight="bold")
        draw_panels(area, panels, axes=[figure.add_subplot(rows, columns, at + 1) for at in places])

    picture = render_png(draw, (columns * width, rows * height + 0.3), _DOTS_AN_INCH)
    write_bytes(picture, path, area.sources)


def species_panels(setup: Setup, task: Task, result: SpeciesResult) -> list[Panel]:
    observed, maps = setup.observed(task.y), result.maps
    unsurveyed = np.isnan(observed) & setup.template._inputs.kept
    panels = [Panel(maps["baseline"], title="Fitted", unsurveyed=unsurveyed)]
    for at, scenario in enumerate(setup.scenarios):
        outside = maps[f"mess{at}"] < 0
        for column in _SCENARIO_MAPS:
            if column != "mess" and (values := maps.get(f"{column}{at}")) is not None:
                kind, title, _ = MAPS[column]
                panels.append(
                    Panel(values, kind, f"{title}: {scenario.name}", extrapolated=outside)
                )
    is_hidden = setup.template.core.is_hidden
    return [
        Panel(
            observed,
            *(("records", "Records") if is_hidden else ("presence", "Observed")),
            unsurveyed=unsurveyed,
        ),
        *(replace(panel, trusted=result.status == OK) for panel in panels),
    ]


def complete_species_layer(setup: Setup, task: Task, result: SpeciesResult, path: Path) -> None:
    """Write the layer, unless it is there with all the files that belong beside it."""
    columns = {
        "baseline": result.maps["baseline"],
        "observed": setup.observed(task.y),
    }
    styles = {"baseline": "probability", "observed": "presence"}
    for at, scenario in enumerate(setup.scenarios):
        for column in _SCENARIO_MAPS:
            if (values := result.maps.get(f"{column}{at}")) is not None:
                name = f"{column}[{scenario.name}]"
                columns[name], styles[name] = values, MAPS[column][0]
    beside = [path.with_suffix(".csvt")] if path.suffix == ".csv" else style_files(path, styles)
    if not all(file.exists() for file in (path, *beside)):
        area, table = setup.template.input_area, pd.DataFrame(columns)
        write_marked(area, table, path, styles, None, task.name, result.status == OK)


def richness_panels(richness: pd.DataFrame, scenarios: Sequence[str], trusted: bool) -> list[Panel]:
    scales = richness_scales(richness)

    def panel(column: str, title: str, label: str = "Expected number of species") -> Panel:
        scale, values = scales[column], richness[column].to_numpy()
        return Panel(
            values, scale.kind, title, label, limits=(scale.low, scale.high), trusted=trusted
        )

    panels = []
    for name in scenarios:
        panels.append(panel(f"projected[{name}]", f"Projected: {name}"))
        panels.append(
            panel(f"change[{name}]", f"Change: {name}", "Change in the number of species")
        )
    return [panel("baseline", "Baseline"), *panels]


def richness_scales(richness: pd.DataFrame) -> dict[str, Scale]:
    changes = [column for column in richness if column.startswith("change[")]
    most = np.nan_to_num(richness.drop(columns=changes).to_numpy()).max()
    counts = Scale("probability", 0.0, max(1.0, float(np.ceil(most - 1e-3))))
    change = Scale.covering("change", richness[changes].to_numpy())
    return {column: change if column in changes else counts for column in richness}
