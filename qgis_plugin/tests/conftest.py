"""A headless QGIS with a profile of its own, into which the built zip is unpacked."""

import gc
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

PROFILES = Path(tempfile.mkdtemp(prefix="autologistic-qgis-"))
os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=str(PROFILES))

import pytest  # noqa: E402
import qgis.utils  # noqa: E402
from driving import ZIP, command_line  # noqa: E402
from landscape import Landscape  # noqa: E402
from qgis.core import QgsApplication, QgsProject, QgsSettings  # noqa: E402

QgsApplication.setOrganizationName("QGIS")
QgsApplication.setApplicationName("QGIS3")
APPLICATION = QgsApplication([], True, str(PROFILES / "default"))
QgsSettings.setGlobalSettingsPath("")


def pytest_configure():
    if not ZIP.exists() or not os.environ.get("AUTOLOGISTIC_COMMAND"):
        raise pytest.UsageError("Run these tests with `make test-plugin`.")
    APPLICATION.initQgis()
    plugins = Path(QgsApplication.qgisSettingsDirPath()) / "python" / "plugins"
    assert PROFILES in plugins.parents
    with zipfile.ZipFile(ZIP) as archive:
        archive.extractall(plugins)
    sys.path += [str(plugins), str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins")]
    from processing.core.Processing import Processing

    Processing.initialize()
    qgis.utils.plugin_paths = [str(plugins)]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("autologistic_qgis")
    assert qgis.utils.startProcessingPlugin("autologistic_qgis")


def pytest_unconfigure():
    # A layer that outlives QGIS crashes as it is deleted, and a failed test's frames hold some.
    for name in ("last_exc", "last_type", "last_value", "last_traceback"):
        vars(sys).pop(name, None)
    gc.collect()
    APPLICATION.exitQgis()
    shutil.rmtree(PROFILES, ignore_errors=True)


@pytest.fixture(autouse=True)
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def land(tmp_path_factory):
    return Landscape(tmp_path_factory.mktemp("données de l'île"))


@pytest.fixture(scope="session")
def reference(land, tmp_path_factory):
    """The folder of a fit and a scenario, as the command line makes them from the same files."""
    out = tmp_path_factory.mktemp("reference")
    command_line(
        *("fit", land.sites, "--id", "code", "--covariate", f"temp={land.temp}", "--seed", 1),
        *("--formula", "wren ~ temp", "--interval", 0, "--out", out),
        *("--scenario", "warmer: temp = temp + 2"),
    )
    return out
