"""Huffer & Wu's four trees, in all three variants."""

from collections.abc import Iterator

import autologistic as al
from benchmarks.cases import reference_data
from reproduce.tables import table

TREES = ["castpumi", "pinuclau", "chamthyo", "zantclav"]
HARDEST = ["pinuclau", "zantclav"]


def _row(tree: str, variant: str, area: al.StudyArea) -> list[object]:
    fit = al.Autologistic.from_formula(f"{tree} ~ winter + rain", area, variant=variant).fit(seed=1)
    shares = (f"{fit.details[f'prevalence_from_{start}']:.1%}" for start in ("absent", "present"))
    eta, error = fit.params["eta"], f" ({fit.bse['eta']:.2f})" * fit.converged
    verdict = "yes" if fit.converged else "no"
    return [
        tree,
        variant,
        verdict,
        f"{eta:.2f}{error}",
        f"{fit.model.y.mean():.1%}",
        *shares,
        fit.details["sampler"],
    ]


def trees() -> Iterator[str]:
    folder = reference_data()
    if folder is None:
        yield "Not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    area = al.read(folder / "lattices/florida-trees.csv")
    variants = ["traditional", "centered", "symmetric"]
    header = [
        "Tree",
        "Variant",
        "Converged",
        "η (SE)",
        "Observed",
        "From all-absent",
        "From all-present",
        "Sampler",
    ]
    yield from table(header, (_row(tree, variant, area) for tree in TREES for variant in variants))
    trend = "winter + rain + bs(row, df=4) + bs(col, df=4)"
    fits = {
        tree: al.Autologistic.from_formula(f"{tree} ~ {trend}", area).fit(seed=1)
        for tree in HARDEST
    }
    verdicts = (
        f"{tree} {'converges' if fit.converged else 'does not converge'} (η {fit.params.eta:.2f})"
        for tree, fit in fits.items()
    )
    yield f"\nTraditional, with a smooth trend (`{trend}`): {', '.join(verdicts)}."
