"""Whether η is found beside a spatial trend, which explains clumps as well as it does."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import autologistic as al
from autologistic.arrays import Floats
from autologistic.workers import run_tasks

_SIDE, _MAPS = 36, 30
_FORMULA = "y ~ s(col, row, k=40)"
#: The trend's standard deviation in logits, and the share of the cells that is surveyed.
_SETTINGS = ((0.7, 1.0), (0.7, 0.3), (3.0, 1.0), (3.0, 0.3))
_ETAS = (0.0, 1.0, 1.6)


def simulated(eta: float, size: float, share: float, seed: int) -> al.Autologistic:
    """A map whose trend is a random draw of the smooth that is then fitted."""
    rng, graph = np.random.default_rng(seed), al.Neighborhood.from_grid((_SIDE, _SIDE))
    row, col = np.divmod(np.arange(_SIDE**2), _SIDE)
    frame = pd.DataFrame({"y": row % 2, "row": row, "col": col})
    model = al.Autologistic.from_formula(_FORMULA, frame, graph)
    basis = model.X[:, 1:] * np.r_[0.4, 0.4, np.ones(model.X.shape[1] - 3)]
    trend = basis @ rng.standard_normal(basis.shape[1])
    offset = size * (trend / trend.std() - 0.5) - 2 * eta
    truth = al.Autologistic(frame["y"], np.ones(len(frame)), graph, offset=offset)
    y = truth.simulate([0, eta], seed=seed)[0]
    return model.with_response(np.where(rng.random(len(y)) < share, y, np.nan))


def _estimate(_: None, task: tuple[float, float, float, int]) -> Floats:
    fit = simulated(*task).fit(seed=1, precision=0.25)
    is_warned = any(note.code == "eta-or-trend" for note in fit.warnings)
    return np.array([fit.params["eta"], fit.bse["eta"], fit.converged, is_warned])


def dependence_beside_a_trend() -> Iterator[str]:
    yield f"| trend, in logits | cells surveyed | {' | '.join(f'η = {eta:g}' for eta in _ETAS)} |"
    yield "|--:|--:|" + "--:|" * len(_ETAS)
    every = []
    for size, share in _SETTINGS:
        cells = []
        for eta in _ETAS:
            tasks = [(eta, size, share, 1000 + seed) for seed in range(_MAPS)]
            fits = np.transpose(run_tasks(_estimate, None, tasks, title="η"))
            found, errors = fits[:2]
            cells.append(f"{found.mean():.2f} ({np.mean(np.abs(found - eta) < 1.96 * errors):.0%})")
            every.append(fits[2:])
        yield f"| {size:g} | {share:.0%} | {' | '.join(cells)} |"
    converged, warned = np.hstack(every).astype(int)
    yield f"\nOf {len(warned)} fits, {converged.sum()} converged and {warned.sum()} warned of η."
