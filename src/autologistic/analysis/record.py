"""`fit.json`: the results of a run, for other programs."""

from collections.abc import Sequence
from typing import Any

from autologistic.notes import Note, about, serious
from autologistic.report.grid import GridMaps
from autologistic.report.results import Results, slugs_of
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
        "layers": _layers(results),
        "findings": [
            {"code": note.code, "level": note.level, "text": note.text}
            for note in _findings(results)
        ],
    }


def _layers(results: Results) -> dict[str, dict[str, Any]]:
    """What each layer shows, by the name of its files without their ending."""
    response, layers = results.fit.model._inputs.response, {}
    if results.grid:
        is_trusted = results.fit.converged and results.grid.reliable
        layers["predicted"] = {"role": "predicted", "name": response, "trusted": is_trusted}
    for stem, each in results.own_record().get("forecasts", {}).items():
        values = {"name": each["scenario"], "trusted": results.fit.converged and each["reliable"]}
        for role in ("forecast", "arrival"):
            layers[role + stem.removeprefix("forecast")] = {"role": role, **values}
    layers["fitted"] = {"role": "fitted", "name": response, "trusted": results.trusted}
    slugs = slugs_of([each.name for each in results.projections])
    for slug, each in zip(slugs, results.projections, strict=True):
        is_trusted = results.fit.converged and each.reliable
        layers[f"scenario-{slug}"] = {"role": "scenario", "name": each.name, "trusted": is_trusted}
    return layers


def _findings(results: Results) -> list[Note]:
    """Every note that the summaries print."""
    fit = results.fit
    notes = [*fit.model.notes, *fit.warnings, *fit.adjustments]
    notes += results.grid.notes if results.grid else []
    for each in results.projections:
        notes += about(f"Scenario '{each.name}'", [*each.warnings, *each.notes])
    notes += [note for own in results.other_topics().values() for note in own]
    if results.score:
        notes += [*results.score.verdicts, *results.score.warnings]
    if fit.converged and results.checks:
        notes += serious(results.checks.verdicts)
    return notes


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
