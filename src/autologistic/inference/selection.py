"""Choosing terms: screen every subset by something quick, and refit the best by likelihood."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any, Generic

import numpy as np
import pandas as pd

from autologistic.display import criteria_text, plain_html, printable
from autologistic.errors import InputError, require_choice, require_count, unknown, warn
from autologistic.inputs.modelled import Modelled
from autologistic.model.existence import check_informative
from autologistic.model.model import Model
from autologistic.model.starts import screening_peaks
from autologistic.prediction.estimated import AnyResult
from autologistic.progress import Progress
from autologistic.threads import map_threads

# By pseudolikelihood; and where each needs a quick fit of its own.
_MOST_SUBSETS, _MOST_SUBSETS_FITTED = 2**14, 2**10
_CRITERIA = ("aic", "bic")


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Generic[AnyResult]):
    """The subsets of a formula's terms, best first.

    Attributes
    ----------
    table : DataFrame
        By formula: the `screen` score (lower is better) and, for those refitted, `llf`,
        `llf_mcse`, `aic`, `bic` and `converged`. Among those that converged, `delta` is the
        criterion less the lowest, and `weight` is Akaike's: exp(−delta / 2), scaled to sum to one.
        A formula of detection follows that of presence, after "; detection ".
    fits : dict
        The refits, by formula.
    best : Fit or GaussianFit
        The best refit that can be trusted. Its standard errors ignore the selection.
    """

    table: pd.DataFrame
    fits: dict[str, AnyResult]
    best: AnyResult

    @property
    def _cells(self) -> pd.DataFrame:
        return criteria_text(self.table.head(20))

    def __repr__(self) -> str:
        return printable(self._cells.to_string())

    def _repr_html_(self) -> str:
        return plain_html(self._cells.to_html(border=0))


def select(
    model: Modelled,
    fitter: Callable[..., AnyResult],
    criterion: str,
    refit: int,
    keep: Sequence[str],
    max_terms: int | None,
) -> Selection[AnyResult]:
    """See `Autologistic.select`. `fitter` takes a model, and may be told another `method`."""
    if model.design is None:
        raise InputError("Selection chooses among a formula's terms. Use from_formula.")
    require_choice("criterion", criterion, _CRITERIA)
    require_count("refit", refit)
    score, most = _screen(model, fitter, criterion)
    subsets = _subsets(model, [keep] if isinstance(keep, str) else list(keep), max_terms, most)
    with Progress("Screening", len(subsets), "subset") as progress:

        def screen(labels: Sequence[str]) -> tuple[str, float]:
            smaller = model._with_terms(labels)
            progress.advance()
            return smaller._description, score(smaller)

        table = pd.Series(dict(map_threads(screen, subsets))).to_frame("screen")
    fits, refusals = {}, []
    for at in np.argsort(table["screen"].to_numpy(), kind="stable")[:refit]:
        try:
            fits[table.index[at]] = fitter(model._with_terms(subsets[at]))
        except InputError as error:
            refusals.append(f"'{table.index[at]}' was not fitted: {error}")
    if not fits:
        raise InputError(refusals[0])
    for name in ("llf", "llf_mcse", "aic", "bic", "converged"):
        table[name] = pd.Series({formula: getattr(fit, name) for formula, fit in fits.items()})
    trusted = table[criterion].where(table["converged"].eq(True))
    table["delta"] = trusted - trusted.min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    table = table.sort_values(["converged", criterion, "screen"], ascending=[False, True, True])
    if untrusted := sum(not fit.converged for fit in fits.values()):
        warn([f"{untrusted} of the {len(fits)} refits cannot be trusted, and are ranked last."])
    warn(refusals)
    return Selection(table.rename_axis("formula"), fits, fits[table.index[0]])


def _screen(
    model: Modelled, fitter: Callable[..., AnyResult], criterion: str
) -> tuple[Callable[[Any], float], int]:
    """A quick stand-in for the criterion, and the most subsets that it can be afforded for.

    Pseudolikelihood needs the true map and no penalty. Other models are fitted with η held: at
    zero, where the likelihood of presences has a closed form, or else at the full model's estimate.
    """
    core = model.core
    if isinstance(core, Model):
        check_informative(core)
        if not (core.is_hidden or any(not term.is_optional for term in core.shrunk)):
            cost = 2.0 if criterion == "aic" else float(np.log(core.modelled.sum()))
            return (
                lambda each: cost * each.core.space.size - 2 * screening_peaks(each.core)[0].value,
                _MOST_SUBSETS,
            )
    held = dict.fromkeys(core.eta_names, 0.0)
    if model._family == "gaussian":
        held = fitter(model).params[list(core.eta_names)].to_dict()

    def with_eta_held(each: Modelled) -> float:
        with suppress(InputError):
            fit = fitter(each.with_settings(fixed={**each.core.fixed, **held}), method="exact")
            return getattr(fit, criterion) if fit.converged else np.inf
        return np.inf

    return with_eta_held, _MOST_SUBSETS_FITTED


def _subsets(model: Modelled, keep: list[str], max_terms: int | None, most: int) -> list[list[str]]:
    """Those in which each term comes with the terms that it is made of."""
    needs = model._needs
    for label in set(keep) - {*needs, *model._terms}:
        raise unknown("term", label, needs)
    if max_terms is not None:
        require_count("max_terms", max_terms)
    optional = [label for label in needs if label not in keep]
    sizes = range(1 + (len(optional) if max_terms is None else max(0, max_terms - len(keep))))
    if (count := sum(comb(len(optional), size) for size in sizes)) > most:
        raise InputError(
            f"That is {count:,} subsets, and at most {most:,} are screened. Narrow them "
            "with max_terms= or keep=."
        )
    subsets = (
        [label for label in needs if label in keep or label in chosen]
        for size in sizes
        for chosen in combinations(optional, size)
    )
    whole = [
        subset
        for subset in subsets
        if all(low in subset for high in subset for low in needs[high])
        and all(
            any(name.format(term) in (*subset, name.format("Intercept")) for term in design.terms)
            for name, design in model._designs.items()
        )
    ]
    if not whole:
        raise InputError("max_terms leaves no room for the terms that the kept ones are made of.")
    return whole
