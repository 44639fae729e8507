"""A whole analysis, as the command line or an analysis file describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from autologistic.api.scenario import Scenario, as_scenarios
from autologistic.cli.options import Modelling, Projecting, Reading
from autologistic.errors import InputError

_STATES = {"absent": 0.0, "present": 1.0}


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """`reading`, `model` and `options` are keywords of `read`, `from_formula` and the estimator.

    With `batch`, it is of many species. `inputs` are further files that no output may replace.
    """

    data: str
    formula: str
    out: Path
    reading: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)
    method: str = "mcml"
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    scenarios: tuple[Scenario, ...] = ()
    clamp: bool = False
    interval: float | None = None
    cross_validate: bool = False
    title: str | None = None
    batch: Mapping[str, Any] | None = None
    inputs: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        as_scenarios(self.scenarios)

    @classmethod
    def of_options(
        cls,
        data: str,
        formula: str,
        out: Path,
        reading: Reading,
        modelling: Modelling,
        projecting: Projecting,
    ) -> "Analysis":
        return cls(
            data=data,
            formula=formula,
            out=out,
            reading=reading.keywords(),
            model=modelling.model_keywords(),
            method=modelling.method,
            options=modelling.estimator_options(),
            scenarios=as_scenarios(projecting.scenario or ()),
            clamp=projecting.clamp,
            interval=projecting.interval,
        )

    @property
    def model_keywords(self) -> dict[str, Any]:
        """Formulas from outside Python are never trusted to run Python."""
        return {**self.model, "outside": _state(self.model.get("outside", 0)), "trusted": False}


def interval_level(given: float | None) -> float | Literal["auto"] | None:
    """On the command line and in files, 0 asks for no intervals."""
    return "auto" if given is None else given or None


def _state(given: str | float) -> float:
    try:
        return float(_STATES.get(str(given).lower(), given))
    except ValueError:
        raise InputError(
            f"outside (--outside) is 'absent', 'present' or a number from 0 to 1; got '{given}'."
        ) from None
