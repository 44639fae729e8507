"""What every estimator returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Unpack

import numpy as np
from scipy.special import ndtri

from autologistic.arrays import Array, Floats
from autologistic.estimators.details import Details
from autologistic.model.model import Model
from autologistic.notes import Level, Note, Notes

#: The code of a note that the model describes the map badly, which every map of it repeats.
POOR_MAPS = "poor-maps"
#: The same of a note that a hidden range may be far larger, if effort was uneven.
RESTS_ON_EFFORT = "rests-on-effort"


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

    @classmethod
    def of(
        cls, model: Model, theta: Floats, covariance: Floats, noise: Floats | None = None
    ) -> "Estimate":
        """From an estimator's own coordinates. `noise` is the Monte Carlo covariance."""
        mcse = np.zeros(len(model.names)) if noise is None else user_errors(model, noise)
        return cls(model.space.to_user(theta), model.space.transform @ root(covariance), mcse)

    @property
    def bse(self) -> Floats:
        return np.linalg.norm(self.cov_root, axis=1)

    def limits(self, alpha: float) -> Floats:
        """Shape (parameters, 2): quantiles of the draws if there are any, and else Wald's."""
        levels = np.array([alpha / 2, 1 - alpha / 2])
        if self.draws is not None and len(self.draws):
            return np.quantile(self.draws, levels, axis=0).T
        return self.params[:, None] + np.outer(self.bse, ndtri(levels))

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

    def under_its_penalties(self, model: Model) -> Model:
        details = self.details
        model = model.penalised(details.get("penalty"))
        return model.smoothed(details.get("smoothing", {}), details.get("pull_penalty", 0.0))

    def internal(self, model: Model) -> tuple[Floats, Floats]:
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

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain values and arrays, for a saved fit."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        if self.posterior is not None:
            del values["draws"]
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return {name: value for name, value in values.items() if name not in arrays}, arrays

    @classmethod
    def from_arrays(cls, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Estimate":
        on_maps = meta["details"].get("map_warnings", ())
        level: Level = "caution" if meta["converged"] else "problem"
        notes = (Note(POOR_MAPS if t in on_maps else "saved", t, level) for t in meta["warnings"])
        values: dict[str, Any] = {**meta, **arrays, "warnings": tuple(notes)}
        if "posterior" in arrays:
            values["draws"] = np.concatenate(arrays["posterior"])
        return cls(**values)


def root(covariance: Floats) -> Floats:
    """The symmetric square root; NaN throughout if the covariance is unknown."""
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def invert(information: Floats) -> Floats:
    """The covariance; NaN throughout unless the information is positive definite."""
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 1e-9:
        return np.full_like(information, np.nan)
    return np.asarray(np.linalg.inv(information), dtype=float)


def user_errors(model: Model, covariance: Floats) -> Floats:
    return np.linalg.norm(model.space.transform @ root(covariance), axis=1)


def noise_share(model: Model, covariance: Floats, noise: Floats) -> float:
    """The largest Monte Carlo error, as a share of its parameter's standard error."""
    free = model.space.free
    share = np.max(user_errors(model, noise)[free] / user_errors(model, covariance)[free])
    return float(share) if np.isfinite(share) else np.inf


def describe(model: Model, params: Floats) -> str:
    return ", ".join(
        f"{name} = {value:.3g}" for name, value in zip(model.names, params, strict=True)
    )
