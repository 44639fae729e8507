"""The results that suit each kind of model."""

from typing import Any

from autologistic.api.result import Result
from autologistic.errors import InputError
from autologistic.report.gaussian import GaussianResults
from autologistic.report.presence import PresenceResults
from autologistic.report.results import Results

_KINDS: dict[str, type[Results]] = {"presence": PresenceResults, "gaussian": GaussianResults}


def results_of(fit: Result, *arguments: Any) -> Results:
    """The `arguments` are those of `Results`."""
    if not isinstance(fit, Result):
        raise InputError(f"A report is of a fit; got {type(fit).__name__}. Call fit() first.")
    return _KINDS[fit.model._family](fit, *arguments)
