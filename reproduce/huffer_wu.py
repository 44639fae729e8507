"""Huffer & Wu (1998), tables 1–3, 5 and 7: 500 maps of 40 × 40 for each γ."""

from collections.abc import Iterator

import numpy as np

from reproduce.tables import beside, lattice, study, table

MAPS = 500
NAMES = ["β₀", "β₁", "γ"]
# For each γ and parameter: mean, SD, skewness, kurtosis, mean asymptotic variance, 95% coverage.
PRINTED = {
    -1.5: [
        (1.0063, 0.1551, 0.13, -0.17, 0.027, 0.96),
        (2.0116, 0.1079, -0.03, 0.53, 0.012, 0.946),
        (-1.5059, 0.0997, 0.27, 0.75, 0.011, 0.944),
    ],
    0.0: [
        (1.0157, 0.3679, 0.24, 0.04, 0.145, 0.952),
        (2.0183, 0.192, 0.32, 0.54, 0.039, 0.96),
        (-0.004, 0.1386, -0.1, -0.15, 0.021, 0.956),
    ],
    0.2: [
        (1.0282, 0.4346, 0.18, -0.11, 0.191, 0.96),
        (2.0242, 0.217, 0.33, 0.16, 0.049, 0.96),
        (0.1939, 0.1478, -0.02, -0.14, 0.022, 0.946),
    ],
    0.4: [
        (1.0488, 0.5064, 0.28, -0.07, 0.256, 0.954),
        (2.0337, 0.2452, 0.53, 0.37, 0.061, 0.958),
        (0.3894, 0.153, -0.11, -0.11, 0.023, 0.95),
    ],
    0.6: [
        (1.0463, 0.5818, 0.3, -0.22, 0.345, 0.948),
        (2.0326, 0.2736, 0.41, -0.03, 0.077, 0.952),
        (0.5919, 0.1553, -0.17, -0.37, 0.024, 0.95),
    ],
    0.8: [
        (1.1282, 0.6757, 0.43, 0.12, 0.479, 0.956),
        (2.0679, 0.3087, 0.52, 0.35, 0.099, 0.952),
        (0.7773, 0.1556, -0.19, 0.04, 0.026, 0.942),
    ],
    1.0: [
        (1.1821, 0.8474, 0.62, 1.34, 0.658, 0.932),
        (2.0892, 0.3746, 0.79, 1.92, 0.126, 0.944),
        (0.9722, 0.1681, -0.19, 0.06, 0.027, 0.944),
    ],
    1.5: [
        (1.2743, 1.1532, 0.75, 0.78, 1.31, 0.954),
        (2.1225, 0.4478, 0.78, 0.74, 0.204, 0.964),
        (1.4845, 0.1723, -0.26, 0.64, 0.029, 0.95),
    ],
}
LEVELS = {
    0.99: 2.5758,
    0.95: 1.9600,
    0.9: 1.6449,
    0.7: 1.0364,
    0.5: 0.6745,
    0.3: 0.3853,
    0.1: 0.1257,
}


def tables() -> Iterator[str]:
    row, col = np.indices((40, 40)).reshape(2, -1) + 1
    design = np.column_stack([np.ones(1600), 2.5 * np.sin(0.1 * (row + col))])
    model = lattice(40, design, "traditional")
    studies = {
        gamma: study(model, [1, 2, gamma], MAPS, "mcml", seed=seed)
        for seed, gamma in enumerate(PRINTED)
    }
    rows = []
    for at, name in enumerate(NAMES):
        for gamma, found in studies.items():
            values, errors = found.params.iloc[:, at], found.bse.iloc[:, at]
            ours = values.mean(), values.std(), values.skew(), values.kurt(), (errors**2).mean()
            pairs = (
                (*ours, found.table["coverage"].iloc[at]),
                PRINTED[gamma][at],
                (3, 3, 2, 2, 3, 3),
            )
            rows.append([name, gamma, *map(beside, *pairs)])
    header = ["", "True γ", "Mean", "SD", "Skewness", "Kurtosis", "Fisher variance", "95% coverage"]
    yield from table(header, rows)
    misses = np.concatenate([abs(s.params - s.table["true"]) / s.bse for s in studies.values()])
    yield "\nCoverage at the other levels of table 7, over all parameters and γ:\n"
    covered = [f"{np.mean(misses < z):.3f}" for z in LEVELS.values()]
    yield from table([f"{level:.0%}" for level in LEVELS], [covered])
    coverage = np.concatenate([found.table["coverage"] for found in studies.values()])
    inside = np.sum((coverage >= 0.93) & (coverage <= 0.97))
    failed = sum((~found.converged).sum() for found in studies.values())
    yield (
        f"\n{inside} of the {len(coverage)} coverages lie within 93–97%. {failed} of the "
        f"{len(misses):,} fits did not converge."
    )
