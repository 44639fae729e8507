"""What an analysis is to do, as the command line or an analysis file says it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from autologistic.analysis.sources import keywords_of_visits, read_area
from autologistic.errors import InputError
from autologistic.gis import StudyArea
from autologistic.prediction.extent import Threshold
from autologistic.scenarios.dispersal import Dispersal
from autologistic.scenarios.run import ProjectionOptions
from autologistic.scenarios.scenario import Scenario, as_scenarios

_STATES = {"absent": 0.0, "present": 1.0}
Show: TypeAlias = Callable[[object], None]


@dataclass(frozen=True, kw_only=True)
class Instructions:
    """`Analysis` describes the fields, and adds the methods."""

    data: str
    formula: str | None = None
    out: Path = Path("results")
    reading: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)
    method: str = "mcml"
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    scenarios: Sequence[Scenario | str] = ()
    clamp: bool = False
    interval: float | None = None
    threshold: Threshold = "max-tss"
    forecast: int | None = None
    grid: str | None = None
    grid_covariates: Any = None
    dispersal: float | None = None
    years: float | None = None
    barrier: str | None = None
    cross_validate: bool = False
    holdout: Mapping[str, Any] | None = None
    survey: str | None = None
    outline: str | None = None
    title: str | None = None
    batch: Mapping[str, Any] | None = None
    prediction: Mapping[str, Any] | None = None
    verbose: bool = True
    notes: Sequence[str] = ()
    command: str | None = None
    file: Path | None = None

    @property
    def _scenarios(self) -> tuple[Scenario, ...]:
        crs, nodata = map(self.reading.get, ("crs", "nodata"))
        return tuple(each._assuming(crs, nodata) for each in as_scenarios(self.scenarios))

    @property
    def _protected(self) -> list[Path]:
        """Inputs besides the sites' own, which no output may replace."""
        layers = [path for scenario in self._scenarios for path in scenario._files]
        barrier = [Path(self.barrier)] if self.barrier and Path(self.barrier).is_file() else []
        return [*filter(None, [self.file]), *layers, *barrier]

    @property
    def _projecting(self) -> ProjectionOptions:
        level: Any = "auto" if self.interval is None else self.interval or None
        return ProjectionOptions(
            self.clamp, level, effort=self.options.get("effort", 1.0), threshold=self.threshold
        )

    @property
    def _dispersal(self) -> Dispersal | None:
        return Dispersal.of(self.dispersal, self.years, self.barrier)

    @property
    def _model_keywords(self) -> dict[str, Any]:
        """Formulas from outside Python are never trusted to run Python."""
        outside = _state(self.model.get("outside", 0))
        of_visits = keywords_of_visits(self.reading, self.model.get("visits"))
        own = {name: value for name, value in self.model.items() if name != "family"}
        return {**of_visits, **own, "outside": outside, "trusted": False}

    @property
    def _family(self) -> str:
        return "dynamic" if "time" in self.model else self.model.get("family", "presence")

    def _read_sites(self, response: str | None = None) -> StudyArea:
        return read_area(self.data, self.reading, response, self.model.get("visits"))


def _state(given: str | float) -> float:
    try:
        return float(_STATES.get(str(given).lower(), given))
    except ValueError:
        raise InputError(
            f"outside (--outside) is 'absent', 'present' or a number from 0 to 1; got '{given}'."
        ) from None
