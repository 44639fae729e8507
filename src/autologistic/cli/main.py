"""The commands. They import the library only once they run, so that `--help` is instant."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import autologistic as al
from autologistic.cli.check import check
from autologistic.cli.console import UNTRUSTED, say, tell
from autologistic.cli.demo import DEMO_OPENING, demo_analysis
from autologistic.cli.options import (
    Data,
    Modelling,
    Out,
    Projecting,
    Running,
    Scheduler,
    Texts,
    command,
)
from autologistic.cli.reading import Reading

app = typer.Typer(
    name="autologistic",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    epilog="Exit status: 0; 2 for bad input, a full disk or a lost scheduler; 3 when a result "
    "cannot be trusted (it is still written, and marked); 130 on Ctrl-C; 143 on SIGTERM.",
)

Title = Annotated[str | None, Option(metavar="TEXT", help="The report's title.")]
Outline = Annotated[
    str | None, Option(metavar="FILE", help="Polygons whose borders go over the maps.")
]


def _version(wanted: bool) -> None:
    if wanted:
        say(f"autologistic {al.__version__}")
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
    outline: Outline = None,
    running: Running,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model, project it, and write maps, layers and a report."""
    parts = _keywords(reading, modelling, projecting)
    parts.update(cross_validate=cross_validate, title=title, outline=outline)
    _run(al.Analysis(data=data, formula=formula, out=out, **parts), running, scheduler)


@app.command()
@command
def demo(*, out: Out = Path("demo-output"), running: Running) -> None:
    """Run the bundled example: white-tailed deer under two climates."""
    say(DEMO_OPENING)
    _run(demo_analysis(out), running)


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
    outline: Outline = None,
    running: Running,
) -> None:
    """Project a saved fit under new scenarios, without fitting again."""
    parts = projecting.keywords()
    parts.update(reading={"crs": crs, "nodata": nodata}, options={"effort": effort})
    _run(al.Analysis(data=str(saved), out=out, title=title, outline=outline, **parts), running)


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
    settings = {"species": species or [], "maps": maps, "include_untrusted": include_untrusted}
    parts: dict[str, Any] = _keywords(reading, modelling, projecting) | {"batch": settings}
    _run(al.Analysis(data=data, formula=formula, out=out, **parts), running, scheduler)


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
    analysis = al.Analysis.from_file(file)
    out = (
        out.expanduser().absolute()
        if out
        else file.expanduser().absolute().parent / analysis.out.expanduser()
    )
    _run(replace(analysis, out=out), running, scheduler)


def _keywords(reading: Reading, modelling: Modelling, projecting: Projecting) -> dict[str, Any]:
    return {"reading": reading.keywords(), **modelling.keywords(), **projecting.keywords()}


def _run(analysis: "al.Analysis", running: Running, scheduler: str | None = None) -> None:
    seed = analysis.seed if running.seed is None else running.seed
    analysis = replace(analysis, seed=seed, command=shlex.join(["autologistic", *sys.argv[1:]]))
    doubts = analysis.run(
        n_jobs=running.threads, progress=running.progress, client=scheduler, show=say
    )
    if doubts:
        tell("\n  ".join(["Some results CANNOT BE TRUSTED, and are marked so:", *doubts]))
        raise typer.Exit(UNTRUSTED)


def main() -> None:
    # On Windows, typer would expand 'ranges/*.shp' into arguments that no command takes.
    app(prog_name="autologistic", windows_expand_args=False)
