"""Saved fits: the data, the model and the estimate, in a versioned file that runs no code."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.api import archive
from autologistic.arrays import Array
from autologistic.errors import InputError, listing, warn
from autologistic.estimators.estimate import Estimate
from autologistic.formula.design import Design, build_design, formula_columns
from autologistic.gis import StudyArea
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.inputs.visits import Visits
from autologistic.model.detection import Detection
from autologistic.neighborhood.limits import MAX_GRID_CELLS
from autologistic.notes import codes_of, restored
from autologistic.numerals import TextColumn
from autologistic.prediction.estimated import Estimated
from autologistic.text import FilePath, existing_file

FORMAT, FORMAT_VERSION = "autologistic fit", 5
#: The saved fit in a folder of results.
FILE_NAME = "fit.alfit"
_MODEL_ARRAYS = ("kept", "y", "matrix", "offset")
_VISIT_ARRAYS = ("site", "trials", "found", "design", "offset")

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
    model, given = fit.model, fit.model._inputs
    area, area_arrays = model.input_area.to_arrays()
    estimate, estimate_arrays = fit.estimate.to_arrays()
    python_terms, visits = _python_values(model), given.visits
    factors = model.design.factors if model.design else {}
    bases = {text: factor.basis for text, factor in factors.items() if factor.n_smoothed}
    # A fit takes the first format that holds it, and so stays open to older releases.
    needs = {
        2: visits or bases,
        3: any(factor.fades for factor in factors.values()),
        4: any(factor.names_its_basis for factor in factors.values()),
        5: model._family != "presence"
        or any(factor.is_random or factor.classes for factor in factors.values())
        or (model.design and model.design.is_comparison)
        or "disable" in fit.options,
    }
    notes = (*given.notes, *model.input_area.notes, *model.input_area.graph.notes)
    document = {
        "format": FORMAT,
        "format_version": max((version for version in needs if needs[version]), default=1),
        "family": model._family,
        "formula": model.formula,
        "python_terms": list(python_terms),
        "response": given.response,
        "names": given.names,
        "notes": given.notes,
        "note_codes": codes_of(notes),
        "settings": {name: value for name, value in model.settings.items() if name != "names"},
        "fit": {"method": fit.method, "seed": fit.seed, "options": fit.options},
        "estimate": estimate,
        "area": area,
    }
    arrays = {
        **archive.prefixed("area", area_arrays),
        **archive.prefixed("estimate", estimate_arrays),
        **{f"model/{name}": getattr(given, name) for name in _MODEL_ARRAYS},
        **{f"terms/{number}": values for number, values in enumerate(python_terms.values())},
    }
    if bases:
        document["smooths"] = list(bases)
    for number, basis in enumerate(bases.values()):
        arrays |= archive.prefixed(f"smooths/{number}", basis)
    if visits:
        document["detection"] = {"formula": visits.formula, "names": visits.detection.names}
        arrays |= {f"visits/{name}": getattr(visits.detection, name) for name in _VISIT_ARRAYS}
        arrays |= {} if visits.table_rows is None else {"visits/table_rows": visits.table_rows}
    archive.write_archive(path, document, arrays, model.input_area.sources)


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


def _python_values(model: Modelled) -> dict[str, Array]:
    if model.design is None:
        return {}
    factors = [model.design.factors[text] for text in model.design.python_terms]
    values = {factor.text: factor.raw_values(model.area.frame) for factor in factors}
    return {text: v if v.dtype.kind in "biuf" else v.astype(str) for text, v in values.items()}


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
        stored = {text: arrays[f"terms/{i}"] for i, text in enumerate(document["python_terms"])}
        area, whole = (_with_codes_as_numbers(each, document) for each in (area, whole))
        design = build_design(
            document["formula"],
            area.frame,
            trusted=trusted,
            stored=None if trusted else stored,
            bases={
                text: archive.within(f"smooths/{number}", arrays)
                for number, text in enumerate(document.get("smooths", ()))
            },
        )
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
        site, trials, found, covariates, shift = (
            arrays[f"visits/{name}"] for name in _VISIT_ARRAYS
        )
        detection = Detection(len(y), site, trials, found, covariates, shift, tuple(own["names"]))
        if not np.array_equal(detection.recorded, y, equal_nan=True):
            raise ValueError("its visits do not match its records")
        visits = Visits(own["formula"], detection, arrays.get("visits/table_rows"))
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
