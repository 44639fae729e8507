"""The commands. They import the library only once they run, so that `--help` is instant."""

from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from autologistic.cli.check import check
from autologistic.cli.console import say
from autologistic.cli.options import (
    Data,
    Modelling,
    Out,
    Projecting,
    Reading,
    Running,
    Scheduler,
    Texts,
    command,
)
from autologistic.version import __version__

app = typer.Typer(
    name="autologistic",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    epilog="Exit status: 0; 2 for bad input; 3 when a result cannot be trusted (it is still "
    "written, and marked).",
)

Title = Annotated[str | None, Option(metavar="TEXT", help="The report's title.")]


def _version(wanted: bool) -> None:
    if wanted:
        say(f"autologistic {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Autologistic regression for presence/absence maps. To start: autologistic demo --out DIR"""


app.command()(command(check))


@app.command()
@command
def fit(
    *,
    data: Data,
    formula: Annotated[str, Option(metavar="TEXT", help='As in "present ~ temp + I(temp**2)".')],
    out: Out,
    reading: Reading,
    modelling: Modelling,
    projecting: Projecting,
    cross_validate: Annotated[
        bool, Option("--cross-validate", help="Add spatial block cross-validation to the report.")
    ] = False,
    title: Title = None,
    running: Running,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model, project it, and write maps, layers and a report."""
    from autologistic.cli.analysis import Analysis
    from autologistic.cli.runs import run_analysis

    analysis = Analysis.of_options(data, formula, out, reading, modelling, projecting)
    run_analysis(replace(analysis, title=title, cross_validate=cross_validate), running, scheduler)


@app.command()
@command
def demo(*, out: Out = Path("demo-output"), running: Running) -> None:
    """Run the bundled example: the American robin under two climates."""
    from autologistic.cli.demo import run_demo

    run_demo(out, running)


@app.command()
@command
def project(
    *,
    saved: Annotated[Path, Argument(metavar="SAVED", help="A saved fit, or the folder of a fit.")],
    out: Out,
    projecting: Projecting,
    crs: Annotated[
        str | None, Option("--crs", metavar="CRS", help="For layers that declare none.")
    ] = None,
    nodata: Annotated[
        float | None, Option(metavar="VALUE", help="For layers that declare none.")
    ] = None,
    effort: Annotated[float, Option(metavar="X", help="Multiplies the budget of sweeps.")] = 1.0,
    title: Title = None,
    running: Running,
) -> None:
    """Project a saved fit under new scenarios, without fitting again."""
    from autologistic.api.projection_run import ProjectionOptions
    from autologistic.api.scenario import Scenario
    from autologistic.cli.analysis import interval_level
    from autologistic.cli.runs import run_projections

    scenarios = [Scenario.parse(text, crs=crs, nodata=nodata) for text in projecting.scenario or ()]
    level = interval_level(projecting.interval)
    options = ProjectionOptions(
        clamp=projecting.clamp, interval=level, effort=effort, seed=running.seed
    )
    run_projections(saved, scenarios, options, out, title, running)


@app.command()
@command
def batch(
    *,
    data: Data,
    formula: Annotated[str, Option(metavar="TEXT", help='The right side, as in "~ temp + rain".')],
    out: Out,
    species: Annotated[
        Texts,
        Option(metavar="COL", help="A column, or a pattern such as 'sp_*'. Repeatable."),
    ] = None,
    reading: Reading,
    modelling: Modelling,
    projecting: Projecting,
    maps: Annotated[bool, Option(help="Write a picture and a layer for each species.")] = True,
    include_untrusted: Annotated[
        bool, Option("--include-untrusted", help="Count untrusted fits in the richness too.")
    ] = False,
    running: Running,
    scheduler: Scheduler = None,
) -> None:
    """Fit and project many species. Run it again to resume."""
    from autologistic.cli.analysis import Analysis
    from autologistic.cli.runs import run_analysis

    analysis = Analysis.of_options(data, formula, out, reading, modelling, projecting)
    settings = {"species": species or [], "maps": maps, "include_untrusted": include_untrusted}
    run_analysis(replace(analysis, batch=settings), running, scheduler)


@app.command()
@command
def run(
    *,
    file: Annotated[Path, Argument(metavar="ANALYSIS.toml", help="The analysis file.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="In place of the file's own.")] = None,
    running: Running,
    scheduler: Scheduler = None,
) -> None:
    """Run the analysis that a TOML file describes."""
    from autologistic.cli.analysis_file import read_analysis
    from autologistic.cli.runs import run_analysis
    from autologistic.text import existing_file

    file, out = existing_file(file).absolute(), out and out.expanduser().absolute()
    with chdir(file.parent):  # The paths in the file start from its folder.
        analysis = read_analysis(file)
        run_analysis(replace(analysis, out=out or analysis.out.absolute()), running, scheduler)


def main() -> None:
    app(prog_name="autologistic")
