"""Chinquapin in Florida, from the raw files, in one command."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app

pytestmark = pytest.mark.study

MODELS = ["gfdl-esm4", "ipsl-cm6a-lr", "mpi-esm1-2-hr", "mri-esm2-0", "ukesm1-0-ll"]


@pytest.fixture(scope="module")
def out(reference_data, tmp_path_factory):
    data, out = reference_data, tmp_path_factory.mktemp("chinquapin")
    future, past = (
        f"layer('{data}/cmip6/{{model}}_{period}.tif:bio11')"
        for period in ("ssp370_2080", "historical_2000")
    )
    arguments = [
        *("fit", f"winter={data}/noaa-normals/1991_2020-seasonal-1-tavg_norm.tif"),
        *("--mask", f"{data}/counties/florida.geojson", "--coarsen", "2"),
        *("--presence", f"{data}/little-ranges/castpumi.shp", "--crs", "EPSG:4267"),
        *("--formula", "castpumi ~ winter", "--seed", "1", "--interval", "0", "--out", str(out)),
        *("--scenario", "warmer: winter = winter + 1", "--scenario", "cooler: winter = winter - 1"),
        *("--scenario", f"ssp370: winter = winter + {future} - {past}"),
    ]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return out


@pytest.fixture
def found(out):
    return json.loads((out / "fit.json").read_text(encoding="utf-8"))


def test_huffer_and_wu(found, out):
    # They print 2.56 with a standard error of 0.28, from other climate data.
    assert found["params"]["eta"] == pytest.approx(2.56, abs=0.28)
    warmer, cooler = (found["scenarios"][name]["range"] for name in ("warmer", "cooler"))
    assert warmer["relative change"]["estimate"] < -10 < 10 < cooler["relative change"]["estimate"]
    # Maximum likelihood reproduces the number of presences, so nearly their area too.
    model = al.load(out).model
    observed = model.y @ model.area.areas_km2()
    assert warmer["baseline"]["estimate"] == pytest.approx(observed, rel=0.01)


def test_five_climate_models(found, out):
    ensemble = found["scenarios"]["ssp370"]
    sizes = {name: rows["projected"]["estimate"] for name, rows in ensemble["members"].items()}
    assert list(sizes) == MODELS
    assert ensemble["range"]["projected"]["estimate"] == pytest.approx(np.mean([*sizes.values()]))
    # Every model warms Florida's winters by about 2 °C or more, and UKESM by the most.
    assert max(sizes.values()) < ensemble["range"]["baseline"]["estimate"] / 2
    assert min(sizes, key=sizes.get) == "ukesm1-0-ll"
    table = pd.read_csv(out / "scenario-ssp370.csv")
    assert table["agreement"][table["change"] < -0.9].eq(1).all()
    assert table["spread"].max() > 0.1


def test_a_projection_that_flips_continents_is_marked(reference_data, tmp_path):
    folder = reference_data / "records" / "mammals"
    command = ["batch", folder / "species.csv", "--covariate", folder / "bioclim_current.tif"]
    command += ["--crs", "EPSG:4326", "--species", "Tenrec*", "--formula", "~ .", "--no-maps"]
    command += ["--scenario", f"future: {folder / 'bioclim_future.tif'}", "--out", tmp_path]
    result = CliRunner().invoke(app, list(map(str, command)))
    row = next(line for line in result.stdout.splitlines() if line.startswith("Tenrec"))
    assert " ok " in row and row.endswith("?")
    assert not pd.read_csv(tmp_path / "species.csv")["describes_map"].item()
