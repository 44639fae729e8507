"""The parts of a saved fit that belong to its formulas: their designs, and the visits."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.api import archive
from autologistic.arrays import Array
from autologistic.errors import InputError
from autologistic.formula.design import Design, build_design, clean_covariates
from autologistic.inputs.visits import FOUND, Visits
from autologistic.model.detection import Detection
from autologistic.neighborhood.storage import pack_table, unpack_table

_VISIT_ARRAYS = ("site", "trials", "found", "design", "offset")
_VISIT_MASKS = ("table_rows", "left_out")

#: Values for the JSON document, and arrays.
Stored: TypeAlias = tuple[Mapping[str, Any], Mapping[str, Array]]


def stored_design(design: Design | None, frame: pd.DataFrame) -> Stored:
    """What working a formula out again cannot give: its Python terms, and its smooths' bases."""
    factors = design.factors if design else {}
    terms = list(design.python_terms) if design else []
    smooths = [text for text, factor in factors.items() if factor.n_smoothed]
    arrays = {}
    for number, text in enumerate(terms):
        values = factors[text].raw_values(frame)
        arrays[f"terms/{number}"] = values if values.dtype.kind in "biuf" else values.astype(str)
    for number, text in enumerate(smooths):
        arrays |= archive.prefixed(f"smooths/{number}", factors[text].basis)
    return {"python_terms": terms, **({"smooths": smooths} if smooths else {})}, arrays


def loaded_design(formula: str, frame: pd.DataFrame, stored: Stored, trusted: bool) -> Design:
    document, arrays = stored
    values = {text: arrays[f"terms/{i}"] for i, text in enumerate(document.get("python_terms", ()))}
    bases = {
        text: archive.within(f"smooths/{number}", arrays)
        for number, text in enumerate(document.get("smooths", ()))
    }
    return build_design(
        formula, frame, trusted=trusted, stored=None if trusted else values, bases=bases
    )


def stored_visits(visits: Visits) -> Stored:
    document = {"formula": visits.formula, "names": visits.detection.names}
    arrays = {name: getattr(visits.detection, name) for name in _VISIT_ARRAYS}
    arrays |= {n: rows for n in _VISIT_MASKS if (rows := getattr(visits, n)) is not None}
    if (covariates := visits.covariates) is None:
        return document, arrays
    design, own = stored_design(visits.design, covariates[visits.detection.trials > 0])
    packed = pack_table(covariates.reset_index(drop=True))
    return {**document, **design}, {**arrays, **own, "covariates": packed}


def loaded_visits(stored: Stored, sites: pd.DataFrame, trusted: bool) -> Visits:
    """`sites` has a row for each site that the visits can be to."""
    document, arrays = stored
    site, trials, found, matrix, offset = (arrays[name] for name in _VISIT_ARRAYS)
    detection = Detection(len(sites), site, trials, found, matrix, offset, tuple(document["names"]))
    visits = Visits(
        document["formula"], detection, arrays.get("table_rows"), arrays.get("left_out")
    )
    formula, made = f"{FOUND} {visits.formula}", trials > 0

    def described(covariates: pd.DataFrame) -> Visits:
        design = loaded_design(formula, covariates[made], stored, trusted)
        check_design(design, matrix[made], offset[made])
        return replace(visits, covariates=covariates, design=design)

    if "covariates" in arrays:
        table = unpack_table(arrays["covariates"]).reindex(range(len(site)))
        return described(table.set_axis(sites.index[site]))
    # The earlier formats do not hold the covariates, but they may be the sites' own.
    with suppress(InputError):
        return described(clean_covariates(formula, sites.iloc[site])[0])
    return visits


def check_design(design: Design, saved: Array, offset: Array, rows: slice = slice(None)) -> None:
    """Scenarios go through the formula, so it must still mean what it meant at the fit."""
    then, now = (
        np.column_stack([saved, offset]),
        np.column_stack([design.matrix, design.offset])[rows],
    )
    same = then.shape == now.shape and np.all(np.abs(now - then) <= 1e-8 * np.abs(then).max(axis=0))
    if not same:
        raise InputError(
            f"The formula '{design.formula}' no longer gives the values that were fitted. If it "
            "calls a function of yours that has changed, load it without trusted=True; otherwise "
            "the file is damaged."
        )
