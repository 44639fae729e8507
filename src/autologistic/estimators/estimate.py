"""What every estimator returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, Unpack

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.details import Details
from autologistic.estimators.uncertainty import Replicated, Uncertainty
from autologistic.model.adjustments import Adjustment
from autologistic.model.regression import Regression
from autologistic.notes import Level, Note, Notes, codes_of, restored

#: The code of a note that the model describes the map badly, which every map of it repeats.
POOR_MAPS = "poor-maps"
#: The same of a note that a hidden range may be far larger, if effort was uneven.
RESTS_ON_EFFORT = "rests-on-effort"
#: The code of a note that η cannot be told from a trend. No test of η is printed beside it.
ETA_OR_TREND = "eta-or-trend"

AnyModel = TypeVar("AnyModel", bound=Regression)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate in the user's parameters, fixed ones included.

    Attributes
    ----------
    cov_root
        A matrix L with covariance L Lᵀ. Unlike the covariance, it stays usable when covariates
        in raw units are all but collinear.
    draws
        Bootstrap replicates or posterior draws, one a row.
    posterior
        Shape (chains, draws, parameters).
    from_likelihood
        The `uncertainty`, where the likelihood says more than the covariance. It is not saved.
    """

    params: Floats
    cov_root: Floats
    mcse: Floats
    converged: bool = True
    warnings: Notes = ()
    details: Details = field(default_factory=lambda: Details())
    llf: float | None = None
    llf_mcse: float | None = None
    draws: Floats | None = None
    posterior: Floats | None = None
    from_likelihood: Uncertainty | None = None

    @classmethod
    def of(
        cls, model: Regression, theta: Floats, covariance: Floats, noise: Floats | None = None
    ) -> "Estimate":
        """From an estimator's own coordinates. `noise` is the Monte Carlo covariance."""
        mcse = np.zeros(len(model.names)) if noise is None else user_errors(model, noise)
        return cls(model.space.to_user(theta), model.space.transform @ root(covariance), mcse)

    @property
    def bse(self) -> Floats:
        return np.linalg.norm(self.cov_root, axis=1)

    @property
    def uncertainty(self) -> Uncertainty:
        if self.draws is not None and len(self.draws):
            return Replicated(self.params, self.cov_root, self.draws, self.is_posterior)
        return self.from_likelihood or Uncertainty(self.params, self.cov_root)

    def converted(self, matrix: Floats) -> "Estimate":
        """The values, errors and draws of these combinations of the parameters."""
        draws = None if self.draws is None else self.draws @ matrix.T
        return Estimate(
            matrix @ self.params, matrix @ self.cov_root, self.mcse * np.nan, draws=draws
        )

    @property
    def is_posterior(self) -> bool:
        """Whether it summarises a posterior, for which z and p have no meaning."""
        return self.posterior is not None

    @property
    def map_warnings(self) -> list[Note]:
        return [note for note in self.warnings if note.code in (POOR_MAPS, RESTS_ON_EFFORT)]

    def has(self, *codes: str) -> bool:
        return any(note.code in codes for note in self.warnings)

    def under_its_penalties(self, model: AnyModel) -> AnyModel:
        details = self.details
        if disabled := frozenset(details.get("disabled", ())):
            model = replace(model, disabled=disabled)
        model = model.penalised(details.get("penalty"))
        return model.smoothed(details.get("smoothing", {}), details.get("pull_penalty", 0.0))

    def internal(self, model: Regression) -> tuple[Floats, Floats]:
        """Theta and its covariance."""
        spread = model.space.to_internal(self.cov_root)
        return model.space.to_internal(self.params), spread @ spread.T

    def noting(self, notes: Iterable[Note] = (), **details: Unpack[Details]) -> "Estimate":
        """With more warnings and details. A problem takes away its convergence."""
        warnings = tuple(dict.fromkeys([*self.warnings, *notes]))
        if on_maps := [note.text for note in replace(self, warnings=warnings).map_warnings]:
            details["map_warnings"] = on_maps
        converged = self.converged and all(note.level != "problem" for note in warnings)
        return replace(self, converged=converged, warnings=warnings, details=self.details | details)

    def adjusted(self, *acted: Adjustment) -> "Estimate":
        """With a record that these adjustments acted."""
        names = [*self.details.get("adjustments", ()), *(each.name for each in acted)]
        return self.noting(adjustments=list(dict.fromkeys(names))) if names else self

    def detached(self) -> "Estimate":
        """Without its hold on the model, to be kept or sent on its own."""
        return replace(self, from_likelihood=None)

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain values and arrays, for a saved fit."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        del values["from_likelihood"]
        values["details"] = {**self.details, "note_codes": codes_of(self.warnings)}
        if self.posterior is not None:
            del values["draws"]
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return {name: value for name, value in values.items() if name not in arrays}, arrays

    @classmethod
    def from_arrays(cls, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Estimate":
        details = dict(meta["details"])
        codes = details.pop("note_codes", None) or _unrecorded_codes(meta)
        notes = restored(meta["warnings"], codes, "caution" if meta["converged"] else "problem")
        values: dict[str, Any] = {**meta, **arrays, "warnings": notes, "details": details}
        if "posterior" in arrays:
            values["draws"] = np.concatenate(arrays["posterior"])
        return cls(**values)


def _unrecorded_codes(meta: Mapping[str, Any]) -> dict[str, tuple[str, Level]]:
    """For files saved without them: the codes of those warnings that change what is shown."""
    level: Level = "caution" if meta["converged"] else "problem"
    codes = dict.fromkeys(meta["details"].get("map_warnings", ()), (POOR_MAPS, level))
    return codes | {t: (ETA_OR_TREND, level) for t in meta["warnings"] if "not report η" in t}


def root(covariance: Floats) -> Floats:
    """The symmetric square root; NaN throughout if the covariance is unknown."""
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def inverse(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64)


def invert(information: Floats) -> Floats:
    """The covariance; NaN throughout unless the information is positive definite."""
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 1e-9:
        return np.full_like(information, np.nan)
    return inverse(information)


def user_errors(model: Regression, covariance: Floats) -> Floats:
    return np.linalg.norm(model.space.transform @ root(covariance), axis=1)


def noise_share(model: Regression, covariance: Floats, noise: Floats) -> float:
    """The largest Monte Carlo error, as a share of its parameter's standard error."""
    free = model.space.free
    share = np.max(user_errors(model, noise)[free] / user_errors(model, covariance)[free])
    return float(share) if np.isfinite(share) else np.inf


def describe(model: Regression, params: Floats) -> str:
    return ", ".join(
        f"{name} = {value:.3g}" for name, value in zip(model.names, params, strict=True)
    )
