"""Chinquapin in Florida, from the raw files, each analysis in one command."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app

MODELS = ["gfdl-esm4", "ipsl-cm6a-lr", "mpi-esm1-2-hr", "mri-esm2-0", "ukesm1-0-ll"]


def chinquapin(data, out, *scenarios):
    arguments = [
        *("fit", f"winter={data}/noaa-normals/1991_2020-seasonal-1-tavg_norm.tif"),
        *("--mask", f"{data}/counties/florida.geojson", "--coarsen", "2"),
        *("--presence", f"{data}/little-ranges/castpumi.shp", "--crs", "EPSG:4267"),
        *("--formula", "castpumi ~ winter", "--seed", "1", "--interval", "0", "--out", str(out)),
        *(word for scenario in scenarios for word in ("--scenario", scenario)),
    ]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads((out / "fit.json").read_text(encoding="utf-8"))


def test_huffer_and_wu(reference_data, tmp_path):
    scenarios = "warmer: winter = winter + 1", "cooler: winter = winter - 1"
    found = chinquapin(reference_data, tmp_path, *scenarios)
    # They print 2.56 with a standard error of 0.28, from other climate data.
    assert found["params"]["eta"] == pytest.approx(2.56, abs=0.28)
    warmer, cooler = (each["range"] for each in found["scenarios"].values())
    assert warmer["relative change"]["estimate"] < -10 < 10 < cooler["relative change"]["estimate"]
    # Maximum likelihood reproduces the number of presences, so nearly their area too.
    model = al.load(tmp_path).model
    observed = model.y @ model.area.areas_km2()
    assert warmer["baseline"]["estimate"] == pytest.approx(observed, rel=0.01)


def test_five_climate_models(reference_data, tmp_path):
    future, past = (
        f"layer('{reference_data}/cmip6/{{model}}_{period}.tif:bio11')"
        for period in ("ssp370_2080", "historical_2000")
    )
    found = chinquapin(reference_data, tmp_path, f"ssp370: winter = winter + {future} - {past}")
    ensemble = found["scenarios"]["ssp370"]
    sizes = {name: rows["projected"]["estimate"] for name, rows in ensemble["members"].items()}
    assert list(sizes) == MODELS
    assert ensemble["range"]["projected"]["estimate"] == pytest.approx(np.mean([*sizes.values()]))
    # Every model warms Florida's winters by about 2 °C or more, and UKESM by the most.
    assert max(sizes.values()) < ensemble["range"]["baseline"]["estimate"] / 2
    assert min(sizes, key=sizes.get) == "ukesm1-0-ll"
    table = pd.read_csv(tmp_path / "scenario-ssp370.csv")
    assert table["agreement"][table["change"] < -0.9].eq(1).all()
    assert table["spread"].max() > 0.1
