"""The range that can be reached, against distances that are worked out directly."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import autologistic as al

pytestmark = pytest.mark.filterwarnings("ignore::autologistic.AutologisticWarning")
SCENARIO = "warm: warmth = warmth + 3"


@pytest.fixture(scope="module")
def fit():
    x, y = (each.ravel() for each in np.meshgrid(np.arange(30) * 1e3, np.arange(12) * 1e3))
    area = al.read(pd.DataFrame({"x": x, "y": y + 2e6, "warmth": 2 - x / 3e3}), crs=5070)
    present = np.random.default_rng(1).logistic(size=360) < 2 * area.frame["warmth"]
    model = al.Autologistic.from_formula(
        "present ~ warmth", area.assign(present=1 * present), fixed={"eta": 0}
    )
    return model.fit()


def reached(fit, rate, **others):
    return fit.project(SCENARIO, dispersal=rate, years=10, interval=None, **others)


def test_it_is_the_best_source_within_the_distance(fit):
    table, centres = reached(fit, 0.45).table, fit.model.input_area.centroids()
    is_near = np.linalg.norm(centres[:, None] - centres, axis=2) < 4500
    best = (is_near * table["baseline"].to_numpy()).max(axis=1)
    # Sources are rounded to hundredths.
    np.testing.assert_allclose(
        table["reachable"], np.minimum(table["projected"], best), atol=0.0051
    )


def test_it_runs_from_no_dispersal_to_full_dispersal(fit):
    short, endless = reached(fit, 1e-3), reached(fit, 1e3)
    np.testing.assert_allclose(short.table["reachable"], short.table["no_dispersal"])
    np.testing.assert_allclose(
        endless.table["reachable"],
        endless.table["projected"].clip(0, endless.table["baseline"].max()),
        atol=0.0051,
    )
    assert "reach-too-short" in [note.code for note in short.warnings]


def test_a_barrier_is_not_crossed(fit):
    line = geopandas.GeoDataFrame(
        geometry=[shapely.LineString([(12e3, 1.9e6), (12e3, 2.1e6)])], crs=5070
    )
    beyond = fit.model.input_area.centroids()[:, 0] > 12.5e3
    table = reached(fit, 1e3, barrier=line).table[beyond]
    assert table["reachable"].max() <= table["baseline"].max() + 0.0051 < table["projected"].max()


def test_a_rate_needs_a_time(fit):
    with pytest.raises(al.InputError, match="years="):
        fit.project(SCENARIO, dispersal=1)
