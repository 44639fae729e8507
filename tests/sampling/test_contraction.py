"""The contraction engine against enumeration and exact elimination."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from enumeration import all_maps, chi_square_p, field_probabilities
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import ellipk, logsumexp

import autologistic as al
from autologistic.sampling import bits, exact
from autologistic.sampling.contraction import engine, sweep
from autologistic.sampling.contraction.draws import by_rejection
from autologistic.sampling.contraction.engine import Contractor
from autologistic.sampling.contraction.sweep import Contraction, Cut
from autologistic.sampling.draw import draw
from autologistic.sampling.field import Field
from autologistic.threads import limit_threads

LEAST_P = 1e-5
POINTS = np.random.default_rng(1).random((260, 2)) * [3, 1]
HOLES = np.random.default_rng(2).random((14, 30)) > 0.12
GRAPHS = {
    "masked rook": lambda: al.Neighborhood.from_grid(HOLES),
    "masked queen": lambda: al.Neighborhood.from_grid(HOLES[:12], "queen"),
    "classes": lambda: al.Neighborhood.from_grid((12, 24)).by_direction(),
    "triangulation": lambda: al.Neighborhood.from_points(POINTS),
    "nearest": lambda: al.Neighborhood.from_points(POINTS, "knn:4"),
    "replicates": lambda: al.Neighborhood.from_grid((9, 9)).replicated(4),
    "no positions": lambda: al.Neighborhood.coerce(al.Neighborhood.from_points(POINTS).matrix),
    "torus": lambda: al.Neighborhood.from_grid((6, 20)).wrapped(),
}


def model_field(graph, strength, held=0.0):
    """`strength` is η times the mean number of neighbours; the phase transition is near 7."""
    rng = np.random.default_rng(3)
    y = np.where(rng.random(graph.n_sites) < held, rng.integers(2, size=graph.n_sites), np.nan)
    trend = np.sin(np.linspace(0, 7, graph.n_sites)) + rng.normal(size=graph.n_sites)
    family = al.Autologistic(y, trend, graph, "symmetric").core.plain_family.given(y)
    etas = strength / graph.degrees.mean() * np.linspace(1, 1.3, len(graph.classes))
    params = np.array([0.15, *etas])
    return family.field(params), family.statistics(params)


def with_cut(field, cut):
    found = Contractor.require(field).contract(field)
    return Contraction(field, found.balanced, found.plan, found.flows, cut)


@given(st.integers(1, 8), st.floats(0, 1), st.sampled_from([1.0, 8.0]), st.integers(0, 2**32))
def test_any_small_field_agrees_with_enumeration(sites, density, scale, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(sites, sites)) * (rng.random((sites, sites)) < density), 1)
    h, couplings = scale * rng.normal(size=sites), scale * (upper + upper.T)
    clamp = np.append(-1, rng.choice([-1, -1, -1, 0, 1], sites - 1)).astype(np.int8)
    field = Field.from_matrix(h, sparse.csr_array(couplings), clamp)
    maps, chances = all_maps(sites), field_probabilities(h, couplings, clamp)
    joins = ((maps @ couplings) * maps).sum(axis=1) / 2
    allowed = ((maps == clamp) | (clamp < 0)).all(axis=1)

    sums = Contractor.require(field).checked(field).sums
    assert sums.log_constant == pytest.approx(logsumexp((maps @ h + joins)[allowed]), abs=1e-6)
    np.testing.assert_allclose(sums.probability, chances @ maps, atol=1e-6)
    assert sums.pairs @ field.couplings == pytest.approx(chances @ joins, abs=1e-5)


@pytest.mark.parametrize("held", [0.0, 0.2])
@pytest.mark.parametrize("strength", [3.0, 7.0, 11.0, -9.0])
@pytest.mark.parametrize("name", GRAPHS)
def test_agrees_with_elimination_and_knows_its_error(name, strength, held):
    field, statistics = model_field(GRAPHS[name](), strength, held)
    truth, checked = (
        exact.moments(field, statistics),
        Contractor.require(field).checked(field, 1e-3),
    )
    assert checked.is_within()
    assert abs(checked.sums.log_constant - truth.log_constant) < 3 * checked.log_error + 1e-5
    miss = np.abs(checked.sums.probability - exact.marginals(field)).max()
    assert miss < min(3 * checked.site_error + 1e-5, 1e-3)
    spread = np.sqrt(np.diag(truth.covariance))
    assert (np.abs(checked.sums.mean(statistics) - truth.mean) < 0.005 * spread).all()


@pytest.mark.parametrize("h", [-900.0, 900.0])
def test_extreme_fields_do_not_overflow(h):
    field, _ = model_field(GRAPHS["masked rook"](), 60.0)
    field = replace(field, h=field.h + h * (np.arange(field.n_sites) % 7 == 0))
    checked = Contractor.require(field).checked(field)
    assert checked.sums.log_constant == pytest.approx(exact.log_constant(field), abs=1e-4)


def test_a_field_with_every_site_held_is_its_one_map():
    field, _ = model_field(GRAPHS["masked rook"](), 9.0, held=1.0)
    checked = Contractor.require(field).checked(field)
    assert checked.sums.log_constant == pytest.approx(field.exponent(1.0 * field.clamp))
    maps = bits.unpack(draw(field, 1, np.random.default_rng(1), "contraction").words)
    assert (maps == field.clamp).all()


@cache
def wedge():
    """The upper rows resist presence, and the lower ones just outweigh them."""
    graph = al.Neighborhood.from_grid((16, 60))
    pull = np.where(graph.cells[:, 0] < 8, -0.13, 0.132)
    model = al.Autologistic(np.zeros(graph.n_sites), pull, graph, "symmetric")
    field = model.core.plain_family.field(np.array([1.0, 3.6]))
    return field, exact.marginals(field)


def in_rows_first(field):
    contractor = Contractor.require(field)
    return replace(contractor, plans=tuple(sorted(contractor.plans, key=lambda p: p.n_layers)))


def test_the_check_notices_a_phase_that_a_small_bond_loses(monkeypatch):
    field, truth = wedge()
    assert 0.2 < truth[0] < 0.9
    monkeypatch.setattr(engine, "find_flows", lambda field, *_: 0 * field.couplings)
    monkeypatch.setattr(engine, "CUTS", (Cut(4, 1e-2), Cut(4, 1e-3)))
    rows, columns = (replace(in_rows_first(field), plans=(p,)) for p in in_rows_first(field).plans)
    lost = rows.contract(field)
    assert np.abs(lost.sums.probability - truth).max() > 0.2
    assert not engine.Checked(rows, lost, columns.contract(field).sums).is_within()
    checked = in_rows_first(field).checked(field)
    assert not checked.is_within() or np.abs(checked.sums.probability - truth).max() < 0.004


def test_flows_keep_the_phase_that_is_lost_without_them():
    field, truth = wedge()
    found = in_rows_first(field).contract(field)
    without = Contraction(field, found.balanced, found.plan, 0 * found.flows, found.cut)
    assert np.abs(found.sums.probability - truth).max() < 1e-3
    assert np.abs(without.sums.probability - truth).max() > 0.2


@pytest.mark.parametrize("name", ["masked rook", "masked queen", "triangulation"])
def test_draws_have_the_probabilities_that_they_claim(name):
    field, statistics = model_field(GRAPHS[name](), 10.0, held=0.05)
    truth = exact.moments(field, statistics)
    words, log_chances = with_cut(field, Cut(32, 1e-12)).propose(32, np.random.default_rng(4))
    exponents = np.array([field.exponent(1.0 * y) for y in bits.unpack(words)])
    np.testing.assert_allclose(log_chances.ravel(), exponents - truth.log_constant, atol=1e-3)
    values = statistics.of_packed(words).reshape(-1, len(truth.mean))
    errors = np.sqrt(np.diag(truth.covariance) / len(values))
    assert (np.abs(values.mean(axis=0) - truth.mean) < 4.5 * errors).all()


def test_rejection_takes_out_the_bias_of_a_rough_cut():
    links = al.Neighborhood.from_grid((2, 7), "queen:2").matrix
    upper = sparse.triu(links).tocsr()
    upper.data = np.random.default_rng(5).normal(0, 2.5, upper.nnz)
    couplings = upper + upper.T
    field = Field.from_matrix(-couplings.sum(axis=1) / 2, couplings)
    cells = al.Neighborhood.from_grid((2, 7)).cells
    field = replace(field, topology=replace(field.topology, positions=1.0 * cells))
    found, rng = in_rows_first(field).contract(field), np.random.default_rng(6)
    contraction = Contraction(field, found.balanced, found.plan, found.flows, Cut(4, 0.1))
    truth = field_probabilities(field.h, couplings.toarray())
    assert chi_square_p(bits.unpack(contraction.propose(1000, rng)[0]), truth) < LEAST_P
    corrected = by_rejection(contraction, 64_000, rng)
    assert corrected.reliable
    assert chi_square_p(bits.unpack(corrected.words), truth) > LEAST_P


def test_results_are_the_same_on_one_thread_and_when_frontiers_are_recomputed(monkeypatch):
    field, _ = model_field(GRAPHS["masked rook"](), 9.0)

    def results():
        found = Contractor.require(field).contract(field)
        return found.sums.probability, found.propose(3, np.random.default_rng(7))[0]

    stored = results()
    monkeypatch.setattr(sweep, "BYTES_KEPT", 0)
    with limit_threads(1):
        for again, before in zip(results(), stored, strict=True):
            np.testing.assert_array_equal(again, before)


def test_onsagers_energy_on_a_lattice_too_wide_for_elimination():
    graph, coupling = al.Neighborhood.from_grid((80, 80)), 0.55
    model = al.Autologistic(np.zeros(6400), np.ones(6400), graph, "symmetric")
    field = model.core.plain_family.field(np.array([0.0, 4 * coupling]))
    words = draw(field, 8, np.random.default_rng(8), "contraction").words
    spins = 2.0 * bits.unpack(words).reshape(-1, 80, 80)[:, 20:60, 20:60] - 1
    agreement = (spins[:, 1:] * spins[:, :-1]).mean(axis=(1, 2))
    modulus = 2 * np.sinh(2 * coupling) / np.cosh(2 * coupling) ** 2
    bend = 2 / np.pi * (2 * np.tanh(2 * coupling) ** 2 - 1) * ellipk(modulus**2)
    onsager = (1 + bend) / np.tanh(2 * coupling) / 2
    assert abs(agreement.mean() - onsager) < 4.5 * agreement.std() / np.sqrt(len(spins))
    assert abs((spins.mean(axis=(1, 2)) > 0).mean() - 0.5) < 4.5 * 0.5 / np.sqrt(len(spins))


def test_a_graph_far_from_planar_is_declined():
    links = sparse.random_array((400, 400), density=0.01, rng=np.random.default_rng(9))
    links = sparse.triu(links, 1) > 0
    model = al.Autologistic(np.arange(400) % 3 == 0, np.ones(400), 1.0 * (links + links.T))
    with pytest.raises(al.InputError, match="too far from planar"):
        model.fit("contraction")
    with pytest.raises(al.InputError, match="too far from planar"):
        model.simulate([0, 0.1], method="contraction")
    assert model.fit(seed=1).details["route"] == "chains"


@pytest.mark.parametrize("bytes_kept", [0, sweep.BYTES_KEPT])
def test_sweeps_that_meet_in_the_middle_give_what_one_after_the_other_do(monkeypatch, bytes_kept):
    monkeypatch.setattr(sweep, "BYTES_KEPT", bytes_kept)
    field, _ = model_field(GRAPHS["masked rook"](), 9.0)
    meeting, in_turn = (Contractor.require(field).contract(field) for _ in range(2))
    from_one_sweep = in_turn.quick_log_constant
    np.testing.assert_array_equal(meeting.sums.probability, in_turn.sums.probability)
    assert (meeting.sums.drift, meeting.quick_log_constant) == (in_turn.sums.drift, from_one_sweep)
