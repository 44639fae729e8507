"""The visits behind a model with imperfect detection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.covariates import clean_covariate
from autologistic.gis.states import is_presence, parse_presence
from autologistic.model.detection import Detection


@dataclass(frozen=True, eq=False)
class Visits:
    """The formula of detection, and the visits that it applies to.

    Attributes
    ----------
    table_rows
        Marks the rows of a table of visits that are used; None where each site has one row.
    left_out
        Marks the sites that lack a covariate of detection. To keep their finds and drop their
        misses would make the species seem more common, so both are dropped.
    """

    formula: str
    detection: Detection
    table_rows: Mask | None = None
    left_out: Mask | None = None

    def finding(self, found: Floats, name: str, ids: pd.Index) -> "Visits":
        """The same visits with other outcomes."""
        trials = self.detection.trials
        if self.table_rows is not None:
            # A row of a table is one visit, however many were counted on it.
            found = np.minimum(found, 1)
            if (unmade := (found > 0) & (trials == 0) & np.isnan(self.detection.found)).any():
                raise InputError(
                    f"'{name}' has finds in {unmade.sum():,} rows that had no outcome when the "
                    "model was made, and so are not among its visits. Make a new model with "
                    "from_formula."
                )
        if self.left_out is not None:
            found = np.where(self.left_out, np.nan, found)
        if (excess := (found > trials) & (trials > 0)).any():
            raise InputError(
                f"'{name}' counts more detections than there were visits at "
                f"{listing(ids[self.detection.site[excess]])}. Give the number of visits with "
                "visits= (--visits). Many records from one visit count once."
            )
        return replace(self, detection=replace(self.detection, found=found))


def parse_counts(values: Any, name: str) -> Floats:
    """Whole numbers from zero, or presence however it is spelt. NaN where there is none."""
    series = pd.Series(values, name=name) if np.ndim(values) == 1 else None
    if series is None or is_presence(series) or series.isna().all():
        return parse_presence(values, name)
    numbers = clean_covariate(series)[0]
    counts = pd.to_numeric(numbers.astype(object), errors="coerce").to_numpy(float)
    with np.errstate(invalid="ignore"):
        wrong = numbers.notna().to_numpy() & ~(
            (counts >= 0) & (np.abs(counts - counts.round()) < 1e-6)
        )
    if wrong.any():
        raise InputError(
            f"'{name}' must hold whole numbers from 0, but has "
            f"{listing(numbers[wrong].unique(), 4)} at {listing(series.index[wrong], 4)}. For "
            f"effort that is no count of visits, make it a covariate: detection='~ log({name})'."
        )
    return counts.round()
