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

TREES, _SURVEYS, _BLOCK = 12, 3, 8
QUADRATICS = "winter + I(winter**2) + annual + I(annual**2) + log(rain) + I(log(rain)**2)"
SMOOTHS = "s(winter) + s(annual) + s(log(rain)) + s(east, north)"
JOINT = "s(winter, annual, log(rain)) + s(east, north)"
DESIGNS = ("20% of cells, at random", "70% of cells, in blocks of 8 × 8")
MAPS = (
    "logistic regression, with quadratics",
    "GAM: our smooths, with η = 0",
    "random forest, on climate and coordinates",
    "our `marginal` map, with smooths",
    "our `filled` map, with smooths",
    "the same, with one smooth of the whole climate",
)
_FOREST, _FILLED = 2, 4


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
    fit = al.Autologistic.from_formula(f"y ~ {SMOOTHS}", area).fit(seed=1)
    joint = al.Autologistic.from_formula(f"y ~ {JOINT}", area).fit(seed=1)
    maps = [independent(QUADRATICS), independent(SMOOTHS), forest.predict_proba(features)[:, 1]]
    maps += [fit.predict(kind).to_numpy() for kind in ("marginal", "filled")]
    maps.append(joint.predict("filled").to_numpy())
    scores = [float(np.mean((each - truth)[~seen] ** 2)) for each in maps]
    return scores, fit.converged + joint.converged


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
    ratios = totals / totals[..., [_FOREST]]
    yield f"| Brier score, as a share of the forest's | {' | '.join(DESIGNS)} |"
    yield "|---|--:|--:|"
    for name, means in zip(MAPS, np.exp(np.log(ratios).mean(axis=1)).T, strict=True):
        yield f"| {name} | {' | '.join(f'{mean:.2f}' for mean in means)} |"
    lost = (
        ", ".join(
            f"{tree} ({ratio:.2f})" for tree, ratio in zip(trees, own, strict=True) if ratio > 1
        )
        for own in ratios[..., _FILLED]
    )
    yield (
        "| trees for which the forest beats our `filled` map | "
        f"{' | '.join(each or 'none' for each in lost)} |"
    )
    yield f"\n{sum(converged)} of our {2 * len(tasks)} fits converged."


def demo() -> Iterator[str]:
    area, analysis = al.datasets.robin(), demo_analysis(Path())
    formulas = {
        "the demo's smooths": analysis.formula,
        "a quadratic in temperature, and log rain": "deer ~ temp + I(temp**2) + log(rain)",
    }
    yield "| Brier score of the deer | Our `marginal` map | Logistic regression |"
    yield "|---|--:|--:|"
    for name, formula in formulas.items():
        fit = al.Autologistic.from_formula(formula, area, **analysis.model).fit(seed=1)
        scores = fit.cross_validate().scores["brier"]
        yield f"| {name} | {scores['marginal']:.3f} | {scores['logistic']:.3f} |"
