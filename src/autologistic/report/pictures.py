"""The figures of an analysis, as PNG."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from autologistic.arrays import Array
from autologistic.checks.goodness import OVERVIEW
from autologistic.figures.canvas import canvas_of
from autologistic.figures.maps import map_size
from autologistic.figures.panels import PANEL_WIDTH, Panel, draw_panels, on_shared_scales
from autologistic.figures.response import draw_detection_profile, draw_importance
from autologistic.figures.saving import Picture
from autologistic.inference.draws import free_parameters, plot_posterior, plot_trace
from autologistic.report.results import Results

PRINT_DPI, SCREEN_DPI = 300, 150
_SCENARIOS_IN_OVERVIEW = 3


def map_pictures(results: Results, slugs: Sequence[str]) -> dict[str, Picture]:
    """Each map on its own, for print, and the overview. Scenarios share their scales."""
    if not results.has_maps:
        return {}
    names = {"observed": "observed", "marginal": "fitted", "filled": "filled"}
    names |= {"relative": "relative-suitability", "discovery": "where-to-look"}
    panels = {names[kind]: panel for kind, panel in results.fit_panels.items() if kind in names}
    for slug, own in zip(slugs, _scenario_rows(results), strict=True):
        for stem, panel in zip(("projected", "change", "range-change"), own, strict=True):
            panels[f"{stem}-{slug}"] = panel
    pictures = {name: _maps(results, [panel], 1, PRINT_DPI) for name, panel in panels.items()}
    return pictures | {"overview": _overview(results)}


def still_pictures(results: Results) -> list[Picture]:
    """What the report shows in print and without scripts: the fit, then each scenario."""
    groups = [_fit_row(results), *_scenario_rows(results)]
    return [_maps(results, panels, len(panels), 120) for panels in groups]


def plot_pictures(results: Results) -> dict[str, Picture]:
    """The figures that are not maps."""
    fit, count = results.fit, len(free_parameters(results.fit))
    pictures = {
        "checks": Picture(lambda axes: results.checks.plot(axes), len(OVERVIEW), 3, (3.7, 2.9), 200)
    }
    if curves := len(results.responses):
        columns = 2 if curves == 4 else 3
        pictures["responses"] = Picture(
            lambda axes: _draw_responses(results, axes), curves, columns, (4.4, 3.7), 200
        )
    if len(results.importance) > 1:
        size = (4.4, 0.9 + 0.28 * len(results.importance))
        pictures["importance"] = Picture(
            lambda axes: draw_importance(results.importance, axes[0]), 1, 1, size, 200
        )
    if profile := fit.estimate.details.get("detection_profile"):
        pictures["detection"] = Picture(
            lambda axes: draw_detection_profile(pd.DataFrame(profile), axes), 2, 2, (4.0, 3.0), 200
        )
    if fit.draws is not None and len(fit.draws):
        pictures["draws"] = Picture(
            lambda axes: plot_posterior(fit, axes), count, 4, (2.9, 2.3), 200
        )
    if fit.posterior is not None:
        pictures["trace"] = Picture(lambda axes: plot_trace(fit, axes), count, 2, (5.4, 2.1), 200)
    if results.cross_validation is not None:
        pictures["cross-validation"] = Picture(results.cross_validation.plot, 3, 3, (3.7, 3.1), 200)
    return pictures


def _maps(results: Results, panels: Sequence[Panel], columns: int, dpi: int) -> Picture:
    canvas = canvas_of(results.area)
    size = map_size(canvas) if len(panels) == 1 else map_size(canvas, PANEL_WIDTH)
    return Picture(
        lambda axes: draw_panels(results.area, panels, axes=axes), len(panels), columns, size, dpi
    )


def _fit_row(results: Results) -> list[Panel]:
    kinds = ("observed", "relative") if results.is_relative else ("observed", "marginal", "filled")
    return [results.fit_panels[kind] for kind in kinds if kind in results.fit_panels]


def _scenario_rows(results: Results) -> list[list[Panel]]:
    changes = on_shared_scales(results.area, [own["change"] for own in results.scenario_panels])
    return [
        [own["projected"], change, own["range_change"]]
        for own, change in zip(results.scenario_panels, changes, strict=True)
    ]


def _overview(results: Results) -> Picture:
    scenarios = _scenario_rows(results)[:_SCENARIOS_IN_OVERVIEW]
    rows = [_fit_row(results), *scenarios]
    if not scenarios:
        panels, columns = rows[0], 3
    elif len(scenarios) == 1:
        panels, columns = [panel for row in rows for panel in row[:2]], 2
    else:
        panels, columns = [row[place] for place in (0, 1) for row in rows], len(rows)
    return replace(_maps(results, panels, columns, SCREEN_DPI), title=results.title)


def _draw_responses(results: Results, axes: Array) -> None:
    for ax, each in zip(axes, results.responses, strict=True):
        each.draw(ax)
