"""Many species on one study area."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from autologistic.api.model import Autologistic
from autologistic.arrays import Floats
from autologistic.batch.fingerprints import PRESENCE, SCENARIOS, digest, shared_fingerprint
from autologistic.batch.folder import BatchFolder, read_manifest
from autologistic.batch.presence import with_presences
from autologistic.batch.results import Batch
from autologistic.batch.series import SERIES_KEYWORDS, SeriesSetup, Unchanged, series_models
from autologistic.batch.species import OK, Setup, SpeciesResult, Task, run_species
from autologistic.errors import InputError, listing, require_count, warn
from autologistic.estimators.registry import parse_options
from autologistic.formula.design import formula_columns
from autologistic.formula.syntax import split_formula
from autologistic.gis import StudyArea
from autologistic.gis.names import resolve
from autologistic.gis.output.folders import hold_folder
from autologistic.gis.states import parse_presence
from autologistic.inputs.hidden import records_as_absences, visit_table
from autologistic.inputs.record import as_area
from autologistic.inputs.shorthand import POSITION, without_dots
from autologistic.inputs.visits import parse_counts
from autologistic.notes import Note, Notes, serious
from autologistic.prediction.extent import Threshold
from autologistic.progress import show_progress
from autologistic.scenarios.futures import loaded
from autologistic.scenarios.run import ProjectionOptions
from autologistic.scenarios.scenario import Scenario, as_scenarios
from autologistic.seeds import resolve_seed
from autologistic.text import FilePath
from autologistic.threads import limit_threads
from autologistic.workers import Client, run_tasks

_NEW_ROUTE = "the way to fit hard maps"
_STAND_IN = "_species_"
_MODEL_KEYWORDS = (
    "variant",
    "boundary",
    "outside",
    "fixed",
    "trusted",
    "detection",
    "visits",
    "site",
)
_LOST = "Its worker died each time that it was tried, perhaps for lack of memory."


def fit_many(
    formula: str,
    data: StudyArea | pd.DataFrame,
    species: str | Iterable[str] = (),
    *,
    presence: Mapping[str, Any] | FilePath | pd.DataFrame | None = None,
    reading: Mapping[str, Any] | None = None,
    scenarios: Iterable[Scenario | str] | Scenario | str = (),
    out: FilePath | None = None,
    method: str = "mcml",
    seed: int | None = None,
    clamp: bool = False,
    interval: float | None = None,
    threshold: Threshold = "max-tss",
    maps: bool = True,
    include_untrusted: bool = False,
    client: Client = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Batch:
    """Fit one formula to many species, project each, and add up their richness.

    A species that fails does not stop the rest.

    Parameters
    ----------
    formula
        The right side, as in ``"~ temp + log(rain)"``. A left side is ignored.
    data : StudyArea or GeoDataFrame
    species
        The columns of presence; patterns such as ``"sp_*"`` are expanded.
    presence : mapping, path or (Geo)DataFrame, optional
        Further species by name, each with a source as `StudyArea.with_presence` takes it; or a
        file or table of many. One that cannot be read is listed as failed.
    reading : mapping, optional
        The keywords of `with_presence` for those, such as `unlisted` and `crs`.
    scenarios : Scenario or text, or several
    method : str
        The estimator.
    out
        A folder for the results. Each species is stored as it finishes, and a later call keeps
        those whose inputs have not changed.
    seed
        By default that of the earlier run in `out`, or else a new one.
    clamp, interval, threshold
        As in `Fit.project`, but without intervals by default.
    maps
        Write a picture and a layer for each species in `out`.
    include_untrusted
        Count species whose fit or maps cannot be trusted in the richness too, and show their
        numbers in the tables.
    client : dask.distributed.Client or the address of a scheduler, optional
        Fit the species on a cluster, not on local threads.
    n_jobs, progress
        As in `Autologistic.fit`.
    **options
        `variant`, `boundary`, `outside`, `fixed`, `trusted`, `detection`, `visits` and `site` go
        to the model, and the rest to the estimator. A table of visits holds the species' columns.
        With `time`, each species gets a `Dynamic` model with that one's keywords, and `forecast`
        is the number of steps to forecast.

    Returns
    -------
    Batch

    Examples
    --------
    >>> import autologistic as al
    >>> area = al.datasets.robin()
    >>> area = area.subset(area.frame["state"].isin(["Texas", "Oklahoma"]))
    >>> batch = al.fit_many("~ temp", area, "present", seed=1)
    >>> batch.table["status"].tolist()
    ['ok']
    """
    path = None if out is None else Path(out).expanduser()
    with nullcontext() if path is None else hold_folder(path):
        earlier = {} if path is None else read_manifest(path)
        keys = (*_MODEL_KEYWORDS, *(SERIES_KEYWORDS if "time" in options else ()))
        settings = {key: options.pop(key) for key in keys if key in options}
        forecast = options.pop("forecast", None) if "time" in settings else None
        parse_options(method, options)
        changes, chosen = (
            as_scenarios(scenarios),
            [species] if isinstance(species, str) else list(species),
        )
        shared = method, options, resolve_seed(earlier.get("seed") if seed is None else seed)
        projecting = ProjectionOptions(
            clamp=clamp, interval=interval, threshold=threshold, effort=options.get("effort", 1.0)
        )
        with show_progress(progress):
            if "time" in settings:
                if presence is not None:
                    raise InputError("With time=, give the species' records as visits=.")
                found = _of_series(
                    formula, data, chosen, settings, shared, changes, projecting, forecast
                )
            else:
                read = with_presences(as_area(data, None), presence, reading or {})
                found = _of_one_map(formula, read, chosen, settings, shared, changes, projecting)
        setup, responses, names, unreadable, told = found
        run = _Worklist(setup, None if path is None else BatchFolder(path, setup, maps))
        with limit_threads(n_jobs), show_progress(progress):
            results = run.results(responses, unreadable, client)
        run.notes += told
        order = dict.fromkeys([*names, *unreadable])
        batch = Batch(
            setup, responses, {n: results[n] for n in order}, run.notes, include_untrusted
        )
        if run.folder is not None:
            run.folder.finish(batch)
    warn([*batch.warnings, *serious(run.notes)])
    return batch


class _Prepared(NamedTuple):
    """A batch's setup; the responses, names and unreadable ones of its species; and notes."""

    setup: Setup
    responses: dict[str, Floats]
    names: list[str]
    unreadable: dict[str, str]
    notes: list[Note]


def _of_one_map(
    formula: str,
    read: tuple[StudyArea, dict[str, Notes], dict[str, str]],
    species: list[str],
    settings: dict[str, Any],
    shared: tuple[str, dict[str, Any], int],
    changes: tuple[Scenario, ...],
    projecting: ProjectionOptions,
) -> _Prepared:
    area, notes, unreadable = read
    species, frame = [*species, *notes], area.frame
    if unreadable and not species:
        raise InputError(next(iter(unreadable.values())))
    if table := visit_table(settings.get("visits"), area):
        frame, area = table[0], area._noting(*table[1], sources=table[2])
        settings["visits"] = frame.assign(**{_STAND_IN: 0})
    names = _species_columns(frame, species)
    protected = area._noting(sources=[file for each in changes for file in each._files])
    template = _template(formula, protected, names, settings)
    ready = tuple(loaded(template, scenario) for scenario in changes)
    noted = area._noting(*(note for own in notes.values() for note in own))
    return _Prepared(
        Setup(template, *shared, ready, projecting, notes),
        _responses(frame, names, template, unreadable),
        *(names, unreadable, [] if template.core.is_hidden else records_as_absences(noted)),
    )


def _of_series(
    formula: str,
    data: StudyArea | pd.DataFrame,
    species: list[str],
    settings: dict[str, Any],
    shared: tuple[str, dict[str, Any], int],
    changes: tuple[Scenario, ...],
    projecting: ProjectionOptions,
    steps: int | None,
) -> _Prepared:
    if changes or steps is not None:
        require_count("forecast, the number of steps in which a scenario is reached,", steps)
    for name in settings.keys() & {"variant", "boundary", "outside"}:
        raise InputError(f"{name}= is for one map, and not for a series. Leave it out.")
    if isinstance(data, StudyArea):
        data = data._noting(sources=[file for each in changes for file in each._files])
    models, unreadable = series_models(formula, data, species, settings)
    template: Any = next(iter(models.values()))
    ahead: Any = (Unchanged(), *changes) if steps else ()
    setup = SeriesSetup(template, *shared, ahead, projecting, {}, models, steps)
    return _Prepared(setup, setup.responses(), list(models), unreadable, [])


class _Worklist:
    """Decides what is left to do, and has it done."""

    def __init__(self, setup: Setup, folder: BatchFolder | None) -> None:
        self.setup, self.folder, self.shared = setup, folder, shared_fingerprint(setup)
        self.notes: list[Note] = []

    def results(
        self, responses: Mapping[str, Floats], unreadable: Mapping[str, str], client: Any
    ) -> dict[str, SpeciesResult]:
        results = {name: SpeciesResult.failure(why) for name, why in unreadable.items()}
        tasks = [Task(name, y) for name, y in responses.items()]
        if self.folder is not None:
            self.folder.begin(responses)
            for name in unreadable:
                self.folder.clear(name)
            tasks = self.resume(self.folder, tasks, results)
        found = run_tasks(
            run_species,
            self.setup,
            tasks,
            client=client,
            title="Species",
            on_result=self.store,
            on_lost=lambda task: SpeciesResult.failure(_LOST),
        )
        return results | {task.name: result for task, result in zip(tasks, found, strict=True)}

    def fingerprint(self, task: Task) -> dict[str, str]:
        return {**self.shared, PRESENCE: digest(task.y)}

    def store(self, task: Task, result: SpeciesResult) -> None:
        if self.folder is not None:
            self.folder.store(task, result, self.fingerprint(task))

    def resume(
        self, folder: BatchFolder, tasks: list[Task], results: dict[str, SpeciesResult]
    ) -> list[Task]:
        """Put the results that still hold in `results`, and return the tasks that are left."""
        left, reasons = [], Counter[str]()
        for task in tasks:
            if (recalled := folder.recall(task.name)) is None:
                left.append(task)
                continue
            result, before = recalled
            changed = [
                part for part, now in self.fingerprint(task).items() if before.get(part) != now
            ]
            # A fit from before contraction may have failed only for the want of it.
            if result.status != OK and result.estimate and "route" not in result.estimate.details:
                changed = changed or [_NEW_ROUTE] * ("burn_in" in result.estimate.details)
            if changed:
                reasons[" and ".join(changed)] += 1
                left.append(
                    replace(task, estimate=result.estimate if changed == [SCENARIOS] else None)
                )
            else:
                folder.complete(task, result)
                results[task.name] = result
        if kept := len(tasks) - len(left):
            self.notes.append(Note("resumed", f"Kept from the earlier run: {kept:,} species."))
        for reason, count in reasons.items():
            action = "Projected" if reason == SCENARIOS else "Fitted"
            self.notes.append(
                Note("resumed", f"{action} again, because {reason} changed: {count:,} species.")
            )
        return left


def _species_columns(frame: pd.DataFrame, species: Iterable[str]) -> list[str]:
    columns, names = [name for name in frame.columns if isinstance(name, str)], []
    for name in map(str, species):
        if name in columns or not {"*", "?"} & set(name):
            names.append(resolve(name, frame.columns))
        elif matches := [column for column in columns if fnmatchcase(column, name)]:
            names += matches
        else:
            raise InputError(f"No column matches '{name}'. The columns are {listing(columns, 20)}.")
    if not names:
        raise InputError("Name the species' columns with species= (--species).")
    return list(dict.fromkeys(names))


def _template(
    formula: str, area: StudyArea, species: list[str], settings: Mapping[str, Any]
) -> Autologistic:
    """The model without the species' columns, so that its mistakes show once, before any fit."""
    formula = f"{_STAND_IN} ~ {split_formula(formula)[1]}"
    needed = formula_columns(without_dots(formula, area, species), area.frame.columns)[1]
    covariates = [area.column(name) for name in needed if name not in POSITION]
    if both := [name for name in covariates if name in species]:
        raise InputError(
            f"{listing(both)} is both a species and a covariate. Take it off one list."
        )
    frame = area.frame.drop(columns=species, errors="ignore").assign(**{_STAND_IN: 0})
    return Autologistic.from_formula(formula, replace(area, frame=frame), **settings)


def _responses(
    frame: pd.DataFrame, names: list[str], template: Autologistic, unreadable: dict[str, str]
) -> dict[str, Floats]:
    responses, visits = {}, template._inputs.visits
    parse = parse_presence if visits is None else parse_counts
    rows = (
        template._inputs.kept if visits is None or visits.table_rows is None else visits.table_rows
    )
    for name in names:
        try:
            responses[name] = parse(frame[name], name)[rows]
        except InputError as error:
            unreadable[name] = str(error)
    return responses
