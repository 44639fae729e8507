"""The figures of an analysis, as PNG."""

import itertools
from collections.abc import Sequence
from functools import partial

import pandas as pd

from autologistic.arrays import Array
from autologistic.checks.goodness import OVERVIEW
from autologistic.figures.canvas import can_draw
from autologistic.figures.panels import map_sheet
from autologistic.figures.response import draw_detection_profile, draw_importance
from autologistic.figures.saving import Picture
from autologistic.inference.draws import free_parameters, plot_posterior, plot_trace
from autologistic.prediction.response import Response
from autologistic.report.results import Results, chart

PRINT_DPI = 300
_SCENARIOS_IN_OVERVIEW = 3


def map_pictures(results: Results, slugs: Sequence[str]) -> dict[str, Picture]:
    """Each map on its own, for print, and the overview. Scenarios share their scales."""
    if not results.has_maps:
        return {}
    names = {"observed": "observed", results.fitted_kind: "fitted", "filled": "filled"}
    names |= {"relative": "relative-suitability", "discovery": "where-to-look"}
    names |= {"lower": "lower-limit", "upper": "upper-limit"}
    panels = {names[kind]: panel for kind, panel in results.fit_panels.items() if kind in names}
    for slug, own in zip(slugs, results.main_panels[1:], strict=True):
        for stem, panel in zip(("projected", "change", "range-change"), own, strict=False):
            panels[f"{stem}-{slug}"] = panel
    pictures = {
        name: Picture(map_sheet(results.area, [panel], PRINT_DPI)) for name, panel in panels.items()
    }
    if results.grid and can_draw(sites := results.fit.model.input_area):
        observed = results._panels()["observed"]
        pictures["observed"] = Picture(map_sheet(sites, [observed], PRINT_DPI))
    return pictures | {"overview": _overview(results)}


def still_pictures(results: Results) -> list[Picture]:
    """What the report shows in print and without scripts: the fit, then each scenario."""
    return [Picture(results.main_sheet, chosen=row) for row in _tile_numbers(results)]


def plot_pictures(results: Results) -> dict[str, Picture]:
    """The figures that are not maps."""
    fit, count = results.fit, len(free_parameters(results.fit))
    pictures = {name: each for own in results.sections for name, each in own.pictures.items()}
    if results.checks:
        pictures["checks"] = chart(results.checks.plot, len(OVERVIEW), 3, (3.7, 2.9))
    for name, curves in {
        "responses": results.responses,
        "detection-curves": results.other_curves,
    }.items():
        if curves:
            columns = 2 if len(curves) == 4 else 3
            pictures[name] = chart(partial(_draw_curves, curves), len(curves), columns, (4.4, 3.7))
    if len(results.importance) > 1:
        size = (4.4, 0.9 + 0.28 * len(results.importance))
        pictures["importance"] = chart(
            lambda axes: draw_importance(results.importance, axes[0]), 1, 1, size
        )
    if profile := fit.estimate.details.get("detection_profile"):
        pictures["detection"] = chart(
            lambda axes: draw_detection_profile(pd.DataFrame(profile), axes), 2, 2, (4.0, 3.0)
        )
    if fit.draws is not None and len(fit.draws):
        pictures["draws"] = chart(lambda axes: plot_posterior(fit, axes), count, 4, (2.9, 2.3))
    if fit.posterior is not None:
        pictures["trace"] = chart(lambda axes: plot_trace(fit, axes), count, 2, (5.4, 2.1))
    if results.score is not None and "auc" in results.score.scores:
        pictures["survey"] = chart(results.score.plot, 2, 2, (3.7, 3.1))
    if results.cross_validation is not None:
        pictures["cross-validation"] = chart(results.cross_validation.plot, 3, 3, (3.7, 3.1))
    return pictures


def _tile_numbers(results: Results) -> list[list[int]]:
    """Where each of the main panels is on their sheet."""
    numbers = itertools.count()
    return [[next(numbers) for _ in row] for row in results.main_panels]


def _overview(results: Results) -> Picture:
    rows = _tile_numbers(results)[: 1 + _SCENARIOS_IN_OVERVIEW]
    if len(rows) == 1:
        chosen, columns = rows[0], 3
    elif len(rows) == 2:
        chosen, columns = [number for row in rows for number in row[:2]], 2
    else:
        chosen, columns = [row[place] for place in (0, 1) for row in rows], len(rows)
    return Picture(results.main_sheet, columns, chosen, results.title)


def _draw_curves(curves: Sequence[Response], axes: Array) -> None:
    for ax, each in zip(axes, curves, strict=True):
        each.draw(ax)
