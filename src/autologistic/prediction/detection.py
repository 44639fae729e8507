"""The chance that a visit to an occupied site finds the species, as a table and as curves."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.errors import InputError, unknown
from autologistic.formula.design import Design, clean_covariates
from autologistic.gis import StudyArea
from autologistic.gis.names import resolve
from autologistic.inputs.elsewhere import as_places
from autologistic.inputs.shorthand import with_position
from autologistic.inputs.visits import Visits
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.response import (
    Response,
    binned_shares,
    plausible_rows,
    range_of,
    typical_row,
    with_band,
)

LABEL = "Chance that a visit finds it"
_ROWS_AT_A_TIME = 5_000


def detection_columns(fit: Fitted) -> tuple[str, ...]:
    """The covariates of detection that have a curve."""
    design = fit.model._inputs.visits and fit.model._inputs.visits.design
    return tuple(name for name in design.columns if name not in design.groupings) if design else ()


def detection_table(fit: Fitted, data: Any, interval: float | None) -> pd.DataFrame:
    """For each row of `data`; or for each fitted site, as the mean over its own visits."""
    visits = _visits(fit)
    if data is not None:
        data = data if isinstance(data, pd.DataFrame) else as_places(data)
        return _at_rows(fit, visits.formula_parts()[1], data, interval)
    own, given = visits.detection, fit.model._inputs
    totals = own.totals(own.trials)
    shares = own.trials / np.maximum(totals, 1)[own.site]
    means = sparse.csr_array(
        (shares, (own.site, np.arange(len(shares)))), (len(totals), len(shares))
    )
    table = given.table(_chances(fit, own.design, own.offset, means, interval))
    unvisited = given.spread(totals) == 0
    table[unvisited] = np.nan
    # A site without a visit has a value only if the formula reads nothing but the site's columns.
    with suppress(InputError):
        if unvisited.any() and (visits.table_rows is None or _are_of_sites(visits, given.area)):
            others = given.input_area.frame[unvisited]
            table[unvisited] = _at_rows(fit, visits.formula_parts()[1], others, interval).to_numpy()
    return table


def detection_curve(fit: Fitted, column: str) -> Response:
    """With the other covariates of detection at their typical values."""
    visits = _visits(fit)
    (covariates, design), own = visits.formula_parts(), visits.detection
    if column not in design.columns:
        raise unknown("covariate of detection", column, design.columns)
    frame = covariates[own.trials > 0]
    categorical = column in design.categorical or frame[column].nunique() <= 2
    values = range_of(frame[column], categorical)
    matrix, offset = design.evaluate(pd.DataFrame(typical_row(frame, design) | {column: values}))
    logits = matrix @ plausible_rows(fit)[:, fit.family().alphas].T + offset[:, None]
    curve = with_band(expit(logits), pd.Index(values, name=column))
    # Only sites with a record are known to be occupied, and their share of finds is biased upwards.
    nothing = np.full(len(frame), np.nan)
    shares = binned_shares(frame[column], nothing, nothing, categorical)
    is_trusted = fit.converged and not fit.estimate.uncertainty.warnings
    predictor = pd.Series(logits[:, 0], np.asarray(values))
    curves = {"At an occupied site, with 95% interval": curve}
    return Response(column, categorical, curves, predictor, shares, is_trusted, LABEL)


def _visits(fit: Fitted) -> Visits:
    if fit.model._inputs.visits is None:
        raise InputError(
            "This model takes presence as seen without error, so it has no chance of detection. "
            "Give from_formula a formula as detection=."
        )
    return fit.model._inputs.visits


def _are_of_sites(visits: Visits, area: StudyArea) -> bool:
    covariates = visits.formula_parts()[0]
    at_sites = area.frame.iloc[visits.detection.site]
    return all(
        name in at_sites and np.array_equal(at_sites[name], covariates[name]) for name in covariates
    )


def _at_rows(fit: Fitted, design: Design, data: Any, interval: float | None) -> pd.DataFrame:
    if isinstance(data, StudyArea):
        data = with_position(data, design.columns, fit.model.input_area).frame
    frame = pd.DataFrame(
        {n: data[resolve(n, data.columns)].array for n in design.columns}, data.index
    )
    kept = clean_covariates(design.formula, frame)[0].notna().all(axis=1).to_numpy()
    each = sparse.eye_array(int(kept.sum()), format="csr")
    columns = _chances(fit, *design.evaluate(frame[kept]), each, interval)
    table = pd.DataFrame(np.nan, frame.index, list(columns))
    table[kept] = np.column_stack(list(columns.values()))
    return table


def _chances(
    fit: Fitted, matrix: Floats, offset: Floats, means: sparse.csr_array, interval: float | None
) -> dict[str, Floats]:
    """`means` averages the rows of the design into those of the result."""
    own = fit.family().alphas
    chances = means @ expit(matrix @ fit.estimate.params[own] + offset)
    columns = {"probability": chances, "mcse": 0 * chances, "burn_in_bound": 0 * chances}
    if interval is None:
        return columns
    draws, limits = plausible_rows(fit)[1:, own].T, [np.zeros((2, 0))]
    for start in range(0, len(chances), _ROWS_AT_A_TIME):
        some = means[start : start + _ROWS_AT_A_TIME]
        rows = np.unique(some.indices)
        plausible = some[:, rows] @ expit(matrix[rows] @ draws + offset[rows, None])
        limits.append(np.quantile(plausible, [(1 - interval) / 2, (1 + interval) / 2], axis=1))
    return columns | dict(zip(("lower", "upper"), np.hstack(limits), strict=True))
