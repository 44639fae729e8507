"""The `result` event of a run, from the files that the run wrote."""

import csv
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import autologistic as al
from autologistic.cli.console import Outcome

_FIGURES = (
    *("formula", "family", "method", "seed", "n_sites", "n_links"),
    *("converged", "describes_map", "params", "bse", "conf_int", "llf", "aic", "grid", "score"),
    *("times", "rates", "forecasts", "hindcast"),
)
# A layer is also written as a table, which stands in for it only where the sites have no places.
_ENDINGS = (".gpkg", ".tif", ".csv")


def layer_values(
    path: Path, layer: str | None, role: str, name: str | None = None, trusted: bool = True
) -> dict[str, Any]:
    return {"path": path, "layer": layer, "role": role, "name": name, "trusted": trusted}


def of_fit(folder: Path) -> Outcome:
    record = _read_json(folder / "fit.json")
    files = [folder / name for name in (*record["files"], "fit.json")]
    scenarios = {
        name: {key: value for key, value in own.items() if key not in ("warnings", "notes")}
        for name, own in record["scenarios"].items()
    }
    layers = [
        layer_values(file, None, each["role"], each["name"], each["trusted"])
        for stem, each in record["layers"].items()
        if (file := _layer_file(folder / stem, files))
    ]
    notes = [al.Note(each["code"], each["text"], each["level"]) for each in record["findings"]]
    return notes, {
        "folder": folder,
        "files": files,
        "report": folder / "report.html",
        "saved": folder / "fit.alfit" if "fit.alfit" in record["files"] else None,
        "layers": layers,
        "figures": {key: record[key] for key in _FIGURES if key in record}
        | {"scenarios": scenarios},
    }


def of_prediction(file: Path, *, trusted: bool) -> Outcome:
    from autologistic.gis.output.geopackage import layer_name

    # A GeoPackage keeps the layers that it had, so ours is named.
    layer = layer_name(file) if file.suffix.lower() == ".gpkg" else None
    return [], {"files": [file], "layers": [layer_values(file, layer, "predicted", None, trusted)]}


def of_batch(folder: Path, *, include_untrusted: bool) -> Outcome:
    manifest = _read_json(folder / "batch.json")
    with (folder / "species.csv").open(encoding="utf-8-sig", newline="") as table:
        rows = list(csv.DictReader(table))
    statuses = {name: each["status"] for name, each in manifest["species"].items()}
    homes = {name: folder / each["folder"] for name, each in manifest["species"].items()}
    names = ("batch.json", "species.csv", "ranges.csv")
    files = [*(folder / name for name in names), *sorted(folder.glob("richness.*"))]
    files += [file for home in homes.values() for file in sorted(home.glob("*"))]
    layers = []
    if file := _layer_file(folder / "richness", files):
        is_mixed = include_untrusted and "untrusted" in statuses.values()
        layers.append(layer_values(file, None, "richness", trusted=not is_mixed))
    layers += [
        layer_values(file, None, "species", name, statuses[name] == "ok")
        for name, home in homes.items()
        if (file := _layer_file(home / "maps", files))
    ]
    # Both files list the species in one order. The table may put an apostrophe before a name.
    species = {name: _typed(row) for name, row in zip(statuses, rows, strict=True)}
    figures = {"seed": manifest["seed"], "species": species}
    return [], {"folder": folder, "files": files, "layers": layers, "figures": figures}


def _read_json(file: Path) -> dict[str, Any]:
    return json.loads(file.read_text(encoding="utf-8"))


def _layer_file(stem: Path, files: Iterable[Path]) -> Path | None:
    spellings = (stem.with_name(stem.name + ending) for ending in _ENDINGS)
    return next((file for file in spellings if file in files), None)


def _typed(row: Mapping[str, str]) -> dict[str, Any]:
    return {key: _cell(text) for key, text in row.items() if key != "species"}


def _cell(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text or None
