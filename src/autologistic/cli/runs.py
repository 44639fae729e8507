"""What `fit`, `project` and `run` do: read, fit, project, write, and say how it went."""

import shlex
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from autologistic.api import storage
from autologistic.api.archive import strict_json
from autologistic.api.batch_folder import MANIFEST
from autologistic.api.fit import Fit, fit_quietly
from autologistic.api.model import Autologistic
from autologistic.api.projection import Projection
from autologistic.api.projection_inputs import futures, loaded
from autologistic.api.projection_run import ProjectionOptions, project_quietly
from autologistic.api.scenario import Scenario, as_scenarios
from autologistic.api.seeds import resolve_seed
from autologistic.cli import record
from autologistic.cli.analysis import Analysis, interval_level
from autologistic.cli.console import UNTRUSTED, say, tell, warnings_left_to_summary
from autologistic.cli.options import Running
from autologistic.cli.sources import read_area
from autologistic.errors import InputError
from autologistic.gis.output.atomic import check_target, write_text
from autologistic.model.formula_syntax import parse_formula
from autologistic.progress import show_progress
from autologistic.threads import limit_threads
from autologistic.workers import connect


def run_analysis(analysis: Analysis, running: Running, scheduler: str | None = None) -> None:
    if running.seed is not None:
        analysis = replace(analysis, seed=running.seed)
    crs, nodata = map(analysis.reading.get, ("crs", "nodata"))
    analysis = replace(
        analysis, scenarios=tuple(s._assuming(crs, nodata) for s in analysis.scenarios)
    )
    if "client" in analysis.options:
        raise InputError("A scheduler is no option of the estimator. Give it with --scheduler.")
    with limit_threads(running.threads), show_progress(running.progress):
        check_folder(analysis.out, batch=analysis.batch is not None)
        with connect(scheduler) as client:
            if analysis.batch is None:
                _run_one(analysis, client)
            else:
                from autologistic.cli.batch import run_batch

                run_batch(analysis, client)


def run_projections(
    saved: Path,
    scenarios: Sequence[Scenario],
    options: ProjectionOptions,
    out: Path,
    title: str | None,
    running: Running,
) -> None:
    if not scenarios:
        raise InputError('Give at least one scenario, as in --scenario "warmer: temp = temp + 2".')
    scenarios = as_scenarios(scenarios)
    with limit_threads(running.threads), show_progress(running.progress):
        check_folder(out)
        file = storage.saved_file(saved)
        fit = storage.load(file)
        _refuse_other_fit(file, out.expanduser() / storage.FILE_NAME)
        given = fit.model._inputs
        area = given.input_area._noting(sources=[file, *_layer_files(scenarios)])
        fit.model._inputs = replace(given, input_area=area)
        scenarios = _checked(fit.model, scenarios, options)
        say(fit.summary())
        settings = {"Command": _command(), "Saved fit": str(saved)}
        _finish(fit, _project(fit, scenarios, options), out, title, settings)


def check_folder(out: Path, *, batch: bool = False) -> None:
    """Refuse a folder that cannot be written before the work, not after it."""
    try:
        folder = out.expanduser().absolute()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write to '{out}': {reason}. Choose another --out.") from None
    if (folder / (record.FILE_NAME if batch else MANIFEST)).exists():
        raise InputError(
            f"'{out}' holds the results of {'a single fit' if batch else 'a batch'}, which these "
            "would be mixed with. Choose another --out."
        )


def _run_one(analysis: Analysis, client: Any) -> None:
    level, effort = interval_level(analysis.interval), analysis.options.get("effort", 1.0)
    options = ProjectionOptions(clamp=analysis.clamp, interval=level, effort=effort)
    seed, out = resolve_seed(analysis.seed), analysis.out.expanduser()
    area = read_area(analysis.data, analysis.reading, parse_formula(analysis.formula).response)
    protected = [*analysis.inputs, *_layer_files(analysis.scenarios)]
    area = area._noting(*analysis.notes, sources=protected)
    model = Autologistic.from_formula(analysis.formula, area, **analysis.model_keywords)
    scenarios = _checked(model, analysis.scenarios, options)
    for name in (storage.FILE_NAME, record.FILE_NAME):
        check_target(out / name, area.sources)
    shared = {"client": client} if client and analysis.options.get("bootstrap") else {}
    if client and not shared and not analysis.cross_validate:
        tell("Warning: one fit has no use for a scheduler without --bootstrap or --cross-validate.")
    fit = fit_quietly(model, analysis.method, seed, {**analysis.options, **shared})
    # The fit is saved first: whatever happens next, `project` can go on from it.
    fit.save(out / storage.FILE_NAME)
    # The record is written last, so an earlier run's must not vouch for an unfinished one.
    (out / record.FILE_NAME).unlink(missing_ok=True)
    say(fit.summary())
    projections = _project(fit, scenarios, options)
    validation = _validate(fit, client) if analysis.cross_validate else None
    settings = {"Command": _command(), "Data": analysis.data, **analysis.reading}
    _finish(fit, projections, out, analysis.title, settings, validation)


def _checked(
    model: Autologistic, scenarios: Iterable[Scenario], options: ProjectionOptions
) -> tuple[Scenario, ...]:
    """The scenarios with their layers read. A mistake in one shows now, before the long work."""
    ready = tuple(loaded(model, scenario) for scenario in scenarios)
    for scenario in ready:
        futures(model, scenario, clamp=options.clamp)
    return ready


def _project(
    fit: Fit, scenarios: Iterable[Scenario], options: ProjectionOptions
) -> list[Projection]:
    projections = []
    for scenario in scenarios:
        projections.append(project_quietly(fit, scenario, options))
        say(f"\n{projections[-1].summary()}")
    return projections


def _validate(fit: Fit, client: Any) -> Any:
    try:
        with warnings_left_to_summary():
            validation = fit.cross_validate(client=client)
    except InputError as error:
        tell(f"Warning: the report has no cross-validation. {error}")
        return None
    say(f"\n{validation.summary()}")
    return validation


def _finish(
    fit: Fit,
    projections: Sequence[Projection],
    out: Path,
    title: str | None,
    settings: Mapping[str, Any],
    validation: Any = None,
) -> None:
    from autologistic.report import write_outputs

    out = out.expanduser()
    with warnings_left_to_summary():
        written = write_outputs(
            fit, projections, out, title=title, settings=settings, cross_validation=validation
        )
        doubts = _doubts(fit, projections)
    saved = [storage.FILE_NAME] if (out / storage.FILE_NAME).exists() else []
    files = [*sorted(path.relative_to(out).as_posix() for path in written), *saved]
    document = record.fit_record(fit, projections, doubts, settings, files)
    write_text(strict_json(document), out / record.FILE_NAME, fit.model.input_area.sources)
    say(f"\nWrote the results to {out}. Start with {out / 'report.html'}")
    if doubts:
        tell("\n  ".join(["These results CANNOT BE TRUSTED, and are marked so:", *doubts]))
        raise typer.Exit(UNTRUSTED)


def _doubts(fit: Fit, projections: Sequence[Projection]) -> list[str]:
    if not fit.converged:
        return fit.warnings
    doubts = [] if (today := fit.probabilities()).reliable else list(today.warnings)
    for projection in projections:
        if not projection.reliable:
            doubts += [f"Scenario '{projection.name}': {text}" for text in projection.warnings]
    return doubts


def _refuse_other_fit(saved: Path, resident: Path) -> None:
    if resident.is_file() and resident.read_bytes() != saved.read_bytes():
        raise InputError(
            f"'{resident.parent}' holds the results of another fit, which these would be mixed "
            "with. Choose another --out."
        )


def _layer_files(scenarios: Iterable[Scenario]) -> list[Path]:
    return [file for scenario in scenarios for file in scenario._files]


def _command() -> str:
    return shlex.join(["autologistic", *sys.argv[1:]])
