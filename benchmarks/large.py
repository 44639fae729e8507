"""Large maps. Each runs in a process of its own, so that its peak memory is its own."""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely

import autologistic as al
from benchmarks import cases
from benchmarks.timing import fastest

TRUTH = [-1.2, 0.5, 0.6]


def _write_raster(side: int, folder: Path) -> None:
    row, col = np.indices((side, side))
    covariate = np.sin(row / 23) + np.cos(col / 37)
    design = np.column_stack([np.ones(side**2), covariate.ravel()])
    model = al.Autologistic(np.zeros(side**2), design, al.Neighborhood.from_grid((side, side)))
    present = model.simulate(TRUTH, seed=1).reshape(side, side)
    place = {"crs": "EPSG:5070", "transform": rasterio.Affine(1000, 0, 0, 0, -1000, 2_000_000)}
    for name, values in {"x": covariate, "present": present}.items():
        shape = {"height": side, "width": side, "count": 1, "dtype": "float32"}
        with rasterio.open(folder / f"{name}.tif", "w", **shape, **place) as file:
            file.write(values, 1)


def _simulated(folder: str) -> dict[str, Any]:
    area = al.read({name: Path(folder, f"{name}.tif") for name in ("x", "present")})
    fit = al.Autologistic.from_formula("present ~ x", area).fit(seed=1)
    trusted = fit.probabilities().reliable
    return {"trusted": trusted, "miss": float(np.abs((fit.params - TRUTH) / fit.bse).max())}


def fit_dogwood(coarsen: str) -> dict[str, Any]:
    folder = cases.reference_data()
    assert folder is not None
    layers = {"winter": "seasonal-1-tavg", "rain": "annual-prcp"}
    area = al.read(
        {name: folder / f"noaa-normals/1991_2020-{part}_norm.tif" for name, part in layers.items()},
        presence=folder / "little-ranges/cornflor.shp",
        crs="EPSG:4267",
        coarsen=int(coarsen),
    )
    fit = al.Autologistic.from_formula("present ~ winter + I(winter**2) + log(rain)", area).fit(
        seed=1
    )
    eta = f"{fit.params['eta']:.3f} ({fit.bse['eta']:.3f})"
    return {"sites": area.n_sites, "trusted": fit.probabilities().reliable, "eta": eta}


def _gaussian(side: str) -> dict[str, Any]:
    graph = al.Neighborhood.from_grid((int(side),) * 2)
    noise = np.random.default_rng(1).normal(size=graph.n_sites)
    frame = pd.DataFrame({"z": noise + 0.3 * (graph.matrix @ noise), "x": graph.cells[:, 0]})
    frame.loc[::10, "z"] = np.nan
    fit = al.AutoGaussian.from_formula("z ~ x", frame, graph, boundary="augmented").fit()
    return {"trusted": fit.converged and bool(fit.predict("filled").notna().all())}


def _measured(task: str, argument: object) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.large", task, str(argument)]
    return json.loads(subprocess.check_output(command))


def rasters() -> Iterator[str]:
    yield "| Simulated raster | Read, fit and map | Peak memory | Trusted | Largest miss, in SE |"
    yield "|---|--:|--:|---|--:|"
    runs = []
    for side in (316, 1000):
        with tempfile.TemporaryDirectory() as folder:
            _write_raster(side, Path(folder))
            repeats = [_measured("simulated", folder) for _ in range(3)]
        runs.append(run := min(repeats, key=lambda each: each["seconds"]))
        yield (
            f"| {side} × {side} | {run['seconds']:.2f} s | {run['megabytes']:,.0f} MB "
            f"| {'yes' if run['trusted'] else 'no'} | {run['miss']:.1f} |"
        )
    ratio = runs[1]["seconds"] / runs[0]["seconds"]
    yield f"\nTen times the cells take {ratio:.1f} times as long."


def polygons() -> Iterator[str]:
    seconds = []
    for count in (10_000, 100_000):
        points = shapely.multipoints(np.random.default_rng(1).random((count, 2)) * count**0.5)
        cells = geopandas.GeoSeries(shapely.get_parts(shapely.voronoi_polygons(points)))
        cells = cells.clip_by_rect(0, 0, count**0.5, count**0.5)
        seconds.append(fastest(lambda cells=cells: al.Neighborhood.from_polygons(cells), 7))
    yield (
        f"Rook neighbours take {seconds[0]:.2f} s for 10,000 Voronoi polygons and "
        f"{seconds[1]:.1f} s for 100,000: {seconds[1] / seconds[0]:.1f} times as long."
    )


def dogwood() -> Iterator[str]:
    if cases.reference_data() is None:
        yield "*Cornus florida* was not run: AUTOLOGISTIC_REFERENCE_DATA is not set."
        return
    yield "| *Cornus florida* | Sites | Read, fit and map | Peak memory | η (SE) | Trusted |"
    yield "|---|--:|--:|--:|--:|---|"
    for coarsen in (12, 3, 1):
        run = _measured("dogwood", coarsen)
        yield (
            f"| `coarsen={coarsen}` | {run['sites']:,} | {run['seconds']:.0f} s "
            f"| {run['megabytes']:,.0f} MB | {run['eta']} "
            f"| {'yes' if run['trusted'] else 'no'} |"
        )


def gaussian() -> Iterator[str]:
    run = _measured("gaussian", 317)
    yield (
        f"An auto-Gaussian model of 317 × 317 cells, a tenth of them gaps, with the augmented "
        f"boundary, is fitted and filled in {run['seconds']:.0f} s and {run['megabytes']:,.0f} MB"
        f"{'' if run['trusted'] else ', and did NOT converge'}."
    )


def peak_megabytes() -> float:
    """Linux's getrusage would count the memory of the process that started this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AutologisticWarning)
    # Loading the kernels and libraries would flatter the ratio between the sizes.
    with tempfile.TemporaryDirectory() as small:
        _write_raster(40, Path(small))
        _simulated(small)
    start = time.perf_counter()
    tasks = {"simulated": _simulated, "dogwood": fit_dogwood, "gaussian": _gaussian}
    result = tasks[sys.argv[1]](sys.argv[2])
    print(
        json.dumps(result | {"seconds": time.perf_counter() - start, "megabytes": peak_megabytes()})
    )
