"""The times of a series: equal steps, some of which may have no survey."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from math import gcd
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Integers
from autologistic.errors import InputError, listing, require_positive
from autologistic.gis.names import plain
from autologistic.gis.presence.vocabulary import YEARS
from autologistic.gis.tables.dates import read_dates, require_day_order
from autologistic.notes import Note, Notes

# With fewer of its steps surveyed than this, a series is taken to be uneven by mistake.
_LEAST_SURVEYED = 1 / 3
_MOST_TIMES = 2000
_SEASON = re.compile(r"((?:19|20)\d\d)\s*[-/–_]\s*((?:19|20)?\d\d)")


@dataclass(frozen=True)
class Timeline:
    """`count` times, from `start`. The `unit` is "year", "day" for dates, or "" if unknown."""

    name: str
    start: float
    step: float
    count: int
    unit: str = ""

    @property
    def values(self) -> Floats:
        return self.start + self.step * np.arange(self.count)

    @property
    def labels(self) -> pd.Index:
        """The times as users know them: whole numbers where they are, and dates as dates."""
        values = self.values.round(9)
        if self.unit == "day":
            days = [pd.Timestamp.fromordinal(int(value)) for value in values]
            return pd.DatetimeIndex(days, name="time")
        return pd.Index(values if (values % 1).any() else values.astype(np.int64), name="time")

    @property
    def texts(self) -> list[str]:
        return [str(label).removesuffix(" 00:00:00") for label in self.labels]

    @property
    def titles(self) -> list[str]:
        """As in "Forecast for 2030"; a bare number gets its name, as in "Forecast for t = 7"."""
        return [text if self.unit else f"{self.name} = {text}" for text in self.texts]

    @property
    def rate(self) -> str:
        """What ends the unit of a rate, as in "km a year"."""
        return f"a {self.unit}" if self.unit else f"a unit of '{self.name}'"

    def following(self, steps: int) -> "Timeline":
        return replace(self, start=self.start + self.step * self.count, count=steps)

    def from_last(self, steps: int) -> "Timeline":
        """The last time, and so many after it."""
        return replace(self, start=float(self.values[-1]), count=steps + 1)

    def positions(self, values: Floats) -> Integers:
        """The number of each time; −1 for one that is not among them."""
        steps = np.nan_to_num((values - self.start) / self.step, nan=-1.0)
        is_among = (np.abs(steps - steps.round()) < 1e-6) & (steps > -0.5)
        return np.where(is_among & (steps < self.count - 0.5), steps.round(), -1).astype(np.int64)

    def value_of(self, label: Any) -> float:
        return float(time_values(np.array([str(label)], dtype=object), self.name)[0][0])


def time_values(words: Array, name: str) -> tuple[Floats, str]:
    """Times that are given as text, as numbers with NaN for "", and their unit."""
    codes, distinct = pd.factorize(words)
    labels = pd.Series(distinct, dtype=object).map(_first_year)
    given = (labels != "").to_numpy()
    numbers = pd.to_numeric(labels.str.replace(",", "."), errors="coerce").to_numpy(float)
    is_number = np.isfinite(numbers[given]).all()
    if is_number and not labels[given].str.fullmatch(r"(19|20)\d{6}").all():
        are_years = ((numbers[given] > 1700) & (numbers[given] < 2400)).all()
        is_named = "year" in plain(name) or plain(name) in YEARS
        return numbers[codes], "year" if are_years or is_named else ""
    days = read_dates(labels)
    if (odd := given & ~(days["first"] == days["last"]).to_numpy()).any():
        raise InputError(
            f"The times in '{name}' must be numbers or dates, unlike {listing(labels[odd], 4)}. "
            "Give years, or number the surveys 1, 2, 3."
        )
    require_day_order(days, f"'{name}'")
    return days["first"].to_numpy()[codes], "day"


def _first_year(label: str) -> str:
    """A season such as 2019/20 goes by its first year."""
    found = _SEASON.fullmatch(label)
    return found[1] if found and (int(found[1]) + 1 - int(found[2])) % 100 == 0 else label


def timeline_of(values: Floats, name: str, unit: str, step: float | None) -> tuple[Timeline, Notes]:
    """The longest equal steps that reach each of these times, or else the given `step`."""
    times = np.unique(values)
    shown = [Timeline(name, time, 1.0, 1, unit).texts[0] for time in times[:200]]
    if len(times) < 2:
        raise InputError(
            f"Change needs surveys at two times or more, and '{name}' has "
            f"{listing(shown) or 'none'}. For one map, use Autologistic, without time= (--time)."
        )
    gaps = [Fraction(gap).limit_denominator(1000) for gap in np.diff(times).tolist()]
    common = float(reduce(_common_divisor, gaps))
    if step is not None:
        require_positive("step", step)
    own = float(step or common)
    if not own > 0 or (times[-1] - times[0]) / own >= _MOST_TIMES:
        own, step = 0.0, None
    count = round((times[-1] - times[0]) / own) + 1 if own else 0
    timeline = Timeline(name, float(times[0]), own, count, unit)
    if step is None and not 0 < _LEAST_SURVEYED * timeline.count <= len(times):
        finer = f", or give step={common:g} (--step) to treat the times between as hidden maps"
        raise InputError(
            f"The times in '{name}' are unevenly spaced: {listing(shown, 6)}. A chance of "
            "colonization is for one step of one length. Number the surveys 1, 2, 3 and put each "
            "step's length in the formulas, as in colonization='~ log(days)'"
            f"{finer * bool(own)}. For dated visits, time='year' takes the year from the dates."
        )
    if (timeline.positions(times) < 0).any() or (unit == "day" and own % 1):
        raise InputError(
            f"Steps of {own:g} do not reach every time in '{name}': {listing(shown, 6)}. Give "
            f"step={common:g} (--step), or leave it out."
        )
    return timeline, _notes(timeline, times)


def _common_divisor(one: Fraction, other: Fraction) -> Fraction:
    scale = one.denominator * other.denominator
    return Fraction(gcd(int(one * scale), int(other * scale)), scale)


def _notes(timeline: Timeline, surveyed: Floats) -> Notes:
    notes = []
    if timeline.step != 1:
        unit = f"{timeline.unit}s" if timeline.unit else f"units of '{timeline.name}'"
        text = (
            f"One step is {timeline.step:g} {unit}. The chances of colonization and extinction, "
            "and the steps of a forecast, are for that length."
        )
        notes.append(Note("step-length", text))
    if len(missed := np.setdiff1d(np.arange(timeline.count), timeline.positions(surveyed))):
        text = f"There is no survey at {listing(np.array(timeline.texts)[missed])}: a hidden map."
        notes.append(Note("times-unsurveyed", text))
    return tuple(notes)
