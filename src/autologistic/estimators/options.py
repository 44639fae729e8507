"""The options that estimators share, and their checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, require_effort, require_positive, unknown
from autologistic.model.adjustments import MILD_PENALTY, disabled_names
from autologistic.model.hidden_starts import hidden_starts
from autologistic.model.model import Model
from autologistic.model.parameters import parameter_vector
from autologistic.model.regression import Regression
from autologistic.model.starts import likelihood_starts
from autologistic.sampling.burn_in import sweep_limit

_PROPOSALS_IN_LIMIT = 16
# Any looser, and an estimate several standard errors off would pass as converged.
_LOOSEST_PRECISION = 0.25


@dataclass(frozen=True, kw_only=True)
class Options:
    start: Any = None
    penalty: bool | float | None = None
    effort: float = 1.0
    smoothing: Mapping[str, float] | None = None
    disable: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        require_effort(self.effort)
        disabled_names(self.disable)
        if self.smoothing is not None and not isinstance(self.smoothing, Mapping):
            raise InputError(f"smoothing must map terms to strengths; got {self.smoothing!r}.")
        for label, strength in (self.smoothing or {}).items():
            require_positive(f"The strength of '{label}'", strength)
        if self.penalty is not None and not isinstance(self.penalty, bool):
            require_positive("penalty", self.penalty)

    @classmethod
    def parse(cls, method: str, given: Mapping[str, Any]) -> Self:
        names = [each.name for each in fields(cls)]
        for name in given:
            if name not in names:
                raise unknown(f"{method} option", name, names)
        return cls(**given)

    def require_applicable(self, model: Regression) -> None:
        """Refuse an option that would do nothing for this model."""
        labels = [term.label for term in model.shrunk]
        if self.smoothing and not labels:
            raise InputError(
                "smoothing sets the strengths of smooths and random intercepts, and this model "
                "has none. Leave it out, or add a term such as s(temp)."
            )
        if self.smoothing is not None and set(self.smoothing) != set(labels):
            raise InputError(f"smoothing needs a strength for each of {listing(labels)}.")

    @property
    def penalty_scale(self) -> float | None:
        if isinstance(self.penalty, bool):
            return MILD_PENALTY if self.penalty else None
        return self.penalty

    @property
    def keeps_finite(self) -> bool:
        """Whether these options give an estimate even where the likelihood has no maximum."""
        return self.penalty_scale is not None

    def limit(self, model: Model) -> int:
        return sweep_limit(model.topology, self.effort)

    def quick_burn_in(self, model: Model) -> int:
        """The longest burn-in at which a perfect draw for every proposal is affordable."""
        return self.limit(model) // _PROPOSALS_IN_LIMIT

    def given_start(self, model: Model) -> Floats | None:
        if self.start is None:
            return None
        space = model.space
        return space.to_internal(parameter_vector(self.start, space.names, space.held))

    def starts(self, model: Model) -> list[Floats]:
        given = self.given_start(model)
        if given is not None:
            return [given]
        return hidden_starts(model) if model.is_hidden else likelihood_starts(model)


@dataclass(frozen=True, kw_only=True)
class MonteCarloOptions(Options):
    """`precision` is the largest Monte Carlo error allowed, as a share of a standard error."""

    precision: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("precision", self.precision)
        if self.precision > _LOOSEST_PRECISION:
            raise InputError(
                "precision is a share of a standard error, such as 0.05, and at most "
                f"{_LOOSEST_PRECISION}; got {self.precision!r}."
            )

    @property
    def aim(self) -> float:
        """Sampling goes on to half of what is allowed, while the budget lasts."""
        return self.precision / 2

    @property
    def miss(self) -> float:
        """An actual error that an estimate of this precision does not make."""
        return 5 * self.precision


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as JSON values that mean the same. Where the work ran is not one of them."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.Series) and not pd.api.types.is_integer_dtype(value.index):
            value = value.to_dict()
        if isinstance(value, Mapping):
            return {name: plain(each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        if hasattr(value, "dist"):
            return plain(recorded(value))
        return value.tolist() if hasattr(value, "tolist") else value

    return plain({name: value for name, value in options.items() if name != "client"})


def recorded(distribution: Any) -> dict[str, Any]:
    """A frozen SciPy distribution as plain values, which are themselves a valid prior."""
    values = {"args": list(distribution.args), "keywords": dict(distribution.kwds)}
    return {"scipy": distribution.dist.name, **values}
