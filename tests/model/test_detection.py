"""Imperfect detection, against a sum over every hidden map."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from enumeration import Definition, all_maps, lattice, maximise
from scipy import stats
from scipy.special import expit, logsumexp

import autologistic as al
from autologistic.sampling.contraction.engine import Contractor

SHAPE, SITES = (3, 4), 12
KINDS = ("one look", "counts", "visits")
PARAMS = np.array([-0.8, 0.9, 0.2, 0.6, 0.5])


class Survey:
    """So many replicate maps, visited in one of the three ways. One site is never visited."""

    def __init__(self, kind, variant="traditional", maps=1, seed=1):
        rng, size = np.random.default_rng(seed), maps * SITES
        x, road = np.tile(rng.normal(size=SITES), maps), rng.normal(size=size)
        design = np.column_stack([np.ones(SITES), x[:SITES]])
        self.definition, self.maps = Definition(design, [lattice(*SHAPE)], variant), maps
        chances = self.definition.probabilities(np.delete(PARAMS, [2, 3]))
        truth = all_maps(SITES)[rng.choice(len(chances), maps, p=chances)].ravel()
        counts = np.ones(size, int) if kind == "one look" else rng.integers(1, 4, size)
        counts[3] = 0
        self.site, self.trials, self.w = np.arange(size), counts, road
        if kind == "visits":
            self.site = np.repeat(self.site, counts)
            self.trials, self.w = np.ones(counts.sum(), int), rng.normal(size=counts.sum())
        seen = expit(PARAMS[2] + PARAMS[3] * self.w)
        self.found = rng.binomial(self.trials * truth[self.site].astype(int), seen)
        frame, given = pd.DataFrame({"x": x}).rename_axis("id"), {}
        if kind == "visits":
            table = pd.DataFrame({"id": self.site, "w": self.w, "found": self.found})
            given = {"visits": table.sample(frac=1, random_state=0), "site": "id"}
        else:
            frame = frame.assign(w=road, n=counts, found=np.where(counts, self.found, np.nan))
            given = {"visits": "n"} if kind == "counts" else {}
        graph = al.Neighborhood.from_grid(SHAPE).replicated(maps)
        self.model = al.Autologistic.from_formula(
            "found ~ x", frame, graph, variant=variant, detection="~ w", **given
        )

    def log_joint(self, params):
        """Of each hidden map and the observations, with a row for each replicate."""
        if_occupied = stats.binom.logpmf(
            self.found, self.trials, expit(params[2] + params[3] * self.w)
        )
        occupied = np.bincount(self.site, if_occupied, self.maps * SITES).reshape(-1, SITES)
        recorded = np.bincount(self.site, self.found, self.maps * SITES).reshape(-1, SITES) > 0
        prior = np.log(self.definition.probabilities(np.delete(params, [2, 3])))
        impossible = recorded @ (1 - all_maps(SITES)).T > 0
        return np.where(impossible, -np.inf, prior + occupied @ all_maps(SITES).T)

    def log_likelihood(self, params):
        return logsumexp(self.log_joint(params), axis=1).sum()

    def filled(self, params):
        joint = self.log_joint(params)
        return (np.exp(joint - logsumexp(joint, axis=1, keepdims=True)) @ all_maps(SITES)).ravel()


@pytest.mark.parametrize("variant", ["traditional", "centered", "symmetric"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_is_the_sum_over_hidden_maps(kind, variant):
    survey = Survey(kind, variant)
    assert survey.model.param_names == ("Intercept", "x", "detect[Intercept]", "detect[w]", "eta")
    assert survey.model.loglike(PARAMS) == pytest.approx(survey.log_likelihood(PARAMS), abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "variant"),
    [("one look", "symmetric"), ("counts", "centered"), ("visits", "traditional")],
)
def test_estimates_and_maps_match_enumeration(kind, variant):
    survey = Survey(kind, variant, maps=40)
    params, errors = maximise(survey.log_likelihood, PARAMS)
    for method in ("exact", "mcml"):
        fit = survey.model.fit(method, seed=1)
        assert fit.converged
        np.testing.assert_allclose((fit.params - params) / errors, 0, atol=0.01)
        np.testing.assert_allclose(fit.bse, errors, rtol=0.02)
    filled = survey.filled(fit.params.to_numpy())
    np.testing.assert_allclose(fit.predict("filled"), filled, atol=1e-6)
    assert fit.details["occupied_sites"] == pytest.approx(filled.sum(), abs=0.01)
    marginal = survey.definition.marginals(np.delete(fit.params.to_numpy(), [2, 3]))
    np.testing.assert_allclose(fit.predict()[:SITES], marginal, atol=1e-6)
    if kind == "counts":
        seen = expit(fit.params.iloc[2] + fit.params.iloc[3] * survey.w)
        anew = np.delete(filled * seen * (survey.found == 0), 3)
        np.testing.assert_allclose(fit.predict("discovery").drop(3), anew, atol=1e-6)


def test_chains_fit_a_hidden_map_where_contraction_cannot(monkeypatch):
    model = Survey("visits", maps=40).model
    exact = model.fit("exact")
    monkeypatch.setattr(Contractor, "find", lambda *_: None)
    fit = model.fit(seed=1)
    assert (fit.converged, fit.details["route"]) == (True, "chains")
    assert (np.abs(fit.params - exact.params) < 4 * fit.mcse).all()


@pytest.mark.parametrize("planar", [True, False])
def test_the_posterior_matches_quadrature(planar, monkeypatch):
    survey = Survey("counts", maps=8)
    held = {"Intercept": PARAMS[0], "x": PARAMS[1], "detect[w]": PARAMS[3]}
    priors = {"detect[Intercept]": ("normal", 0, 1), "eta": ("normal", 0.5, 0.5)}
    points = np.reshape(
        np.meshgrid(np.linspace(-2, 2.5, 21), np.linspace(-0.4, 1.5, 21)), (2, -1)
    ).T
    heights = [
        survey.log_likelihood(np.array([*PARAMS[:2], a, PARAMS[3], eta])) for a, eta in points
    ]
    heights += stats.norm.logpdf(points, [0, 0.5], [1, 0.5]).sum(axis=1)
    weights = np.exp(heights - logsumexp(heights))
    if not planar:
        monkeypatch.setattr(Contractor, "find", lambda *_: None)
    fit = survey.model.with_settings(fixed=held).fit("bayes", priors=priors, ess=400, seed=1)
    assert fit.converged
    assert fit.details["algorithm"] == ("contraction" if planar else "exchange")
    names = list(priors)
    assert (np.abs(fit.params[names] - weights @ points) < 4 * fit.mcse[names]).all()


def test_simulated_observations_have_the_models_means():
    survey, size = Survey("counts"), 4096
    found = survey.model.simulate(PARAMS, size, seed=1, observed=True)
    expected = survey.definition.marginals(np.delete(PARAMS, [2, 3]))
    expected *= survey.trials * expit(PARAMS[2] + PARAMS[3] * survey.w)
    assert (np.abs(found.mean(axis=0) - expected) <= 4 * found.std(axis=0) / size**0.5).all()


@pytest.mark.parametrize(
    ("species", "params", "errors", "llf"),
    [
        (
            "OVEN",
            [2.2171, -1.0436, -0.2178, 0.8876, -0.0797],
            [0.2701, 0.1691, 0.0831, 0.1043, 0.0719],
            -632.7409,
        ),
        (
            "BLPW",
            [-5.1026, 1.5752, 0.5340, -0.3477, 0.1065],
            [0.7038, 0.3668, 0.1743, 0.2703, 0.1629],
            -140.9647,
        ),
    ],
)
def test_without_dependence_it_is_the_occupancy_model(reference_data, species, params, errors, llf):
    folder = reference_data / "records" / "hubbard-brook"
    plots = al.read(folder / "sites.csv", id="site", crs="EPSG:26919")
    plots = plots.assign(e=(plots.frame["elevation"] - 600) / 100)
    fit = al.Autologistic.from_formula(
        f"{species} ~ e + I(e**2)",
        plots,
        detection="~ I((day - 160) / 10)",
        visits=folder / "visits.csv",
        fixed={"eta": 0},
    ).fit()
    np.testing.assert_allclose(
        [*fit.params[:-1], *fit.bse[:-1], fit.llf], [*params, *errors, llf], atol=1e-3
    )


def records(slope, side=24, share=0.3, seed=0):
    """A range that follows a gradient, with a record in a share of its cells."""
    rng = np.random.default_rng(seed)
    row, col = np.divmod(np.arange(side**2), side)
    frame = pd.DataFrame({"row": row, "col": col, "warmth": (row - side / 2) / side * 4})
    truth = rng.random(side**2) < expit(slope * frame["warmth"])
    frame["recorded"] = 1 * (truth & (rng.random(side**2) < share))
    return al.read(frame), truth.sum()


@pytest.fixture(scope="module")
def solid():
    area, size = records(slope=8)
    return al.Autologistic.from_formula("recorded ~ warmth", area, detection="~ 1").fit(
        seed=1
    ), size


def test_a_solid_range_is_recovered_from_a_third_of_its_cells(solid):
    fit, size = solid
    _, lower, upper = fit.range_size().loc["sites"]
    assert fit.details["separable"]
    assert 2 * fit.model.y.sum() < lower < size < upper


def test_where_detection_cannot_be_known_the_range_is_given_as_bounds(tmp_path):
    area, size = records(slope=0.4)
    fit = al.Autologistic.from_formula("recorded ~ warmth", area, detection="~ 1").fit(seed=1)
    least, most = fit.details["range_bounds"]
    assert fit.converged and not fit.details["separable"] and not fit.describes_map
    assert least < size < most and most > 2 * least
    assert "NOT KNOWN" in fit.summary().facts["Range"]
    assert fit.predict("relative").max() == pytest.approx(1)
    page = al.write_report(fit, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "cannot be known from these data" in page and "Relative suitability" in page


def test_clumped_effort_is_not_taken_for_a_scattered_range():
    area, size = records(slope=8, side=36, share=1)
    routes = np.random.default_rng(1).random((18, 18)) < 0.4
    looked = np.roll(np.kron(routes, np.ones((2, 2))), 1, axis=1).ravel()
    looked[np.random.default_rng(2).random(len(looked)) < 0.2] = 0
    area = area.assign(recorded=area.frame["recorded"] * looked)
    fit = al.Autologistic.from_formula("recorded ~ warmth", area, detection="~ 1").fit(seed=1)
    least, most = fit.details["range_bounds"]
    assert fit.details["detection_held"] and not fit.describes_map
    assert least < 1.2 * fit.model.y.sum() and size < most
    assert fit.predict().sum() == pytest.approx(size, rel=0.15)
    assert "not the likelihood's maximum" in " ".join(fit.warnings)
    top = fit.model.fit(seed=1, disable="held-detection")
    assert top.llf > fit.llf and "held-detection" not in [note.code for note in top.adjustments]
    assert "held-detection" in [note.code for note in fit.adjustments]
    held = fit.model.with_settings(fixed={"detect[Intercept]": fit.params["detect[Intercept]"]})
    by_hand = held.fit(start=fit.params)
    np.testing.assert_allclose(by_hand.params, fit.params, atol=0.02 * fit.bse.min())
    # η hardly follows detection, so its error is the same.
    assert (by_hand.bse < fit.bse).drop("eta").all()


def test_a_range_that_is_hardly_ever_missed_keeps_its_maximum():
    area, size = records(slope=8, share=0.93)
    fit = al.Autologistic.from_formula("recorded ~ warmth", area, detection="~ 1").fit(seed=1)
    assert "detection_held" not in fit.details
    assert fit.predict().sum() == pytest.approx(size, rel=0.05)


def test_checks_and_cross_validation_are_of_the_records(solid):
    fit, _ = solid
    prevalence = fit.check().statistics.loc["prevalence"]
    assert prevalence.observed == pytest.approx(fit.model.y.mean())
    assert prevalence.lower < prevalence.observed < prevalence.upper < fit.predict().mean()
    validation = fit.cross_validate(folds=2)
    assert validation.predictions["filled"].max() < 0.6
    assert validation.scores["boyce"].between(-1, 1).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_fit_keeps_its_visits(kind, tmp_path):
    fit = Survey(kind, maps=10).model.fit("exact", penalty=True)
    file = fit.save(tmp_path / "hidden.alfit")
    assert json.loads(zipfile.ZipFile(file).read("contents.json"))["format_version"] == 2
    loaded = al.load(file)
    assert str(loaded.summary()) == str(fit.summary())
    pd.testing.assert_series_equal(loaded.predict("discovery"), fit.predict("discovery"))


def test_a_batch_takes_its_species_from_the_table_of_visits():
    area, _ = records(slope=4, side=10, share=1)
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": np.repeat(np.arange(100), 3)})
    for name, chance in (("shy", 0.4), ("bold", 0.7)):
        table[name] = area.frame["recorded"].to_numpy().repeat(3) * (rng.random(300) < chance)
    area = al.read(area.frame.drop(columns="recorded").reset_index(names="id"), id="id")
    given = {"detection": "~ 1", "visits": table, "site": "id"}
    batch = al.fit_many("~ warmth", area, ["shy", "bold"], seed=1, **given)
    alone = al.Autologistic.from_formula("shy ~ warmth", area, **given).fit()
    np.testing.assert_allclose(batch.fit("shy").params, alone.params)
    assert batch.table.loc["shy", "present"] == alone.model.y.sum()


def test_records_taken_for_a_survey_are_warned_of():
    cells = al.read(pd.DataFrame({"x": np.arange(36) % 6, "y": np.arange(36) // 6, "t": range(36)}))
    points = pd.DataFrame({"x": [1, 2, 4], "y": [1, 1, 3]})
    area = cells.with_presence("seen", points, unlisted="absent")
    with pytest.warns(al.AutologisticWarning, match="detection='~ 1'"):
        al.Autologistic.from_formula("seen ~ t", area)
    hidden = al.Autologistic.from_formula("seen ~ t", area, detection="~ 1")
    assert "records-as-absences" not in [note.code for note in hidden.notes]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda model: model.fit("mple"), "Use 'mcml'"),
        (lambda model: model.with_settings(boundary="augmented"), "true state of the edge"),
        (lambda model: model.with_response([9] * SITES), "more detections than there were visits"),
        (lambda model: model.with_response([0.5] * SITES), "whole numbers"),
    ],
)
def test_what_cannot_be_done_names_the_way_out(attempt, message):
    frame = pd.DataFrame({"n": [2] * SITES, "found": [0, 1, 2] * 4})
    model = al.Autologistic.from_formula(
        "found ~ 1", frame, al.Neighborhood.from_grid(SHAPE), visits="n"
    )
    with pytest.raises(al.InputError, match=message):
        attempt(model)


def test_a_ragged_range_is_not_taken_for_a_huge_one_that_is_seldom_found(reference_data):
    """This likelihood has a broad, far lower maximum at five times the true size."""
    area = al.read(reference_data / "flora" / "trees-30min.parquet")
    truth = area.frame["toxivern"].to_numpy()
    area = area.assign(y=truth * (np.random.default_rng(5).random(len(truth)) < 0.22))
    terms = "poly(winter, 2) + poly(annual, 2) + poly(log(rain), 2)"
    fit = al.Autologistic.from_formula(f"y ~ {terms}", area, detection="~ 1").fit(seed=1)
    least, most = fit.details["range_bounds"]
    assert least < truth.sum() < most < 2 * truth.sum()


QUADRATICS = "winter + I(winter**2) + annual + I(annual**2) + log(rain) + I(log(rain)**2)"


def sparse_records(reference_data, tree, seed):
    area = al.read(reference_data / "flora" / "trees-30min.parquet")
    truth = area.frame[tree].to_numpy()
    area = area.assign(y=truth * (np.random.default_rng(seed).random(len(truth)) < 0.22))
    return al.Autologistic.from_formula(f"y ~ {QUADRATICS}", area, detection="~ 1").fit(seed=1)


def test_the_search_goes_on_to_a_higher_level_and_spans_its_rivals(reference_data):
    """Without the penalty, this likelihood rises beyond its first maximum and has no other."""
    fit = sparse_records(reference_data, "umbecali", 12)
    assert fit.converged and fit.details["rival_maxima"][0]["lower_by"] < 3
    _, lower, upper = fit.range_size().loc["sites"]
    for rival in fit.details["rival_maxima"]:
        there = replace(fit.estimate, params=np.array(rival["params"]))
        size = al.Fit(fit.model, there, method="mcml", seed=1, options={}).predict("filled").sum()
        assert lower <= size <= upper


def test_without_dependence_the_interval_of_the_range_covers():
    rng, covered = np.random.default_rng(1), []
    frame = pd.DataFrame({"warmth": np.linspace(-2, 2, 900)})
    graph = al.Neighborhood.from_grid((30, 30))
    for _ in range(40):
        truth = rng.logistic(size=900) < 4 * frame["warmth"]
        data = frame.assign(y=1 * (truth & (rng.random(900) < 0.4)))
        model = al.Autologistic.from_formula(
            "y ~ warmth", data, graph, detection="~ 1", fixed={"eta": 0}
        )
        _, lower, upper = model.fit(seed=1).range_size(0.8).loc["sites"]
        covered.append(lower <= truth.sum() <= upper)
    assert np.mean(covered) == pytest.approx(0.8, abs=3 * (0.8 * 0.2 / 40) ** 0.5)
