"""An analysis of one species: read, fit, project, write, and say how it went."""

import copy
import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from autologistic.analysis import record, series
from autologistic.analysis.digest import digest
from autologistic.analysis.families import check_projecting, fit_of, model_of, projection_of
from autologistic.analysis.holdout import split
from autologistic.analysis.setup import Instructions, Show
from autologistic.analysis.sources import read_grid
from autologistic.api import storage
from autologistic.api.archive import strict_json
from autologistic.api.dynamic.fit import DynamicFit
from autologistic.api.dynamic.model import Dynamic
from autologistic.api.fit import Fit
from autologistic.api.loading import load
from autologistic.api.result import Result
from autologistic.display import Findings
from autologistic.drafts import discard, together
from autologistic.dynamic.outlook.forecast import Forecast
from autologistic.errors import InputError, concerning, listing, warn, warnings_left_to_summary
from autologistic.figures.overlays import read_outline
from autologistic.formula.syntax import column_name, split_formula
from autologistic.gis import StudyArea
from autologistic.gis.output.atomic import check_target, write_text
from autologistic.gis.output.folders import UNFINISHED, mark_unfinished
from autologistic.inputs.elsewhere import has_covariates, in_crs_of, inputs_at
from autologistic.inputs.modelled import Modelled
from autologistic.notes import Note, about, caution, problem, serious
from autologistic.report.kinds import results_of
from autologistic.report.outputs import OF_CROSS_VALIDATION, REPORT, write_results
from autologistic.report.results import Results
from autologistic.scenarios.futures import futures, loaded
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.scenarios.run import ProjectionOptions
from autologistic.scenarios.scenario import Scenario
from autologistic.seeds import resolve_seed
from autologistic.workers import Client


def run_fit(analysis: Instructions, formula: str, client: Client, show: Show) -> list[Note]:
    seed, out = resolve_seed(analysis.seed), analysis.out.expanduser()
    show, conclude = _voices(analysis, show)
    model, survey = _model_and_survey(analysis, formula)
    area = model.input_area
    grid = _grid(model, analysis)
    outline = read_outline(grid or area, analysis.outline)
    scenarios = _checked(model, analysis, grid)
    for name in (storage.FILE_NAME, record.FILE_NAME, REPORT):
        check_target(out / name, area.sources)
    shared = {"client": client} if client and analysis.options.get("bootstrap") else {}
    if client and not shared and not analysis.cross_validate:
        warn(["One fit has no use for a scheduler without --bootstrap or --cross-validate."])
    fit = fit_of(model, analysis.method, seed, {**analysis.options, **shared})
    earlier = _save_first(fit, out)
    projections = _projected(fit, scenarios, analysis, analysis._projecting, grid, show)
    settings = {"Command": analysis.command, "Data": analysis.data, **analysis.reading}
    results = results_of(
        fit,
        projections,
        analysis.title,
        settings,
        None,
        outline,
        grid=grid,
        interval=analysis.interval,
    )
    failures = _score_on(survey, results, show)
    written = _write(results, out, show)
    if analysis.cross_validate:
        # It takes the longest, so all else is on disk before it starts.
        results, failed = _validated(results, client, show)
        failures += failed
        written += (
            write_results(results, out, OF_CROSS_VALIDATION) if results.cross_validation else []
        )
    _warn_of_leftovers(out, set(earlier) - {storage.FILE_NAME, *(path.name for path in written)})
    return _finish(results, out, written, failures, conclude)


def _model_and_survey(analysis: Instructions, formula: str) -> tuple[Modelled, StudyArea | None]:
    if analysis._family == "dynamic":
        series.refuse_others(analysis)
        area, keywords = series.series_and_keywords(analysis)
        return Dynamic.from_formula(formula, area, **keywords), None
    series.require_time(analysis)
    area = analysis._read_sites(column_name(split_formula(formula)[0]))
    remarks = (Note("remark", text) for text in analysis.notes)
    area, survey = split(analysis, formula, area._noting(*remarks, sources=analysis._protected))
    return model_of(analysis, formula, area), survey


def run_saved(analysis: Instructions, show: Show) -> list[Note]:
    if not analysis.scenarios and not analysis.grid and analysis.forecast is None:
        raise InputError(
            'Give at least one scenario, as in --scenario "warmer: temp = temp + 2"; or for a '
            "series, --forecast."
        )
    file, out = storage.saved_file(analysis.data), analysis.out.expanduser()
    show, conclude = _voices(analysis, show)
    fit, resident = load(file), out / storage.FILE_NAME
    if resident.is_file() and resident.read_bytes() != file.read_bytes():
        raise InputError(
            f"'{out}' holds the results of another fit, which these would be mixed with. Choose "
            "another --out."
        )
    area = fit.model.input_area._noting(sources=[file, *analysis._protected])
    fit.model._inputs = replace(fit.model._inputs, input_area=area)
    options = replace(analysis._projecting, seed=analysis.seed)
    grid = _grid(fit.model, analysis)
    scenarios = _checked(fit.model, analysis, grid)
    projections = _projected(fit, scenarios, analysis, options, grid, show)
    settings = {"Command": analysis.command, "Saved fit": analysis.data}
    outline = read_outline(grid or area, analysis.outline)
    results = results_of(
        fit,
        projections,
        analysis.title,
        settings,
        None,
        outline,
        grid=grid,
        interval=analysis.interval,
    )
    with together():
        discard(check_target(out / record.FILE_NAME, area.sources))
        written = _write(results, out, show)
    return _finish(results, out, written, [], conclude)


def _save_first(fit: Result, out: Path) -> list[str]:
    """Save the fit, from which `project` can go on whatever happens next.

    An earlier run's report and record go at the same moment, since they describe another fit.
    Returns the files that its record listed, unless the fit is the same as before.
    """
    file, summaries = out / storage.FILE_NAME, (out / record.FILE_NAME, out / REPORT)
    old, earlier = file.read_bytes() if file.is_file() else None, _files_of_earlier_run(out)
    with together():
        if any(path.exists() for path in (file, *summaries)):
            mark_unfinished(out, f"All files but {storage.FILE_NAME}")
        discard(*summaries)
        fit.save(file)
    return [] if old == file.read_bytes() else earlier


def _files_of_earlier_run(out: Path) -> list[str]:
    try:
        return [str(name) for name in json.loads((out / record.FILE_NAME).read_bytes())["files"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _warn_of_leftovers(out: Path, names: Iterable[str]) -> None:
    if left := sorted(name for name in names if (out / name).is_file()):
        text = (
            f"'{out}' still holds {listing(left)} from an earlier fit. They are no results of "
            "this one: move or delete them."
        )
        warn([caution("earlier-results", text)])


def _grid(model: Modelled, analysis: Instructions) -> StudyArea | None:
    if analysis.grid is None:
        if analysis.grid_covariates:
            raise InputError("--grid-covariate needs --grid: the cells or polygons to map on.")
        return None
    with concerning("grid (--grid)"):
        grid = read_grid(analysis.grid, analysis.grid_covariates, analysis.reading)
        if not analysis.grid_covariates and not has_covariates(model, grid):
            grid = read_grid(analysis.grid, analysis.reading.get("covariates"), analysis.reading)
        return in_crs_of(grid, model.input_area)


def _checked(model: Modelled, analysis: Instructions, grid: StudyArea | None) -> list[Scenario]:
    """The scenarios, ready to project. A mistake in one shows now, before the long work."""
    if isinstance(model, Dynamic):
        series.check_forecasts(model, analysis)
        return []
    series.require_time(analysis)
    with concerning("grid (--grid)"):
        sites = model._inputs if grid is None else inputs_at(model, grid)[0]
    check_projecting(model, analysis, sites.area)
    # On a grid, the layers are read both there and at the plots.
    ready = [each if grid else loaded(model, each) for each in analysis._scenarios]
    for scenario in ready:
        futures(model, scenario, clamp=analysis.clamp, sites=sites)
    return ready


def _projected(
    fit: Result,
    scenarios: Iterable[Scenario],
    analysis: Instructions,
    options: ProjectionOptions,
    grid: StudyArea | None,
    show: Show,
) -> list[ScenarioMaps[Any]] | list[Forecast]:
    show(fit.summary())
    if isinstance(fit, DynamicFit):
        return series.forecasts_of(fit, analysis, show)
    projections = []
    for scenario in scenarios:
        projections.append(projection_of(fit, scenario, options, grid, analysis._dispersal))
        show(f"\n{projections[-1].summary()}")
    return projections


def _score_on(survey: StudyArea | None, results: Results, show: Show) -> list[Note]:
    """Returns why there is no score, if it failed."""
    if survey is None:
        return []
    assert isinstance(results.fit, Fit)
    try:
        with warnings_left_to_summary():
            results.score = results.fit.score(survey)
    except InputError as error:
        return [problem("refused", f"The report has no score on the other survey. {error}")]
    show(f"\n{results.score.summary()}")
    return []


def _write(results: Results, out: Path, show: Show) -> list[Path]:
    if results.grid:
        show(f"\n{results.grid.summary()}")
    with warnings_left_to_summary():
        written = write_results(results, out)
    for section in results.sections:
        if section.anchor in ("trend", "hindcast"):
            show(f"\n{section.findings}")
    if results.fit.converged and results.checks and (failed := serious(results.checks.verdicts)):
        show(f"\n{Findings('Checks that the fit failed', {}, failed)}")
    return written


def _validated(results: Results, client: Client, show: Show) -> tuple[Results, list[Note]]:
    """The results with their cross-validation, and why it failed, if it did."""
    assert isinstance(results.fit, Fit)
    try:
        with warnings_left_to_summary():
            validation = results.fit.cross_validate(client=client)
    except InputError as error:
        return results, [problem("refused", f"The report has no cross-validation. {error}")]
    show(f"\n{validation.summary()}")
    results = copy.copy(results)  # A copy keeps what has been worked out.
    results.cross_validation = validation
    return results, about("Cross-validation", validation.warnings)


def _finish(
    results: Results,
    out: Path,
    written: list[Path],
    failures: list[Note],
    conclude: Callable[[Results], None],
) -> list[Note]:
    doubts = [*results.doubts, *failures]
    saved = [storage.FILE_NAME] if (out / storage.FILE_NAME).exists() else []
    files = [*sorted({path.relative_to(out).as_posix() for path in written}), *saved]
    document = record.fit_record(results, doubts, files)
    write_text(strict_json(document), out / record.FILE_NAME, results.sources)
    discard(out / UNFINISHED)
    conclude(results)
    return doubts


def _voices(analysis: Instructions, show: Show) -> tuple[Show, Callable[[Results], None]]:
    """What gets each summary as it is ready, and what says the last words."""

    def conclude(results: Results) -> None:
        if not analysis.verbose:
            show(digest(results))
        out = analysis.out.expanduser()
        show(f"\nWrote the results to {out}. Start with {out / REPORT}")

    return show if analysis.verbose else lambda _: None, conclude
