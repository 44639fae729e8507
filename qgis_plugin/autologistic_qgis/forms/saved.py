"""A saved fit, which links one algorithm to the next."""

from __future__ import annotations

import json
from pathlib import Path

from qgis.core import QgsProcessingParameterFile, QgsSettings

from .form import Form
from .model import names_in
from .request import Request

_LAST_FIT = "autologistic/last_fit"


def add(form: Form) -> None:
    parameter = QgsProcessingParameterFile("SAVED", "Saved fit", fileFilter="Saved fits (*.alfit)")
    if (last := QgsSettings().value(_LAST_FIT, "", type=str)) and Path(last).is_file():
        parameter.setGuiDefaultValueOverride(last)
    about = "The file <i>fit.alfit</i> among a fit's results. Your last fit is filled in."
    form.add(parameter, about, option="saved")


def remember(path: str) -> None:
    QgsSettings().setValue(_LAST_FIT, path)


def path(request: Request) -> str:
    return str(Path(request.text("SAVED")).absolute())


def covariates(request: Request) -> list[str]:
    """Those of the saved fit, if its fit.json lies beside it."""
    saved = Path(path(request))
    record = (saved if saved.is_dir() else saved.parent) / "fit.json"
    try:
        return names_in(json.loads(record.read_text(encoding="utf-8"))["formula"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
