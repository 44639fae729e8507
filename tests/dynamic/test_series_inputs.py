"""Every layout of a series gives the same model, and what cannot be fitted says why."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import from_origin

import autologistic as al

DATA = al.datasets.invasion().query("x < 460_000 and y < 4_555_000")
SPREAD = {"colonization": "~ temp + neighbors()", "fixed": {"eta": 0}}
WIDE = DATA.pivot(index=["y", "x", "temp"], columns="year", values="found")
WIDE = WIDE.add_prefix("found_").reset_index().sort_values(["y", "x"], ascending=[False, True])


def model(data=DATA, formula="found ~ 1", **keywords):
    return al.Dynamic.from_formula(formula, data, **SPREAD | keywords)


def codes(made):
    return {note.code for note in made.notes}


@pytest.fixture(scope="module")
def params():
    return model().fit().params.to_numpy()


def write_raster(path, values):
    profile = {"width": 12, "height": 10, "count": 1, "dtype": "float64", "crs": "EPSG:32618"}
    with rasterio.open(
        path, "w", transform=from_origin(397_500, 4_552_500, 5000, 5000), **profile
    ) as file:
        file.write(values.to_numpy(float).reshape(10, 12), 1)


def test_shuffled_rows_a_file_and_a_column_for_each_year(params, tmp_path):
    DATA.sample(frac=1, random_state=1).to_csv(
        tmp_path / "long.csv", index=False, sep=";", decimal=","
    )
    dated = DATA.assign(date=DATA["year"].astype(str) + "-06-15").drop(columns="year")
    for data in (tmp_path / "long.csv", WIDE, al.read(WIDE), dated):
        assert model(data).fit().params.to_numpy() == pytest.approx(params)


def test_a_stack_of_rasters(params, tmp_path):
    for name in WIDE.columns[2:]:
        write_raster(tmp_path / f"{name}.tif", WIDE[name])
    area, pattern = al.read(tmp_path / "temp.tif"), str(tmp_path / "found_*.tif")
    by_year = {year: tmp_path / f"found_{year}.tif" for year in range(2015, 2023)}
    whole = al.read(pattern, covariates=tmp_path / "temp.tif")
    for made in (model(whole), model(area, visits=pattern), model(area, visits=by_year)):
        assert made.fit().params.to_numpy() == pytest.approx(params)


def test_dated_records_of_one_species_and_of_a_group(params):
    area = al.read(WIDE[["x", "y", "temp"]], crs=32618)
    rows = DATA.assign(date=DATA["year"].astype(str) + "-06-15")[["x", "y", "date", "found"]]
    finds = rows[rows["found"] == 1].drop(columns="found").assign(species="moth")
    group = pd.concat([finds, rows.drop(columns="found").assign(species="fly")])
    for made in (
        model(area, visits=finds, unlisted="absent", crs=32618),
        model(area, visits=group, species="moth", crs=32618),
    ):
        assert made.fit().params.to_numpy() == pytest.approx(params)


def test_a_covariate_that_changes_is_that_of_the_time_a_step_leads_to():
    rain = pd.DataFrame({"year": range(2015, 2023), "rain": [9, 3, 1, 4, 1, 5, 9, 2]})
    columns = WIDE.assign(**{f"rain_{year}": value for year, value in rain.to_numpy()})
    for made in (
        model(DATA.merge(rain), colonization="~ rain"),
        model(covariates=rain, colonization="~ rain"),
        model(columns, colonization="~ rain"),
    ):
        assert made._inputs.at_time(1)["rain"].eq(3).all() and "covariates-filled" not in codes(
            made
        )
        assert made.X[0, 1:, 0, 1].tolist() == rain["rain"][1:].tolist()


def test_a_missing_year_is_a_hidden_map_and_its_covariates_are_filled():
    gappy = DATA.assign(temp=DATA["temp"] + DATA["year"] - 2015).query("year != 2017")
    made = model(gappy, fixed=None)
    assert {"times-unsurveyed", "eta-held", "covariates-filled"} <= codes(made)
    assert np.isnan(made.y[2]).all() and made.times.tolist() == list(range(2015, 2023))
    assert made._inputs.at_time(2)["temp"].to_numpy() == pytest.approx(WIDE["temp"].to_numpy() + 2)


def test_longer_steps_seasons_and_dates():
    made = model(DATA.assign(year=2000 + 5 * (DATA["year"] - 2015)))
    assert "step-length" in codes(made) and made.fit().forecast(1).range.index.tolist() == [
        2035,
        2040,
    ]
    seasons = DATA.assign(season=DATA["year"].map(lambda year: f"{year}/{year - 1999}"))
    assert model(seasons.drop(columns="year"), time="season").times[-1] == 2022
    weeks = pd.Timestamp("2020-05-01") + pd.to_timedelta(7 * (DATA["year"] - 2015), unit="D")
    weekly = model(DATA.assign(year=weeks).rename(columns={"year": "date"}), time="date").fit()
    assert weekly.forecast(1).range.index[-1] == pd.Timestamp("2020-06-26")


def test_sites_without_places_need_no_graph():
    plots = DATA.assign(plot=DATA.groupby(["x", "y"]).ngroup()).drop(columns=["x", "y"])
    fit = model(plots, site="plot", colonization="~ temp", fixed=None).fit()
    assert fit.params.to_numpy() == pytest.approx(model(colonization="~ temp").fit().params)
    with pytest.raises(al.InputError, match="needs links"):
        model(plots, site="plot")


def test_a_clean_series_has_no_caution_and_pooled_plots_have_one():
    assert all(note.level == "note" for note in model().notes)
    both = pd.concat([DATA.assign(field="a"), DATA.assign(field="b", found=1 - DATA["found"])])
    with pytest.warns(al.AutologisticWarning, match="--where field=a"):
        model(both)
    with pytest.warns(al.AutologisticWarning, match="first map was seen whole"):
        model(formula="found ~ temp")


UNEVEN = DATA.query("year < 2018").replace({"year": {2015: 1970, 2016: 1991, 2017: 2008}})
RISING = DATA.assign(found=DATA.groupby(["x", "y"])["found"].cummax())
REFUSALS = [
    (UNEVEN, {}, "unevenly spaced"),
    (DATA.query("year == 2015"), {}, "two times or more"),
    (DATA, {"step": 2}, "do not reach every time"),
    (DATA, {"time": "yr"}, "no column 'yr'"),
    (DATA, {"extinction": None}, "absent after being present"),
    (RISING, {}, "extinction=None"),
    (DATA, {"colonization": "~ s(neighbors())"}, "inside a function"),
    (DATA, {"colonization": "~ dispersal(5)", "extinction": "~ dispersal()"}, "one range"),
    (DATA, {"formula": "found ~ neighbors()"}, "describe the last map"),
    (DATA[1:], {"fixed": {"eta": 0.5}}, "eta can only be 0"),
    (
        DATA.assign(found=DATA["found"] * (DATA["year"] > 2015)),
        {"colonization": "~ dispersal()"},
        "no source",
    ),
]


@pytest.mark.parametrize(("data", "keywords", "message"), REFUSALS)
def test_what_cannot_be_fitted_says_why(data, keywords, message):
    with pytest.raises(al.InputError, match=message):
        model(data, **keywords).fit()


def test_visits_of_several_years_name_this_model():
    visits = DATA.assign(site=DATA.groupby(["y", "x"]).ngroup()).drop(columns=["x", "y", "temp"])
    area = al.read(WIDE.sort_values(["y", "x"]).assign(site=range(120)), id="site")
    with pytest.warns(al.AutologisticWarning, match=r"al\.Dynamic and time='year'"):
        al.Autologistic.from_formula("found ~ 1", area, visits=visits, site="site")
