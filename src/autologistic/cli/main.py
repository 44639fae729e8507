"""The commands. They import the library only once they run, so that `--help` is instant."""

import atexit
import gc
import shlex
import sys
from dataclasses import replace
from typing import Annotated, Any

import typer

import autologistic as al
from autologistic.cli.check import check
from autologistic.cli.console import Outcome, conclude, say
from autologistic.cli.demo import DEMO_OPENING, against_logistic, demo_analysis
from autologistic.cli.flags import with_flags
from autologistic.cli.outcomes import of_batch, of_fit, of_prediction
from autologistic.cli.usage import Commands
from autologistic.cli.values import keywords_of

app = typer.Typer(
    name="autologistic",
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    epilog="Exit status: 0; 2 for bad input, a full disk or a lost scheduler; 3 when a result "
    "cannot be trusted (it is still written, and marked); 130 on Ctrl-C; 143 on SIGTERM.",
)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"autologistic {al.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Autologistic regression for presence/absence maps. To start: autologistic demo --out DIR"""


app.command()(with_flags(check))


@app.command()
@with_flags
def fit(given: dict[str, Any]) -> None:
    """Fit a model, project it, and write maps, layers and a report."""
    _run(al.Analysis(**keywords_of("fit", given)), given)


@app.command()
@with_flags
def demo(given: dict[str, Any]) -> None:
    """Run the bundled example: white-tailed deer, now and in a warmer climate."""
    say(DEMO_OPENING)
    _run(demo_analysis(given["out"]), given)
    say(f"\n{against_logistic(given['out'])}")


@app.command()
@with_flags
def predict(given: dict[str, Any]) -> None:
    """Predict from a saved fit at other places: points, polygons or a raster of any size."""
    asked = {name: given[name] for name in ("saved", "kind", "transfer", "range_size", "score")}
    _run(al.Analysis(**keywords_of("predict", given), prediction=asked), given)


@app.command()
@with_flags
def project(given: dict[str, Any]) -> None:
    """Project a saved fit under new scenarios, without fitting again."""
    keywords = keywords_of("project", given)
    reading = {key: given[key] for key in ("crs", "nodata") if given[key] is not None}
    reading |= {"xy": given["xy"].split(",")} if given["xy"] else {}
    keywords.update(data=str(given["saved"]), reading=reading)
    _run(al.Analysis(**keywords), given)


@app.command()
@with_flags
def batch(given: dict[str, Any]) -> None:
    """Fit and project many species. Run it again to resume."""
    _run(al.Analysis(**keywords_of("batch", given)), given)


@app.command()
@with_flags
def run(given: dict[str, Any]) -> None:
    """Run the analysis that a TOML file describes."""
    file, out = given["file"], given["out"]
    analysis = al.Analysis.from_file(file)
    out = (
        out.expanduser().absolute()
        if out
        else file.expanduser().absolute().parent / analysis.out.expanduser()
    )
    _run(replace(analysis, out=out), given)


def _run(analysis: "al.Analysis", given: dict[str, Any]) -> None:
    seed = analysis.seed if given["seed"] is None else given["seed"]
    command = shlex.join(["autologistic", *sys.argv[1:]])
    # A program that reads the events gets every note.
    verbose = given["verbose"] or given["json"]
    analysis = replace(analysis, seed=seed, command=command, verbose=verbose)
    doubts = analysis.run(
        n_jobs=given["threads"], progress=given["progress"], client=given.get("scheduler"), show=say
    )
    conclude(doubts, lambda: _outcome(analysis, doubts))


def _outcome(analysis: "al.Analysis", doubts: list["al.Note"]) -> Outcome:
    out = analysis.out.expanduser()
    if analysis.prediction is not None:
        return of_prediction(out, trusted=not doubts)
    if analysis.batch is None:
        return of_fit(out)
    return of_batch(out, include_untrusted=analysis.batch.get("include_untrusted", False))


def main() -> None:
    # Importing and compiling make millions of objects that last. By default Python would search
    # them for garbage again and again, and once more on the way out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # On Windows, typer would expand 'ranges/*.shp' into arguments that no command takes.
    app(prog_name="autologistic", windows_expand_args=False)
