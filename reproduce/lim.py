"""Lim, Wang & Sherman, tables 1–4, on their ±1 scale."""

from collections.abc import Iterator, Mapping

import numpy as np

import autologistic as al
from autologistic.arrays import Array
from benchmarks.cases import reference_data
from reproduce.tables import lattice, study, table

MAPS = 500
SCALE = np.array([2, 4])
Rows = Mapping[tuple[str, str], tuple[float, float, float, float]]

# For each (α, β), method and boundary: the mean and SD of α, then of β, over 100 maps.
TABLES_1_AND_2: dict[tuple[float, float], Rows] = {
    (0.0, 0.1): {
        ("mple", "free"): (-0.002, 0.083, 0.106, 0.077),
        ("mple", "inner"): (-0.002, 0.114, 0.101, 0.095),
        ("mple", "augmented"): (-0.005, 0.076, 0.098, 0.072),
        ("mple", "augmented-mode"): (-0.004, 0.074, 0.106, 0.076),
        ("mcml", "free"): (-0.003, 0.086, 0.097, 0.070),
        ("mcml", "torus"): (-0.003, 0.083, 0.095, 0.069),
        ("mcml", "augmented-mode"): (-0.004, 0.079, 0.104, 0.074),
    },
    (0.0, 0.3): {
        ("mple", "free"): (0.001, 0.071, 0.391, 0.088),
        ("mple", "inner"): (-0.010, 0.121, 0.315, 0.110),
        ("mple", "augmented"): (-0.011, 0.109, 0.298, 0.085),
        ("mple", "augmented-mode"): (-0.006, 0.112, 0.307, 0.084),
        ("mcml", "free"): (-0.001, 0.086, 0.285, 0.066),
        ("mcml", "torus"): (0.002, 0.068, 0.270, 0.058),
        ("mcml", "augmented-mode"): (0.000, 0.057, 0.285, 0.054),
    },
    (0.3, 0.1): {
        ("mple", "free"): (0.321, 0.150, 0.102, 0.094),
        ("mple", "inner"): (0.338, 0.189, 0.089, 0.097),
        ("mple", "augmented"): (0.291, 0.175, 0.095, 0.092),
        ("mple", "augmented-mode"): (0.284, 0.171, 0.099, 0.092),
        ("mcml", "free"): (0.332, 0.143, 0.092, 0.084),
        ("mcml", "torus"): (0.321, 0.146, 0.091, 0.082),
        ("mcml", "augmented-mode"): (0.298, 0.152, 0.092, 0.080),
    },
}
TABLE_3: Rows = {
    ("mple", "free"): (0.120, 0.105, 0.304, 0.101),
    ("mple", "inner"): (0.011, 0.154, 0.305, 0.114),
    ("mple", "augmented"): (0.005, 0.137, 0.298, 0.099),
    ("mple", "augmented-mode"): (0.005, 0.137, 0.299, 0.099),
    ("mcml", "free"): (0.130, 0.106, 0.266, 0.071),
    ("mcml", "torus"): (0.089, 0.120, 0.260, 0.084),
    ("mcml", "augmented-mode"): (0.036, 0.111, 0.278, 0.084),
}
HEADER = ["True α, β", "Method", "Boundary", "α: mean (SD)", "β: mean (SD)", "No estimate"]


def _rows(truth: tuple[float, float], maps: Array, printed: Rows) -> Iterator[list[object]]:
    for (method, boundary), theirs in printed.items():
        model = lattice(10, np.ones(100), "symmetric", boundary)
        options = {"check": False} if method == "mple" else {}
        found = study(model, SCALE * truth, MAPS, method, maps=maps, seed=1, **options)
        ours = found.table[["mean", "sd"]].to_numpy() / SCALE[:, None]
        cells = []
        for (mean, sd), (their_mean, their_sd) in zip(
            ours, np.reshape(theirs, (2, 2)), strict=True
        ):
            apart = abs(mean - their_mean) > 3 * np.sqrt(sd**2 / MAPS + their_sd**2 / 100)
            cells.append(
                f"{mean:.3f} ({sd:.3f}) [{their_mean:.3f} ({their_sd:.3f})]{' †' * int(apart)}"
            )
        yield ["{}, {}".format(*truth), method, boundary, *cells, len(found.refused)]


def tables_1_and_2() -> Iterator[str]:
    wide, rows = lattice(40, np.ones(1600), "symmetric"), []
    for seed, (truth, printed) in enumerate(TABLES_1_AND_2.items()):
        maps = wide.simulate(SCALE * truth, MAPS, "perfect", seed=seed).reshape(MAPS, 40, 40)
        rows += _rows(truth, maps[:, 15:25, 15:25].reshape(MAPS, 100), printed)
    yield from table(HEADER, rows)


def table_3() -> Iterator[str]:
    surrounded = lattice(10, np.ones(100), "symmetric", "fixed", outside=1)
    maps = surrounded.simulate([0, 4 * 0.3], MAPS, "perfect", seed=3)
    yield from table(HEADER, _rows((0.0, 0.3), maps, TABLE_3))


def kansas() -> Iterator[str]:
    folder = reference_data()
    if folder is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    records = {"presence": folder / "counties/ceanothus-records.csv", "unlisted": "absent"}
    area = al.read(
        folder / "counties/kansas.geojson", id="fips", on=["State FIP", "County FIP"], **records
    )
    model = al.Autologistic.from_formula("present ~ 1", area, variant="symmetric")
    boundaries = ["free", "inner", "fixed", "augmented", "augmented-mode"]
    rows = []
    for fit in al.compare(
        model, methods=["mple", "exact"], boundaries=boundaries, seed=1
    ).fits.values():
        values = ["{:.3f} ({:.3f})".format(*pair) for pair in fit.plus_minus().to_numpy()]
        outside = (
            f"{fit.details['outside_present']:.3f}" if "outside_present" in fit.details else ""
        )
        rows.append(
            [fit.method, fit.model.boundary, *values, outside, "yes" if fit.converged else "no"]
        )
    yield from table(["Method", "Boundary", "α (SE)", "β (SE)", "P(e = 1)", "Converged"], rows)
    present, edge = model.y.sum(), area.graph.edge.sum()
    yield f"\n{present:.0f} of the 105 counties have a record; {edge} lie on the edge."
