"""The survey that a run scores its fit on: sites that are held out, or another file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from autologistic.analysis.setup import Instructions
from autologistic.arrays import Mask
from autologistic.capabilities import refusal
from autologistic.errors import InputError, concerning
from autologistic.formula.design import response_columns
from autologistic.gis import StudyArea
from autologistic.gis.building import UNLINKED
from autologistic.gis.presence.filters import filtered
from autologistic.gis.tables.table import Table
from autologistic.inputs.hidden import is_visit_table
from autologistic.notes import Note

# These options of reading are about the fitted file's own rows or links.
_NOT_OF_SURVEY = ("presence", "group_records", "join", "on", "edge", "coast", "layer", "where")


def split(
    analysis: Instructions, formula: str, area: StudyArea
) -> tuple[StudyArea, StudyArea | None]:
    """The sites to fit, and the survey to score."""
    if not analysis.holdout and not analysis.survey:
        return area, None
    if analysis._family != "presence":
        raise refusal("A score on another survey", "gaussian-presence")
    if analysis.holdout and analysis.survey:
        raise InputError("Give either holdout (--holdout) or survey (--survey), and not both.")
    if analysis.survey:
        reading = {k: v for k, v in analysis.reading.items() if k not in _NOT_OF_SURVEY}
        with concerning("survey (--survey)"):
            other = replace(
                analysis, data=analysis.survey, reading=reading | {"neighbors": UNLINKED}
            )
            survey = other._read_sites()
        return area._noting(sources=survey.sources), survey
    if is_visit_table(analysis.model.get("visits")):
        raise InputError(
            "Sites cannot be held out of a table of visits. Use --cross-validate, or --survey."
        )
    rows = Table(area.frame.reset_index(drop=True), "the sites")
    try:
        is_held = np.isin(
            np.arange(area.n_sites), filtered(rows, analysis.holdout or {}).frame.index
        )
    except InputError as error:
        raise InputError(str(error).replace("where= (--where)", "holdout (--holdout)")) from None
    if is_held.all():
        raise InputError("holdout (--holdout) takes every site, which leaves none to fit.")
    note = Note("held-out", f"{is_held.sum():,} of {len(is_held):,} sites were held out.")
    return _without(area, is_held, formula, analysis)._noting(note), area.subset(is_held)


def _without(area: StudyArea, is_held: Mask, formula: str, analysis: Instructions) -> StudyArea:
    """Plots are linked anew. Cells and polygons stay in the map, as not surveyed."""
    if area._kind == "points":
        rest, rule = area.subset(~is_held), analysis.reading.get("neighbors", "delaunay")
        return rest if Path(rule).is_file() else rest.with_graph(rule)
    names = map(area.column, response_columns(formula))
    return area.assign(**{name: area.frame[name].mask(is_held) for name in names})
