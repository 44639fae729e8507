"""Every released flag and key keeps working. The lists here are written out, and only grow."""

import json
import shlex
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import autologistic as al
from autologistic.analysis import options
from autologistic.cli.main import app
from autologistic.estimators.registry import ESTIMATORS
from autologistic.model.boundaries import BOUNDARIES
from autologistic.model.variants import VARIANTS

READING = """--id a --layer 2 --crs EPSG:4326 --neighbors queen --covariate t=t.tif
--covariate r=r.tif --categorical b --categorical c --presence p.shp --presence q=q.shp
--unlisted absent --group-records g.csv --taxon 'A b' --taxon C --species-column d
--presence-column e --presence-xy f,g --where 'h=1, 2' --where i=3 --event j --event k
--mask 1,2,3,4 --coarsen 2 --join l.csv --on m --on n --xy o,p --snap 0.5 --binary --link-islands
--edge q --coast r --nodata -9 --nodata t=0 --encoding cp1252 --decimal ,"""
READ = {
    **{"id": "a", "layer": "2", "crs": "EPSG:4326", "neighbors": "queen", "unlisted": "absent"},
    **{"covariates": {"t": "t.tif", "r": "r.tif"}, "categorical": ["b", "c"], "event": ["j", "k"]},
    **{"presence": ["p.shp", "q=q.shp"], "group_records": "g.csv", "species": ["A b", "C"]},
    **{"species_column": "d", "presence_column": "e", "presence_xy": ["f", "g"], "coarsen": 2},
    **{"where": {"h": ["1", "2"], "i": ["3"]}, "mask": "1,2,3,4", "join": "l.csv", "snap": 0.5},
    **{"on": ["m", "n"], "xy": ["o", "p"], "binary": True, "link_islands": True, "edge": "q"},
    **{"coast": "r", "nodata": -9, "layer_nodata": {"t": 0}, "encoding": "cp1252", "decimal": ","},
}
MODELLING = """--formula y~x --variant centered --boundary fixed --outside 0.2 --fixed 'a[b=c]=0'
--fixed eta=1 --detection ~1 --visits v --site s --method mple --bootstrap 9 --effort 0.5 --penalty
--option a=true --option 'b=[1, 2]'"""
MODELLED = {
    "formula": "y~x",
    "model": {
        **{"variant": "centered", "boundary": "fixed", "outside": "0.2", "detection": "~1"},
        **{"fixed": {"a[b=c]": 0, "eta": 1}, "visits": "v", "site": "s"},
    },
    "method": "mple",
    "options": {"bootstrap": 9, "effort": 0.5, "penalty": True, "a": True, "b": [1, 2]},
}
PROJECTING = "--scenario a:b --scenario c:d --clamp --interval 0 --threshold 0.3"
PROJECTED = {"scenarios": ("a:b", "c:d"), "clamp": True, "interval": 0, "threshold": 0.3}
RUNNING = "--out o --seed 0 --threads 2"
RUN = {"out": Path("o"), "seed": 0, "n_jobs": 2}
REPORTED = {"title": "T", "outline": "u.shp"}
DEFAULTS = {
    **{"reading": {}, "model": {"variant": "traditional", "boundary": "free"}, "method": "mcml"},
    **{"options": {}, "scenarios": (), "clamp": False, "interval": None, "threshold": "max-tss"},
    **{"cross_validate": False, "seed": None, "n_jobs": None, "progress": None, "client": None},
}
WHOLE = {"data": "in", "reading": READ, **MODELLED, **PROJECTED, **RUN, "client": "at"}
COMMAND_LINES = [
    (f"check in {READING} --plot a.png --weights a.gal", {"data": "in", "reading": READ}),
    (
        f"fit in {READING} {MODELLING} {PROJECTING} {RUNNING} --progress --scheduler at "
        "--cross-validate --title T --outline u.shp",
        {**WHOLE, **REPORTED, "cross_validate": True, "progress": True, "batch": None},
    ),
    ("fit in --formula y~x --out o --no-progress", DEFAULTS | {"progress": False}),
    (
        "fit in --formula y~x --out o --effort 2 --option effort=3 --covariate a.tif",
        {"options": {"effort": 3}, "reading": {"covariates": ["a.tif"]}},
    ),
    (
        f"batch in {READING} {MODELLING} {PROJECTING} {RUNNING} --no-progress --scheduler at "
        "--species a --species b --no-maps --include-untrusted",
        {**WHOLE, "batch": {"species": ["a", "b"], "maps": False, "include_untrusted": True}},
    ),
    ("batch in --formula ~x --out o --maps", DEFAULTS | {"batch": {"maps": True}}),
    (
        f"project old {PROJECTING} {RUNNING} --progress --crs c --nodata -9 --effort 2 --title T "
        "--outline u.shp",
        {"data": "old", "formula": None, "reading": {"crs": "c", "nodata": -9}}
        | {"options": {"effort": 2}, **PROJECTED, **RUN, **REPORTED},
    ),
    (
        "fit in --formula y~1 --out o --time t --colonization ~a --extinction none --forecast 3",
        {"forecast": 3}
        | {"model": DEFAULTS["model"] | {"time": "t", "colonization": "~a", "extinction": "none"}},
    ),
    (f"demo {RUNNING} --progress", RUN),
    ("demo", {"out": Path("demo-output"), "seed": 1}),
    (f"run a.toml {RUNNING} --progress --scheduler at", {"seed": 0, "n_jobs": 2, "client": "at"}),
]

# A sample of each type of TOML value, under a letter; then the letters that each key takes.
SAMPLES = {
    **{"s": '"a"', "i": "1", "f": "0.5", "b": "true"},
    **{"l": '["a"]', "L": "[1]", "t": '{a = "a"}', "T": "{a = 1}"},
}
KEYS = {
    "": {"title out outline": "s", "seed": "i"},
    "data": {
        "source id join neighbors unlisted encoding decimal species_column presence_column": "s",
        "layer crs": "si",
        "on categorical species event": "sl",
        "edge coast mask": "slL",
        "binary link_islands": "b",
        "xy presence_xy": "l",
        "covariates presence": "slt",
        "group_records": "st",
        "where": "tT",
        "snap": "if",
        "nodata": "ifT",
        "coarsen": "i",
    },
    "model": {
        "formula variant boundary detection visits site": "s",
        "outside": "sif",
        "fixed": "tT",
    },
    "fit": {"method": "s", "options": "tT", "cross_validate": "b"},
    "projection": {"clamp": "b", "interval": "if", "threshold": "sif"},
    "batch": {"species": "sl", "maps include_untrusted": "b"},
}


class CaughtError(Exception):
    """Carries the analysis that was about to run, with the keywords of the call."""


@pytest.mark.parametrize(("line", "expected"), COMMAND_LINES, ids=lambda each: str(each)[:7])
def test_released_flags_reach_the_analysis(tmp_path, monkeypatch, line, expected):
    def catch(analysis, **keywords):
        raise CaughtError(vars(analysis) | keywords)

    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text('format_version = 1\ndata.source = "in"\nmodel.formula = "y ~ x"')
    monkeypatch.setattr(al.Analysis, "run", catch)
    monkeypatch.setattr(al.Analysis, "read", catch)
    with pytest.raises(CaughtError) as caught:
        CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert {key: caught.value.args[0][key] for key in expected} == expected


@pytest.mark.parametrize("section", KEYS)
def test_released_keys_take_their_types_and_no_others(tmp_path, section):
    def takes(key, sample):
        lines = {"format_version": 1, "data.source": '"in"', "model.formula": '"y ~ x"'}
        lines[f"{section}.{key}".lstrip(".")] = sample
        (file := tmp_path / "a.toml").write_text("\n".join(f"{k} = {v}" for k, v in lines.items()))
        try:
            return bool(al.Analysis.from_file(file))
        except al.InputError:
            return False

    for keys, letters in KEYS[section].items():
        for key in keys.split():
            taken = "".join(letter for letter, sample in SAMPLES.items() if takes(key, sample))
            assert (key, taken) == (key, letters)


def test_the_json_describes_the_real_flags():
    described = json.loads(options.as_json())
    for name, command in get_command(app).commands.items():
        real = [(each.name, each.required, each.multiple) for each in command.params]
        assert real == [(o["name"], o["required"], o["repeatable"]) for o in described[name]]
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        listed = {option[key] for option in described[name] for key in ("flag", "opposite")}
        assert {flag for flag in flags if flag.startswith("--")} == listed - {None}


def test_the_menus_are_the_library_s():
    menus = {option.name: set(option.choices) for option in options.COMMANDS["fit"]}
    assert menus["method"] == set(ESTIMATORS)
    assert (menus["variant"], menus["boundary"]) == (set(VARIANTS), set(BOUNDARIES))
