"""Where to start when the map is hidden: guesses at it, each fitted as if it had been seen."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from autologistic.arrays import Floats
from autologistic.model.adjustments import MILD_PENALTY
from autologistic.model.model import Model
from autologistic.model.starts import likelihood_starts

# The steps of a random walk that spread the records, and η times the number of neighbours. Few
# steps leave clumps, and many join them. The guess's own η would be far too strong, since it is
# smooth, and from there the climb falls towards a huge range that is hardly ever found.
_GUESSES = ((6, 6.0), (1, 3.0), (24, 8.0))
_LEAST_SHARE_OF_USUAL_RATE = 1 / 3
_RIDGE = 0.5


def guessed_map(model: Model, spread: int = _GUESSES[0][0]) -> Floats:
    """Present where records come nearly as often as they do around a typical record."""
    assert model.detection is not None
    visits, links = model.detection, abs(model.graph.matrix)
    near = np.column_stack([visits.totals(visits.hits), visits.totals(visits.looks)])
    weights = np.maximum(links.sum(axis=1), 1e-300)[:, None]
    for _ in range(spread):
        near = (near + 2 * (links @ near) / weights) / 3
    rate = np.divide(near[:, 0], near[:, 1], out=np.full(len(near), np.nan), where=near[:, 1] > 0)
    usual = np.median(np.nan_to_num(rate[model.y == 1]))
    guess = (model.y == 1) | (rate > _LEAST_SHARE_OF_USUAL_RATE * usual)
    return np.where(np.isnan(rate) & ~guess, np.nan, guess)


def hidden_starts(model: Model) -> list[Floats]:
    guesses = [(guessed_map(model, spread), effect) for spread, effect in _GUESSES]
    varied = [each for each in guesses if np.nanmin(each[0]) < np.nanmax(each[0])]
    return [_start(model, *each) for each in varied or [(model.y, _GUESSES[0][1])]]


def _start(model: Model, guess: Floats, neighbor_effect: float) -> Floats:
    seen = model.as_if_seen(guess)
    eta = neighbor_effect / max(model.graph.matrix.sum() / model.n_sites, model.link_sizes.min())
    seen = replace(seen, fixed={**dict.fromkeys(model.eta_names, eta), **seen.fixed})
    occupancy = np.array([seen.fixed.get(name, 0.0) for name in seen.names])
    if len(seen.fixed) < len(seen.names):
        occupancy = seen.space.to_user(likelihood_starts(seen.penalised(MILD_PENALTY))[0])
    params = np.insert(occupancy, len(model.slope_names), np.zeros(len(model.detection_names)))
    return _with_best_detection(model, model.space.to_internal(params), np.nan_to_num(guess))


def _with_best_detection(model: Model, theta: Floats, occupied: Floats) -> Floats:
    """Detection by logistic regression on the visits to the sites that are taken as `occupied`."""
    visits, own = model.family.detection, model.family.alphas
    assert visits is not None
    if own.start == own.stop:
        return theta
    shrinking = model.shrinking[:, own]
    ridge = shrinking.T @ shrinking + _RIDGE * np.eye(len(theta[own]))
    theta[own] = optimize.minimize(
        lambda alpha: alpha @ ridge @ alpha / 2 - visits.evidence(alpha) @ occupied,
        theta[own],
        method="trust-exact",
        jac=lambda alpha: ridge @ alpha - visits.scores(alpha) @ occupied,
        hess=lambda alpha: ridge + visits.information(alpha, occupied),
    ).x
    return theta
