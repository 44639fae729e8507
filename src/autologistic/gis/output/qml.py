"""QGIS layer styles (QML) for the colour scales."""

from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

import numpy as np

from autologistic.arrays import Floats
from autologistic.gis.output.scales import OUTLINE, UNSURVEYED, Scale

# Marks our own styles, which may be replaced; QGIS drops it when the user saves theirs.
SIGNATURE = "<!-- written by autologistic -->"

_MOST_OUTLINED = 5000


def vector_style(
    column: str, scale: Scale, values: Floats, *, points: bool, temporal: Element | None = None
) -> str:
    """A categorised style for classes, and a graduated one for everything else."""
    root = _document(*[] if temporal is None else [temporal])
    field = '"' + column.replace('"', '""') + '"' if not column.isidentifier() else column
    renderer = SubElement(root, "renderer-v2", attr=field)
    if scale.classes:
        colors = _add_categories(renderer, scale, has_gaps=bool(np.isnan(values).any()))
    else:
        colors = _add_ranges(renderer, scale, values)
    symbols = SubElement(renderer, "symbols")
    for number, color in enumerate(colors):
        symbols.append(_symbol(number, color, points, outlined=len(values) <= _MOST_OUTLINED))
    SubElement(root, "layerGeometryType").text = "0" if points else "2"
    return _text(root)


def raster_style(band: int, scale: Scale, temporal: Element | None = None) -> str:
    """A paletted style for classes, and a continuous one for everything else."""
    root = _document(*[] if temporal is None else [temporal])
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", band=str(band), opacity="1")
    if scale.classes:
        renderer.set("type", "paletted")
        palette = SubElement(renderer, "colorPalette")
        for value, color, label in _entries(scale):
            SubElement(palette, "paletteEntry", value=value, color=color, label=label, alpha="255")
        return _text(root)
    low, high = f"{scale.low:g}", f"{scale.high:g}"
    renderer.attrib.update(
        type="singlebandpseudocolor", classificationMin=low, classificationMax=high
    )
    ramp = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", clip="0")
    ramp.attrib.update(colorRampType="INTERPOLATED", minimumValue=low, maximumValue=high)
    steps = scale.steps(11 if scale.low < 0 else 9)
    for step, color in zip(steps, scale.colors(steps), strict=True):
        SubElement(ramp, "item", value=f"{step:g}", label=f"{step:g}", color=color, alpha="255")
    return _text(root)


def merged(style: str, old: str) -> str:
    """`style`, with the part of `old` that draws the other kind of layer.

    QGIS draws a raster by the element "pipe", and a vector layer by "renderer-v2".
    """
    return _text(_document(*(_parts(old) | _parts(style)).values()))


def redraws(style: str, old: str) -> bool:
    """Whether `style` changes what `old` says about the same kind of layer."""
    before, after = _parts(old), _parts(style)
    return any(tostring(before[tag]) != tostring(after[tag]) for tag in before.keys() & after)


def _parts(style: str) -> dict[str, Element]:
    try:
        root = fromstring(style)
    except ParseError:
        return {}
    for part in root:
        part.tail = None
    return {part.tag: part for part in root}


def _entries(scale: Scale) -> list[tuple[str, str, str]]:
    return [(str(value), color, label) for value, (color, label) in enumerate(scale.classes)]


def _add_categories(renderer: Element, scale: Scale, has_gaps: bool) -> list[str]:
    renderer.set("type", "categorizedSymbol")
    entries = _entries(scale) + [("", UNSURVEYED, "Not surveyed, or left out")] * has_gaps
    categories = SubElement(renderer, "categories")
    for number, (value, _, label) in enumerate(entries):
        SubElement(
            categories, "category", value=value, label=label, symbol=str(number), render="true"
        )
    return [color for _, color, _ in entries]


def _add_ranges(renderer: Element, scale: Scale, values: Floats) -> list[str]:
    renderer.attrib.update(type="graduatedSymbol", graduatedMethod="GraduatedColor")
    breaks = scale.steps(11)
    middles = (breaks[:-1] + breaks[1:]) / 2
    if scale.kind in ("change", "residual"):
        # A class around zero, so that the sign of a negligible change does not colour it.
        middles, breaks = breaks, np.concatenate([[scale.low], middles, [scale.high]])
    # QGIS draws nothing for a value outside every class.
    finite = values[np.isfinite(values)]
    breaks[0], breaks[-1] = finite.min(initial=scale.low), finite.max(initial=scale.high)
    ranges = SubElement(renderer, "ranges")
    for number, (lower, upper) in enumerate(pairwise(breaks.tolist())):
        entry = SubElement(ranges, "range", lower=repr(lower), upper=repr(upper), render="true")
        entry.attrib.update(label=f"{lower:.4g} to {upper:.4g}", symbol=str(number))
    return scale.colors(middles)


def _symbol(number: int, color: str, points: bool, outlined: bool) -> Element:
    symbol = Element("symbol", name=str(number), type="marker" if points else "fill", alpha="1")
    layer = SubElement(symbol, "layer", {"class": "SimpleMarker" if points else "SimpleFill"})
    # Small sites are outlined in their own colour, which closes the seams between them.
    options = {
        "color": _channels(color),
        "outline_color": _channels(OUTLINE, 110) if outlined else _channels(color),
        "outline_width": "0.1" if outlined else "0",
    }
    if points:
        options |= {"name": "circle", "size": "2.4" if outlined else "1"}
    if points and outlined:
        options |= {"outline_color": _channels(OUTLINE), "outline_width": "0.2"}
    settings = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(settings, "Option", name=name, value=value, type="QString")
    return symbol


def _channels(color: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(color[1:]), alpha]))


def _document(*parts: Element) -> Element:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    root.extend(parts)
    if root.find("temporal") is not None:
        root.set("styleCategories", "Symbology|Temporal")
    return root


def _text(root: Element) -> str:
    indent(root)
    return f"{tostring(root, encoding='unicode')}\n{SIGNATURE}\n"
