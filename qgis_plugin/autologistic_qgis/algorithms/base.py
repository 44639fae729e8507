"""What the algorithms share: their names, their run, and their outputs."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputMapLayer,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .. import carrying, loading
from ..forms.form import MORE_OPTIONS, Form, text
from ..forms.request import Request
from ..program.processes import CancelledError, KilledError

Result = dict[str, Any]


class Algorithm(QgsProcessingAlgorithm):
    #: The algorithm's id, its name in the toolbox, and the first paragraph of its help.
    key = title = about = ""
    #: The command of the program whose options the form may use.
    command: str | None = None

    def fill(self, form: Form) -> None:
        """Add the parameters and the outputs."""
        raise NotImplementedError

    def initAlgorithm(self, config=None) -> None:
        self.form = Form(self, self.command)
        self.fill(self.form)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def icon(self) -> QIcon:
        return QIcon(str(carrying.ICON))

    def tags(self) -> list[str]:
        return ["autologistic", "species", "distribution", "presence", "absence", "range"]

    def shortHelpString(self) -> str:
        return self.about + self.form.help()


class Analysis(Algorithm):
    """An algorithm that runs one command, which writes its results to the folder OUT."""

    #: The layers that are outputs of their own: each one's role, output name and label.
    layer_outputs: tuple[tuple[str, str, str], ...] = ()
    #: The layer files that a run replaces, as patterns within OUT.
    replaced: tuple[str, ...] = ()

    def arguments(self, request: Request) -> list[str]:
        """The command's arguments, but for the direct options and the extra ones."""
        raise NotImplementedError

    def group_title(self, request: Request, result: Result) -> str:
        return self.title

    def outputs(self, request: Request, result: Result) -> dict[str, Any]:
        """The outputs that are no layers."""
        return {}

    def to_load(self, request: Request, result: Result) -> list[dict[str, Any]]:
        return result["layers"]

    def initAlgorithm(self, config=None) -> None:
        super().initAlgorithm(config)
        extra = text("EXTRA", MORE_OPTIONS)
        self.form.add(extra, f"Any option of <i>autologistic {self.command}</i>.", advanced=True)
        self.form.add(QgsProcessingParameterBoolean("LOAD", "Add the layers to the project", True))
        folder = QgsProcessingParameterFolderDestination("OUT", "Folder for the results")
        self.form.add(folder, "A temporary folder is deleted when QGIS closes.", option="out")
        for _, name, label in self.layer_outputs:
            self.addOutput(QgsProcessingOutputMapLayer(name, label))
        self.addOutput(QgsProcessingOutputMultipleLayers("LAYERS", "All layers"))
        self.addOutput(QgsProcessingOutputBoolean("TRUSTED", "The results can be trusted"))

    def checkParameterValues(self, parameters, context):
        # The dialog offers features for INPUT, but a script may give a raster of sites.
        has_input = self.parameterDefinition("INPUT") is not None and parameters.get("INPUT")
        if has_input and self.parameterAsRasterLayer(parameters, "INPUT", context) is not None:
            parameters = {**parameters, "INPUT": None}
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(self, parameters, context, feedback) -> bool:
        # The project may be read only here, on the main thread.
        layers = context.project().mapLayers().values() if context.project() else []
        self._open_files = {Path(each.source().partition("|")[0]): each.name() for each in layers}
        return True

    def processAlgorithm(self, parameters, context, feedback) -> dict[str, Any]:
        scratch = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        try:
            request = Request(self, self.form, parameters, context, feedback, scratch)
            self._refuse_open_layers(request)
            own = self.arguments(request)
            result = request.run([self.command, *own, *request.direct(), *request.more_options()])
        except CancelledError as error:
            if isinstance(error, KilledError):
                _remove_drafts(request.out)
            feedback.pushInfo("Cancelled.")
            return {}
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return self._finish(request, result)

    def _refuse_open_layers(self, request: Request) -> None:
        """QGIS would go on showing the old file, and on Windows it would keep that locked."""
        replaced = {file.resolve() for each in self.replaced for file in request.out.glob(each)}
        endings = {file.suffix for file in replaced}
        for file, name in self._open_files.items():
            if file.suffix in endings and file.resolve() in replaced:
                raise QgsProcessingException(
                    f"The layer '{name}' is open from '{request.out}', where this run would "
                    "replace it. Remove the layer from the project, or choose another folder."
                )

    def _finish(self, request: Request, result: Result) -> dict[str, Any]:
        feedback = request.feedback
        # The log is HTML, which would close up the spaces that align the tables.
        feedback.pushConsoleInfo(result["summary"].replace("  ", "\N{NO-BREAK SPACE}" * 2))
        if not result["trusted"]:
            feedback.reportError("Some results CANNOT BE TRUSTED. The problems above say why.")
        feedback.setProgress(100)
        if request.is_on("LOAD") and request.context.project() is not None:
            report = result.get("report") if request.is_on("OPEN_REPORT") else None
            title = self.group_title(request, result)
            loading.load_on_completion(
                self.to_load(request, result), title, report, request.context
            )
        outputs = {"OUT": str(request.out), "TRUSTED": result["trusted"]}
        outputs["LAYERS"] = [loading.source_of(layer) for layer in result["layers"]]
        for role, name, _ in self.layer_outputs:
            found = (layer for layer in result["layers"] if layer["role"] == role)
            outputs[name] = next(map(loading.source_of, found), None)
        return {**outputs, **self.outputs(request, result)}


def _remove_drafts(out: Path) -> None:
    """The program writes each file in a hidden folder, and moves it out once it is whole."""
    for draft in (*out.glob(".writing-*"), *out.glob("species/*/.writing-*")):
        shutil.rmtree(draft, ignore_errors=True)
