"""Run inside the QGIS desktop by test_desktop.py: do what a user does, and write what was seen."""

import json
import os
import time
import traceback
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QTextEdit
from qgis.utils import iface

TASK = json.loads(os.environ["DESKTOP_TASK"])
seen = {"opened": []}


class Browser(QObject):
    @pyqtSlot(QUrl)
    def open(self, address):
        seen["opened"].append(address.toLocalFile())


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition() and time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.02)


def shown_dialogs():
    return [w for w in QApplication.topLevelWidgets() if w.isVisible() and hasattr(w, "algorithm")]


def group_contents():
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    return [
        [group.name(), [[n.name(), n.layer().renderer().type()] for n in group.findLayers()]]
        for group in groups
    ]


def install():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(TASK["zip"])
    buttons = (b for item in iface.messageBar().items() for b in item.findChildren(QPushButton))
    next(button for button in buttons if button.text() == "Set up…").click()
    (dialog,) = shown_dialogs()
    seen["offered"] = dialog.algorithm().id()
    dialog.close()
    os.environ["AUTOLOGISTIC_COMMAND"] = TASK["program"]


def open_each_dialog():
    (menu,) = (a.menu() for a in iface.pluginMenu().actions() if a.text() == "Autologistic")
    seen["dialogs"] = []
    for action in menu.actions():
        action.trigger()
        (dialog,) = shown_dialogs()
        seen["dialogs"].append(dialog.algorithm().name())
        dialog.close()


def fit_in_the_dialog(sites, temp):
    import processing

    values = {"INPUT": sites, "RASTERS": [temp.id()], "RESPONSE": "wren", "ID": "code", "SEED": 1}
    values |= {"CHANGES": ["temp", "", "2"], "INTERVAL": 0, "OUT": TASK["out"] + "/fit"}
    dialog = processing.createAlgorithmDialog("autologistic:fit", values)
    dialog.show()
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    seen["log"] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    seen["groups"] = group_contents()
    dialog.close()


def run_as_batch(sites):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("autologistic:neighborhood")
    dialog = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    panel = dialog.mainWidget()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    panel.addRow()
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    for row, rule in enumerate(("rook", "queen")):
        wrappers = {each.parameterDefinition().name(): each for each in panel.wrappers[row] if each}
        wrappers["INPUT"].setParameterValue(sites.source(), context)
        wrappers["NEIGHBORS"].setParameterValue(rule, context)
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUT"])
        cell.setValue(f"{TASK['out']}/{rule}")
    dialog.runAlgorithm()
    wait_until(lambda: len(group_contents()) == 3)
    seen["groups after batch"] = [name for name, _ in group_contents()]


def main():
    try:
        browser = Browser()
        QDesktopServices.setUrlHandler("file", browser, "open")
        install()
        sites = QgsProject.instance().addMapLayer(QgsVectorLayer(TASK["sites"], "survey"))
        temp = QgsProject.instance().addMapLayer(QgsRasterLayer(TASK["temp"], "temp"))
        open_each_dialog()
        fit_in_the_dialog(sites, temp)
        run_as_batch(sites)
    except BaseException:
        seen["failure"] = traceback.format_exc()
    Path(TASK["out"], "seen.json").write_text(json.dumps(seen))
    # QGIS asks before it quits with a task under way, or with a project that is not saved.
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    QgsProject.instance().clear()
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
