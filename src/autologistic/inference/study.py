"""Simulation studies: how an estimator fares on maps whose parameters are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.display import number, plain_html, printable
from autologistic.errors import InputError, warn
from autologistic.inputs.specification import Specification
from autologistic.prediction.fitted import Fitted
from autologistic.seeds import stream
from autologistic.workers import Client, run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The fits of many simulated maps.

    Attributes
    ----------
    table : DataFrame
        By parameter: the `true` value, the estimates' `mean`, `bias`, `sd` and `rmse`, their
        `mean_std_err`, and the `coverage` of their 95% intervals.
    params, bse, lower, upper : DataFrame
        A row for each map; NaN where the map had no estimate.
    converged : Series
        Fits that did not converge stay in `table`: leaving them out would flatter the method.
    refused : dict
        Why a map had no estimate, by its number.
    """

    table: pd.DataFrame
    params: pd.DataFrame
    bse: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    converged: pd.Series
    refused: dict[int, str]

    @property
    def _tally(self) -> str:
        doubtful = int((~self.converged).sum()) - len(self.refused)
        return (
            f"Of {len(self.params):,} simulated maps, {len(self.refused):,} had no estimate, and "
            f"{doubtful:,} more had one that cannot be trusted."
        )

    def __repr__(self) -> str:
        return printable(f"{self.table.to_string(float_format=number)}\n{self._tally}")

    def _repr_html_(self) -> str:
        return plain_html(
            f"{self.table.to_html(float_format=number, border=0)}<p>{self._tally}</p>"
        )


def simulation_study(
    model: Specification,
    truth: Floats,
    maps: Array,
    method: str,
    options: Mapping[str, Any],
    seed: int,
    client: Client,
) -> Study:
    """See `Autologistic.simulation_study`."""
    size = len(model._inputs.responses)
    if maps.ndim != 2 or maps.shape[1] != size or not len(maps):
        raise InputError(f"maps must have shape (maps, {size}); got {maps.shape}.")
    seeds = stream(seed, "study").integers(2**32, size=len(maps)).tolist()
    tasks, shared = list(zip(maps, seeds, strict=True)), (model, method, options)
    results = run_tasks(_fit_map, shared, tasks, client=client, title="Simulation study")
    refused = {at: result for at, result in enumerate(results) if isinstance(result, str)}
    if len(refused) == len(results):
        raise InputError(f"No simulated map had an estimate. The first: {refused[0]}")
    nothing = np.full((len(truth), 4), np.nan), False
    values, converged = zip(*(nothing if isinstance(r, str) else r for r in results), strict=True)
    estimates, bse, lower, upper = (
        pd.DataFrame(part, columns=list(model.param_names)) for part in np.moveaxis(values, 2, 0)
    )
    table = pd.DataFrame(
        {
            "true": truth,
            "mean": estimates.mean(),
            "bias": estimates.mean() - truth,
            "sd": estimates.std(),
            "rmse": ((estimates - truth) ** 2).mean() ** 0.5,
            "mean_std_err": bse.mean(),
            "coverage": ((lower <= truth) & (upper >= truth)).sum() / estimates.count(),
        }
    )
    study = Study(table, estimates, bse, lower, upper, pd.Series(converged), refused)
    warn([] if all(converged) else [study._tally])
    return study


def _fit_map(
    shared: tuple[Specification, str, Mapping[str, Any]], task: tuple[Array, int]
) -> tuple[Floats, bool] | str:
    (model, method, options), (y, seed) = shared, task
    try:
        same_survey = model.with_response(np.where(np.isnan(model._inputs.responses), np.nan, y))
        fit = Fitted._of(same_survey, method, seed, options)
    except InputError as error:
        return str(error)
    return np.column_stack([fit.params, fit.bse, fit.conf_int()]), fit.converged
