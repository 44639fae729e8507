"""The parameters of one algorithm, and which option of its command each stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .. import carrying

MORE_OPTIONS = "More options, as on the command line"
_ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced


class Form:
    def __init__(self, algorithm: QgsProcessingAlgorithm, command: str | None) -> None:
        self.options = carrying.options_of(command) if command else {}
        #: The options whose values go to the command just as they are.
        self.direct: list[str] = []
        self._algorithm = algorithm
        self._labels: dict[str, str] = {}
        self._explained: list[str] = []

    def add(
        self,
        parameter: QgsProcessingParameterDefinition,
        help: str = "",
        *,
        option: str | None = None,
        advanced: bool = False,
    ) -> None:
        """`help` is HTML, shown beside the dialog and as a tip. `option` is the one it sets."""
        if advanced:
            parameter.setFlags(parameter.flags() | _ADVANCED)
        if help:
            parameter.setHelp(help)
            self._explained.append(f"<p><b>{escape(parameter.description())}.</b> {help}</p>")
        if option:
            self._labels.setdefault(option, parameter.description())
        self._algorithm.addParameter(parameter)

    def add_option(
        self,
        name: str,
        label: str,
        help: str = "",
        meanings: Mapping[str, str] | None = None,
        *,
        advanced: bool = False,
    ) -> None:
        """Add an option of the command, with its own type, choices and default."""
        option, key = self.options[name], name.upper()
        default = option["default"]
        if option["choices"]:
            parameter = menu(key, label, option["choices"], default)
            help += explained(option["choices"], meanings or {})
        elif option["type"] == "switch":
            parameter = QgsProcessingParameterBoolean(key, label, bool(default))
        elif option["type"] in ("integer", "number"):
            parameter = number(key, label, default, whole=option["type"] == "integer")
        else:
            parameter = text(key, label, default)
        self.add(parameter, help, option=name, advanced=advanced)
        self.direct.append(name)

    def help(self) -> str:
        return "".join(self._explained)

    def in_its_terms(self, message: str, at_fault: str | None) -> str:
        """The program's message, and where the options that it concerns are in this dialog."""
        lines = [message]
        names = {each["flag"]: name for name, each in self.options.items()}
        named = [flag for flag in re.findall(r"--[a-z][a-z-]*", message) if flag in names]
        if at_fault in self._labels and self.options[at_fault]["flag"] not in named:
            lines.append(f"See “{self._labels[at_fault]}”.")
        for flag in dict.fromkeys(named):
            if names[flag] in self._labels:
                lines.append(f"In this dialog, {flag} is “{self._labels[names[flag]]}”.")
            else:
                lines.append(f"{flag} goes under Advanced Parameters, in “{MORE_OPTIONS}”.")
        return "\n".join(lines)


def explained(choices: Sequence[str], meanings: Mapping[str, str]) -> str:
    return "".join(f"<br><i>{each}</i>: {meanings[each]}" for each in choices if each in meanings)


def menu(key: str, label: str, choices: Sequence[str], default: str | None):
    """Its values are the words themselves, so that a saved model survives a new choice."""
    return QgsProcessingParameterEnum(
        key, label, list(choices), False, default, default is None, usesStaticStrings=True
    )


def number(key: str, label: str, default: float | None = None, *, whole: bool = False):
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    return QgsProcessingParameterNumber(key, label, kind, default, default is None, minValue=0)


def text(key: str, label: str, default: str | None = None, *, lines: bool = False):
    return QgsProcessingParameterString(key, label, default, lines, optional=True)


def features(key: str, label: str, *, optional: bool = True):
    """Any vector layer or table."""
    kinds = [QgsProcessing.SourceType.TypeVector]
    return QgsProcessingParameterFeatureSource(key, label, kinds, optional=optional)


def field(key: str, label: str, parent: str, *, many: bool = False, optional: bool = True):
    return QgsProcessingParameterField(
        key, label, parentLayerParameterName=parent, allowMultiple=many, optional=optional
    )


def rasters(key: str, label: str):
    kind = QgsProcessing.SourceType.TypeRaster
    return QgsProcessingParameterMultipleLayers(key, label, kind, optional=True)
