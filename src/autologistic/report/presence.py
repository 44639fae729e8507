"""What a report shows of a model of presence and absence."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from autologistic.api.fit import Fit
from autologistic.checks.goodness import Checks
from autologistic.display import shown
from autologistic.errors import InputError
from autologistic.figures.panels import Panel
from autologistic.gis import StudyArea
from autologistic.notes import Note
from autologistic.prediction.detection import detection_columns, detection_curve
from autologistic.prediction.layers import maps_at, write_maps
from autologistic.prediction.panels import fit_panel, place_panel
from autologistic.prediction.probabilities import MapRequest, quiet_probabilities
from autologistic.prediction.response import Response
from autologistic.prediction.targets import places_for
from autologistic.report.grid import GridMaps, mean_of_sites_in
from autologistic.report.results import Results
from autologistic.scenarios.alternatives import with_alternatives
from autologistic.scenarios.projection import Projection

_MOST_SITES_WITH_INTERVAL = 100_000
_MOST_CURVES = 6


class PresenceResults(Results):
    fit: Fit
    projections: tuple[Projection[Fit], ...]

    fitted_kind = "marginal"
    captions: ClassVar = {
        "maps": (
            "The fitted map is the marginal probability: how often each site is occupied in maps "
            "that the model makes from the covariates alone. A residual is the observed 0 or 1 "
            "minus its fitted probability."
        ),
        "grid": (
            "The fitted map comes from the covariates alone. The map that is filled in also uses "
            "what was found nearby, and is the best guess; the limits and the occupied area are "
            "its own, where there is one. Hatched places lie outside the fitted covariates."
        ),
        "coefficients": (
            "On the logit scale, with the neighbours held as they are, so they are not comparable "
            "with those of an ordinary logistic regression. eta (η) is the dependence between "
            "neighbours. MC err is the numerical error: how much an estimate would vary with the "
            "seed, or with the contraction's cuts."
        ),
        "curves": (
            "Each curve gives the probability inside a region with that value throughout, and the "
            "other covariates at their median, or commonest class. With a spatial trend, they are "
            "as at sites along the range's edge."
        ),
    }

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.projections = tuple(map(with_alternatives, self.projections))

    @property
    def has_gaps(self) -> bool:
        return self.fit.model.core.is_hidden or super().has_gaps

    @property
    def is_relative(self) -> bool:
        """Whether the probabilities are known only up to a factor."""
        is_flat = self.fit.estimate.details.get("separable") is False
        return is_flat or self.fit._range_if_uneven is not None

    @property
    def chief_kinds(self) -> tuple[str, ...]:
        return ("observed", "relative") if self.is_relative else super().chief_kinds

    def _panels(self) -> dict[str, Panel]:
        kinds = ["observed", *["relative"] * self.is_relative, "marginal"]
        kinds += ["filled"] * self.has_gaps + ["discovery"] * self.fit.model.core.is_hidden
        return {kind: fit_panel(self.fit, kind) for kind in [*kinds, "range", "residual", "error"]}

    def mapped_on(self, grid: StudyArea, interval: float | None) -> GridMaps:
        fit, is_large = self.fit, grid.n_sites > _MOST_SITES_WITH_INTERVAL
        level = None if interval is None and is_large else fit._level_unless(interval)
        places = places_for(fit, grid, None)
        maps = maps_at(fit, places, MapRequest(interval=level))
        share = mean_of_sites_in(grid, fit.model._inputs)
        label = "Share of its plots with the species"
        panels = {"observed": Panel(share, title="Observed", label=label)}
        if self.is_relative:
            relative = quiet_probabilities(fit, MapRequest("relative"), places)
            panels["relative"] = place_panel(fit, "relative", relative)
        panels |= {kind: place_panel(fit, kind, found) for kind, found in maps.items()}
        panels["range"] = place_panel(fit, "range", maps["marginal"])
        best = list(maps)[-1]
        for name in ("lower", "upper") if level else ():
            title = f"{name.capitalize()} {100 * (level or 0):g}% limit"
            panels[name] = replace(
                panels[best], values=maps[best].table[name].to_numpy(), title=title
            )
        return GridMaps(
            grid,
            panels,
            partial(write_maps, fit, grid, maps),
            all(each.reliable for each in maps.values()),
            list(dict.fromkeys(n for each in maps.values() for n in (*each.warnings, *each.notes))),
            fit.range_size(level, area=grid),
        )

    def _doubts_of_maps(self) -> list[Note]:
        maps = map(self.fit.probabilities, ["marginal", *["filled"] * self.has_gaps])
        return list(dict.fromkeys(n for each in maps if not each.reliable for n in each.warnings))

    @property
    def subject(self) -> str:
        return "a site's suitability"

    def meaning_of_eta(self, eta: float) -> str:
        return (
            "A neighbour that is present rather than absent multiplies a site's odds of presence "
            f"by {shown(np.exp(eta))}"
        )

    def change_sentence(self, projection: Projection[Fit]) -> str:
        name = f"'{projection.name}'"
        before, after = (projection.range.loc[row] for row in ("baseline", "projected"))
        change = projection.range.loc["relative change"]
        span = ""
        if projection.interval is not None and np.isfinite(change.lower):
            span = f"; {100 * projection.interval:g}% interval {_percent(change.lower)}"
            span += f" to {_percent(change.upper)}"
        return (
            f"Under {name}, the expected range goes from {_rounded(before.estimate)} to "
            f"{_rounded(after.estimate)} {before.unit} ({_percent(change.estimate)}{span})."
        )

    def findings(self) -> list[Note]:
        return _range(self)

    @cached_property
    def checks(self) -> Checks:
        return self.fit.check()

    @cached_property
    def other_curves(self) -> list[Response]:
        found = []
        for column in detection_columns(self.fit)[:_MOST_CURVES]:
            with suppress(InputError):
                found.append(detection_curve(self.fit, column))
        return found

    @cached_property
    def range_size(self) -> pd.DataFrame:
        if self.grid and self.grid.range_size is not None:
            return self.grid.range_size
        return self.fit.range_size(0.95 if self.area.n_sites <= _MOST_SITES_WITH_INTERVAL else None)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        makers = {"checks": _checks, "scores": _scores}
        if self.projections:
            makers |= {"ranges": _ranges, "binary-ranges": _binary_ranges}
        if any(each.alternatives is not None for each in self.projections):
            makers["alternatives"] = _alternatives
        return {name: partial(make, self) for name, make in makers.items()}

    def totals(self, projection: Projection[Fit]) -> dict[str, Any]:
        others = projection.alternatives
        return {
            "range": projection.range.to_dict("index"),
            "threshold": projection.threshold,
            "binary": projection.binary.to_dict("index"),
            "alternatives": None if others is None else others.to_dict("index"),
            "members": {each.name: each.range.to_dict("index") for each in projection.members},
        }


def _range(results: PresenceResults) -> list[Note]:
    if not results.fit.model.core.is_hidden and not results.grid:
        return []
    unit, (size, lower, upper) = results.range_size.index[-1], results.range_size.iloc[-1]
    span = f"{_rounded(lower)} to {_rounded(upper)}"
    interval = f" (95% interval {span})" if np.isfinite(lower) else ""
    about = f"about {_rounded(size)} {unit}{interval}"
    if results.fit.estimate.details.get("separable") is False:
        text = (
            f"The size of the range cannot be known from these data: it may be {span} {unit}. The "
            "map shows relative suitability."
        )
    elif most := results.fit._range_if_uneven:
        most *= size / results.fit.range_size(None)["estimate"].iloc[0]
        text = (
            f"If effort was even, the range is {about}. If it was clustered, the size cannot be "
            f"known, and may be up to {_rounded(most)} {unit}. The map shows relative suitability."
        )
    elif not results.fit.model.core.is_hidden:
        text = f"On the grid, the species is expected to occupy {about}."
    else:
        text = f"Allowing for missed detections, the range is {about}."
        if "range_bounds" in results.fit.estimate.details:
            text += (
                " With so few repeated visits that rests on the model's form, and on real maps "
                "such intervals are too narrow."
            )
    return [Note("range-size", text)]


def _checks(results: PresenceResults) -> pd.DataFrame:
    return results.checks.statistics.reset_index().assign(trusted=results.checks.reliable)


def _scores(results: PresenceResults) -> pd.DataFrame:
    sources: dict[str, Any] = {
        "fitted sites": results.checks,
        "held-out sites": results.cross_validation,
    }
    sources |= {"another survey": results.score}
    tables = {
        name: source.scores.assign(trusted=source.reliable)
        for name, source in sources.items()
        if source is not None
    }
    return pd.concat(tables, names=["scored_on"]).reset_index()


def _ranges(results: PresenceResults) -> pd.DataFrame:
    tables = [each.range.assign(trusted=each.reliable) for each in results.projections]
    names = [each.name for each in results.projections]
    return pd.concat(tables, keys=names, names=["scenario", "quantity"]).reset_index()


def _binary_ranges(results: PresenceResults) -> pd.DataFrame:
    tables = [
        each.binary.assign(threshold=each.threshold, trusted=each.reliable)
        for each in results.projections
    ]
    names = [each.name for each in results.projections]
    return pd.concat(tables, keys=names, names=["scenario", "part"]).reset_index()


def _alternatives(results: PresenceResults) -> pd.DataFrame:
    tables = {each.name: each.alternatives for each in results.projections}
    return pd.concat(tables, names=["scenario", "model"]).reset_index().assign(trusted=True)


def _percent(value: float) -> str:
    return f"{value:+z.1f}%".replace("-", "−")


def _rounded(value: float) -> str:
    return shown(float(f"{value:.3g}"))
