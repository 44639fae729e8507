"""The results of a run in the project: named, styled and grouped, with the report opened."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

UNTRUSTED = "NOT TO BE TRUSTED"
_NAMES = {
    "fitted": "Fitted: {name}",
    "scenario": "Change: {name}",
    "predicted": "Predicted: {name}",
    "forecast": "Forecast: {name}",
    "arrival": "Time of arrival: {name}",
    "richness": "Richness",
    "species": "{name}",
    "table": "Table of the species",
    "links": "Links",
    "edge_sites": "Edge sites",
    "islands": "Islands",
}
# The other layers bring their styles with them.
_SYMBOLS = {
    "links": (QgsLineSymbol, {"color": "#44546a", "width": "0.2"}),
    "edge_sites": (QgsMarkerSymbol, {"color": "#f0a030", "outline_style": "no", "size": "1.8"}),
    "islands": (QgsMarkerSymbol, {"color": "#d01c2c", "name": "diamond", "size": "4"}),
}
_RANK = "autologistic/rank"
# QGIS keeps only the C++ half of a post-processor alive, so the Python half waits here.
_waiting: list[_Arrival] = []


def source_of(layer: Mapping[str, Any]) -> str:
    """How QGIS addresses one of the `layers` of a result."""
    path = Path(layer["path"]).as_posix()
    return f"{path}|layername={layer['layer']}" if layer["layer"] else path


def name_of(layer: Mapping[str, Any]) -> str:
    name = _NAMES.get(layer["role"], layer["role"]).format(name=layer["name"] or "")
    name = name.removesuffix(": ")
    # In front, where a narrow panel cannot cut it off.
    return name if layer["trusted"] else f"{UNTRUSTED}: {name}"


def load_on_completion(
    layers: Sequence[Mapping[str, Any]],
    title: str,
    report: str | None,
    context: QgsProcessingContext,
) -> None:
    """QGIS loads the layers if the algorithm's caller wants results loaded, as the dialog does."""
    group, hints = _Group(title, report), QgsProcessingUtils.LayerHint
    for rank, layer in enumerate(layers):
        hint = hints.Raster if layer["path"].endswith(".tif") else hints.Vector
        details = QgsProcessingContext.LayerDetails(name_of(layer), context.project(), "", hint)
        details.forceName = True
        _waiting.append(_Arrival(group, layer["role"], rank))
        details.setPostProcessor(_waiting[-1])
        context.addLayerToLoadOnCompletion(source_of(layer), details)


class _Group:
    """One run's group in the layer tree. It is made when the first layer arrives."""

    def __init__(self, title: str, report: str | None) -> None:
        self._title, self._report, self._node = title, report, None

    def take(self, layer: QgsMapLayer, rank: int, is_shown: bool, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        if self._node is None:
            self._node = root.insertGroup(0, self._title)
            if self._report and qgis.utils.iface is not None:
                QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))
        old = root.findLayer(layer.id())
        # QGIS may have put the old node, which has no rank, into this very group.
        ranks = [int(child.customProperty(_RANK, rank)) for child in self._node.children()]
        place = max((at + 1 for at, each in enumerate(ranks) if each < rank), default=0)
        new = self._node.insertLayer(place, layer)
        new.setCustomProperty(_RANK, rank)
        new.setItemVisibilityChecked(is_shown)
        new.setExpanded(is_shown)
        if old is not None:
            old.parent().removeChildNode(old)


class _Arrival(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, group: _Group, role: str, rank: int) -> None:
        super().__init__()
        self._group, self._role, self._rank = group, role, rank

    def postProcessLayer(self, layer, context, feedback) -> None:
        if self._role in _SYMBOLS:
            kind, properties = _SYMBOLS[self._role]
            layer.setRenderer(QgsSingleSymbolRenderer(kind.createSimple(properties)))
        else:
            layer.loadDefaultStyle()
        # Maps of the same sites hide each other, so only the top one is switched on.
        is_shown = self._rank == 0 or self._role in _SYMBOLS
        self._group.take(layer, self._rank, is_shown, layer.project() or context.project())
        layer.triggerRepaint()
