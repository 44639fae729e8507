"""Priors: wide ones that suit covariates of any scale, or the user's own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from autologistic.arrays import Floats
from autologistic.errors import InputError, unknown
from autologistic.model.adjustments import WIDE_SCALE
from autologistic.model.model import Model

_SHORTHAND: dict[str, Callable[..., Any]] = {
    "normal": lambda mean, deviation: scipy.stats.norm(mean, deviation),
    "uniform": lambda low, high: scipy.stats.uniform(low, high - low),
    "cauchy": lambda centre, scale: scipy.stats.cauchy(centre, scale),
    "student": lambda freedom, centre, scale: scipy.stats.t(freedom, centre, scale),
}


class Prior:
    """Independent normals on `model.standardising` effects, but for the parameters in `given`."""

    def __init__(
        self, model: Model, given: Mapping[str, Any] | None, wide_scale: float = WIDE_SCALE
    ) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"priors must map parameter names to distributions; got {given!r}.")
        self.space, self.shrinking = model.space, model.shrinking
        free = [name for name in model.names if name not in model.fixed]
        for name in given or {}:
            if name not in free:
                raise unknown("free parameter", name, free)
        self.own = {
            model.names.index(name): _distribution(name, value)
            for name, value in (given or {}).items()
        }
        shrunk = [at for term in model.shrunk for at in term.columns[-len(term.root) :]]
        wide = [at for at in np.flatnonzero(model.space.free) if at not in (*self.own, *shrunk)]
        scale = model.penalty or wide_scale
        self.rows = model.standardising[wide] @ model.space.transform / scale

    def log_density(self, thetas: Floats) -> Floats:
        """Up to a constant, for each row of `thetas`."""
        density = -((thetas @ np.vstack([self.rows, self.shrinking]).T) ** 2).sum(axis=1) / 2
        for position, distribution in self.own.items():
            density += distribution.logpdf(self.space.to_user(thetas)[:, position])
        return density

    def default_share(self, thetas: Floats) -> float:
        """The largest share of the default prior's variance that these draws still have."""
        effects = (thetas - thetas.mean(axis=0)) @ self.rows.T
        return float(np.linalg.eigvalsh(effects.T @ effects / len(thetas)).max(initial=0.0))

    def against(self, params: Floats) -> dict[int, tuple[float, float]]:
        """For each value that its prior all but rules out: one in the nearer tail, and a step."""
        found = {}
        for position, distribution in self.own.items():
            low, lower, upper, high = distribution.ppf([0.001, 0.02, 0.98, 0.999])
            if not low <= params[position] <= high:
                step = float(np.diff(distribution.ppf([0.45, 0.55]))[0]) / 2
                found[position] = float(np.clip(params[position], lower, upper)), step
        return found

    def into_support(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        """Move each value that its prior all but rules out to that prior's nearer tail."""
        params = self.space.to_user(thetas)
        for position, distribution in self.own.items():
            tails = rng.uniform(1e-4, 0.02, len(params))
            bounds = distribution.ppf(tails), distribution.isf(tails)
            params[:, position] = np.clip(params[:, position], *bounds)
        return np.array([self.space.to_internal(row) for row in params])


def _distribution(name: str, value: Any) -> Any:
    try:
        found = value
        if isinstance(value, Mapping):
            family = getattr(scipy.stats, value["scipy"])
            if isinstance(family, scipy.stats.rv_continuous):
                found = family(*value.get("args", ()), **value.get("keywords", {}))
        elif isinstance(value, list | tuple):
            found = _SHORTHAND[value[0]](*value[1:])
        if np.isfinite(found.logpdf(found.ppf(0.5))):
            return found
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"The prior for '{name}' must be a frozen SciPy distribution, or one of ('normal', mean, "
        "deviation), ('uniform', low, high), ('cauchy', centre, scale) and ('student', freedom, "
        f"centre, scale); got {value!r}."
    )
