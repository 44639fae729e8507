"""Install the program that the other algorithms run."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from ..forms.form import Form
from ..program import finding, installing
from ..program.processes import CancelledError
from .base import Algorithm


def _program(key: str, label: str) -> QgsProcessingParameterFile:
    # QGIS 3.22's own filter refuses a name without a dot.
    return QgsProcessingParameterFile(key, label, optional=True, fileFilter="All files (*)")


class SetUp(Algorithm):
    key, title = "setup", "Set up autologistic"
    about = (
        "Installs the program that does the computing. Leave both boxes empty, and press Run.\n"
        "It downloads the numerical libraries, which take about 1.3 GB in a folder of "
        "its own, in your QGIS profile. Nothing is added to QGIS's Python. It needs Python 3.11 "
        "or later on this computer, and looks for that by itself.\n"
    )

    def flags(self):
        flags = QgsProcessingAlgorithm.Flag
        return (super().flags() & ~flags.FlagSupportsBatch) | flags.FlagHideFromModeler

    def fill(self, form: Form) -> None:
        form.add(
            _program("PYTHON", "Python to use"),
            "Needed only if none is found.",
        )
        form.add(
            _program("PROGRAM", "Or an autologistic that you have"),
            "If you have installed it yourself, choose the program, and nothing is downloaded.",
        )
        self.addOutput(QgsProcessingOutputString("COMMAND", "The command that the plug-in runs"))

    def processAlgorithm(self, parameters, context, feedback) -> dict[str, Any]:
        if program := self.parameterAsFile(parameters, "PROGRAM", context):
            if fault := finding.fault_of(command := [program]):
                raise QgsProcessingException(f"{fault} Leave the box empty to install a copy.")
        else:
            python = self.parameterAsFile(parameters, "PYTHON", context)
            try:
                command = installing.install(feedback, python)
            except CancelledError:
                feedback.pushInfo("Cancelled. Nothing was changed.")
                return {}
        finding.remember(program)
        if os.environ.get(finding.VARIABLE, "").strip():
            feedback.pushWarning(
                f"The variable {finding.VARIABLE} is set. Until you remove it, the plug-in runs "
                "the program that it names."
            )
        feedback.setProgress(100)
        feedback.pushInfo(
            "autologistic is ready. The first fit takes about a minute longer than later ones."
        )
        return {"COMMAND": " ".join(command)}
