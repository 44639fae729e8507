"""The plug-in's place in QGIS: a provider in the toolbox, a menu, and the offer to set up."""

from __future__ import annotations

from qgis.core import Qgis, QgsApplication, QgsProcessingProvider
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QPushButton

from . import carrying
from .algorithms import ALGORITHMS
from .program import finding

_NAME = "Autologistic"


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "autologistic"

    def name(self) -> str:
        return _NAME

    def icon(self) -> QIcon:
        return QIcon(str(carrying.ICON))

    def versionInfo(self) -> str:
        return carrying.version()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self, iface) -> None:
        self._iface, self._provider, self._menu = iface, None, None
        self._dialogs = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._menu = self._iface.pluginMenu().addMenu(self._provider.icon(), _NAME)
        for algorithm in ALGORITHMS:
            action = self._menu.addAction(f"{algorithm.title}…")
            action.triggered.connect(lambda _=False, key=algorithm.key: self._open_dialog(key))
        if not finding.candidates():
            self._offer_set_up()

    def unload(self) -> None:
        if self._menu is not None:
            self._iface.pluginMenu().removeAction(self._menu.menuAction())
            self._menu.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self._menu = None

    def _offer_set_up(self) -> None:
        bar = self._iface.messageBar()
        offer = bar.createMessage(_NAME, "One step is left: install the program that it runs.")
        button = QPushButton("Set up…", offer)
        button.clicked.connect(lambda: self._open_dialog("setup"))
        button.clicked.connect(offer.dismiss)
        offer.layout().addWidget(button)
        bar.pushWidget(offer, Qgis.MessageLevel.Info, 0)

    def _open_dialog(self, key: str) -> None:
        import processing

        # Python would delete a dialog that nothing refers to.
        self._dialogs = [each for each in self._dialogs if not sip.isdeleted(each)]
        self._dialogs.append(processing.createAlgorithmDialog(f"autologistic:{key}"))
        self._dialogs[-1].show()
