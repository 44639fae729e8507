"""`autologistic check`: see what was read before fitting anything."""

import warnings
from pathlib import Path
from typing import Any

import autologistic as al
from autologistic.cli.console import say
from autologistic.cli.values import keywords_of

_PICTURES = (".png", ".pdf", ".svg")
_MOST_OUTLINES = 20_000


def check(given: dict[str, Any]) -> None:
    """Show the sites, links, islands, edge sites and columns that a fit would get."""
    from autologistic.gis.output import atomic_path

    plot, weights = given["plot"], given["weights"]
    if plot is not None and plot.suffix.lower() not in _PICTURES:
        raise al.InputError(f"--plot writes {', '.join(_PICTURES)} files, unlike '{plot.name}'.")
    if weights is not None and weights.suffix.lower() not in (".gal", ".gwt"):
        raise al.InputError(f"--weights writes .gal and .gwt files, unlike '{weights.name}'.")
    with warnings.catch_warnings(action="ignore", category=al.AutologisticWarning):
        area = al.Analysis(**keywords_of("check", given)).read()
    say(area.describe())
    if plot is not None:
        with atomic_path(plot, protect=area.sources) as temporary:
            _draw(area, temporary)
        say(f"\nWrote {plot}")
    if weights is not None:
        with atomic_path(weights, protect=area.sources) as temporary:
            area.graph.to_file(temporary)
        say(f"\nWrote {weights}")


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
