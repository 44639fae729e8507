"""From plots to a map, an area and a score, on the command line."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.special import expit
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app

pytestmark = pytest.mark.filterwarnings("ignore::autologistic.AutologisticWarning")


def run(*words, status=0):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == status, result.output or repr(result.exception)
    return result.output


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("plots"), np.random.default_rng(1)
    depth = np.add.outer(np.linspace(-1, 1, 12), np.linspace(-1, 1, 15))
    place = {"crs": "EPSG:5070", "transform": rasterio.Affine(1000, 0, 0, 0, -1000, 12_000)}
    with rasterio.open(
        folder / "bed.tif", "w", "GTiff", 15, 12, 1, dtype="float64", **place
    ) as file:
        file.write(depth, 1)
    x, y = rng.uniform(0, 15_000, 300), rng.uniform(0, 12_000, 300)
    chance = expit(depth[11 - (y // 1000).astype(int), (x // 1000).astype(int)])
    columns = {"x": x, "y": y, "year": rng.choice([2001, 2002, 2003], 300)}
    pd.DataFrame(columns).assign(cod=1 * (rng.random(300) < chance)).to_csv(
        folder / "tows.csv", index=False
    )
    run(
        *("fit", folder / "tows.csv", "--crs", "EPSG:5070", "--formula", "cod ~ depth"),
        *("--covariate", f"depth={folder / 'bed.tif'}", "--grid", folder / "bed.tif"),
        *("--holdout", "year=2003", "--scenario", "deep: depth = depth + 0.2"),
        *("--dispersal", 0.2, "--years", 10, "--seed", 1, "--out", folder / "out"),
    )
    return folder


def test_one_command_gives_the_map_the_area_and_the_score(folder):
    record, fit = json.loads((folder / "out/fit.json").read_bytes()), al.load(folder / "out")
    held = int((pd.read_csv(folder / "tows.csv")["year"] == 2003).sum())
    assert record["n_sites"] == 300 - held and record["score"]["filled"]["sites"] == held
    grid = al.read({"depth": folder / "bed.tif"})
    with rasterio.open(folder / "out/predicted.tif") as file:
        assert {"lower", "upper", "filled", "extrapolated"} < set(file.descriptions)
        np.testing.assert_allclose(file.read(1).ravel(), fit.predict(area=grid), atol=1e-6)
    size = fit.range_size(area=grid).loc["km²"].to_dict()
    assert record["grid"]["range_size"]["km²"] == pytest.approx(size)
    assert record["scenarios"]["deep"]["range"]["projected, reachable"]["unit"] == "km²"
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "Skill on another survey" in page and "expected to occupy" in page


def test_predict_writes_a_raster_a_layer_or_a_table(folder):
    saved, layer = folder / "out", f"depth={folder / 'bed.tif'}"
    assert "km²" in run("predict", saved, layer, "--out", folder / "map.tif", "--range-size")
    with (
        rasterio.open(folder / "map.tif") as ours,
        rasterio.open(saved / "predicted.tif") as theirs,
    ):
        np.testing.assert_allclose(ours.read(), theirs.read(), atol=1e-6)
    points = ("predict", saved, folder / "tows.csv", "--crs", "EPSG:5070", "--covariate", layer)
    assert "very answers" in run(*points, "--out", folder / "tows.gpkg", "--score")
    run(*points, "--out", folder / "at.csv", "--interval", 0)
    table = pd.read_csv(folder / "at.csv")
    assert len(table) == 300 and "lower" not in table
    np.testing.assert_allclose(
        al.read(folder / "tows.gpkg").frame["probability"], table["probability"]
    )


def test_predict_replaces_no_input(folder):
    layer = folder / "bed.tif"
    before = layer.read_bytes()
    run("predict", folder / "out", f"depth={layer}", "--out", layer, status=2)
    assert layer.read_bytes() == before


def test_a_grid_without_the_covariate_is_refused_before_the_fit(folder):
    text = run(
        *("fit", folder / "tows.csv", "--crs", "EPSG:5070", "--formula", "cod ~ year"),
        *("--grid", folder / "bed.tif", "--out", folder / "none"),
        status=2,
    )
    assert "--grid" in text and "'year'" in text and not (folder / "none").exists()
