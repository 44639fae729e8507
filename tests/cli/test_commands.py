import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated_area import flora, squares, write_raster
from typer.testing import CliRunner

import autologistic as al
from autologistic.analysis.file import read_analysis
from autologistic.cli.main import app

FIT = ["fit", "in.gpkg", "--id", "code", "--formula", "present ~ temp", "--out", "out"]
ANALYSIS = """
format_version = 1
seed = 4

[data]
source = "in.gpkg"
id = "code"
covariates = { heat = "climate/a_past.tif" }

[model]
formula = "present ~ heat"
boundary = "fixed"
outside = "present"
fixed = { eta = 0.3 }

[fit]
method = "exact"

[projection]
interval = 0

[[scenario]]
name = "models"
past = { heat = "climate/{model}_past.tif" }
future = { heat = "climate/{model}_future.tif" }

[[scenario]]
name = "mixed"
[[scenario.member]]
name = "one"
changes = { heat = "heat + 1" }
[[scenario.member]]
name = "three"
layers = { heat = "climate/b_future.tif" }
"""


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def record(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "fit.json").read_text(encoding="utf-8"), parse_constant=refuse)


@pytest.fixture
def here(tmp_path, monkeypatch):
    squares().to_file(tmp_path / "in.gpkg")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def skip_the_report(monkeypatch):
    """Drawing takes most of a small run's time, and other tests look at it."""
    monkeypatch.setattr(
        "autologistic.analysis.single.write_results", lambda *arguments, **options: []
    )


def test_help_is_light():
    script = """
import sys
from pathlib import Path
from autologistic.cli.main import app
for command in ("", "fit", "demo", "project", "batch", "run", "check"):
    assert app([*command.split(), "--help"], standalone_mode=False) == 0
print("loaded:", *{"numba", "libpysal", "statsmodels", "pandas"} & set(sys.modules))
"""
    found = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert found.stdout.count("Usage:") == 7
    assert found.stdout.splitlines()[-1] == "loaded:"


def test_fit_then_project_give_what_the_library_gives(here, monkeypatch):
    name, scenario = "[bold]warm[/x]", "[bold]warm[/x]: temp = temp + 2"
    options = ["--variant", "symmetric", "--neighbors", "queen", "--option", "precision=0.04"]
    result = invoke(*FIT, *options, "--seed", 7, "--threads", 1, "--scenario", scenario)
    assert result.exit_code == 0, result.output
    area = al.read("in.gpkg", id="code", neighbors="queen")
    model = al.Autologistic.from_formula("present ~ temp", area, variant="symmetric")
    fit, found = model.fit(seed=7, precision=0.04), record(here / "out")
    assert (found["params"], found["bse"]) == (fit.params.to_dict(), fit.bse.to_dict())
    assert (found["format_version"], found["converged"], found["warnings"]) == (1, True, [])
    assert (found["n_sites"], found["n_links"]) == (56, 7 * 7 + 6 * 8 + 2 * 6 * 7)
    assert found["scenarios"][name]["range"] == fit.project(scenario).range.to_dict("index")
    assert all((here / "out" / file).is_file() for file in found["files"])
    for words in ("symmetric", "queen", f"Under '{name}'", "The fit converged"):
        assert words in result.stdout
    assert len(result.stdout.splitlines()) <= 40 and "Notes on the data" not in result.stdout
    (here / "in.gpkg").unlink()
    skip_the_report(monkeypatch)
    assert invoke("project", "out", "--scenario", scenario, "--out", "again").exit_code == 0
    assert record(here / "again")["scenarios"] == found["scenarios"]
    model.fit("exact").save("other.alfit")
    result = invoke("project", "other.alfit", "--scenario", scenario, "--out", "out")
    assert (result.exit_code, "another fit" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--formula", "present ~ [/red]"], "[/red]"),
        (["--formula", "present ~ `\x1b[2J`"], r"\x1b[2J"),
        (["--formula", "present ~ print(temp)"], "may use only"),
        (["--formula", "present ~ temp**2"], "I(temp**2)"),
        (["--scenario", "warmer: tmep = 2"], "Did you mean 'temp'"),
        (["--covariate", "rain.tif"], "no file 'rain.tif'"),
        (["--presence", "ranges/*.shp"], "No file matches"),
        (["--method", "mcmc"], "Did you mean 'mcml'"),
        (["--option", "seed=1"], "no mcml option 'seed'"),
        (["--fixed", "eta=high"], "high"),
        (["--boundary", "fixed", "--outside", "sea"], "'absent', 'present'"),
        (["--outside", "present"], "only to boundary='fixed'"),
        (["--interval", "95"], "such as 0.95"),
        (["--threads", "0"], "positive"),
        (["--seed", "-1"], "at least 0"),
        (["--out", "in.gpkg"], "Cannot write"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(here, extra, message):
    result = invoke(*FIT, *extra)
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: ")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr
    assert [path.name for path in here.iterdir()] == ["in.gpkg"]


def test_an_untrusted_fit_is_written_marked_and_exits_3(here):
    # No budget can reach this precision.
    options = ["--option", "precision=1e-5", "--effort", 0.01, "--seed", 1]
    options += ["--option", "route=chains"]
    result = invoke(*FIT, *options, "--scenario", "a: temp = temp + 1")
    found = record(here / "out")
    assert (result.exit_code, found["converged"], found["trusted"]) == (3, False, False)
    assert found["warnings"][0] in result.stderr
    assert not found["scenarios"]["a"]["reliable"]
    assert (here / "out/report.html").is_file()


def test_a_failed_cross_validation_loses_nothing_and_exits_3(here, monkeypatch):
    def fail(*arguments, **options):
        assert (here / "out/report.html").is_file()
        raise al.InputError("No fold could be fitted.")

    monkeypatch.setattr(al.Fit, "cross_validate", fail)
    result = invoke(*FIT, "--cross-validate", "--seed", 1)
    assert result.exit_code == 3 and "No fold could be fitted" in result.stderr
    assert record(here / "out")["converged"] and not record(here / "out")["trusted"]


def test_an_analysis_file_runs_from_any_folder(here, monkeypatch):
    temp = squares().temp.to_numpy()
    (here / "climate").mkdir()
    for model, warming in (("a", 1), ("b", 3)):
        write_raster(here / f"climate/{model}_past.tif", heat=temp)
        write_raster(here / f"climate/{model}_future.tif", heat=temp + warming)
    (here / "trees.toml").write_text(ANALYSIS, encoding="utf-8-sig", newline="\r\n")
    monkeypatch.chdir(here / "climate")
    skip_the_report(monkeypatch)
    result = invoke("run", "../trees.toml")
    assert result.exit_code == 0, result.output
    found = record(here / "trees-results")
    settings = {"boundary": "fixed", "outside": 1, "fixed": {"eta": 0.3}}
    fit = al.Autologistic.from_formula("present ~ temp", squares(), **settings).fit("exact")
    assert_allclose(list(found["params"].values()), fit.params, rtol=1e-4)
    sizes = [fit.project(f"a: temp = temp + {k}", interval=None).range["estimate"] for k in (1, 3)]
    for scenario in found["scenarios"].values():
        expected = np.mean([size["projected"] for size in sizes])
        assert scenario["range"]["projected"]["estimate"] == pytest.approx(expected, rel=1e-4)
    assert (found["seed"], list(found["scenarios"])) == (4, ["models", "mixed"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "", "format_version = 1"),
        ("format_version = 1", "format_version = 2\nnovelty = 1", "Upgrade"),
        ("boundary =", "boundry =", "Did you mean 'boundary'"),
        ("seed = 4", "seed = true", "seed must be a whole number"),
        ('source = "in.gpkg"', "source = in.gpkg", "line 6"),
        ('source = "in.gpkg"', "", "[data] needs source"),
        ('id = "code"', "xy = [1, [2]]", "text in quotes"),
        ('{ heat = "climate/a_past', '{ wc2.1 = "climate/a_past', "holds a dot"),
        ("future = {", "layers = {", "needs one of"),
        pytest.param(
            'name = "one"',
            "".join(f'name = "a"\n[[scenario{".member" * k}]]\n' for k in range(2, 600)),
            "nested more than 20 deep",
            id="nested members",
        ),
        pytest.param("seed = 4", f"seed{'.a' * 2000} = 4", "nested more", id="nested keys"),
    ],
)
def test_mistakes_in_an_analysis_file(here, old, new, message):
    (here / "trees.toml").write_text(ANALYSIS.replace(old, new))
    result = invoke("run", "trees.toml")
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: trees.toml: ")
    assert message in result.stderr


def test_the_manual_s_analysis_file_is_valid(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/command-line.md").read_text(encoding="utf-8")
    (tmp_path / "robin.toml").write_text(page.split("```toml")[1].split("```")[0])
    monkeypatch.chdir(al.datasets.path("robin.gpkg").parent)
    analysis = read_analysis(tmp_path / "robin.toml")
    assert [member.name for member in analysis.scenarios[1].members] == ["a1b", "e1"]


def test_an_analysis_file_can_be_a_batch(here):
    flora(3).to_file(here / "flora.gpkg")
    (here / "flora.toml").write_text(
        'format_version = 1\ndata.source = "flora.gpkg"\nmodel.formula = "~ temp"\n'
        'fit.method = "exact"\nbatch = { species = ["sp_0", "sp_2"], maps = false }'
    )
    assert invoke("run", "flora.toml", "--out", "out").exit_code == 0
    assert pd.read_csv(here / "out/species.csv")["species"].tolist() == ["sp_0", "sp_2"]
    assert "results of a batch" in invoke(*FIT).stderr
    assert invoke("run", "out").exit_code == 2


def test_a_batch_of_range_files_outlives_a_broken_one(here):
    frame = flora(2)
    (here / "ranges").mkdir()
    for name in ("sp_0", "sp_1"):
        frame[frame[name] == 1].geometry.to_file(here / f"ranges/{name}.geojson")
    (here / "ranges/torn.geojson").write_text('{"type": "Feat')
    options = ["--formula", "~ temp", "--method", "exact", "--no-maps", "--out", "out"]
    result = invoke("batch", "in.gpkg", "--presence", "ranges/*.geojson", *options)
    table = pd.read_csv(here / "out/species.csv", index_col="species")
    assert result.exit_code == 3
    assert "Failed: torn" in result.stderr
    assert table["status"].to_dict() == {"sp_0": "ok", "sp_1": "ok", "torn": "failed"}
    assert table["present"][:2].tolist() == frame[["sp_0", "sp_1"]].sum().tolist()


def test_verbose_prints_every_summary(here, monkeypatch):
    skip_the_report(monkeypatch)
    result = invoke(*FIT, "--scenario", "warm: temp = temp + 2", "--interval", 0, "--verbose")
    for words in ("Boundary:", "Log-likelihood:", "Scenario: warm", "As a binary range"):
        assert words in result.stdout


@pytest.mark.study
def test_demo(tmp_path):
    result = invoke("demo", "--out", tmp_path)
    found = record(tmp_path)
    assert result.exit_code == 0
    assert "itself modelled" in " ".join(result.stdout.split())
    assert len(result.output.splitlines()) <= 40
    assert found["trusted"] and found["conf_int"]["eta"][0] > 0
    theirs, ours = re.search(
        r"fills in (\d+) .* gets (\d+) ", " ".join(result.stdout.split())
    ).groups()
    assert int(ours) < int(theirs) and "times too small" in result.stdout
    assert {"observed.png", "fitted.png", "report.html"} <= set(found["files"])
