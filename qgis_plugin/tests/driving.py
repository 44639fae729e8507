"""Run algorithms as the dialog does, and look at what they leave."""

import csv
import json
import os
import subprocess
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

ZIP = Path(__file__).resolve().parents[2] / "dist" / "autologistic-qgis.zip"
PROGRAM = os.environ.get("AUTOLOGISTIC_COMMAND")


class Log(QgsProcessingFeedback):
    """Keeps what the dialog would show. It presses Cancel once a line holds `cancel_at`."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.warnings, self.errors, self.shares = [], [], [], []
        self._cancel_at = cancel_at
        self.progressChanged.connect(self.shares.append)

    def pushInfo(self, text):
        self.lines.append(text)
        if self._cancel_at and self._cancel_at in text:
            self.cancel()

    setProgressText = pushCommandInfo = pushConsoleInfo = pushInfo

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def run(name, log=None, **values):
    """Run an algorithm, and load its results."""
    import processing

    values = {key: str(each) if isinstance(each, Path) else each for key, each in values.items()}
    values.setdefault("OUT", "TEMPORARY_OUTPUT")
    return processing.runAndLoadResults(f"autologistic:{name}", values, feedback=log or Log())


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"autologistic:{name}")


def command_line(*arguments, **variables):
    kept = ("PATH", "HOME", "OPENBLAS", "NUMBA")
    plain = {key: value for key, value in os.environ.items() if key.startswith(kept)}
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)],
        env=plain | variables,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr


def opened(path, name=None):
    """The file as a layer of the project."""
    kind = QgsRasterLayer if str(path).endswith(".tif") else QgsVectorLayer
    layer = kind(str(path), name or Path(path).stem)
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


def groups():
    """The project's groups: for each, its layers by name, from the top."""
    found = QgsProject.instance().layerTreeRoot().findGroups()
    return {
        group.name(): {node.name(): node.layer() for node in group.findLayers()} for group in found
    }


def column(layer, name):
    layer = layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(str(layer))
    return [feature[name] for feature in layer.getFeatures()]


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


def record(folder):
    return json.loads((Path(folder) / "fit.json").read_text(encoding="utf-8"))


def colors(layer):
    """The colours that each fill at least a two-hundredth of the layer's picture."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(120, 100))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = [image.pixel(x, y) for x in range(120) for y in range(100)]
    return {pixel for pixel in set(pixels) if pixels.count(pixel) >= 60}


def children():
    """The processes that this one has started, and that are still there."""
    listed = subprocess.run(["ps", "-A", "-o", "ppid=,args="], capture_output=True, text=True)
    pairs = (line.split(None, 1) for line in listed.stdout.splitlines())
    return [args for parent, args in pairs if int(parent) == os.getpid() and args[:3] != "ps "]
