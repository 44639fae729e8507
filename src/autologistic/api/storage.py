"""Saved fits: the data, the model and the estimate, in a versioned file that runs no code."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.api import archive
from autologistic.api.stored_formulas import (
    Stored,
    check_design,
    loaded_design,
    loaded_visits,
    stored_design,
    stored_visits,
)
from autologistic.api.stored_series import loaded_series, stored_series
from autologistic.arrays import Array
from autologistic.dynamic.data.series import Series
from autologistic.errors import listing, warn
from autologistic.estimators.estimate import Estimate
from autologistic.formula.design import formula_columns
from autologistic.gis import StudyArea
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.neighborhood.limits import MAX_GRID_CELLS
from autologistic.notes import codes_of, restored
from autologistic.numerals import TextColumn
from autologistic.prediction.estimated import Estimated
from autologistic.text import FilePath, existing_file

FORMAT, FORMAT_VERSION = "autologistic fit", 5
#: The saved fit in a folder of results.
FILE_NAME = "fit.alfit"
_MODEL_ARRAYS = ("kept", "y", "matrix", "offset")
#: For the name of each kind of model, its class and that of its fit.
Kinds: TypeAlias = Mapping[str, tuple[type[Modelled], type[Estimated]]]


def save(fit: Estimated, path: FilePath) -> Path:
    """Write `fit` with its study area. The usual ending is ``.alfit``."""
    write_fit(fit, path)
    if terms := [term for design in fit.model._designs.values() for term in design.python_terms]:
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
    design, design_arrays = _stored_formulas(given)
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
        document["detection"], own = stored_visits(visits)
        arrays |= archive.prefixed("visits", own)
    archive.write_archive(path, document, arrays, model.input_area.sources)


def _stored_formulas(given: Inputs) -> Stored:
    if isinstance(given, Series):
        return stored_series(given)
    return stored_design(given.design, given.area.frame)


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
    if "series" in document:
        return loaded_series((document, arrays), whole, kept, trusted)
    area = whole if kept.all() else whole.subset(kept)
    names = tuple(document["names"])
    if matrix.shape != (area.n_sites, len(names)) or not y.shape == offset.shape == (area.n_sites,):
        raise ValueError("its model does not match its study area")
    design = None
    if document["formula"] is not None:
        area, whole = (_with_codes_as_numbers(each, document) for each in (area, whole))
        design = loaded_design(document["formula"], area.frame, (document, arrays), trusted)
        check_design(design, matrix, offset)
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
        visits = loaded_visits((own, archive.within("visits", arrays)), area.frame, trusted)
        if not np.array_equal(visits.detection.recorded, y, equal_nan=True):
            raise ValueError("its visits do not match its records")
    return Inputs(whole, area, kept, *parts, visits)


def _with_codes_as_numbers(area: StudyArea, document: Mapping[str, Any]) -> StudyArea:
    """Text such as "01" is a code, but an earlier fit that took it for a number goes on so."""
    for name in formula_columns(document["formula"], area.frame.columns)[1]:
        if f"Column '{name}' holds numbers stored as text" in " ".join(document["notes"]):
            text = area.frame[name].astype(str).str.replace("−", "-").str.replace(",", ".")
            if not TextColumn.of(area.frame[name]).marks:
                area = area._with_column(name, pd.to_numeric(text, errors="coerce"))
    return area
