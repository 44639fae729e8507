import signal

import numpy as np
import pytest

import autologistic as al
from autologistic.model.pseudolikelihood import Pseudolikelihood
from autologistic.sampling import bits


@pytest.mark.parametrize("variant", ["traditional", "centered"])
@pytest.mark.parametrize("boundary", ["free", "inner", "augmented"])
def test_refits_of_packed_maps_are_the_fits_of_each(variant, boundary):
    graph, rng = al.Neighborhood.from_grid((20, 23)), np.random.default_rng(1)
    design = np.column_stack([np.ones(graph.n_sites), rng.normal(size=graph.n_sites)])
    model = al.Autologistic(np.zeros(graph.n_sites), design, graph, variant, boundary)
    params = np.array([-0.5, 0.8, 0.3])
    maps = model.with_settings(boundary="free").simulate(params, 64, seed=2)
    core, start = model.core, model.core.space.to_internal(params)
    thetas, values = Pseudolikelihood(core, core.modelled).refit(bits.pack(maps)[0], start)
    for lane in (0, 1, 40, 63):
        own = model.with_response(maps[lane]).core
        peak = Pseudolikelihood(own, own.modelled).maximise(start)
        # Refits stop sooner: here, within a hundredth of a standard error.
        np.testing.assert_allclose(thetas[lane], peak.theta, atol=1e-3)
        assert values[lane] == pytest.approx(peak.value, abs=1e-3)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that signals")
def test_ctrl_c_during_a_search_stays_an_interrupt():
    graph, rng = al.Neighborhood.from_grid((200, 200)), np.random.default_rng(1)
    design = np.column_stack([np.ones(graph.n_sites), rng.normal(size=graph.n_sites)])
    core = al.Autologistic(rng.random(graph.n_sites) < 0.4, design, graph, "centered").core
    pseudolikelihood, start = Pseudolikelihood(core, core.modelled), np.zeros(3)
    pseudolikelihood.maximise(start)

    def search_until_interrupted(seconds):
        signal.setitimer(signal.ITIMER_REAL, seconds)
        while True:
            pseudolikelihood.maximise(start)

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for seconds in rng.uniform(1e-4, 5e-3, 50):
            with pytest.raises(KeyboardInterrupt):
                search_until_interrupted(seconds)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
