"""The folder of a finished analysis: figures, layers, tables and the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from autologistic.api.result import Result
from autologistic.checks.validation.result import CrossValidation
from autologistic.drafts import discard, together
from autologistic.dynamic.outlook.forecast import Forecast
from autologistic.figures.saving import Picture
from autologistic.gis.output import write_table
from autologistic.gis.output.atomic import check_target, write_bytes, write_text
from autologistic.gis.output.folders import hold_folder
from autologistic.inference.summary import tests_shown
from autologistic.progress import Progress
from autologistic.report.kinds import results_of
from autologistic.report.page import render_page
from autologistic.report.pictures import map_pictures, plot_pictures
from autologistic.report.results import Results, layer_endings, slugs_of
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.text import FilePath
from autologistic.threads import map_threads

Writer: TypeAlias = Callable[[Path], object]

REPORT = "report.html"
#: The files that change when a cross-validation is added to a folder that is already written.
OF_CROSS_VALIDATION = ("scores.csv", "cross-validation.png", REPORT)


def write_outputs(
    fit: Result,
    projections: Iterable[ScenarioMaps[Any] | Forecast] | ScenarioMaps[Any] | Forecast,
    out_dir: FilePath,
    *,
    title: str | None = None,
    settings: Mapping[str, Any] | None = None,
    cross_validation: CrossValidation | None = None,
    outline: FilePath | pd.DataFrame | None = None,
) -> list[Path]:
    """Write PNG figures, styled layers, CSV tables and ``report.html``.

    No file is replaced until all are whole, and none is written if one would replace an input.

    Parameters
    ----------
    fit, projections, title, settings, cross_validation, outline
        As in `write_report`.
    out_dir : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import autologistic as al
    >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
    >>> fit = model.fit("exact")
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     al.write_outputs(fit, [], folder)[-1].name
    'report.html'
    """
    results = results_of(fit, projections, title, settings, cross_validation, outline)
    with hold_folder(Path(out_dir).expanduser()):
        return write_results(results, out_dir)


def write_results(results: Results, out_dir: FilePath, only: Sequence[str] = ()) -> list[Path]:
    """Write all the files, or `only` those named: tables, then pictures, then the report."""
    slugs = slugs_of([projection.name for projection in results.projections])
    plots = plot_pictures(results)
    pictures = map_pictures(results, slugs) | plots
    writers: dict[str, Writer] = {
        **_layers(results, slugs),
        **_tables(results),
        **{f"{name}.png": partial(_write_png, picture) for name, picture in pictures.items()},
        REPORT: lambda path: write_text(render_page(results, plots), path),
    }
    paths = [check_target(Path(out_dir) / name, results.sources) for name in only or writers]
    with together(), Progress("Writing", len(paths), "file") as progress:

        def write(path: Path) -> None:
            progress.advance(0, path.name)
            writers[path.name](path)
            progress.advance()

        *others, report = paths
        drawn = [path for path in others if path.suffix == ".png"]
        for path in others:
            if path not in drawn:
                write(path)
        # One picture is compressed while the next is drawn.
        map_threads(write, drawn)
        # The old report goes first and the new one comes last, so neither is among the wrong maps.
        discard(report)
        write(report)
    return paths


def _layers(results: Results, slugs: Sequence[str]) -> dict[str, Writer]:
    writers: dict[str, Writer] = {"predicted": results.grid.write} if results.grid else {}
    for slug, projection in zip(slugs, results.projections, strict=True):
        writers[f"scenario-{slug}"] = projection.to_file
    endings = layer_endings(results.area)
    return results.fitted_layers() | {
        stem + end: write for stem, write in writers.items() for end in endings
    }


def _tables(results: Results) -> dict[str, Writer]:
    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "coefficients": partial(_coefficients, results)
    }
    makers |= results.tables()
    if len(results.importance):
        makers["importance"] = partial(_importance, results)
    return {f"{name}.csv": partial(_write_csv, make) for name, make in makers.items()}


def _coefficients(results: Results) -> pd.DataFrame:
    fit, limits = results.fit, results.fit.conf_int()
    tests = dict(zip(("z", "p_value"), tests_shown(fit), strict=False))
    columns = {"estimate": fit.params, "std_error": fit.bse, **tests}
    columns |= {"lower": limits[0], "upper": limits[1], "mcse": fit.mcse}
    return pd.DataFrame(columns).reset_index(names="parameter").assign(trusted=fit.converged)


def _importance(results: Results) -> pd.DataFrame:
    return results.importance.rename_axis("covariate").reset_index().assign(trusted=results.trusted)


def _write_csv(make: Callable[[], pd.DataFrame], path: Path) -> None:
    table = make()
    write_table(table.drop(columns="trusted") if table["trusted"].all() else table, path)


def _write_png(picture: Picture, path: Path) -> None:
    write_bytes(picture.png, path)
