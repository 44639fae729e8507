"""How well hidden cells are predicted, beside logistic regression, a GAM and a random forest."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier

import autologistic as al
from autologistic.arrays import Array
from autologistic.cli.demo import demo_analysis
from autologistic.workers import run_tasks
from benchmarks import cases

TREES, _SURVEYS, _BLOCK = 12, 10, 8
QUADRATICS = "winter + I(winter**2) + annual + I(annual**2) + log(rain) + I(log(rain)**2)"
SMOOTHS = "s(winter) + s(annual) + s(log(rain)) + s(east, north)"
JOINT = "s(winter, annual, log(rain)) + s(east, north, bs='gp')"
DESIGNS = ("20% of cells, at random", "70% of cells, in blocks of 8 × 8")
MAPS = (
    "logistic regression, with quadratics",
    "GAM: our smooths, with η = 0",
    "random forest, on climate and coordinates",
    "our `marginal` map, with smooths",
    "our `filled` map, with smooths",
    "our `filled` map, with Gaussian processes",
)
_FOREST, _FILLED = 2, (4, 5)
# Of a fit, in standard errors. The default would take longer, and the maps hardly differ.
_PRECISION = 0.2


def _surveyed(area: al.StudyArea, design: str, rng: np.random.Generator) -> Array:
    if design == DESIGNS[0]:
        return rng.random(area.n_sites) < 0.2
    assert area.grid is not None
    blocks = area.grid.rows // _BLOCK * area.grid.shape[1] + area.grid.cols // _BLOCK
    block = np.unique(blocks, return_inverse=True)[1]
    return (rng.permutation(block.max() + 1) < 0.7 * (block.max() + 1))[block]


def briers(area: al.StudyArea, task: tuple[str, str, int]) -> tuple[list[float], int]:
    """On the cells that were not surveyed, in the order of `MAPS`; and our converged fits."""
    tree, design, seed = task
    truth, seen = area.frame[tree].to_numpy(), _surveyed(area, design, np.random.default_rng(seed))
    area = area.assign(y=np.where(seen, truth, np.nan))

    def independent(terms: str) -> Array:
        model = al.Autologistic.from_formula(f"y ~ {terms}", area, fixed={"eta": 0})
        try:
            fit = model.fit("exact")
        except al.InputError:
            fit = model.fit("exact", penalty=True)
        return fit.predict().to_numpy()

    features = area.frame[["winter", "annual", "rain", "lon", "lat"]].to_numpy()
    forest = RandomForestClassifier(500, random_state=seed).fit(features[seen], truth[seen])
    fit = al.Autologistic.from_formula(f"y ~ {SMOOTHS}", area).fit(seed=1, precision=_PRECISION)
    model = al.Autologistic.from_formula(f"y ~ {JOINT}", area, variant="symmetric")
    joint = model.fit(seed=1, precision=_PRECISION)
    maps = [independent(QUADRATICS), independent(SMOOTHS), forest.predict_proba(features)[:, 1]]
    maps += [fit.predict(kind).to_numpy() for kind in ("marginal", "filled")]
    maps.append(joint.predict("filled").to_numpy())
    scores = [float(np.mean((each - truth)[~seen] ** 2)) for each in maps]
    return scores, fit.converged + joint.converged


def _mean_share(scores: Array) -> Array:
    """The geometric mean over the trees. The last two axes are trees and maps."""
    return np.exp(np.log(scores / scores[..., [_FOREST]]).mean(axis=-2))


def _lost(trees: list[str], ratios: Array) -> str:
    pairs = zip(trees, ratios, strict=True)
    return ", ".join(f"{tree} ({ratio:.2f})" for tree, ratio in pairs if ratio > 1) or "none"


def against_a_forest() -> Iterator[str]:
    folder = cases.reference_data()
    if folder is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    area = al.read(folder / "flora" / "trees-30min.parquet")
    trees = list(cases.flora(folder, 30))[:TREES]
    tasks = [
        (tree, design, seed) for design in DESIGNS for seed, tree in enumerate(trees * _SURVEYS)
    ]
    found, converged = zip(*run_tasks(briers, area, tasks, title="Skill"), strict=True)
    scores = np.reshape(found, (len(DESIGNS), _SURVEYS, TREES, len(MAPS)))
    # A survey may hide no part of a small range. Every error is then nil, and their ratio is noise.
    totals = scores.sum(axis=1)
    ratios, means = totals / totals[..., [_FOREST]], _mean_share(totals)
    # The jackknife, over the surveys.
    errors = _mean_share(totals[:, None] - scores).std(axis=1) * (_SURVEYS - 1) ** 0.5
    yield f"| Brier score, as a share of the forest's | {' | '.join(DESIGNS)} |"
    yield "|---|--:|--:|"
    for at, name in enumerate(MAPS):
        cells = map("{:.3f} ± {:.3f}".format, means[:, at], errors[:, at])
        yield f"| {name} | {'1 | 1' if at == _FOREST else ' | '.join(cells)} |"
        if at in _FILLED:
            lost = (_lost(trees, own) for own in ratios[..., at])
            yield f"| … loses to the forest on | {' | '.join(lost)} |"
    yield f"\n{sum(converged)} of our {2 * len(tasks)} fits converged."


def demo() -> Iterator[str]:
    area, analysis = al.datasets.robin(), demo_analysis(Path())
    fit = al.Autologistic.from_formula(str(analysis.formula), area, **analysis.model).fit(seed=1)
    scores = fit.cross_validate().scores["brier"]
    yield "| Brier score of the deer | Our `marginal` map | Logistic regression |"
    yield "|---|--:|--:|"
    yield f"| the demo's model | {scores['marginal']:.3f} | {scores['logistic']:.3f} |"
