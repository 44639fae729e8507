"""What to look over before fitting: a study area in words, and as plain values."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from autologistic.errors import listing
from autologistic.gis.rasters.classes import names_of
from autologistic.gis.sites import Sites
from autologistic.gis.states import is_presence, parse_presence

_WIDTH = 100


def describe(area: Sites) -> str:
    columns = [(str(name), _column(values)) for name, values in area.frame.items()]
    sections = [_aligned(_sites(area) + _links(area)), "Columns\n" + _aligned(columns, "  ")]
    if area.notes:
        sections.append("\n".join(["Notes", *(_wrapped("  - ", note) for note in area.notes)]))
    return "\n\n".join(sections)


def as_values(area: Sites) -> dict[str, Any]:
    """The description for another program, in values that JSON can hold."""
    graph, areas = area.graph, area.areas_km2()
    return {
        "sites": {
            "count": area.n_sites,
            "kind": area._kind,
            "id": area.frame.index.name,
            "crs": None if area.crs is None else area.crs.to_string(),
            "area_km2": None if areas is None else float(np.nansum(areas)),
            "shape": None if area.grid is None else list(map(int, area.grid.shape)),
        },
        "graph": {
            "rule": graph.description,
            "links": graph.n_links,
            "fewest_neighbors": int(graph.degrees.min()),
            "most_neighbors": int(graph.degrees.max()),
            "components": graph.n_components,
            "islands": graph.islands.tolist(),
            "edge_sites": None if graph.edge is None else int(graph.edge.sum()),
        },
        "columns": [
            {"name": str(name), **_column_values(values)} for name, values in area.frame.items()
        ],
    }


def _wrapped(label: str, text: str) -> str:
    return label + f"\n{' ' * len(label)}".join(
        textwrap.wrap(
            text, max(_WIDTH - len(label), 40), break_on_hyphens=False, break_long_words=False
        )
    )


def _aligned(rows: list[tuple[str, str]], indent: str = "") -> str:
    width = max((len(label) for label, _ in rows), default=0) + 2
    return "\n".join(_wrapped(indent + label.ljust(width), text) for label, text in rows)


def _sites(area: Sites) -> list[tuple[str, str]]:
    sites, ids = f"{area.n_sites:,} {area._kind}", area.frame.index
    if area.grid is not None:
        (rows, cols), step = area.grid.shape, area.grid.transform
        sites += f" of {step.a:.6g} × {-step.e:.6g}, in {rows:,} rows and {cols:,} columns"
    if (areas := area.areas_km2()) is not None:
        total = areas.sum()
        sites += f"; {total:,.0f} km²" if total >= 100 else f"; {total:.3g} km²"
    return [
        ("Sites", sites),
        ("Ids", f"{ids.name or 'row numbers'}: {listing(ids, 3)}"),
        ("CRS", "none" if area.crs is None else area.crs.name),
    ]


def _links(area: Sites) -> list[tuple[str, str]]:
    graph = area.graph
    degrees, sizes = graph.degrees, np.bincount(graph.components)
    parts = f"{len(sizes):,}"
    if len(sizes) > 1:
        parts += f", of {', '.join(f'{n:,}' for n in sizes[:6])}{', …' * (len(sizes) > 6)} sites"
    return [
        ("Links", f"{graph.n_links:,} ({graph.description})"),
        (
            "Neighbours",
            f"{degrees.min()} to {degrees.max()} a site, {degrees.mean():.2f} on average",
        ),
        ("Components", parts),
        ("Islands", _counted(graph.islands)),
        ("Edge sites", "unknown" if graph.edge is None else _counted(graph.ids[graph.edge])),
    ]


def _counted(ids: pd.Index) -> str:
    return f"{len(ids):,}: {listing(ids, 6)}" if len(ids) else "none"


def _column_values(values: pd.Series) -> dict[str, Any]:
    known = values.dropna()
    is_number = values.dtype.kind in "iuf"
    distinct = (known if is_number else known.astype(str)).nunique()
    found = {"missing": len(values) - len(known), "distinct": distinct}
    if known.empty:
        return {"kind": "empty", **found}
    if is_presence(values):
        states = parse_presence(values)
        present, absent = int((states == 1).sum()), int((states == 0).sum())
        found["missing"] = len(values) - present - absent
        return {"kind": "presence", **found, "present": present, "absent": absent}
    if is_number:
        figures = {"min": known.min(), "max": known.max(), "mean": known.mean()}
        return {"kind": "number", **found, **{key: float(x) for key, x in figures.items()}}
    return {"kind": "classes" if values.dtype == "category" else "text", **found}


def _column(values: pd.Series) -> str:
    known, found = values.dropna(), _column_values(values)
    if found["kind"] == "empty":
        return "empty"
    if found["kind"] == "presence":
        return "{present:,} present, {absent:,} absent, {missing:,} not surveyed".format(**found)
    if found["kind"] == "number":
        text = "{min:.7g} to {max:.7g}, mean {mean:.6g}".format(**found)
    elif names := names_of(values):
        sites = known.value_counts().loc[lambda count: count > 0]
        shown = [
            f"{code} ({names.get(code, 'no name')}) at {n:,}" for code, n in sites.head().items()
        ]
        text = f"{len(sites):,} classes: {', '.join(shown)}{', …' * (len(sites) > 5)}"
    else:
        kinds = known.astype(str).unique()
        what = "classes" if values.dtype == "category" else "texts"
        text = f"{len(kinds):,} {what}: {listing(kinds, 3)}"
    lacking = values.index[values.isna()]
    return f"{text}; missing at {_counted(lacking)}" if len(lacking) else text
