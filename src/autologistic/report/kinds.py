"""The results that suit each kind of model."""

from typing import Any

import numpy as np

from autologistic.api.result import Result
from autologistic.errors import InputError, warnings_left_to_summary
from autologistic.gis import StudyArea
from autologistic.report.dynamic import DynamicResults
from autologistic.report.gaussian import GaussianResults
from autologistic.report.presence import PresenceResults
from autologistic.report.results import Results

_KINDS: dict[str, type[Results]] = {
    "presence": PresenceResults,
    "gaussian": GaussianResults,
    "dynamic": DynamicResults,
}


def results_of(
    fit: Result, *arguments: Any, grid: StudyArea | None = None, interval: float | None = None
) -> Results:
    """The `arguments` are those of `Results`. Projections on other places bring their `grid`."""
    if not isinstance(fit, Result):
        raise InputError(f"A report is of a fit; got {type(fit).__name__}. Call fit() first.")
    results = _KINDS[fit.model._family](fit, *arguments)
    if grid is None and results.projections:
        theirs, own = results.projections[0]._sites.input_area, fit.model.input_area
        is_own = theirs.frame.index.equals(own.frame.index) and np.array_equal(
            np.asarray(theirs.centroids(), float), np.asarray(own.centroids(), float), True
        )
        grid = None if is_own else theirs
    if grid is not None:
        with warnings_left_to_summary():
            results.grid = results.mapped_on(grid, interval)
    return results
