"""The zip in the QGIS desktop: its installer, menu, dialogs, background task and batch mode."""

import json
import os
import subprocess
import sys
from pathlib import Path

from driving import PROGRAM, ZIP, record

# QGIS must not look for news or plug-ins on the internet.
SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
[plugins]
automatically-check-for-updates=false
[PythonPlugins]
processing=true
"""


def test_a_user_installs_the_zip_fits_and_runs_a_batch(land, reference, tmp_path):
    settings = tmp_path / "profiles" / "default" / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir(parents=True)
    settings.write_text(SETTINGS)
    task = {"zip": ZIP, "program": PROGRAM, "sites": land.sites, "temp": land.temp, "out": tmp_path}
    left_out = ("AUTOLOGISTIC_COMMAND", "QGIS_CUSTOM_CONFIG_PATH", "QT_QPA_PLATFORM")
    variables = {key: value for key, value in os.environ.items() if key not in left_out}
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
    variables |= {"DESKTOP_TASK": json.dumps(task, default=str), "HOME": str(tmp_path)}
    command = [
        "xvfb-run",
        "--auto-servernum",
        "timeout",
        "280",
        "qgis",
        "--nologo",
        "--noversioncheck",
    ]
    command += ["--profiles-path", tmp_path, "--code", Path(__file__).with_name("desktop.py")]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert "failure" not in seen, seen["failure"]
    assert seen["offered"] == "autologistic:setup"
    assert seen["dialogs"] == [
        "neighborhood",
        "fit",
        "project",
        "predict",
        "forecast",
        "batch",
        "setup",
    ]
    styled = [["Fitted: wren", "graduatedSymbol"], ["Change: scenario", "graduatedSymbol"]]
    assert seen["groups"] == [["wren ~ temp", styled]], seen["log"]
    assert record(tmp_path / "fit")["params"] == record(reference)["params"]
    assert seen["opened"] == [str(tmp_path / "fit" / "report.html")]
    assert "Sites without a neighbour" in seen["log"] and "not correctly" not in seen["log"]
    assert seen["groups after batch"][:2] == ["Neighbourhood: queen", "Neighbourhood: rook"]
