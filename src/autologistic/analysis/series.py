"""The steps of a run that has `time`: reading the series, and forecasting from its fit."""

from dataclasses import replace
from typing import Any

from autologistic.analysis.setup import Instructions, Show
from autologistic.analysis.sources import (
    OF_ANY_FILE,
    OF_ROWS,
    coordinate_pair,
    presence_sources,
    read_area,
)
from autologistic.api.dynamic.fit import DynamicFit
from autologistic.capabilities import refusal
from autologistic.dynamic.data.sites import Surveyed, read_sites
from autologistic.dynamic.outlook.drivers import drivers
from autologistic.dynamic.outlook.forecast import Forecast, forecast
from autologistic.dynamic.specification import DynamicSpecification
from autologistic.errors import InputError, require_count, warn, warnings_left_to_summary
from autologistic.gis import StudyArea
from autologistic.gis.hints import split_nodata
from autologistic.gis.presence.choices import Choices
from autologistic.notes import Note, serious
from autologistic.prediction.extent import RULES

#: The keys of a model that only a series has.
OF_SERIES = ("colonization", "extinction", "time_covariates", "step", "independent")
# What a run holds for these keys when the user has said nothing.
_UNSET = {"variant": "traditional", "boundary": "free", "outside": None}
_RECORDS = ("presence", "group_records")


def require_time(analysis: Instructions) -> None:
    """Refuse the options of a series in a run of one map."""
    given = [name for name in OF_SERIES if name in analysis.model]
    for name in given + ["forecast"] * (analysis.forecast is not None):
        raise InputError(
            f"{name} (--{name.replace('_', '-')}) is for surveys at several times. Name their "
            "column with time (--time), as in --time year."
        )


def series_and_keywords(analysis: Instructions) -> tuple[StudyArea, dict[str, Any]]:
    """The sites, and the keywords of `Dynamic.from_formula`."""
    reading, model = dict(analysis.reading), dict(analysis.model)
    if model.pop("family", "presence") not in ("presence", "dynamic"):
        raise InputError("time (--time) is for presences. Leave it out, or else family (--family).")
    for name, usual in _UNSET.items():
        if model.pop(name, usual) != usual:
            raise InputError(
                f"{name} (--{name}) is for one map, and not for a series. Leave it out."
            )
    _take_records(reading, model)
    rows = {name: reading.pop(name) for name in (*OF_ROWS, "unlisted") if name in reading}
    if "presence_xy" in rows:
        rows["presence_xy"] = coordinate_pair(rows["presence_xy"], "presence_xy")
    found: list[Surveyed] = []

    def reader(source: Any, **keywords: Any) -> StudyArea:
        named = model.get("time", "year"), model.get("site")
        choices = Choices(where=rows.get("where"))
        found.append(read_sites(source, *named, choices, keywords, "visits" not in model))
        return found[0].area

    with warnings_left_to_summary():
        area = read_area(analysis.data, reading, reader=reader)
    # The sites' file has not seen the visits, so it cannot tell that the CRS went unused.
    area = replace(area, notes=tuple(note for note in area.notes if note.code != "crs-unused"))
    warn(serious(area.notes))
    if found[0].table is not None:
        model |= {"visits": found[0].table, "site": found[0].site}
        rows.pop("where", None)
    if str(model.get("extinction", "")).strip().casefold() == "none":
        model["extinction"] = None
    hints = {name: reading.get(name) for name in OF_ANY_FILE}
    hints["nodata"] = split_nodata(hints["nodata"])[0]
    model["covariates"] = model.pop("time_covariates", None)
    remarks = (Note("remark", text) for text in analysis.notes)
    area = area._noting(*remarks, sources=analysis._protected)
    return area, {**model, **rows, **hints, "trusted": False}


def _take_records(reading: dict[str, Any], model: dict[str, Any]) -> None:
    """In a series, a file of records is the table of visits."""
    given = [name for name in _RECORDS if name in reading]
    files = [file for name in given for file in presence_sources(reading.pop(name)).values()]
    if len(files) + ("visits" in model) > 1:
        raise InputError(
            "A series takes one file of records or visits. For a raster at each time, give a "
            "pattern as the data, as in 'found_*.tif'."
        )
    if files:
        model["visits"] = files[0]
        if "on" in reading and "join" not in reading:
            on = reading.pop("on")
            model.setdefault("site", on if isinstance(on, str) else on[0])
    if given == ["group_records"]:
        model.setdefault("detection", "~ 1")


def refuse_others(analysis: Instructions) -> None:
    """The options that only a model of one map has."""
    for name in ("grid", "dispersal", "years", "barrier"):
        if getattr(analysis, name):
            raise refusal(f"--{name}", "dynamic-equilibrium")
    for name in ("cross_validate", "holdout", "survey"):
        if getattr(analysis, name):
            raise refusal(f"--{name.replace('_', '-')}", "dynamic-checks")
    if analysis.threshold != RULES[0]:
        raise refusal("--threshold", "dynamic-equilibrium")
    if analysis.forecast is not None:
        require_count("forecast (--forecast)", analysis.forecast)
    elif analysis.scenarios:
        raise InputError(
            "In a series, a scenario is reached at the end of a forecast. Say in how many steps, "
            "as in --forecast 10."
        )


def check_forecasts(model: DynamicSpecification, analysis: Instructions) -> None:
    """A mistake in a scenario shows now, before the long work."""
    refuse_others(analysis)
    if analysis.forecast is not None:
        for scenario in (None, *analysis._scenarios):
            drivers(model, analysis.forecast, scenario, analysis.clamp)


def forecasts_of(fit: DynamicFit, analysis: Instructions, show: Show) -> list[Forecast]:
    """One with the covariates as they last were, and one for each scenario."""
    found = []
    level = 0.95 if analysis.interval is None else analysis.interval or None
    for scenario in (None, *analysis._scenarios) if analysis.forecast else ():
        options: dict[str, Any] = {
            "interval": level,
            "clamp": analysis.clamp,
            "seed": analysis.seed,
        }
        found.append(forecast(fit, analysis.forecast or 1, scenario, **options))
        show(f"\n{found[-1].summary()}")
    return found
