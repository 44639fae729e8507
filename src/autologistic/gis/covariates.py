"""Rasters as columns: one under a name, or every band of every file that a pattern matches."""

import glob
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve, split_source
from autologistic.gis.rasters import alignment
from autologistic.gis.rasters.sources import is_raster, open_bands
from autologistic.gis.sites import Area, Sites
from autologistic.gis.tables.archives import is_shadow


@dataclass(frozen=True)
class Layer:
    """`position` is its place among the source's bands; None if the source must be one band."""

    source: Any
    position: int | None = None

    def at_sites(
        self, area: Sites, hints: Hints, *, categorical: bool, **sampling: bool
    ) -> alignment.SiteValues:
        """`sampling` has the other keywords of `align`."""
        with open_bands(self.source, hints, every=self.position is not None) as bands:
            band = bands[self.position or 0]
            return alignment.align(area, band, categorical=categorical, **sampling)


def is_pattern(source: Any) -> bool:
    if not isinstance(source, str | PathLike) or not {"*", "?", "["} & set(str(source)):
        return False
    try:
        split_source(source)
    except InputError:
        return True
    return False


def matching_rasters(pattern: Any) -> list[str]:
    """The rasters that match, bio2 before bio10. Their side files are passed over."""
    files = glob.glob(str(Path(pattern).expanduser()))  # noqa: PTH207
    found = [file for file in files if not is_shadow(file) and is_raster(file)]
    if not found:
        raise InputError(f"No raster matches '{pattern}'. Check the folder and the spelling.")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file))


def named_layers(given: Any, hints: Hints) -> dict[str, Layer]:
    """Each layer by the name of its column."""
    named: list[tuple[str, Layer]] = []
    unnamed: list[int] = []
    for item in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        # An xarray Dataset is a mapping too.
        if isinstance(item, Mapping) and not is_raster(item):
            named += [(name, Layer(_lone(source))) for name, source in item.items()]
            continue
        for source in matching_rasters(item) if is_pattern(item) else [item]:
            bands = _bands(source, hints)
            unnamed += range(len(named), len(named) + len(bands))
            named += bands
    counts = Counter(name for name, _ in named)
    for at in unnamed:
        name, layer = named[at]
        if counts[name] > 1 and (stem := _stem(layer.source)) not in (None, name):
            named[at] = f"{stem}_{name}", layer
    if repeated := [name for name, n in Counter(name for name, _ in named).items() if n > 1]:
        raise InputError(
            f"Several covariates are called {listing(repeated)}. Name them, as in "
            "{'temp': 'tavg.tif'} (--covariate temp=tavg.tif)."
        )
    return dict(named)


def _lone(source: Any) -> Any:
    if not is_pattern(source):
        return source
    if len(files := matching_rasters(source)) > 1:
        raise InputError(
            f"'{source}' matches {len(files):,} rasters, which cannot share one name. Give the "
            "pattern without a name."
        )
    return files[0]


def _stem(source: Any) -> str | None:
    return split_source(source)[0].stem if isinstance(source, str | PathLike) else None


def _bands(source: Any, hints: Hints) -> list[tuple[str, Layer]]:
    with open_bands(source, hints, every=True) as bands:
        names = [band.name for band in bands]
    if len(names) > 1:
        return [(name, Layer(source, position)) for position, name in enumerate(names)]
    stem = _stem(source)
    return [(stem if stem and not split_source(source)[1] else names[0], Layer(source))]


def with_layers(
    area: Area,
    layers: Mapping[str, Layer],
    hints: Hints,
    nodata: Mapping[str, float],
    *,
    categorical: Collection[str],
    interpolate: bool = False,
    fill: bool = False,
) -> Area:
    """`nodata` is for single layers, and `hints` for the rest."""
    chosen = [resolve(name, layers, "covariate") for name in categorical]
    for name, layer in layers.items():
        found = layer.at_sites(
            area,
            hints.of_layer(name, nodata),
            categorical=name in chosen,
            interpolate=interpolate,
            fill=fill,
        )
        notes = (*found.notes, *area._replaces(name))
        area = area._with_column(name, found.column)
        area = area._noting(*notes, sources=found.sources)
    return area
