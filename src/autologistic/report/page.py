"""report.html: one file that works offline."""

import platform
from base64 import b64encode
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from autologistic.api.result import Result
from autologistic.checks.validation.result import CrossValidation
from autologistic.dynamic.outlook.forecast import Forecast
from autologistic.figures import style
from autologistic.figures.panels import Panel
from autologistic.figures.saving import Picture
from autologistic.gis.output.atomic import check_target, write_text
from autologistic.notes import UNTRUSTED
from autologistic.report.kinds import results_of
from autologistic.report.payload import map_payload
from autologistic.report.pictures import plot_pictures, still_pictures
from autologistic.report.results import Results
from autologistic.report.verdicts import headlines, verdicts
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.text import FilePath
from autologistic.version import __version__

_SCRIPTS = ("decode.js", "shapes.js", "legend.js", "viewer.js")
_LIBRARIES = (
    "numpy scipy numba pandas formulaic statsmodels geopandas shapely pyproj rasterio libpysal "
    "matplotlib"
)
# The maps that open on the right of each pair, and those offered beside them.
_ON_THE_RIGHT = (
    "relative",
    "marginal",
    "mean",
    "filled",
    "discovery",
    "upper",
    "error",
    "range_change",
    "arrival",
    "change",
    "mess",
    "spread",
    "agreement",
)
_MOST_SITES_WITH_COVARIATES = 250_000


def write_report(
    fit: Result,
    path: FilePath,
    projections: Iterable[ScenarioMaps[Any] | Forecast] | ScenarioMaps[Any] | Forecast = (),
    *,
    title: str | None = None,
    settings: Mapping[str, Any] | None = None,
    cross_validation: CrossValidation | None = None,
    outline: FilePath | pd.DataFrame | None = None,
) -> Path:
    """Write one HTML file with the verdicts, coefficients, maps, checks and scenarios.

    Parameters
    ----------
    fit : Fit, GaussianFit or DynamicFit
    path : path
    projections
        Results of `Fit.project`, or of `DynamicFit.forecast`.
    title
        The page's heading.
    settings
        Anything else that is needed to repeat the run, by name, such as its command line.
    cross_validation
        The result of `Fit.cross_validate`.
    outline
        Polygons, such as countries, whose borders are drawn over the maps.

    Returns
    -------
    Path

    Examples
    --------
    >>> import autologistic as al
    >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
    >>> fit = model.fit("exact")
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     al.write_report(fit, f"{folder}/report.html").name
    'report.html'
    """
    results = results_of(fit, projections, title, settings, cross_validation, outline)
    check_target(path, results.sources)
    return write_text(render_page(results, plot_pictures(results)), path, results.sources)


def render_page(results: Results, plots: Mapping[str, Picture]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("autologistic.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["source"] = _data_address
    script, summary = "\n".join(map(_asset, _SCRIPTS)), results.fit.summary()
    topics = verdicts(results)
    return environment.get_template("report.html").render(
        results=results,
        title=results.title or results.fit._title,
        untrusted=UNTRUSTED,
        stamp=style.UNTRUSTED,
        headlines=headlines(results, topics),
        verdicts=topics,
        facts=summary.facts,
        coefficients=summary._cells(),
        smooth_terms=summary._smooth_cells(),
        adjustments=summary._adjustments,
        plots=plots,
        settings=_settings(results),
        versions=_versions(),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        stylesheet=_asset("report.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        **_maps(results),
    )


def _asset(name: str) -> str:
    return (resources.files("autologistic.report") / "assets" / name).read_text(encoding="utf-8")


def _data_address(png: bytes) -> str:
    return "data:image/png;base64," + b64encode(png).decode()


def _maps(results: Results) -> dict[str, Any]:
    """The data of all maps, and for the fit and each scenario, the tabs of its two viewers."""
    if not results.has_maps:
        return {"map_data": None, "groups": [None] * (1 + len(results.projections))}
    panels: list[Panel] = []
    groups: list[dict[str, Any]] = []
    named = [results.fit_panels, *results.scenario_panels]
    for own, still in zip(named, still_pictures(results), strict=True):
        sides: list[list[tuple[int, str]]] = [[], []]
        for name, panel in own.items():
            # The scenario's name is in the heading above.
            title = str(panel.title).partition(":")[0]
            sides[name in _ON_THE_RIGHT].append((len(panels), title))
            panels.append(replace(panel, title=title))
        if groups:
            sides[0].insert(1, (list(results.fit_panels).index(results.fitted_kind), "Fitted"))
        # A slider starts at the last survey.
        slide = results.slides.index(results.fitted_kind) if results.slides else None
        groups.append({"sides": sides, "still": still, "slide": slide})
    return {
        "map_data": map_payload(results.area, panels, _site_facts(results), results.outline),
        "groups": groups,
    }


def _site_facts(results: Results) -> pd.DataFrame:
    """What a site's card shows besides the maps: its name, if it has one, and its covariates."""
    frame, facts = results.area.frame, results.covariates
    if results.grid:
        facts = frame[frame.columns.intersection(facts.columns)]
    if len(frame) > _MOST_SITES_WITH_COVARIATES:
        return facts.iloc[:, :0]
    names = [name for name in frame.columns if str(name).lower() == "name" and name not in facts]
    if results.projections:
        facts = facts.add_suffix(" (baseline)")
    return pd.concat([frame[names], facts], axis=1)


def _settings(results: Results) -> dict[str, str]:
    fit, model = results.fit, results.fit.model
    settings = {
        "inputs": [path.name for path in results.sources],
        **dict(
            zip(
                ("formula", "colonization", "extinction", "detection"), model._formulas, strict=True
            )
        ),
        "neighbourhood": model.graph.description,
        **model.settings,
        "method": fit.method,
        **fit.options,
        "seed": fit.seed,
        **{f"scenario {each.name}": each.description for each in results.projections},
    }
    if model.boundary != "fixed":
        settings.pop("outside", None)
    if results.cross_validation is not None:
        done = results.cross_validation
        settings["cross-validation"] = f"{done.description}; seed {done.seed}"
    given = {str(name): value for name, value in results.settings.items()}
    texts = {name: _in_words(value) for name, value in (settings | given).items()}
    return {name: text for name, text in texts.items() if text}


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {_in_words(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    return "" if value is None else str(value)


def _versions() -> dict[str, str]:
    versions = {"autologistic": __version__, "Python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in _LIBRARIES.split()}
