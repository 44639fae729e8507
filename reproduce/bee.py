"""Bee, Espa & Giuliani, table 3 and Wiebe's wheat, on their ±1 scale."""

from collections.abc import Iterator

import pandas as pd

import autologistic as al
from benchmarks.cases import reference_data
from reproduce.tables import beside, lattice, study, table

# For each β, times 100: bias and SD of their MPLE, their AMLE, and Gu & Zhu's maximum likelihood.
PRINTED = {
    -0.4: [(3.30, 0.62), (0.27, 0.58), (-0.01, 0.68)],
    -0.2: [(1.50, 0.37), (0.09, 0.49), (0.01, 1.00)],
    0.0: [(0.11, 0.43), (0.04, 0.48), (0.10, 1.10)],
    0.2: [(1.34, 0.56), (0.45, 0.75), (0.01, 1.00)],
    0.4: [(2.85, 0.52), (0.43, 0.56), (0.10, 0.67)],
}
METHODS = {"mple": (500, {"check": False}), "amle": (15, {"accepted": 200}), "mcml": (100, {})}


def table_3() -> Iterator[str]:
    model, rows = lattice(64, None, "symmetric", "torus"), []
    for seed, (beta, printed) in enumerate(PRINTED.items()):
        maps = model.simulate([4 * beta], 500, "perfect", seed=seed)
        for (method, (size, options)), theirs in zip(METHODS.items(), printed, strict=True):
            found = study(model, [4 * beta], size, method, maps=maps[:size], seed=seed, **options)
            ours = 100 / 4 * found.table.loc["eta", ["bias", "sd", "mean_std_err"]]
            pairs = map(beside, ours, theirs, (2, 2))
            rows.append(
                [beta, method, size, *pairs, f"{ours.iloc[2]:.2f}", (~found.converged).sum()]
            )
    yield from table(
        ["β", "Method", "Maps", "Bias × 100", "SD × 100", "Standard error × 100", "Not converged"],
        rows,
    )


def wheat() -> Iterator[str]:
    folder = reference_data()
    if folder is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    plots = pd.read_csv(folder / "lattices/wiebe.wheat.uniformity.txt", sep="\t")
    area = al.read(plots.assign(high=plots["yield"] > plots["yield"].mean()))
    model = al.Autologistic.from_formula("high ~ 0", area, variant="symmetric")
    # Their ε = 9 counts like pairs, of which our statistic is half.
    theirs = {"algorithm": "rejection", "accepted": 500, "tolerance": 4.5}
    fits = {
        ("AMLE, their form", "0.383 (0.007)"): model.fit("amle", seed=1, **theirs),
        ("AMLE, our default", ""): model.fit("amle", seed=1),
        ("exact", ""): model.fit("exact"),
        ("MCML on a torus", "0.372 (0.012), Gu & Zhu"): model.with_settings(boundary="torus").fit(
            seed=1
        ),
    }
    rows = [
        [label, "{:.3f} ({:.3f})".format(*fit.plus_minus().loc["eta"]), printed]
        for (label, printed), fit in fits.items()
    ]
    yield from table(["Method", "β (standard error)", "Printed"], rows)
