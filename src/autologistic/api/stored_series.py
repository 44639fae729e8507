"""The part of a saved fit that holds a series of maps."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from autologistic.api import archive
from autologistic.api.stored_formulas import (
    Stored,
    check_design,
    loaded_design,
    loaded_visits,
    stored_design,
)
from autologistic.arrays import Array, Mask
from autologistic.dynamic.data.series import Series, rows_of_part
from autologistic.dynamic.data.timeline import Timeline
from autologistic.formula.design import Design
from autologistic.gis import StudyArea
from autologistic.neighborhood.storage import pack_table, unpack_table
from autologistic.notes import restored

# So many rows of each design are kept, to see that its formula still means the same.
_ROWS_CHECKED = 200


def _some(design: Design) -> slice:
    return slice(None, None, max(1, len(design.offset) // _ROWS_CHECKED))


def stored_series(given: Series) -> Stored:
    parts, arrays = {}, dict[str, Array](maps=given.maps)
    arrays["covariates"] = pack_table(given.covariates.reset_index(drop=True))
    for part, design in given.designs.items():
        rows = rows_of_part(part, given.formulas, given.covariates, given.timeline)
        document, own = stored_design(design, rows)
        parts[part] = {"formula": design.formula, **document}
        some = {"matrix": design.matrix[_some(design)], "offset": design.offset[_some(design)]}
        arrays |= archive.prefixed(part, {**own, **some})
    document = {"series": {"timeline": asdict(given.timeline), "parts": parts}}
    return document, archive.prefixed("series", arrays)


def loaded_series(stored: Stored, whole: StudyArea, kept: Mask, trusted: bool) -> Series:
    document, arrays = stored[0], archive.within("series", stored[1])
    timeline, parts = Timeline(**document["series"]["timeline"]), document["series"]["parts"]
    if arrays["maps"].shape != (kept.sum(), timeline.count):
        raise ValueError("its maps do not match its study area")
    cells = whole.frame.index[kept].repeat(timeline.count)
    covariates = unpack_table(arrays["covariates"]).reindex(range(len(cells))).set_axis(cells)

    def designer(part: str, formula: str, rows: pd.DataFrame) -> Design:
        own = archive.within(part, arrays)
        design = loaded_design(formula, rows, (parts[part], own), trusted)
        check_design(design, own["matrix"], own["offset"], _some(design))
        return design

    visits = None
    if own := document.get("detection"):
        visits = loaded_visits((own, archive.within("visits", stored[1])), covariates, trusted)
        if not np.array_equal(visits.detection.recorded, arrays["maps"].ravel(), equal_nan=True):
            raise ValueError("its visits do not match its records")
    return Series.of(
        *((whole, kept), document["response"], timeline, arrays["maps"], covariates),
        {part: each["formula"] for part, each in parts.items()},
        designer,
        visits,
        restored(document["notes"], document.get("note_codes")),
    )
