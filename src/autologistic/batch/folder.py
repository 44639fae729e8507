"""The folder of a batch, in which a killed run finds what it had finished."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autologistic.api import archive, storage
from autologistic.batch import maps
from autologistic.batch.results import Batch
from autologistic.batch.species import OK, Setup, SpeciesResult, Task
from autologistic.drafts import discard, remove_drafts, together
from autologistic.errors import InputError
from autologistic.estimators.estimate import Estimate
from autologistic.gis.output.atomic import check_target, write_text
from autologistic.gis.output.folders import UNFINISHED, mark_unfinished

FORMAT, RESULT_FORMAT, FORMAT_VERSION = "autologistic batch", "autologistic batch result", 1
MANIFEST = "batch.json"
_RESULT = "result.zip"
_PICTURE, _LAYER = "maps.png", "maps"
_DOUBTED = "\nCaution: this model may describe the map badly, and its projections may be far off"
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def read_manifest(folder: Path) -> dict[str, Any]:
    """What an earlier run wrote about itself; empty if there was none."""
    file = check_target(folder / MANIFEST)
    if not file.exists():
        return {}
    with archive.damage_explained(file, FORMAT):
        manifest = json.loads(file.read_text(encoding="utf-8"))
        archive.check_format(manifest, file, FORMAT, FORMAT_VERSION)
    return manifest


def folder_name(species: str) -> str:
    """A name that is legal, and the species' own, on every file system.

    >>> folder_name("castpumi"), folder_name("Quercus alba")
    ('castpumi', 'Quercus_alba-4a16c12f')
    """
    if re.fullmatch("[a-z0-9_]{1,60}", species) and not _DEVICES.fullmatch(species):
        return species
    mark = hashlib.sha256(species.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9]+', '_', species)[:60]}-{mark}"


@dataclass(frozen=True)
class BatchFolder:
    path: Path
    setup: Setup
    maps: bool

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.setup.template.input_area.sources

    def begin(self, species: Iterable[str]) -> None:
        """Record that a run is under way, and clear away the drafts of one that was killed."""
        for home in self.path.glob("species/*/"):
            remove_drafts(home)
        with together():
            if (self.path / "species.csv").exists():
                mark_unfinished(self.path, "The tables, the richness and some of the species")
            self._write_manifest(dict.fromkeys(species, "pending"), finished=False)

    def finish(self, batch: Batch) -> None:
        with together():
            batch._write(self.path)
            self._write_manifest(batch.table["status"].to_dict(), finished=True)
        discard(self.path / UNFINISHED)

    def _write_manifest(self, species: Mapping[str, str], *, finished: bool) -> None:
        """`species` gives the status of each."""
        setup = self.setup
        manifest = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "finished": finished,
            **setup.record(),
            "species": {
                name: {"folder": f"species/{folder_name(name)}", "status": status}
                for name, status in species.items()
            },
        }
        write_text(archive.strict_json(manifest), self.path / MANIFEST, self.inputs)

    def recall(self, name: str) -> tuple[SpeciesResult, dict[str, str]] | None:
        """An earlier result with its fingerprint, unless there is none that can be read."""
        file = self._home(name) / _RESULT
        try:
            document, arrays = archive.read_archive(file, RESULT_FORMAT, FORMAT_VERSION)
            with archive.damage_explained(file, RESULT_FORMAT):
                own = archive.within("estimate", arrays)
                result = SpeciesResult(
                    document["status"],
                    tuple(document["messages"]),
                    Estimate.from_arrays(document["estimate"], own),
                    document["range_size"],
                    document["ranges"],
                    archive.within("maps", arrays),
                )
                return result, dict(document["fingerprint"])
        except InputError:
            return None

    def store(self, task: Task, result: SpeciesResult, fingerprint: Mapping[str, str]) -> None:
        """Replace all of a species' files. A failure leaves none, and is tried again next time."""
        if result.estimate is None:
            self.clear(task.name)
            return
        estimate, own = result.estimate.to_arrays()
        document = {
            "format": RESULT_FORMAT,
            "format_version": FORMAT_VERSION,
            "species": task.name,
            "fingerprint": fingerprint,
            "estimate": estimate,
            **{key: getattr(result, key) for key in ("status", "messages", "range_size", "ranges")},
        }
        arrays = archive.prefixed("estimate", own) | archive.prefixed("maps", result.maps)
        with together():
            self.clear(task.name)
            archive.write_archive(self._home(task.name) / _RESULT, document, arrays, self.inputs)
        self.complete(task, result)

    def clear(self, name: str) -> None:
        """Remove results that no longer hold, the record of them first."""
        home, endings = self._home(name), (".gpkg", ".tif", ".tif.aux.xml", ".qml", ".csv", ".csvt")
        names = (_RESULT, storage.FILE_NAME, _PICTURE, *(_LAYER + ending for ending in endings))
        files = [*(home / name for name in names), *home.glob(f"{_LAYER}.*.qml")]
        discard(*(check_target(file, self.inputs) for file in files if file.is_file()))

    def complete(self, task: Task, result: SpeciesResult) -> None:
        """Write whichever files for people are missing."""
        home, area = self._home(task.name), self.setup.template.input_area
        if not (home / storage.FILE_NAME).exists():
            fit = self.setup.fit(task.name, task.y, result.estimate)
            storage.write_fit(fit, home / storage.FILE_NAME)
        if not self.maps:
            return
        maps.complete_species_layer(
            self.setup, task, result, home / (_LAYER + maps.layer_ending(area))
        )
        if maps.has_places(area) and not (home / _PICTURE).exists():
            panels = maps.species_panels(self.setup, task, result)
            is_doubted = result.status == OK and not result.describes_map
            title = task.name + _DOUBTED * is_doubted
            maps.write_picture(area, panels, home / _PICTURE, title, first=2)

    def _home(self, name: str) -> Path:
        return self.path / "species" / folder_name(name)
