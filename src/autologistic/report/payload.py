"""The sites and their values, packed for the report's maps. `assets/decode.js` unpacks them."""

import json
import math
import zlib
from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.figures.canvas import canvas_of
from autologistic.figures.maps import site_values
from autologistic.figures.overlays import RECORD, outline_rings
from autologistic.figures.panels import Panel, on_shared_scales
from autologistic.figures.shapes import Outlines, Pixels, Shapes
from autologistic.gis.output import scales
from autologistic.gis.output.scales import Scale
from autologistic.gis.sites import Sites

_MISSING = -(2**31)
_PAGE_UNITS = 100_000


def map_payload(
    area: Sites, panels: Sequence[Panel], facts: pd.DataFrame, outline: Any = None
) -> dict[str, Any]:
    """All that the page needs to draw `panels`, and to show `facts` about the site pointed at."""
    canvas = canvas_of(area)
    left, bottom, right, top = canvas.shapes.bounds
    unit = max(right - left, top - bottom) / _PAGE_UNITS
    rings = outline_rings(area, outline)
    return {
        "width": (right - left) / unit,
        "height": (top - bottom) / unit,
        "metresPerUnit": (canvas.display.metres_per_unit or 0) * unit,
        "shapes": _shapes(canvas.shapes, unit),
        "outline": [_in_units(ring, canvas.shapes, unit).astype(int).tolist() for ring in rings],
        "ids": _ids(area.frame.index),
        "facts": [_fact(str(name), column) for name, column in facts.items()],
        "layers": [_layer(area, panel) for panel in on_shared_scales(area, panels)],
        "colors": {
            "record": RECORD,
            "notSurveyed": scales.UNSURVEYED,
            "noValue": scales.NO_VALUE,
            "outline": scales.OUTLINE,
        },
    }


def pack_integers(values: Array) -> dict[str, str]:
    """Differences, zigzag-coded, one byte plane after another: smooth maps then deflate well."""
    steps: Array = np.diff(values.ravel().astype(np.int32), prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return {"packedIntegers": _deflate(planes.tobytes())}


def _pack_texts(texts: Any) -> dict[str, str]:
    return {"packedJson": _deflate(json.dumps([str(text) for text in texts]).encode())}


def _deflate(data: bytes) -> str:
    return b64encode(zlib.compress(data, 4)).decode()


def _ids(ids: pd.Index) -> dict[str, str]:
    small = pd.api.types.is_integer_dtype(ids) and ids.min() > _MISSING and ids.max() < -_MISSING
    return pack_integers(ids.to_numpy()) if small else _pack_texts(ids)


def _numbers(values: Floats, decimals: int) -> dict[str, Any]:
    """Whole multiples of the last decimal shown. Values too large for that become the limit."""
    whole = np.clip(np.rint(values * 10.0**decimals), _MISSING + 1, -_MISSING - 1)
    return {"decimals": decimals, "values": pack_integers(np.nan_to_num(whole, nan=_MISSING))}


def _fact(name: str, column: pd.Series) -> dict[str, Any]:
    if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
        codes, levels = pd.factorize(column)
        return {"title": name, "values": pack_integers(codes), "levels": _pack_texts(levels)}
    values = column.to_numpy(dtype=float, na_value=np.nan)
    finite = np.abs(values[np.isfinite(values)])
    digits = math.floor(math.log10(finite.max(initial=0) or 1))
    decimals = 0 if np.all(finite == finite.round()) else max(0, 3 - digits)
    return {"title": name, **_numbers(values, min(decimals, 8 - digits))}


def _layer(area: Sites, panel: Panel) -> dict[str, Any]:
    scale = Scale.covering(panel.kind, (), panel.limits)
    marks = {
        name: site_values(area, sites, name) == 1
        for name, sites in (
            ("unsurveyed", panel.unsurveyed),
            ("extrapolated", panel.extrapolated),
            ("records", panel.records),
        )
        if sites is not None
    }
    return {
        "title": panel.title,
        "label": panel.label or scale.label,
        "kind": panel.kind,
        "classes": scale.classes,
        "trusted": bool(panel.trusted),
        "ticks": scale.steps(5).tolist(),
        "ramp": scale.colors(scale.steps(129)),
        "marks": {name: pack_integers(sites) for name, sites in marks.items() if sites.any()},
        **_numbers(
            site_values(area, panel.values, "values"),
            _decimals(scale),
        ),
    }


def _decimals(scale: Scale) -> int:
    """Enough for the differences that the colours show; a measurement can be of any size."""
    if scale.classes or scale.kind == "novelty":
        return int(not scale.classes)
    largest = math.ceil(math.log10(max(abs(scale.low), abs(scale.high))))
    return min(3 - math.floor(math.log10(scale.high - scale.low)), 8 - largest)


def _in_units(points: Floats, shapes: Shapes, unit: float) -> Floats:
    """Whole units across and down from the map's top left corner."""
    left, _, _, top = shapes.bounds
    return np.rint((points - (left, top)) * (1, -1) / unit)


def _shapes(shapes: Shapes, unit: float) -> dict[str, Any]:
    if isinstance(shapes, Pixels):
        rows, cols = shapes.sites.shape
        return {"form": "pixels", "rows": rows, "cols": cols, "sites": pack_integers(shapes.sites)}
    points = shapes.vertices if isinstance(shapes, Outlines) else shapes.positions
    page = _in_units(points, shapes, unit)
    page = np.where(np.isfinite(page), page, -100 * _PAGE_UNITS)
    places = {"x": pack_integers(page[:, 0]), "y": pack_integers(page[:, 1])}
    if isinstance(shapes, Outlines):
        starts, sites = pack_integers(shapes.ring_starts), pack_integers(shapes.ring_sites)
        return {"form": "outlines", "ringStarts": starts, "ringSites": sites, **places}
    return {"form": "points", "spacing": shapes.spacing / unit, **places}
