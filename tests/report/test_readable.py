"""Output says each thing once, and in words."""

import warnings

import numpy as np
import pandas as pd
import pytest

import autologistic as al
from autologistic.report.kinds import results_of
from autologistic.report.verdicts import headlines, verdicts
from autologistic.scenarios.remarks import on_binary_change

pytestmark = pytest.mark.filterwarnings("ignore::autologistic.AutologisticWarning")


def cells(**columns):
    x, y = np.arange(400) % 20, np.arange(400) // 20
    temp = np.random.default_rng(1).normal(size=400)
    return al.read(pd.DataFrame({"x": x, "y": y, "temp": temp, **columns}))


def headlines_of(fit):
    results = results_of(fit, [], None, None, None)
    return headlines(results, verdicts(results))


@pytest.fixture(scope="module")
def deer():
    formula = "deer ~ temp + I(temp**2) + log(rain)"
    return al.Autologistic.from_formula(formula, al.datasets.robin()).fit(seed=1)


@pytest.fixture(scope="module")
def trend():
    present = 1 * (np.random.default_rng(2).random(400) < np.arange(400) % 20 / 20)
    formula = "present ~ temp + s(east, north)"
    return al.Autologistic.from_formula(
        formula, cells(present=present), variant="symmetric", fixed={"eta": 0}
    ).fit()


def test_no_spline_coefficient_is_listed_on_the_other_scale(trend):
    assert "s(east" not in trend.summary().facts["On the ±1 scale"]


def test_a_trend_is_named_in_words(trend):
    assert "The map depends most on where a site lies (the spatial trend)." in headlines_of(trend)


def test_large_criteria_keep_their_differences():
    area, rng = al.datasets.robin(), np.random.default_rng(1)
    area = area.assign(y=rng.integers(2, size=area.n_sites))
    fits = [
        al.Autologistic.from_formula(f"y ~ {x}", area, fixed={"eta": 0}).fit()
        for x in ("temp", "rain")
    ]
    text = str(al.compare(fits))
    assert f"{fits[0].aic:,.2f}" in text and f"{abs(fits[0].aic - fits[1].aic):.2f}" in text


def test_the_summary_claims_no_more_than_the_checks_found(deer):
    assert "not checked" in deer.summary().facts["Describes map"]
    failed = sum(note.level == "caution" for note in deer.check().verdicts)
    assert failed and f"failed {failed} " in deer.summary().facts["Describes map"]


def test_a_better_variant_with_another_answer_is_pointed_out(deer):
    change = deer.project("warmer: temp = temp + 2", interval=None, alternatives=True)
    gap = deer.aic - change.alternatives["aic"].min()
    assert any(f"by {gap:.0f} in AIC" in n and "--variant symmetric" in n for n in change.warnings)
    # By contraction, the numerical errors are far below the last digit.
    assert change.range["mcse"]["baseline"] < 500 and "MC error" not in change.summary().table


@pytest.mark.parametrize(("cut", "is_explained"), [(132, True), (111, False)])
def test_a_binary_change_is_explained_where_it_differs(cut, is_explained):
    ranges = pd.DataFrame({"estimate": {"relative change": 9.6}})
    told = on_binary_change(ranges, pd.DataFrame({"percent": {"projected": cut}}), 0.99)
    assert ["+32%" in note and "crosses 0.99" in note for note in told] == [True] * is_explained


def test_notes_on_the_data_are_said_under_one_summary():
    area = cells(present=np.random.default_rng(2).integers(2, size=400))
    first, second = (
        al.Autologistic.from_formula(f"present ~ {x}", area, fixed={"eta": 0}).fit()
        for x in ("temp", "1")
    )
    note = area.notes[0][:30]
    assert note in str(first.summary()) and note in str(first.summary())
    assert note not in str(second.summary()) and "earlier summary" in str(second.summary())


def test_where_zeros_are_missing_records_that_comes_first():
    records = pd.DataFrame(np.random.default_rng(3).integers(20, size=(90, 2)), columns=["x", "y"])
    area = cells().with_presence("seen", records, unlisted="absent")
    fit = al.Autologistic.from_formula("seen ~ temp", area, fixed={"eta": 0}).fit()
    assert headlines_of(fit)[0].code == "records-as-absences"
    figure = fit.plot("observed").figure
    words = {text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))}
    assert "No record" in words and "Absent" not in words


@pytest.mark.parametrize(("count", "warns"), [(1, True), (40, False)])
def test_a_curve_through_one_presence_gets_a_warning(count, warns):
    area = cells(present=1 * (np.random.default_rng(4).permutation(400) < count))
    with warnings.catch_warnings(action="ignore"):
        fit = al.Autologistic.from_formula("present ~ s(temp)", area, fixed={"eta": 0}).fit()
    assert any("only 1 presence" in note for note in fit.warnings) == warns
    assert fit.describes_map != warns
