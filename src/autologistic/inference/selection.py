"""Covariate selection: screen all subsets by pseudolikelihood, and refit the best by likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Generic

import numpy as np
import pandas as pd

from autologistic.display import number, plain_html, printable
from autologistic.errors import InputError, require_choice, require_count, unknown, warn
from autologistic.formula.design import Design
from autologistic.inputs.record import formula_inputs
from autologistic.inputs.specification import Specification
from autologistic.model.existence import check_informative
from autologistic.model.starts import screening_peaks
from autologistic.prediction.fitted import AnyFit
from autologistic.progress import Progress
from autologistic.threads import map_threads

_MOST_SUBSETS = 2**14
_CRITERIA = ("aic", "bic")


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Generic[AnyFit]):
    """The subsets of a formula's terms, best first.

    Attributes
    ----------
    table : DataFrame
        By formula: the `screen` score (lower is better) and, for those refitted, `llf`,
        `llf_mcse`, `aic`, `bic` and `converged`.
    fits : dict
        The refits, by formula.
    best : Fitted
        The best refit that can be trusted. Its standard errors ignore the selection.
    """

    table: pd.DataFrame
    fits: dict[str, AnyFit]
    best: AnyFit

    def __repr__(self) -> str:
        return printable(self.table.head(20).to_string(float_format=number))

    def _repr_html_(self) -> str:
        return plain_html(self.table.head(20).to_html(float_format=number, border=0))


def select(
    model: Specification,
    fitter: Callable[[Specification], AnyFit],
    criterion: str,
    refit: int,
    keep: Sequence[str],
    max_terms: int | None,
) -> Selection[AnyFit]:
    """See `Autologistic.select`."""
    design = model.design
    if design is None:
        raise InputError("Selection chooses among a formula's terms. Use from_formula.")
    if model.core.is_hidden or any(not term.is_optional for term in model.core.shrunk):
        raise InputError(
            "Selection screens by pseudolikelihood, which suits neither smooths nor imperfect "
            "detection. Fit the candidates, and use al.compare."
        )
    require_choice("criterion", criterion, _CRITERIA)
    require_count("refit", refit)
    check_informative(model.core)
    subsets = _subsets(design, [keep] if isinstance(keep, str) else list(keep), max_terms)
    cost = 2.0 if criterion == "aic" else float(np.log(model.core.modelled.sum()))
    with Progress("Screening", len(subsets), "subset") as progress:

        def screen(labels: Sequence[str]) -> float:
            core = _submodel(model, design, labels).core
            progress.advance()
            return cost * core.space.size - 2 * screening_peaks(core)[0].value

        scores = map_threads(screen, subsets)
    table = pd.DataFrame({"screen": scores}, index=[design.formula_with(s) for s in subsets])
    fits = {
        table.index[at]: fitter(_submodel(model, design, subsets[at]))
        for at in np.argsort(scores, kind="stable")[:refit]
    }
    for name in ("llf", "llf_mcse", "aic", "bic", "converged"):
        table[name] = pd.Series({formula: getattr(fit, name) for formula, fit in fits.items()})
    table = table.sort_values(["converged", criterion, "screen"], ascending=[False, True, True])
    if untrusted := sum(not fit.converged for fit in fits.values()):
        warn([f"{untrusted} of the {len(fits)} refits cannot be trusted, and are ranked last."])
    return Selection(table.rename_axis("formula"), fits, fits[table.index[0]])


def _subsets(design: Design, keep: list[str], max_terms: int | None) -> list[list[str]]:
    """Those in which an interaction comes with the terms that it is made of."""
    labels = [label for label in design.terms if label != "Intercept"]
    for label in set(keep) - set(design.terms):
        raise unknown("term", label, labels)
    if max_terms is not None:
        require_count("max_terms", max_terms)
    optional = [label for label in labels if label not in keep]
    sizes = range(1 + (len(optional) if max_terms is None else max(0, max_terms - len(keep))))
    if (count := sum(comb(len(optional), size) for size in sizes)) > _MOST_SUBSETS:
        raise InputError(
            f"That is {count:,} subsets, and at most {_MOST_SUBSETS:,} are screened. Narrow them "
            "with max_terms= or keep=."
        )
    parts = {label: set(label.split(":")) for label in labels}
    subsets = (
        [label for label in labels if label in keep or label in chosen]
        for size in sizes
        for chosen in combinations(optional, size)
    )
    whole = [
        subset
        for subset in subsets
        if all(low in subset for high in subset for low in labels if parts[low] < parts[high])
        and (subset or "Intercept" in design.terms)
    ]
    if not whole:
        raise InputError("max_terms leaves no room for the terms that the kept ones are made of.")
    return whole


def _submodel(model: Specification, design: Design, labels: Sequence[str]) -> Specification:
    settings = model.settings
    fixed = settings.pop("fixed")
    # A loaded fit may hold Python terms as values only, and they must not be run now.
    formula, trusted = design.formula_with(labels), not design.stored
    given = formula_inputs(formula, model.area, None, trusted)
    names = {*given.names, *model.param_names[len(model.core.slope_names) :]}
    return model._of(
        given, **settings, fixed={n: value for n, value in fixed.items() if n in names}
    )
