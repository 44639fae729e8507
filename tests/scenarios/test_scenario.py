import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulated_area import squares, write_raster

import autologistic as al

FRAME = squares()
TEMP, RAIN = FRAME.temp.to_numpy(), FRAME.rain.to_numpy()
WARMING = np.linspace(1, 3, len(FRAME))


@pytest.fixture(scope="module")
def fit():
    area = al.read(FRAME, id="code")
    return al.Autologistic.from_formula("present ~ temp + log(rain) + soil", area).fit("exact")


def project(fit, scenario, **options):
    return fit.project(scenario, interval=None, **options)


def test_expressions_see_the_baseline_and_the_rest_is_held(fit):
    found = project(fit, al.Scenario("a", TEMP="minimum(temp + 2, 13)", rain="rain + temp"))
    assert_allclose(found.covariates["temp"], np.minimum(TEMP + 2, 13))
    assert_allclose(found.covariates["rain"], RAIN + TEMP)
    assert "Held at the baseline: 'soil'." in found.notes


def test_text_form(fit):
    found = project(fit, "x = 2: `temp` = 9; soil = where(soil == 'a;b', 'clay', 'peat')")
    assert found.name == "x = 2"
    assert found.covariates.drop_duplicates().to_numpy().tolist() == [[9.0, "peat"]]


def test_replacement_layers_of_every_kind(fit, tmp_path):
    path = write_raster(tmp_path / "future.tif", bio12=RAIN, bio1=TEMP + WARMING)
    shuffled = pd.Series(TEMP + WARMING, FRAME.code).sample(frac=1, random_state=0)
    for source in (f"{path}:bio1", f"{path}:2", shuffled, TEMP + WARMING):
        found = project(fit, al.Scenario.from_layers("future", {"temp": source}))
        assert_allclose(found.covariates["temp"], TEMP + WARMING, rtol=1e-6)
        assert not found.warnings
    with pytest.raises(al.InputError, match=r"Scenario 'future'.*bio1"):
        project(fit, al.Scenario.from_layers("future", {"temp": path}))


def test_a_model_s_change_cancels_its_bias_and_its_kelvin(fit, tmp_path):
    past = write_raster(tmp_path / "past.tif", t=TEMP + 275, r=RAIN / 365)
    future = write_raster(tmp_path / "future.tif", t=TEMP + 275 + WARMING, r=0.8 * RAIN / 365)
    scenario = al.Scenario.from_change(
        "model",
        past={"temp": f"{past}:t", "rain": f"{past}:r"},
        future={"temp": f"{future}:t", "rain": f"{future}:r"},
        ratio=["rain"],
    )
    text = f"model: temp = temp + layer('{future}:t') - layer('{past}:t'); rain = 0.8 * rain"
    for found in (project(fit, scenario), project(fit, text)):
        assert_allclose(found.covariates["temp"], TEMP + WARMING, rtol=1e-5)
        assert_allclose(found.covariates["rain"], 0.8 * RAIN, rtol=1e-5)
        assert not found.warnings
        with pytest.raises(al.InputError, match="inputs are never replaced"):
            found.to_file(future)


def test_a_layer_of_classes_in_a_bare_ascii_grid(tmp_path):
    zones = np.arange(56) % 3 + 1
    area = al.read(FRAME.assign(zone=zones), categorical=["zone"])
    fit = al.Autologistic.from_formula("present ~ temp + zone", area).fit("exact")
    future = np.minimum(zones, 2)
    header = "ncols 8\nnrows 7\nxllcorner -100\nyllcorner 41.5\ncellsize 0.5"
    path = tmp_path / "zones.asc"
    np.savetxt(path, np.r_[255, future[1:]].reshape(7, 8), "%d", header=header, comments="")
    found = project(fit, al.Scenario.from_layers("a", {"zone": path}, crs=4326, nodata=255))
    assert_allclose(found.covariates["zone"][1:], future[1:])
    same = project(fit, al.Scenario.from_layers("a", {"zone": np.r_[future[1], future[1:]]}))
    assert_allclose(found.table["change"], same.table["change"])
    with pytest.raises(al.InputError, match="not fitted to: '255'"):
        project(fit, al.Scenario.from_layers("a", {"zone": path}, crs=4326))


def test_a_misspelt_category_that_changes_nothing_is_flagged(fit):
    found = project(fit, "a: soil = where(soil == 'pete', 'clay', soil)")
    assert found.warnings == ["The scenario leaves 'soil' as it is at every site."]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ((TEMP + 3) * 10, "10 times as large"),
        (TEMP + 276, "kelvin"),
        ((TEMP + 3) * 1.8 + 32, "°F"),
        (TEMP + 40, "do not overlap"),
    ],
)
def test_other_units_are_flagged(fit, values, reason):
    with pytest.warns(al.AutologisticWarning, match=reason):
        project(fit, al.Scenario.from_layers("future", {"temp": values}))


def test_a_change_in_tenths_of_a_degree_is_flagged(fit):
    past, future = {"temp": TEMP * 10}, {"temp": TEMP * 10 + 5}
    found = project(fit, al.Scenario.from_change("tenths", past=past, future=future))
    assert "10 times as large" in found.warnings[0]


def test_gaps_take_the_nearest_value_up_to_a_limit(fit, tmp_path):
    values = TEMP + 1
    values[0] = np.nan
    path = write_raster(tmp_path / "coast.tif", temp=values)
    found = project(fit, al.Scenario.from_layers("coast", {"temp": path}))
    assert found.covariates["temp"].iloc[0] == pytest.approx(
        values[1]
    )  # East is nearer than south.
    assert any("no value at 1 of 56 sites ('000')" in note for note in found.notes)
    values[:30] = np.nan
    with pytest.raises(al.InputError, match="no value at 30 of 56 sites"):
        project(fit, al.Scenario.from_layers("half", {"temp": values}))


def test_a_pattern_pairs_each_model_s_files(fit, tmp_path):
    folder = tmp_path / "cmip [6]"
    folder.mkdir()
    for model, bias, warming in (("a-1", -2, 1), ("b_2", 3, 4)):
        write_raster(folder / f"{model}_past.tif", temp=TEMP + bias)
        write_raster(folder / f"{model}_future.tif", temp=TEMP + bias + warming)
    layers = {when: {"temp": folder / f"{{model}}_{when}.tif"} for when in ("past", "future")}
    found = project(fit, al.Scenario.from_change("both", **layers))
    warmings = {each.name: (each.covariates["temp"] - TEMP).mean() for each in found.members}
    assert warmings == pytest.approx({"a-1": 1, "b_2": 4})
    write_raster(folder / "c_future.tif", temp=TEMP)
    with pytest.raises(al.InputError, match=r"_past\.tif' for 'c'"):
        al.Scenario.from_change("three", **layers)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temp = temp + 2", "NAME: COLUMN = EXPRESSION"),
        ("a: temp += 2", "NAME: COLUMN = EXPRESSION"),
        ("a: temp = +2", r"write 'temp \+2'"),
        ("a: tmep = temp + 2", "Did you mean 'temp'"),
        ("a: temp = temp + warming", "no column 'warming'"),
        ("a: present = 1", "does not use 'present'"),
        ("a: temp = 1; Temp = 2", "twice"),
        ("a: soil = 'rock'", "not fitted to: 'rock'"),
        ("a: temp = 'hot'", "must be numbers"),
        ("a: temp = temp / 0", "infinite or undefined"),
        ("a: rain = rain - 500", r"'log\(rain\)' is infinite or undefined"),
        ("a: temp = temp.mean()", "may use only"),
        ("a: temp = layer(future.tif)", "in quotes"),
        ("a: temp = layer('absent.tif')", "no file 'absent.tif'"),
    ],
)
def test_mistakes_are_explained(fit, text, message):
    with pytest.raises(al.InputError, match=message):
        project(fit, text)


def test_a_ratio_of_negative_values_is_refused(fit):
    layers = {"past": {"temp": TEMP - 10}, "future": {"temp": TEMP - 8}}
    with pytest.raises(al.InputError, match="Use the difference"):
        project(fit, al.Scenario.from_change("a", **layers, ratio="temp"))


PIECES = [*":;=`'\"()+\\ \n\0~", "temp", "2", "layer(", "'x'", "'x{model}.tif'", "a:temp="]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_gives_a_scenario_or_input_error(text):
    for whole in (text, f"name: temp = {text}"):
        try:
            scenario = al.Scenario.parse(whole)
        except al.InputError:
            continue
        assert "=" in scenario.description


@pytest.mark.parametrize(
    ("changes", "advice"), [(FRAME[["temp"]], "from_layers"), (FRAME.temp, "name each covariate")]
)
def test_columns_of_values_are_refused_as_expressions(changes, advice):
    with pytest.raises(al.InputError, match=advice):
        al.Scenario("other", changes)
