"""`autologistic check`: see what was read before fitting anything."""

import warnings
from pathlib import Path
from typing import Any

import autologistic as al
from autologistic.cli.console import Outcome, conclude, say
from autologistic.cli.outcomes import layer_values
from autologistic.cli.values import keywords_of
from autologistic.progress import begin_stage

_PLOTS = (".png", ".pdf", ".svg", ".gpkg")
_MOST_OUTLINES = 20_000


def check(given: dict[str, Any]) -> None:
    """Show the sites, links, islands, edge sites and columns that a fit would get."""
    from autologistic.gis.output import atomic_path

    plot, weights = given["plot"], given["weights"]
    if plot is not None and plot.suffix.lower() not in _PLOTS:
        raise al.InputError(f"--plot writes {', '.join(_PLOTS)} files, unlike '{plot.name}'.")
    if weights is not None and weights.suffix.lower() not in (".gal", ".gwt"):
        raise al.InputError(f"--weights writes .gal and .gwt files, unlike '{weights.name}'.")
    begin_stage("reading", until=0.8)
    with warnings.catch_warnings(action="ignore", category=al.AutologisticWarning):
        area = al.Analysis(**keywords_of("check", given)).read()
    say(area.describe())
    begin_stage("writing", until=1)
    layers = []
    if plot is not None:
        if plot.suffix.lower() == ".gpkg":
            layers = _write_layers(area, plot)
        else:
            with atomic_path(plot, protect=area.sources) as temporary:
                _draw(area, temporary)
        say(f"\nWrote {plot}")
    if weights is not None:
        with atomic_path(weights, protect=area.sources) as temporary:
            area.graph.to_file(temporary)
        say(f"\nWrote {weights}")
    conclude([], lambda: _outcome(area, [file for file in (plot, weights) if file], layers))


def _outcome(area: "al.StudyArea", files: list[Path], layers: list[dict[str, Any]]) -> Outcome:
    from autologistic.gis.description import as_values

    return area.notes, {"files": files, "layers": layers, "figures": as_values(area)}


def _write_layers(area: "al.StudyArea", path: Path) -> list[dict[str, Any]]:
    from autologistic.gis.output.graph_layers import write_graph_layers

    return [layer_values(path, name, name) for name in write_graph_layers(area, path)]


def _draw(area: "al.StudyArea", path: Path) -> None:
    import shapely
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    ax = figure.add_subplot()
    if area.geometry is not None and area.n_sites <= _MOST_OUTLINES:
        rings = shapely.get_rings(shapely.get_parts(area.geometry.array))
        outlines = [shapely.get_coordinates(ring) for ring in rings]
        ax.add_collection(LineCollection(outlines, colors="#c9d6c0", linewidths=0.6, zorder=1))
    area.graph.plot(ax)
    figure.savefig(path, dpi=150, bbox_inches="tight")
