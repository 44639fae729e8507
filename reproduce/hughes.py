"""Hughes, Haran & Caragea (2011), table 1 and figure 7: 1,000 centered maps of 30 × 30."""

from collections.abc import Iterator

import numpy as np
from statsmodels.discrete.discrete_model import Logit

from reproduce.tables import beside, lattice, study, table

MAPS = 1000
DESIGN = np.indices((30, 30)).reshape(2, -1).T / 29


def coverage() -> Iterator[str]:
    model, rows = lattice(30, DESIGN, "centered"), []
    resampled, sandwich = (
        study(model, [1, 1, 0.6], MAPS, "mple", seed=1, check=False, bootstrap=size)
        for size in (2000, 0)
    )
    printed = {"β₁": (95.3, 3.8), "β₂": (96.1, 5.1), "η": (95.1, None)}
    for at, (name, (covers, misses)) in enumerate(printed.items()):
        zero = 100 * ((resampled.lower <= 0) & (resampled.upper >= 0)).mean().iloc[at]
        rows.append(
            [
                name,
                beside(100 * resampled.table["coverage"].iloc[at], covers, 1),
                f"{zero:.1f}" if misses is None else beside(zero, misses, 1),
                f"{100 * sandwich.table['coverage'].iloc[at]:.1f}",
            ]
        )
    yield from table(
        ["", "Bootstrap coverage, %", "Intervals that hold 0, %", "Default coverage, %"], rows
    )


def against_logistic() -> Iterator[str]:
    model, truth = lattice(30, DESIGN, "centered"), [1, 1, 0.7]
    maps = model.simulate(truth, MAPS, seed=2)
    ours = study(model, truth, MAPS, "mple", maps=maps, seed=2, check=False).table
    plain = [Logit(y, DESIGN).fit(disp=False) for y in maps]
    slopes, errors = np.array([fit.params for fit in plain]), np.array([fit.bse for fit in plain])
    rows = []
    for at, (name, printed) in enumerate({"β₁": (0.2, 14.2), "β₂": (2.2, 12.7)}.items()):
        own, theirs = ours.iloc[at], slopes[:, at]
        covers = np.mean(np.abs(theirs - 1) < 1.96 * errors[:, at])
        found = {
            "centered, MPLE": (own["bias"], own["sd"], own["mean_std_err"], own["coverage"]),
            "logistic": (theirs.mean() - 1, theirs.std(ddof=1), errors[:, at].mean(), covers),
        }
        for (label, (bias, *rest)), size in zip(found.items(), printed, strict=True):
            rows.append(
                [name, label, beside(100 * bias, size, 1), *(f"{value:.3f}" for value in rest)]
            )
    yield from table(
        ["", "Model", "Bias, % [its size]", "SD", "Mean standard error", "95% coverage"], rows
    )
