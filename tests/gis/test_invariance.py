"""How the data happen to be stored must not change the fitted probabilities."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import mosaic

import autologistic as al

N_SITES = 40
IDS = {
    "whole": lambda n: n + 1,
    "float": lambda n: 7.0 * n,
    "padded": lambda n: f"{n:05}",
    "words": lambda n: f"Ünit {N_SITES - n}",
}
CASES = [
    ("exact", "traditional", "free", "rook"),
    ("exact", "symmetric", "fixed", "queen"),
    ("mple", "centered", "augmented", "rook"),
]


def sites():
    shapes, rng = mosaic(N_SITES, seed=4), np.random.default_rng(4)
    temp = rng.normal(12, 3, N_SITES)
    present = (rng.logistic(size=N_SITES) < (temp - 12) / 3).astype(float)
    present[7] = np.nan
    return geopandas.GeoDataFrame({"temp": temp, "present": present}, geometry=shapes)


def fitted(frame, case, **reading):
    method, variant, boundary, neighbors = case
    area = al.read(frame, neighbors=neighbors, **reading)
    model = al.Autologistic.from_formula("present ~ temp", area, variant=variant, boundary=boundary)
    options = {"bootstrap": 0} if method == "mple" else {}
    return model.fit(method, seed=1, **options).predict()


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "-".join(case))
def reference(request):
    expected = fitted(sites(), request.param).to_numpy()
    assert expected.std() > 0.05
    return request.param, expected


@settings(max_examples=8)
@given(
    order=st.permutations(range(N_SITES)),
    ids=st.sampled_from(list(IDS)),
    crs=st.sampled_from([4326, 3857, 5070, 2277]),
    units=st.sampled_from([(1, 273.15), (1.8, 32), (1e-4, 0), (1e4, 4e6), (-10, 0)]),
)
def test_row_order_ids_crs_and_units(reference, order, ids, crs, units):
    case, expected = reference
    frame = sites().to_crs(crs)
    frame["temp"] = units[0] * frame["temp"] + units[1]
    frame["site"] = [IDS[ids](n) for n in range(N_SITES)]
    frame = frame.iloc[order].reset_index(drop=True)
    found = fitted(frame, case, id="site")
    assert list(found.index) == list(frame["site"])
    assert np.allclose(found, expected[order], atol=1e-5, rtol=0)


def test_monte_carlo_fits_agree_within_their_error():
    def probabilities(frame):
        fit = al.Autologistic.from_formula("present ~ temp", frame).fit(seed=2, precision=0.01)
        return fit.probabilities().table.sort_index(), fit

    first, fit = probabilities(sites())
    frame = sites().to_crs(4326).sample(frac=1, random_state=0)
    second, other = probabilities(frame.assign(temp=frame["temp"] * 10 + 2731.5))
    assert abs(fit.params["eta"] - other.params["eta"]) < 4 * np.hypot(
        fit.mcse["eta"], other.mcse["eta"]
    )
    # A probability's standard error is below 1/2, and the fit's Monte Carlo error 1% of that.
    error = np.sqrt(2 * (0.01 / 2) ** 2 + first["mcse"] ** 2 + second["mcse"] ** 2)
    assert ((first["probability"] - second["probability"]).abs() < 4 * error).all()


def test_a_missing_covariate_leaves_the_site_out_and_makes_an_island():
    rows, cols = np.divmod(np.arange(30), 6)
    frame = pd.DataFrame({"row": rows, "col": cols, "present": np.arange(30) % 4 == 0})
    frame["temp"] = np.sin(np.arange(30))
    frame["site"] = [f"s{n}" for n in range(30)]
    frame.loc[[1, 6], "temp"] = np.nan
    model = al.Autologistic.from_formula("present ~ temp", al.read(frame, id="site"))
    assert model.n_sites == 28
    assert any("'s1', 's6'" in note for note in model.notes)
    assert any("'s0'" in note for note in model.notes)
