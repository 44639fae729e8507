"""Every option of a run, listed once. The command line and the analysis file derive from it.

This module imports only the standard library, so that `--help` is instant.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

FlagType = Literal["text", "path", "integer", "number", "switch"]
KeyType = Literal[FlagType, "list", "table", "list of text", "table of text"]


@dataclass(frozen=True)
class Option:
    """One option, as a flag and as a key of an analysis file.

    Attributes
    ----------
    name : str
        With hyphens for its underscores, it is the flag.
    metavar, help : str
        The word that stands for the value, and the sentence, in `--help`.
    type : str
        What the flag takes.
    choices : tuple of str
        All its values, for a menu. The library checks them, and suggests the nearest.
    section : str or None
        Its table in an analysis file: "" for the top, and None if a file cannot set it.
    key : str
        Its key in that table; by default the name.
    accepts : tuple of str
        What the key takes; by default what the flag does. A number may be whole.
    """

    name: str
    metavar: str
    help: str
    type: FlagType = "text"
    default: str | float | bool | None = None
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    required: bool = False
    positional: bool = False
    section: str | None = None
    key: str = ""
    accepts: tuple[KeyType, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.key or self.name)
        object.__setattr__(self, "accepts", self.accepts or (self.type,))

    @property
    def flag(self) -> str | None:
        return None if self.positional else "--" + self.name.replace("_", "-")

    @property
    def opposite(self) -> str | None:
        """The flag that turns off a switch which is not off by default."""
        is_needed = self.type == "switch" and self.default is not False
        return "--no-" + self.name.replace("_", "-") if is_needed else None


def _switch(name: str, text: str, default: bool | None = False) -> Option:
    return Option(name, "", text, "switch", default)


def _repeated(name: str, metavar: str, text: str, *accepts: KeyType, key: str = "") -> Option:
    return Option(name, metavar, text, repeatable=True, key=key, accepts=accepts)


def _menu(name: str, metavar: str, *choices: str) -> Option:
    """The first choice is the default."""
    text = f"{', '.join(choices[:-1])} or {choices[-1]}."
    return Option(name, metavar, text, default=choices[0], choices=choices)


def _section(name: str, *options: Option) -> tuple[Option, ...]:
    return tuple(replace(option, section=name) for option in options)


_NAMES: tuple[KeyType, ...] = ("text", "list of text")
_FILES: tuple[KeyType, ...] = (*_NAMES, "table of text")
_TEXT_OR_LIST: tuple[KeyType, ...] = ("text", "list")

# fmt: off
_DATA = Option(
    "data", "DATA",
    "Polygons, points, a table or a raster. NAME=RASTER also names the raster's column.",
    required=True, positional=True, section="data", key="source",
)
_FORMULA = Option(
    "formula", "TEXT", 'As in "present ~ temp + I(temp**2)".', required=True, section="model"
)
_OUT = Option("out", "DIR", "The folder for the results.", "path", required=True, section="")
_READING = _section(
    "data",
    Option("id", "COL", "The column that names the sites."),
    Option("layer", "NAME", "The layer, sheet, variable or band.", accepts=("text", "integer")),
    Option("crs", "CRS", "For files that declare none.", accepts=("text", "integer")),
    Option("neighbors", "RULE", "rook (default), queen, knn:K, distance:D, FILE.gal and more."),
    _repeated("covariate", "[NAME=]RASTER", "Add a raster, a stack, or files like 'bio*.tif'.",
              *_FILES, key="covariates"),
    _repeated("categorical", "NAME", "A column that holds classes.", *_NAMES),
    _repeated("presence", "[NAME=]FILE", "Range polygons, points, records or a raster.", *_FILES),
    Option("unlisted", "STATE", "What a site without a record is: absent or unsurveyed.",
           choices=("absent", "unsurveyed")),
    Option("group_records", "[NAME=]FILE", "Count visits and detections in the records of a group.",
           accepts=("text", "table of text")),
    _repeated("taxon", "NAME", "The species to take from the records.", *_NAMES, key="species"),
    Option("species_column", "COL", "The records' column of species."),
    Option("presence_column", "COL", "The records' column of present or absent, or none."),
    Option("presence_xy", "X,Y", "The records' columns of coordinates.", accepts=("list of text",)),
    _repeated("where", "COL=A,B",
              "Keep the records or visits with these values; or COL=1-9, COL>=1.", "table"),
    _repeated("event", "COL", "A column that tells visits apart.", *_NAMES),
    Option("mask", "FILE|W,S,E,N", "Keep the sites inside these polygons, or this box.",
           accepts=_TEXT_OR_LIST),
    Option("coarsen", "N", "Merge blocks of N x N cells.", "integer"),
    Option("join", "TABLE", "Add a table's columns by id."),
    _repeated("on", "COL", "The id column of --join or --presence.", *_NAMES),
    Option("xy", "X,Y", "A table's two columns of coordinates.", accepts=("list of text",)),
    Option("snap", "D", "The widest sliver between neighbours.", "number"),
    _switch("binary", "Make given weights 0/1 and symmetric."),
    _switch("link_islands", "Link each island to its nearest site."),
    Option("edge", "COL", "A 0/1 column that marks the edge sites.", accepts=_TEXT_OR_LIST),
    Option("coast", "COL", "A 0/1 column of sites that are no edge.", accepts=_TEXT_OR_LIST),
    _repeated("nodata", "[NAME=]VALUE", "Means no data, in all files or one layer.",
              "number", "table"),
    Option("encoding", "NAME", "Of text files, such as cp1252."),
    Option("decimal", "MARK", "The decimal mark of tables: . or ,", choices=(".", ",")),
)
_MODEL = _section(
    "model",
    _menu("variant", "V", "traditional", "centered", "symmetric"),
    _menu("boundary", "B", "free", "inner", "torus", "fixed", "augmented", "augmented-mode"),
    Option("outside", "STATE", "With --boundary fixed: absent (default), present or 0 to 1.",
           accepts=("text", "number")),
    _repeated("fixed", "NAME=VALUE", "Hold a parameter, as in eta=0.", "table"),
    Option("detection", "FORMULA", 'Allow for missed detections: "~ 1", "~ road".'),
    Option("visits", "COL|FILE", "Each site's number of visits, or a table of visits."),
    Option("site", "COL", "The column of site ids in a table of visits."),
)
_SERIES = _section(
    "model",
    Option("time", "COL", "The column of times, such as year. It makes the model dynamic."),
    Option("colonization", "FORMULA", 'With --time, as in "~ temp + neighbors()".'),
    Option("extinction", "FORMULA", 'With --time; "~ 1" by default, and none if nothing recovers.'),
    Option("time_covariates", "TABLE", "With --time: a row for each time, or each site and time."),
    Option("step", "X", "With --time: a step's length, if shorter than the times show.", "number"),
    _switch("independent", "With --time: each time on its own, for a plain trend."),
)
_FORECAST = Option(
    "forecast", "STEPS", "With --time: forecast so many steps past the last survey.", "integer",
    section="projection",
)
_FAMILY = Option(
    "family", "F", "presence (default), or gaussian for a continuous response.",
    choices=("presence", "gaussian"), section="model",
)
_EFFORT = Option("effort", "X", "Multiplies the budget of sweeps.", "number", section="fit.options")
_ESTIMATOR = (
    *_section("fit", _menu("method", "M", "mcml", "contraction", "mple", "coding", "adaptive",
                           "sa", "exact", "bayes", "amle")),
    Option("bootstrap", "N", "Replicates for the errors of mple.", "integer",
           section="fit.options"),
    _EFFORT,
    Option("penalty", "", "Shrink the coefficients a little, as separation requires.", "switch",
           False, section="fit.options"),
    Option("disable", "NAME", "Turn off a prior or correction that the summary lists, or all.",
           repeatable=True, section="fit.options"),
    Option("option", "NAME=VALUE", "An option of the estimator, as in precision=0.02.",
           repeatable=True, section="fit", key="options", accepts=("table",)),
)
_INTERVAL = Option(
    "interval", "LEVEL", "For the ranges; 0 for none. 0.95, but not on huge maps or batches.",
    "number", section="projection",
)
_PROJECTING = (
    *_section("", _repeated("scenario", "TEXT", 'As in "warmer: temp = temp + 2".', "list")),
    *_section(
        "projection",
        _switch("clamp", "Hold scenarios within the fitted covariates' range."),
        _INTERVAL,
        Option("threshold", "RULE", "For binary ranges: max-tss, area or a probability.",
               default="max-tss", accepts=("text", "number")),
    ),
)
_ON_A_GRID = _section(
    "projection",
    Option("grid", "DATA", "Cells or polygons to map and project on, as for a fit of plots."),
    _repeated("grid_covariate", "[NAME=]RASTER", "For --grid, if not those of --covariate.",
              *_FILES, key="grid_covariates"),
    Option("dispersal", "KM", "The spread in a year, for the range that can be reached.", "number"),
    Option("years", "N", "The time that --dispersal has.", "number"),
    Option("barrier", "FILE|COL", "Lines, polygons or cells that dispersal cannot cross."),
)
_TESTING = _section(
    "fit",
    _switch("cross_validate", "Add spatial block cross-validation to the report."),
    _repeated("holdout", "COL=A,B", "Leave these sites out, and score the fit on them.", "table"),
    Option("survey", "DATA", "Score the fit on this other survey, which is read as DATA is."),
)
_SAVED = Option(
    "saved", "SAVED", "A saved fit, or the folder of a fit.", "path", required=True, positional=True
)
_REPORT = _section(
    "",
    Option("title", "TEXT", "The report's title."),
    Option("outline", "FILE", "Polygons whose borders go over the maps."),
)
_JSON = _switch("json", "Print one JSON object a line, for other programs.")
_RUNNING = (
    Option("seed", "N", "The same seed gives the same results.", "integer", section=""),
    Option("threads", "N", "Use at most this many threads.", "integer"),
    _switch("progress", "Bars; by default, in a terminal.", None),
    _switch("verbose", "Print every summary and note, and not one screen."),
    _JSON,
)
_SCHEDULER = Option("scheduler", "ADDRESS", "A Dask scheduler for species, replicates and folds.")

#: The options of each command, in the order of its `--help`.
COMMANDS: dict[str, tuple[Option, ...]] = {
    "check": (
        _DATA,
        Option("plot", "FILE.png", "Draw the links, islands and edge sites.", "path"),
        Option("weights", "FILE.gal", "Write the links as a GAL or GWT file.", "path"),
        *_READING, _JSON,
    ),
    "fit": (
        _DATA, _FORMULA, _OUT, *_READING, _FAMILY, *_MODEL, *_SERIES, *_ESTIMATOR,
        *_PROJECTING, _FORECAST, *_ON_A_GRID, *_TESTING, *_REPORT, *_RUNNING, _SCHEDULER,
    ),
    "demo": (replace(_OUT, required=False, default="demo-output"), *_RUNNING),
    "predict": (
        _SAVED, replace(_DATA, help="The places: points, polygons, a table or a raster."),
        replace(_OUT, metavar="FILE", help="A .tif, .gpkg, .csv or other layer or table."),
        _menu("kind", "K", "marginal", "filled", "large-scale", "relative"),
        replace(_INTERVAL, help="For the limits; 0.95 by default, and 0 for none."),
        _switch("transfer", "Whether to put the model on DATA's own graph.", None),
        _switch("range_size", "Also add up the occupied area."),
        _switch("score", "Also score the predictions on DATA's own responses."),
        *_READING, *_RUNNING,
    ),
    "project": (
        _SAVED, _OUT, *_PROJECTING, _FORECAST, *_ON_A_GRID,
        Option("xy", "X,Y", "The columns of coordinates, if --grid is a table."),
        Option("crs", "CRS", "For layers that declare none."),
        Option("nodata", "VALUE", "For layers that declare none.", "number"),
        replace(_EFFORT, default=1.0), *_REPORT, *_RUNNING,
    ),
    "batch": (
        _DATA, replace(_FORMULA, help='The right side, as in "~ temp + rain".'), _OUT,
        *_section("batch", _repeated("species", "COL", "A column, or a pattern such as 'sp_*'.",
                                     *_NAMES)),
        *_READING, _FAMILY, *_MODEL, *_SERIES, *_ESTIMATOR, *_PROJECTING, _FORECAST,
        *_section(
            "batch",
            _switch("maps", "Write a picture and a layer for each species.", True),
            _switch("include_untrusted", "Count untrusted fits in the richness too."),
        ),
        *_RUNNING, _SCHEDULER,
    ),
    "run": (
        Option("file", "ANALYSIS.toml", "The analysis file.", "path",
               required=True, positional=True),
        replace(_OUT, required=False, help="In place of the file's own."), *_RUNNING, _SCHEDULER,
    ),
}
# fmt: on


def keys_of(section: str) -> dict[str, tuple[KeyType, ...]]:
    """The keys of one table of an analysis file, and what each takes.

    >>> keys_of("projection")["threshold"]
    ('text', 'number')
    """
    options = (option for options in COMMANDS.values() for option in options)
    return {option.key: option.accepts for option in options if option.section == section}


def analysis_keywords(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Analysis`, from values that are laid out as in an analysis file."""
    reading, model = dict(tables.get("data", {})), dict(tables.get("model", {}))
    return {
        "data": reading.pop("source", None),
        "reading": reading,
        "formula": model.pop("formula", None),
        "model": model,
        "scenarios": tuple(tables.get("scenario", ())),
        "batch": tables.get("batch"),
        **{key: tables[key] for key in keys_of("") if key in tables and key != "scenario"},
        **tables.get("fit", {}),
        **tables.get("projection", {}),
    }


def as_json() -> str:
    """Each command's options, for a program that builds a form from them.

    >>> json.loads(as_json())["fit"][1]["flag"]
    '--formula'
    """
    commands = {
        command: [asdict(each) | {"flag": each.flag, "opposite": each.opposite} for each in options]
        for command, options in COMMANDS.items()
    }
    return json.dumps(commands, indent=1)
