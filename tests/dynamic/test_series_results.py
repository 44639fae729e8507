"""Dynamic fits against other programs and plain arithmetic; and their files."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.spatial.distance import cdist
from scipy.special import expit, logit
from statsmodels.api import Logit

import autologistic as al
from autologistic.report import pictures

DATA = al.datasets.invasion()
SMALL = DATA.query("x < 460_000 and y < 4_555_000")
SAVED = Path(__file__).parents[1] / "api" / "saved"


def fit(data=SMALL, formula="found ~ 1", **keywords):
    keywords = {"colonization": "~ temp + neighbors()", "fixed": {"eta": 0}} | keywords
    return al.Dynamic.from_formula(formula, data, crs=32618, **keywords).fit(seed=1)


@pytest.fixture
def field():
    if not (folder := os.environ.get("AUTOLOGISTIC_REFERENCE_DATA")):
        pytest.skip("AUTOLOGISTIC_REFERENCE_DATA is not set")
    return Path(folder) / "field"


def check_reference(found, estimates, errors, llf):
    assert (np.abs(found.params[:-1] - estimates) < 0.01 * np.array(errors)).all()
    assert found.bse[:-1].tolist() == pytest.approx(errors, rel=0.002)
    assert found.llf == pytest.approx(llf, abs=1e-3)


def test_hubbard_brook_as_unmarked_has_it(field):
    area = al.read(field / "hubbard-brook/sites.csv", id="site")
    area = area.assign(e=(area.frame["elev"] - 600) / 100)
    visits = {"visits": field / "hubbard-brook/visits.csv", "site": "site", "detection": "~ 1"}
    check_reference(
        al.Dynamic.from_formula("BLPW ~ e", area, colonization="~ e", **visits).fit(),
        [-6.0916, 3.2089, -4.8452, 1.6946, -0.9508, -0.1532],
        [0.9888, 0.5709, 0.2908, 0.1844, 0.1670, 0.0828],
        -1055.6791,
    )


def test_the_crossbill_as_unmarked_has_it(field):
    table = pd.read_csv(field / "crossbill/crossbill.csv")
    for name in table.filter(regex="^det"):
        table[name] = table[name].where(table[f"date{name[3:]}"].notna())
    fits = [
        al.Dynamic.from_formula(
            "det ~ 1", table, site="id", colonization=steps, extinction=steps, detection=detection
        ).fit()
        for steps in ("~ 1", "~ C(year)")
        for detection in ("~ 1", "~ C(year)")
    ]
    errors = [0.1543, 0.1119, 0.1533, 0.0564]
    check_reference(fits[0], [-0.7937, -1.9661, -1.5697, 0.0644], errors, -2592.7486)
    assert [each.aic for each in fits] == pytest.approx(
        [5193.50, 5111.31, 5170.52, 5127.61], abs=0.02
    )


def test_whole_maps_are_two_logistic_regressions():
    found = fit(colonization="~ temp + dispersal(6)", extinction="~ neighbors()")
    maps, sites = SMALL["found"].to_numpy().reshape(8, -1), SMALL[:120]
    km = cdist(*[sites[["x", "y"]] / 1000] * 2)
    last, following, ones = maps[:-1].ravel(), maps[1:].ravel(), np.ones(840)
    pressure, counts = np.log(maps[:-1] @ np.exp(-km / 6)), maps[:-1] @ np.isclose(km, 5)
    gains = np.column_stack([ones, np.tile(sites["temp"], 7), pressure.ravel()])[last == 0]
    losses = np.column_stack([ones, counts.ravel()])[last == 1]
    both = (
        Logit(following[last == 0], gains).fit(disp=0),
        Logit(1 - following[last == 1], losses).fit(disp=0),
    )
    assert found.params[:-1].tolist() == pytest.approx([*both[0].params, *both[1].params], abs=1e-5)
    assert found.bse[:-1].tolist() == pytest.approx([*both[0].bse, *both[1].bse], rel=1e-3)
    assert found.llf == pytest.approx(both[0].llf + both[1].llf)


def test_independent_times_are_replicate_maps():
    rng = np.random.default_rng(1)
    visits = pd.concat([SMALL.assign(visit=visit, site=np.arange(960) % 120) for visit in (1, 2)])
    visits = visits.assign(found=visits["found"] * (rng.random(1920) < 0.6))[
        ["site", "year", "visit", "found"]
    ]
    area = al.read(SMALL[:120][["x", "y", "temp"]].assign(site=range(120)), id="site")
    given = {"visits": visits, "site": "site", "detection": "~ 1", "fixed": {"eta": 0}}
    ours = al.Dynamic.from_formula("found ~ temp + year", area, independent=True, **given).fit()
    other = al.Autologistic.from_formula(
        "found ~ temp + year", area, replicate="year", **given
    ).fit()
    assert ours.llf == pytest.approx(other.llf) and ours.bse.tolist() == pytest.approx(
        other.bse.tolist(), rel=1e-3
    )
    trend = ours.trend()
    assert ((trend["lower"] <= trend["sites"]) & (trend["sites"] <= trend["upper"])).all()


def test_the_trend_turnover_and_front_of_a_wall_that_moves_two_cells_a_year():
    wall = DATA.assign(found=1 * (DATA["x"] < 410_000 + 10_000 * (DATA["year"] - 2015)))
    found = fit(wall, colonization="~ 1", extinction=None)
    assert found.trend()["km2"].tolist() == pytest.approx(1000 * np.arange(1, 9), rel=0.002)
    assert found.turnover()["turnover"].tolist() == pytest.approx(1 / np.arange(2, 9))
    assert found.rates().loc["front"].tolist() == [*[pytest.approx(10)] * 3, "km a year"]
    # Each empty site has the same chance a year, so half are reached in a known year.
    chance, forecast = expit(found.params.iloc[0]), found.forecast(10, uncertainty=False, size=1024)
    expected = 2022 + np.ceil(np.log(0.5) / np.log(1 - chance))
    later = forecast.arrival["time"][wall["found"].to_numpy()[-600:] == 0]
    assert later.median() == expected and (forecast.arrival["time"] == 2022).sum() == 320


def test_random_years_widen_a_forecast_and_fixed_ones_refuse_it():
    rng, maps = np.random.default_rng(2), [np.zeros(600, int)]
    for chance in expit(rng.normal(-1, 1, 7)):
        maps.append(1 * (rng.random(600) < np.where(maps[-1], 0.3, chance)))
    data = DATA.assign(found=np.ravel(maps))
    random, plain = fit(data, colonization="~ (1 | year)"), fit(data, colonization="~ 1")
    assert random.summary().smooth_terms["sd"].iloc[0] > 0.5
    widths = [
        np.ptp(each.forecast(1).range.iloc[-1][["lower", "upper"]]) for each in (random, plain)
    ]
    assert widths[0] > 3 * widths[1]
    with pytest.raises(al.InputError, match=r"\(1 \| year\)"):
        fit(data, colonization="~ C(year)").forecast(1)


def test_a_chance_of_zero_is_named_and_stays_zero_in_forecasts():
    data = SMALL.assign(safe=SMALL["x"] < 420_000)
    data["found"] = data["found"].where(~data["safe"], data.groupby(["x", "y"])["found"].cummax())
    found = fit(data, extinction="~ safe")
    assert [note.code for note in found.warnings] == ["at-boundary"]
    kept = data.query("year == 2022").eval("safe and found == 1").to_numpy()
    assert found.forecast(1).table["probability"][kept].min() > 0.999


def test_what_the_data_cannot_tell_is_not_trusted():
    once = al.Dynamic.from_formula("found ~ 1", SMALL, independent=True, detection="~ 1").fit()
    assert not once.converged and not once.forecast(1).reliable


def test_a_hindcast_sees_only_the_early_years_and_says_when_it_loses():
    good, poor = fit(DATA).hindcast(3), fit(DATA, colonization="~ 1").hindcast(3)
    assert good.fit.params.equals(fit(DATA.query("year < 2020")).params)
    maps = DATA["found"].to_numpy().reshape(8, -1)
    assert good.scores.loc["no change", "brier"] == pytest.approx(np.mean(maps[5:] != maps[4]))
    assert good.scores.loc["model", "brier"] < poor.scores.loc["model", "brier"]
    assert not poor.wins and "loses to the rule 'nearest" in poor.verdicts[0]


def test_threads_change_no_result():
    model = al.Dynamic.from_formula("found ~ 1", SMALL[5:], colonization="~ neighbors()")
    one, two = (model.fit(seed=1, n_jobs=jobs, precision=0.25) for jobs in (1, 2))
    assert one.params.equals(two.params)
    assert one.forecast(2, size=128, n_jobs=1).table.equals(
        two.forecast(2, size=128, n_jobs=2).table
    )


def test_a_file_of_version_5_still_loads():
    found = al.load(SAVED / "version-5-dynamic.alfit")
    expected = json.loads((SAVED / "version-5-dynamic.json").read_text())
    assert found.params.to_dict() == expected["params"]
    assert found.trend(None)["sites"].tolist() == pytest.approx(expected["trend"])
    assert found.refit(found.model).llf == pytest.approx(expected["llf"])


def test_layers_have_the_dates_that_qgis_plays(tmp_path):
    forecast = fit().forecast(3)
    layer = geopandas.read_file(forecast.to_file(tmp_path / "f.gpkg"), layer="f")
    assert layer["probability"].tolist() == forecast.table["probability"].tolist()
    assert layer.iloc[-1][["start", "end"]].tolist() == [pd.Timestamp("2025"), pd.Timestamp("2026")]
    with closing(sqlite3.connect(tmp_path / "f.gpkg")) as database:
        assert (
            'startField="start"'
            in database.execute("SELECT styleQML FROM layer_styles").fetchone()[0]
        )
    with rasterio.open(forecast.to_file(tmp_path / "f.tif")) as raster:
        assert raster.descriptions == ("2023", "2024", "2025")
        assert raster.read(1).ravel() == pytest.approx(
            forecast.table.loc[2023, "probability"].to_numpy()
        )


def test_an_analysis_file_goes_to_a_forecast_and_a_saved_fit_to_another(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "PRINT_DPI", 40)
    SMALL.to_csv(tmp_path / "series.csv", index=False)
    (tmp_path / "run.toml").write_text(
        'format_version = 1\nseed = 1\nout = "out"\n[data]\nsource = "series.csv"\n'
        '[model]\nformula = "found ~ 1"\ntime = "year"\ncolonization = "~ temp"\n'
        "fixed = {eta = 0}\n"
        "[projection]\nforecast = 2\n"
        '[[scenario]]\nname = "warm"\nchanges = {temp = "temp + 1"}\n'
    )
    assert al.Analysis.from_file(tmp_path / "run.toml").run(show=lambda _: None) == []
    record = json.loads((tmp_path / "out/fit.json").read_text(encoding="utf-8"))
    assert {"forecast.gpkg", "forecast-warm.gpkg", "arrival.gpkg"} <= set(record["files"])
    verdict = record["hindcast"]["verdicts"][0].replace("'", "&#39;")
    assert verdict in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    again = al.load(tmp_path / "out").forecast(2, "warm: temp = temp + 1").range["sites"].iloc[-1]
    assert record["forecasts"]["forecast-warm"]["range"][-1]["sites"] == pytest.approx(again)


def test_a_batch_forecasts_each_species_and_resumes(tmp_path):
    data = SMALL.assign(mirror=SMALL["found"].to_numpy().reshape(8, -1)[:, ::-1].ravel(), never=0)
    given = {"time": "year", "fixed": {"eta": 0}, "forecast": 1, "out": tmp_path, "maps": False}
    batch = al.fit_many("~ 1", data, ["found", "mirror", "never"], seed=1, **given)
    assert batch.table["status"].tolist() == ["ok", "ok", "failed"]
    maps = SMALL["found"].to_numpy().reshape(8, -1)
    assert batch.table["coef[colonization[Intercept]]"].iloc[0] == pytest.approx(
        logit(maps[1:][maps[:-1] == 0].mean())
    )
    assert batch.richness["baseline"].tolist() == (maps[-1] + maps[-1, ::-1]).tolist()
    ahead = batch.fit("found").forecast(1).range["sites"].iloc[-1]
    assert batch.table["range[forecast]"].iloc[0] == pytest.approx(ahead)
    assert (
        "Kept from the earlier run: 2 species."
        in al.fit_many("~ 1", data, ["found", "mirror"], **given).notes
    )
