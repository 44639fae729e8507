import dimod
import numpy as np
import pytest
from dwave.samplers import TreeDecompositionSampler
from enumeration import all_maps, field_probabilities
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import logsumexp

import autologistic as al
from autologistic.sampling import exact
from autologistic.sampling.field import Field
from autologistic.sampling.statistics import Statistics


def random_field(links, seed):
    rng, upper = np.random.default_rng(seed), sparse.triu(links).tocsr()
    upper.data = rng.normal(0.8, 1.0, upper.nnz)
    return Field.from_matrix(rng.normal(-1.5, 1.0, links.shape[0]), upper + upper.T), upper.tocoo()


@given(st.integers(1, 10), st.floats(0, 1), st.sampled_from([1.0, 300.0]), st.integers(0, 2**32))
def test_any_small_field_agrees_with_enumeration(sites, density, scale, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(sites, sites)) * (rng.random((sites, sites)) < density), 1)
    h, couplings = scale * rng.normal(size=sites), scale * (upper + upper.T)
    clamp = rng.choice([-1, -1, -1, 0, 1], sites).astype(np.int8)
    field = Field.from_matrix(h, sparse.csr_array(couplings), clamp)
    maps, chances = all_maps(sites), field_probabilities(h, couplings, clamp)
    joins = ((maps @ couplings) * maps).sum(axis=1) / 2
    allowed = ((maps == clamp) | (clamp < 0)).all(axis=1)
    columns = rng.normal(size=(2, sites))
    statistics = Statistics(field.topology, columns, np.outer([0, 1], field.couplings))
    values = maps @ columns.T + np.outer(joins, [0, 1])
    centred = values - chances @ values

    found = exact.moments(field, statistics)
    assert found.log_constant == pytest.approx(logsumexp((maps @ h + joins)[allowed]))
    np.testing.assert_allclose(found.mean, chances @ values, atol=1e-8)
    np.testing.assert_allclose(found.covariance, centred.T * chances @ centred, atol=1e-6)
    np.testing.assert_allclose(exact.marginals(field), chances @ maps, atol=1e-10)


def assert_agrees_with_dwave(links):
    field, upper = random_field(links, 1)
    quadratic = upper.row, upper.col, -upper.data
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(-field.h, quadratic, 0.0, "BINARY")
    info = TreeDecompositionSampler().sample(model, beta=1.0, marginals=True, seed=1).info
    assert exact.log_constant(field) == pytest.approx(info["log_partition_function"], abs=1e-8)
    theirs = [info["variable_marginals"][site] for site in range(field.n_sites)]
    np.testing.assert_allclose(exact.marginals(field), theirs, atol=1e-9)


@pytest.mark.parametrize(("shape", "rule"), [((11, 11), "rook"), ((6, 40), "queen")])
def test_lattices_agree_with_dwave(shape, rule):
    assert_agrees_with_dwave(al.Neighborhood.from_grid(shape, rule).matrix)


@pytest.mark.parametrize("state", ["kansas", "florida"])
def test_counties_agree_with_dwave(reference_data, state):
    assert_agrees_with_dwave(al.read(reference_data / "counties" / f"{state}.geojson").graph.matrix)


def test_marginals_are_the_same_when_tables_are_recomputed(monkeypatch):
    field, _ = random_field(al.Neighborhood.from_grid((7, 30)).matrix, 2)
    stored = exact.marginals(field)
    monkeypatch.setattr(exact, "_ENTRIES_KEPT", 300)
    np.testing.assert_allclose(exact.marginals(field), stored, atol=1e-13)


@pytest.mark.parametrize(
    ("shape", "rule", "width"),
    [
        ((14, 179), "rook", 14),
        ((20, 100), "rook", 20),
        ((15, 15), "rook", 15),
        ((12, 80), "queen", 14),
    ],
)
def test_shuffled_strips_are_found_to_be_narrow(shape, rule, width):
    links = al.Neighborhood.from_grid(shape, rule).matrix
    order = np.random.default_rng(3).permutation(links.shape[0])
    field, _ = random_field(links[order][:, order], 3)
    assert exact.require_narrow(field).width <= width + 1


@pytest.mark.parametrize("side", [40, 500])
def test_a_wide_map_is_refused(side):
    y = np.random.default_rng(4).integers(2, size=side**2)
    model = al.Autologistic(y, np.ones(side**2), al.Neighborhood.from_grid((side, side)))
    with pytest.raises(al.InputError, match="too wide for exact computation"):
        model.fit("exact")
