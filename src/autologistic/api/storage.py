"""Saved fits: the data, the model and the estimate, in a versioned file that runs no code."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.api import archive
from autologistic.arrays import Array
from autologistic.errors import InputError, listing, warn
from autologistic.estimators.estimate import Estimate
from autologistic.formula.design import Design, build_design, clean_covariates, formula_columns
from autologistic.gis import StudyArea
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.inputs.visits import FOUND, Visits
from autologistic.model.detection import Detection
from autologistic.neighborhood.limits import MAX_GRID_CELLS
from autologistic.neighborhood.storage import pack_table, unpack_table
from autologistic.notes import codes_of, restored
from autologistic.numerals import TextColumn
from autologistic.prediction.estimated import Estimated
from autologistic.text import FilePath, existing_file

FORMAT, FORMAT_VERSION = "autologistic fit", 5
#: The saved fit in a folder of results.
FILE_NAME = "fit.alfit"
_MODEL_ARRAYS = ("kept", "y", "matrix", "offset")
_VISIT_ARRAYS = ("site", "trials", "found", "design", "offset")
_VISIT_MASKS = ("table_rows", "left_out")

#: Values for the JSON document, and arrays.
Stored: TypeAlias = tuple[Mapping[str, Any], Mapping[str, Array]]
#: For the name of each kind of model, its class and that of its fit.
Kinds: TypeAlias = Mapping[str, tuple[type[Modelled], type[Estimated]]]


def save(fit: Estimated, path: FilePath) -> Path:
    """Write `fit` with its study area. The usual ending is ``.alfit``."""
    write_fit(fit, path)
    if fit.model.design is not None and (terms := fit.model.design.python_terms):
        warn(
            [
                f"{listing(terms)} runs Python, which loading does not do, so its values were "
                "saved with the fit. To change its columns in a scenario, load the file with "
                "al.load(path, trusted=True)."
            ]
        )
    return Path(path).expanduser()


def write_fit(fit: Estimated, path: FilePath) -> None:
    model, given, visits = fit.model, fit.model._inputs, fit.model._inputs.visits
    area, area_arrays = model.input_area.to_arrays()
    estimate, estimate_arrays = fit.estimate.to_arrays()
    design, design_arrays = _stored_design(model.design, model.area.frame)
    document = {
        "format": FORMAT,
        "format_version": _first_format_for(fit),
        "family": model._family,
        "formula": model.formula,
        **design,
        "response": given.response,
        "names": given.names,
        "notes": given.notes,
        "note_codes": codes_of(
            [*given.notes, *model.input_area.notes, *model.input_area.graph.notes]
        ),
        "settings": {name: value for name, value in model.settings.items() if name != "names"},
        "fit": {"method": fit.method, "seed": fit.seed, "options": fit.options},
        "estimate": estimate,
        "area": area,
    }
    arrays = {
        **archive.prefixed("area", area_arrays),
        **archive.prefixed("estimate", estimate_arrays),
        **{f"model/{name}": getattr(given, name) for name in _MODEL_ARRAYS},
        **design_arrays,
    }
    if visits:
        document["detection"], own = _stored_visits(visits)
        arrays |= archive.prefixed("visits", own)
    archive.write_archive(path, document, arrays, model.input_area.sources)


def _first_format_for(fit: Estimated) -> int:
    """A fit takes the first format that holds it, and so stays open to older releases."""
    model, design = fit.model, fit.model.design
    factors = list(design.factors.values()) if design else []
    needs = {
        2: model._inputs.visits or any(factor.n_smoothed for factor in factors),
        3: any(factor.fades for factor in factors),
        4: any(factor.names_its_basis for factor in factors),
        5: model._family != "presence"
        or any(factor.is_random or factor.classes for factor in factors)
        or any(term.columns[0] >= model.X.shape[1] for term in model.core.shrinkable)
        or (design and design.is_comparison)
        or "disable" in fit.options,
    }
    return max((version for version in needs if needs[version]), default=1)


def _stored_design(design: Design | None, frame: pd.DataFrame) -> Stored:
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


def _loaded_design(formula: str, frame: pd.DataFrame, stored: Stored, trusted: bool) -> Design:
    document, arrays = stored
    values = {text: arrays[f"terms/{i}"] for i, text in enumerate(document.get("python_terms", ()))}
    bases = {
        text: archive.within(f"smooths/{number}", arrays)
        for number, text in enumerate(document.get("smooths", ()))
    }
    return build_design(
        formula, frame, trusted=trusted, stored=None if trusted else values, bases=bases
    )


def _stored_visits(visits: Visits) -> Stored:
    document = {"formula": visits.formula, "names": visits.detection.names}
    arrays = {name: getattr(visits.detection, name) for name in _VISIT_ARRAYS}
    arrays |= {n: rows for n in _VISIT_MASKS if (rows := getattr(visits, n)) is not None}
    if (covariates := visits.covariates) is None:
        return document, arrays
    design, own = _stored_design(visits.design, covariates[visits.detection.trials > 0])
    packed = pack_table(covariates.reset_index(drop=True))
    return {**document, **design}, {**arrays, **own, "covariates": packed}


def _loaded_visits(stored: Stored, area: StudyArea, trusted: bool) -> Visits:
    document, arrays = stored
    site, trials, found, matrix, offset = (arrays[name] for name in _VISIT_ARRAYS)
    detection = Detection(
        area.n_sites, site, trials, found, matrix, offset, tuple(document["names"])
    )
    visits = Visits(
        document["formula"], detection, arrays.get("table_rows"), arrays.get("left_out")
    )
    formula, made = f"{FOUND} {visits.formula}", trials > 0

    def described(covariates: pd.DataFrame) -> Visits:
        design = _loaded_design(formula, covariates[made], stored, trusted)
        _check_design(design, matrix[made], offset[made])
        return replace(visits, covariates=covariates, design=design)

    if "covariates" in arrays:
        table = unpack_table(arrays["covariates"]).reindex(range(len(site)))
        return described(table.set_axis(area.frame.index[site]))
    # The earlier formats do not hold the covariates, but they may be the sites' own.
    with suppress(InputError):
        return described(clean_covariates(formula, area.frame.iloc[site])[0])
    return visits


def read_fit(path: FilePath, trusted: bool, kinds: Kinds) -> Estimated:
    """The model and estimate that `write_fit` stored."""
    file = saved_file(path)
    document, arrays = archive.read_archive(file, FORMAT, FORMAT_VERSION)
    with archive.damage_explained(file, FORMAT):
        model_class, fit_class = kinds[document.get("family", "presence")]
        model = model_class._of(_inputs(document, arrays, trusted), **document["settings"])
        estimate = Estimate.from_arrays(document["estimate"], archive.within("estimate", arrays))
        if not estimate.params.shape == estimate.bse.shape == (len(model.param_names),):
            raise ValueError("its estimate does not match its model")
        return fit_class(model, estimate, **document["fit"])


def saved_file(path: FilePath) -> Path:
    found = existing_file(path)
    return existing_file(found / FILE_NAME) if found.is_dir() else found


def _inputs(document: Mapping[str, Any], arrays: Mapping[str, Array], trusted: bool) -> Inputs:
    whole = StudyArea.from_arrays(document["area"], archive.within("area", arrays))
    codes = document.get("note_codes")
    graph = replace(whole.graph, notes=restored(whole.graph.notes, codes))
    whole = replace(whole, graph=graph, notes=restored(whole.notes, codes))
    if whole.grid is not None and math.prod(whole.grid.shape) > MAX_GRID_CELLS:
        raise ValueError("its grid is larger than any that can be fitted")
    kept, y, matrix, offset = (arrays[f"model/{name}"] for name in _MODEL_ARRAYS)
    area = whole if kept.all() else whole.subset(kept)
    names = tuple(document["names"])
    if matrix.shape != (area.n_sites, len(names)) or not y.shape == offset.shape == (area.n_sites,):
        raise ValueError("its model does not match its study area")
    design = None
    if document["formula"] is not None:
        area, whole = (_with_codes_as_numbers(each, document) for each in (area, whole))
        design = _loaded_design(document["formula"], area.frame, (document, arrays), trusted)
        _check_design(design, matrix, offset)
    parts = (
        document["response"],
        y,
        matrix,
        offset,
        names,
        design,
        restored(document["notes"], codes),
    )
    visits = None
    if own := document.get("detection"):
        visits = _loaded_visits((own, archive.within("visits", arrays)), area, trusted)
        if not np.array_equal(visits.detection.recorded, y, equal_nan=True):
            raise ValueError("its visits do not match its records")
    return Inputs(whole, area, kept, *parts, visits)


def _check_design(design: Design, saved: Array, offset: Array) -> None:
    """Scenarios go through the formula, so it must still mean what it meant at the fit."""
    then, now = np.column_stack([saved, offset]), np.column_stack([design.matrix, design.offset])
    same = then.shape == now.shape and np.all(np.abs(now - then) <= 1e-8 * np.abs(then).max(axis=0))
    if not same:
        raise InputError(
            f"The formula '{design.formula}' no longer gives the values that were fitted. If it "
            "calls a function of yours that has changed, load it without trusted=True; otherwise "
            "the file is damaged."
        )


def _with_codes_as_numbers(area: StudyArea, document: Mapping[str, Any]) -> StudyArea:
    """Text such as "01" is a code, but an earlier fit that took it for a number goes on so."""
    for name in formula_columns(document["formula"], area.frame.columns)[1]:
        if f"Column '{name}' holds numbers stored as text" in " ".join(document["notes"]):
            text = area.frame[name].astype(str).str.replace("−", "-").str.replace(",", ".")
            if not TextColumn.of(area.frame[name]).marks:
                area = area._with_column(name, pd.to_numeric(text, errors="coerce"))
    return area
