"""From a saved fit and a file of places to one layer or table."""

from dataclasses import replace
from functools import partial
from typing import Any

from autologistic.analysis.setup import Instructions, Show
from autologistic.analysis.sources import is_of_cells, mask_of, read_area
from autologistic.api import storage
from autologistic.api.fit import Fit
from autologistic.api.gaussian.fit import GaussianFit
from autologistic.api.loading import load
from autologistic.capabilities import refusal
from autologistic.display import Findings, titled
from autologistic.errors import InputError, warnings_left_to_summary
from autologistic.gis import StudyArea
from autologistic.gis.building import UNLINKED
from autologistic.gis.output.atomic import check_target
from autologistic.gis.strips import Strips
from autologistic.notes import Note
from autologistic.prediction.layers import write_predictions
from autologistic.prediction.probabilities import MapRequest
from autologistic.progress import begin_stage
from autologistic.report.grid import occupied_table
from autologistic.text import FilePath


def run_prediction(
    analysis: Instructions,
    show: Show,
    *,
    saved: FilePath,
    kind: str = "marginal",
    transfer: bool | None = None,
    range_size: bool = False,
    score: bool = False,
) -> list[Note]:
    file, out = storage.saved_file(saved), analysis.out.expanduser()
    fit = load(file)
    check_target(out, [file])
    places = _places(analysis, fit.model._inputs.response)
    begin_stage("predicting", until=0.99)
    if isinstance(fit, GaussianFit):
        if kind != "marginal" or transfer or range_size or score:
            raise refusal("--kind, --transfer, --range-size or --score", "gaussian-presence")
        show(f"Wrote the means to {fit.to_file(out, area=places)}.")
        return [] if fit.converged else fit.warnings
    if not isinstance(fit, Fit):
        raise InputError(f"predict takes a fit of one map; this is a {type(fit).__name__}.")
    level = fit._level_unless(analysis.interval)
    # It comes first, since a survey without responses should not cost the long work.
    scored = fit.score(places, transfer=transfer) if score else None
    request = MapRequest(kind, level, seed=analysis.seed, transfer=transfer)
    with warnings_left_to_summary():
        written, maps = write_predictions(fit, places, out, None, request)
    told = list(dict.fromkeys(note for each in maps for note in (*each.warnings, *each.notes)))
    size = fit.range_size(level, area=places, transfer=transfer) if range_size else None
    title = titled("Prediction", all(each.reliable for each in maps))
    show(Findings(title, occupied_table(size), told))
    if scored is not None:
        show(f"\n{scored.summary()}")
    show(f"\nWrote the predictions to {written}.")
    return list(dict.fromkeys(n for each in maps if not each.reliable for n in each.warnings))


def _places(analysis: Instructions, response: str) -> StudyArea | Strips:
    """Rasters are left unread, so that they can be worked through in strips."""
    reading = {"neighbors": UNLINKED, **analysis.reading}
    needs_whole = {"neighbors", "presence", "group_records", "join", "edge", "coast"}
    if not is_of_cells(analysis.data) or needs_whole & set(analysis.reading):
        return replace(analysis, reading=reading)._read_sites(response)

    def read(data: str, **own: Any) -> StudyArea:
        return read_area(data, reading | {k: v for k, v in own.items() if v is not None})

    return Strips(partial(read, analysis.data), mask_of(reading.pop("mask", None)))
