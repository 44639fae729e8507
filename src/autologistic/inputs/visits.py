"""The visits behind a model with imperfect detection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.covariates import clean_covariate
from autologistic.formula.design import Design, build_design
from autologistic.formula.syntax import split_formula
from autologistic.gis.states import is_presence, parse_presence
from autologistic.model.detection import Detection

#: The left side that makes a formula of detection a whole formula.
FOUND = "_found_"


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
    covariates, design
        What the formula reads in each row, and the formula as worked out on the visits that were
        made. Files of the earlier formats do not hold them.
    """

    formula: str
    detection: Detection
    table_rows: Mask | None = None
    left_out: Mask | None = None
    covariates: pd.DataFrame | None = None
    design: Design | None = None

    def described(self, covariates: pd.DataFrame, design: Design) -> "Visits":
        """With this design of detection, which has a row for each visit that was made."""
        made = self.detection.trials > 0
        matrix, offset = np.zeros((len(made), len(design.names))), np.zeros(len(made))
        matrix[made], offset[made] = design.matrix, design.offset
        names = tuple(f"detect[{name}]" for name in design.names)
        detection = replace(self.detection, design=matrix, offset=offset, names=names)
        formula = f"~ {split_formula(design.formula)[1]}"
        return replace(
            self, formula=formula, detection=detection, covariates=covariates, design=design
        )

    def formula_parts(self) -> tuple[pd.DataFrame, Design]:
        """The `covariates` and the `design`, for work that cannot do without them."""
        if self.covariates is None or self.design is None:
            raise InputError(
                "This fit was saved in a format without its visits' covariates, so its formula of "
                "detection cannot be worked out again. Fit the model again from the data."
            )
        return self.covariates, self.design

    def with_formula(self, formula: str | None) -> "Visits":
        covariates, design = self.formula_parts()
        made = covariates[self.detection.trials > 0]
        design = build_design(formula or design.formula, made, trusted=not design.stored)
        return self.described(covariates, design)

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
