"""A scenario, from rasters of the future and a table of changes."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from qgis.core import QgsProcessingException, QgsProcessingParameterMatrix, QgsRasterLayer

from .. import exporting
from .form import Form, rasters, text
from .model import quoted
from .request import Request

_HEADERS = ("Covariate", "Multiply by", "Then add")


def add(form: Form) -> None:
    form.add(
        rasters("FUTURE", "Scenario: rasters that replace covariates"),
        "Each replaces the covariate whose name is in its own: <i>temp 2080</i> replaces "
        "<i>temp</i>. A single stack is matched by the names of its bands.",
    )
    form.add(
        QgsProcessingParameterMatrix(
            "CHANGES", "Scenario: changes to covariates", 1, False, _HEADERS, optional=True
        ),
        "For 2 degrees of warming, write <i>temp</i> under Covariate, and <i>2</i> under Then add. "
        "Covariates that the scenario does not name stay as they are.",
    )
    form.add(text("SCENARIO_NAME", "Scenario: name", "scenario"))


def add_details(form: Form) -> None:
    form.add(
        text("SCENARIOS", "More scenarios, one a line", lines=True),
        "As in <i>warm and dry: temp = temp + 2; rain = 0.9 * rain</i>.",
        advanced=True,
    )
    form.add_option("clamp", "Hold scenarios within the fitted range", advanced=True)
    form.add_option("interval", "Level of the ranges' intervals; 0 is quicker", advanced=True)


def arguments(request: Request, covariates: Sequence[str]) -> list[str]:
    """`covariates` are the model's, if they are known."""
    name = request.text("SCENARIO_NAME").replace(":", " ") or "scenario"
    body = _body(request, covariates)
    typed = [line.strip() for line in request.text("SCENARIOS").splitlines()]
    return request.flag("scenario", body and f"{name}: {body}", *typed)


def _body(request: Request, covariates: Sequence[str]) -> str:
    layers, rows = request.rasters("FUTURE"), _rows(request)
    if stacks := [layer for layer in layers if layer.bandCount() > 1]:
        if len(layers) > 1 or rows:
            raise QgsProcessingException(
                f"'{stacks[0].name()}' has several bands, and must be the whole scenario. Leave "
                "out the other rasters and the changes."
            )
        return request.raster_file(stacks[0])
    expressions: dict[str, str] = {}
    for layer in layers:
        covariate = _replaced_by(layer, covariates)
        if covariate in expressions:
            raise QgsProcessingException(
                f"Two rasters would replace '{covariate}'. Project one at a time."
            )
        path = json.dumps(request.raster_file(layer), ensure_ascii=False)
        expressions[covariate] = f"layer({path})"
        request.feedback.pushInfo(f"In the scenario, '{layer.name()}' replaces '{covariate}'.")
    spelled = {name.casefold(): name for name in covariates}
    for typed, factor, added in rows:
        covariate = typed if typed in covariates else spelled.get(typed.casefold(), typed)
        start = expressions.get(covariate, quoted(covariate))
        start = f"({start})" if covariate in expressions and not start.endswith('")') else start
        expressions[covariate] = start + f" * {factor:.15g}" * (factor != 1) + _plus(added)
    return "; ".join(f"{quoted(name)} = {each}" for name, each in expressions.items())


def _plus(added: float) -> str:
    return f" {'+' if added > 0 else '-'} {abs(added):.15g}" if added else ""


def _replaced_by(layer: QgsRasterLayer, covariates: Sequence[str]) -> str:
    name = exporting.covariate_name(layer)
    if not covariates:
        return name
    # A name counts only as a whole: bio1 is not in bio12, nor temp in temperature.
    found = [
        each
        for each in covariates
        if re.search(rf"(?<![^\W_]){_loosely(each)}(?![^\W_])", name, re.IGNORECASE)
    ]
    # Of temp and temp_max, a layer that holds both names means the longer.
    found = [each for each in found if not any(each != o and each in o for o in found)]
    if len(found) != 1:
        choices = ", ".join(f"'{each}'" for each in found or covariates)
        raise QgsProcessingException(
            f"Cannot tell which covariate the raster '{layer.name()}' replaces. Rename its layer, "
            f"so that the name holds just one of {choices}."
        )
    return found[0]


def _loosely(name: str) -> str:
    """A pattern for the name, with any signs between its words."""
    return r"[\W_]+".join(map(re.escape, re.findall(r"[^\W_]+", name))) or re.escape(name)


def _rows(request: Request) -> list[tuple[str, float, float]]:
    # An empty cell is None, "" or QGIS's NULL, and only a filled one is text or a number.
    cells = [
        str(cell).strip() if isinstance(cell, (str, int, float)) else ""
        for cell in request.table("CHANGES")
    ]
    cells += [""] * (-len(cells) % len(_HEADERS))
    rows = []
    for name, factor, added in zip(cells[::3], cells[1::3], cells[2::3]):
        if not (name or factor or added):
            continue
        try:
            if not name or not (factor or added):
                raise ValueError
            rows.append((name, _number(factor or "1"), _number(added or "0")))
        except ValueError:
            raise QgsProcessingException(
                f"Cannot read the row '{name} | {factor} | {added}' of {request.label('CHANGES')}. "
                "It needs a covariate's name and at least one number, with a point for decimals."
            ) from None
    return rows


def _number(cell: str) -> float:
    if not re.fullmatch(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell):
        raise ValueError(cell)
    return float(cell.replace("−", "-"))
