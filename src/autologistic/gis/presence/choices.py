"""What the user says about a source of presence."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from autologistic.errors import InputError, unknown

UNLISTED = {"absent": 0.0, "unsurveyed": np.nan}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`StudyArea.with_presence` and `StudyArea.with_visits` describe the fields."""

    column: str | int | None = None
    species: str | Collection[str] | None = None
    species_column: str | None = None
    xy: tuple[str, str] | None = None
    where: Mapping[str, Any] | None = None
    event: str | Collection[str] | None = None
    on: str | Collection[str] | None = None
    # Whether `on` may have been meant for a joined table alone.
    on_is_shared: bool = False
    # The option that gave `on`: "site" for a model's table of visits; None for a list of ids.
    on_option: str | None = "on"
    # Whether the rows are read for their visits, and not only for where the species is.
    of_visits: bool = False
    # Further columns to read, such as covariates of detection.
    covariates: Collection[str] = ()
    unlisted: str | None = None
    min_cover: float | None = None

    def __post_init__(self) -> None:
        if self.unlisted is not None and self.unlisted not in UNLISTED:
            raise unknown("meaning for unlisted sites", self.unlisted, UNLISTED)
        if self.min_cover is not None and not 0 <= self.min_cover < 1:
            raise InputError(f"min_cover is a share, from 0 to below 1, not {self.min_cover}.")
        if not (self.where is None or isinstance(self.where, Mapping)):
            raise InputError("where needs the values to keep by column, as in {'origin': [1, 2]}.")

    @property
    def columns(self) -> list[Any]:
        """Every column that the user named."""
        chosen_by = [split_condition(key)[0] for key in self.where or ()]
        given = (self.column, self.species_column, self.xy, chosen_by, self.event, self.on)
        return [name for names in (*given, self.covariates) for name in as_list(names)]


def split_condition(key: Any) -> tuple[Any, str]:
    """The column and the comparison in a key of `where`.

    The command line splits ``year>=2000`` at its "=", so "year>" means "at least" too.

    >>> split_condition("year>"), split_condition("year <="), split_condition("year")
    (('year', '>='), ('year', '<='), ('year', '='))
    """
    found = re.fullmatch(r"(.+?)\s*([<>!])=?", key) if isinstance(key, str) else None
    return (found[1], f"{found[2]}=") if found else (key, "=")


def as_list(given: Any) -> list[Any]:
    """One value, several, or none."""
    if given is None:
        return []
    return list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
