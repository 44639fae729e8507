"""Estimators, variants and boundaries side by side, with ordinary logistic regression."""

import warnings
from dataclasses import dataclass
from html import escape
from typing import Any, Generic

import numpy as np
import pandas as pd

from autologistic.display import criteria_text, number, plain_html, printable, titled
from autologistic.errors import InputError, warn
from autologistic.inference.nesting import same_responses
from autologistic.model.model import Model
from autologistic.model.parameters import whitening
from autologistic.model.plus_minus import conversion
from autologistic.model.regression import Regression
from autologistic.notes import Note, problem
from autologistic.prediction.estimated import AnyResult, Estimated

LOGISTIC, LEAST_SQUARES = "logistic", "least squares"
_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_CRITERIA = ["llf", "llf_mcse", "aic", "bic", "converged"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Generic[AnyResult]):
    """Several fits side by side.

    Attributes
    ----------
    table : DataFrame
        By model and parameter: `estimate`, `std_err`, and the 95% limits `lower` and `upper`.
    criteria : DataFrame
        By model: `llf`, `llf_mcse`, `aic`, `bic` and `converged`.
    fits : dict
        The autologistic fits, by their labels.
    notes : list of str
        Combinations that were refused, and what not to read into the rest.
    """

    table: pd.DataFrame
    criteria: pd.DataFrame
    fits: dict[str, AnyResult]
    notes: list[Note]

    @property
    def _marked(self) -> list[pd.DataFrame]:
        doubted = self.criteria.index[~self.criteria["converged"]]
        marks = {label: titled(label, trusted=False) for label in doubted}
        criteria = self.criteria.assign(delta_aic=self.criteria["aic"] - self.criteria["aic"].min())
        order = ["llf", "llf_mcse", "aic", "delta_aic", "bic", "converged"]
        return [self.table.rename(index=marks, level="model"), criteria_text(criteria[order])]

    def __repr__(self) -> str:
        tables = [each.to_string(float_format=number) for each in self._marked]
        return printable("\n\n".join([*tables, *self.notes]))

    def _repr_html_(self) -> str:
        tables = [each.to_html(float_format=number, border=0) for each in self._marked]
        return plain_html("".join([*tables, *(f"<p>{escape(note)}</p>" for note in self.notes)]))


def compare_fits(
    fits: dict[str, AnyResult], notes: list[Note], logistic: bool, scale: str
) -> Comparison[AnyResult]:
    tables = {label: _estimates(fit, scale, notes) for label, fit in fits.items()}
    criteria = {label: [getattr(fit, name) for name in _CRITERIA] for label, fit in fits.items()}
    cores = [fit.model.core for fit in fits.values()]
    first, is_same = cores[0], all(same_responses(cores[0], core) for core in cores)
    is_one_map = first.y.ndim == 1
    if logistic and is_one_map and not first.shrunk and set(first.slope_names) - set(first.fixed):
        label = LOGISTIC if isinstance(first, Model) else LEAST_SQUARES
        table, criteria[label] = _ordinary(first)
        tables[label] = table / 2 if scale == "plus-minus" else table
        # Logistic regression sees only where there are records, and not each visit.
        is_same = is_same and np.array_equal(first.y, first.observations, equal_nan=True)
    table, notes = pd.concat(tables, names=["model", "parameter"]), list(dict.fromkeys(notes))
    doubts = [
        problem("untrusted-fit", f"'{label}' cannot be trusted: {' '.join(fit.warnings)}")
        for label, fit in fits.items()
        if not fit.converged
    ]
    warn([*notes, *doubts])
    if not is_same:
        notes.append(
            Note(
                "other-responses",
                "These models explain different sets of responses: do not compare their AIC.",
            )
        )
    if any(core.boundary.shared for core in cores):
        notes.append(
            Note(
                "inferred-outside",
                "An augmented boundary infers the outside from the data, which AIC does not count.",
            )
        )
    by_model = pd.DataFrame.from_dict(criteria, orient="index", columns=_CRITERIA)
    return Comparison(table, by_model, fits, [*notes, *doubts])


def _estimates(fit: Estimated, scale: str, notes: list[Note]) -> pd.DataFrame:
    found = fit.estimate
    if scale == "plus-minus":
        if not isinstance(fit.model.core, Model):
            raise InputError(
                "Only a model of one map of presences has a ±1 scale. Leave scale= out."
            )
        matrix, told = conversion(fit.model.core)
        found = found.converted(matrix)
        notes += told
    values = np.column_stack([found.params, found.bse, found.uncertainty.limits(0.05)])
    return pd.DataFrame(values, fit.params.index, _COLUMNS).loc[fit.model.core.readable_names]


def _ordinary(model: Regression) -> tuple[pd.DataFrame, list[Any]]:
    """The regression that ignores the neighbours, by statsmodels."""
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.regression.linear_model import OLS

    slopes, rows = len(model.slope_names), model.modelled
    free = model.space.free[:slopes]
    names = list(np.array(model.slope_names)[free])
    design = model.design[rows][:, free]
    offset = (model.offset + model.design @ model.space.held[:slopes])[rows]
    white, count, converged = whitening(design, names), len(names), True
    if isinstance(model, Model):
        with warnings.catch_warnings(action="ignore"):  # Separation shows as not converged.
            result = Logit(model.y[rows], design @ white, offset).fit(disp=False, maxiter=100)
        converged = bool(result.mle_retvals["converged"])
    else:
        result, count = OLS(model.y[rows] - offset, design @ white).fit(), count + 1
    found = result.t_test(white)
    table = pd.DataFrame(
        np.column_stack([found.effect, np.ravel(found.sd), found.conf_int()]), names, _COLUMNS
    )
    aic, bic = (cost * count - 2 * result.llf for cost in (2, np.log(len(design))))
    return table, [result.llf, 0.0, aic, bic, converged]
