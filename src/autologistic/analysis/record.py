"""`fit.json`: the results of a run, for other programs."""

from collections.abc import Sequence
from typing import Any

from autologistic.notes import Note
from autologistic.report.grid import GridMaps
from autologistic.report.results import Results
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.version import __version__

FILE_NAME, FORMAT, FORMAT_VERSION = "fit.json", "autologistic results", 1


def fit_record(results: Results, doubts: Sequence[Note], files: Sequence[str]) -> dict[str, Any]:
    fit, model = results.fit, results.fit.model
    # On a large or stuck map the likelihood is slow, and the summary has left it out.
    known = "_log_likelihood" in vars(fit)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "converged": fit.converged,
        "describes_map": fit.converged and not fit.estimate.map_warnings,
        "trusted": not doubts,
        "warnings": fit.warnings,
        "doubts": list(doubts),
        "params": fit.params.to_dict(),
        "bse": fit.bse.to_dict(),
        "mcse": fit.mcse.to_dict(),
        "conf_int": {name: row.tolist() for name, row in fit.conf_int().iterrows()},
        **{
            name: getattr(fit, name) if known else None
            for name in ("llf", "llf_mcse", "aic", "bic")
        },
        "n_sites": model.n_sites,
        "n_links": model.n_links,
        "formula": model.formula,
        "family": model._family,
        "detection": model._inputs.visits and model._inputs.visits.formula,
        **model.settings,
        "neighbors": model.graph.description,
        "method": fit.method,
        "options": fit.options,
        "seed": fit.seed,
        "details": fit.details,
        "adjustments": [note.code for note in fit.adjustments],
        "notes": list(model.notes),
        "scenarios": {
            projection.name: _projection(results, projection) for projection in results.projections
        },
        **results.own_record(),
        "grid": results.grid and _grid(results.grid),
        "score": results.score and results.score.scores.to_dict("index"),
        "settings": results.settings,
        "files": list(files),
    }


def _grid(grid: GridMaps) -> dict[str, Any]:
    size = None if grid.range_size is None else grid.range_size.to_dict("index")
    return {
        "n_sites": grid.area.n_sites,
        "reliable": grid.reliable,
        "range_size": size,
        "notes": grid.notes,
    }


def _projection(results: Results, projection: ScenarioMaps[Any]) -> dict[str, Any]:
    return {
        "description": projection.description,
        "reliable": projection.reliable,
        "interval": projection.interval,
        **results.totals(projection),
        "n_extrapolated": int(projection.extrapolated.sum()),
        "warnings": projection.warnings,
        "notes": projection.notes,
    }
