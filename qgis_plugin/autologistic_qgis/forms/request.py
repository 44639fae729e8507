"""One run of an algorithm: the values that the user gave, and the files made from them."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsRasterLayer,
)

from .. import carrying, exporting
from ..program import finding, running
from .form import MORE_OPTIONS, Form

_OF_COVARIATES = ("crs", "nodata", "categorical", "coarsen", "mask", "xy", "neighbors", "snap")


class Request:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        form: Form,
        values: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        scratch: Path,
    ) -> None:
        self.form, self.context, self.feedback = form, context, feedback
        self._algorithm, self._values, self._scratch = algorithm, values, scratch
        self._program = finding.find()
        self._files: dict[str, str] = {}
        #: The folder for the results. A temporary one has another name each time it is asked for.
        self.out = Path(self._get("FileOutput", "OUT")).absolute()

    def _get(self, kind: str, key: str) -> Any:
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, key, self.context)

    def label(self, key: str) -> str:
        return f"“{self._algorithm.parameterDefinition(key).description()}”"

    def is_set(self, key: str) -> bool:
        """Whether the parameter has a value, if only its default."""
        definition = self._algorithm.parameterDefinition(key)
        return definition is not None and self._get("String", key) != ""

    def is_given(self, key: str) -> bool:
        """Whether a layer, a list or a field was chosen."""
        value = self._values.get(key)
        # A layer without features is false, and so is QGIS's NULL.
        return isinstance(value, QgsMapLayer) or bool(value)

    def text(self, key: str) -> str:
        return self._get("String", key).strip() if self.is_set(key) else ""

    def number(self, key: str) -> float:
        return self._get("Double", key)

    def is_on(self, key: str) -> bool:
        return self._algorithm.parameterDefinition(key) is not None and self._get("Boolean", key)

    def fields(self, key: str) -> list[str]:
        if not self.is_given(key):
            return []
        # QGIS 3.32 renamed the method.
        is_new = hasattr(self._algorithm, "parameterAsStrings")
        return [name for name in self._get("Strings" if is_new else "Fields", key) if name]

    def table(self, key: str) -> list[Any]:
        return self._get("Matrix", key) if self.is_given(key) else []

    def rasters(self, key: str) -> list[QgsRasterLayer]:
        return self._get("LayerList", key) if self.is_given(key) else []

    def raster(self, key: str) -> QgsRasterLayer | None:
        return self._get("RasterLayer", key) if self.is_given(key) else None

    def source(self, key: str) -> Any:
        """The features that the user chose, after any selection and filter; None if not given."""
        if not self.is_given(key):
            return None
        source = self._get("Source", key)
        if source is None:
            raise QgsProcessingException(self._algorithm.invalidSourceError(self._values, key))
        return source

    def features_file(self, key: str) -> str | None:
        if key not in self._files and (source := self.source(key)) is not None:
            self._files[key] = exporting.features_file(
                source, self._new_folder(), self.context, self.feedback
            )
        return self._files.get(key)

    def raster_file(self, layer: QgsRasterLayer) -> str:
        if layer.id() not in self._files:
            self._files[layer.id()] = exporting.raster_file(
                layer, self._new_folder(), self.context, self.feedback
            )
        return self._files[layer.id()]

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def flag(self, name: str, *values: Any) -> list[str]:
        """The option's flag with each value. An empty value is left out."""
        flag = self.form.options[name]["flag"]
        return [f"{flag}={value}" for value in values if value not in (None, "")]

    def direct(self) -> list[str]:
        """The flags of the options that need no translation. A default is left out."""
        arguments = []
        for name in self.form.direct:
            option, key = self.form.options[name], name.upper()
            if option["type"] == "switch":
                if (is_on := self.is_on(key)) != bool(option["default"]):
                    arguments.append(option["flag"] if is_on else option["opposite"])
            elif self.is_set(key):
                kind = {"integer": "Int", "number": "Double"}.get(option["type"])
                value = self._get(kind, key) if kind else self.text(key)
                arguments += self.flag(name, None if value == option["default"] else value)
        return arguments

    def more_options(self) -> list[str]:
        try:
            return finding.words_of(self.text("EXTRA"))
        except ValueError:
            raise QgsProcessingException(f"A quote is not closed in “{MORE_OPTIONS}”.") from None

    def reading_options(self) -> list[str]:
        """Those direct and extra options that `check` needs to read the same covariates."""
        known = carrying.options_of("check")
        flags = {known[name]["flag"] for name in _OF_COVARIATES}
        arguments, words = [], iter([*self.direct(), *self.more_options()])
        for word in words:
            flag, has_value, _ = word.partition("=")
            if flag in flags:
                arguments += [word] if has_value else [word, next(words, "")]
        return arguments

    def run(self, arguments: Sequence[str], quiet: bool = False) -> dict[str, Any]:
        """Run the program, and return its `result` event."""
        try:
            return running.result_of(self._program, arguments, self.feedback, self._scratch, quiet)
        except running.RefusalError as refusal:
            message = self.form.in_its_terms(str(refusal), refusal.option)
            raise QgsProcessingException(message) from None
