"""The models that are timed."""

import os
from pathlib import Path

import numpy as np

import autologistic as al
from autologistic.sampling.field import Field


def reference_data() -> Path | None:
    folder = os.environ.get("AUTOLOGISTIC_REFERENCE_DATA")
    return Path(folder) if folder else None


def observed(model: al.Autologistic, params: list[float]) -> al.Autologistic:
    return model.with_response(model.simulate(params, seed=1)[0])


def hughes(side: int, eta: float = 0.6) -> al.Autologistic:
    """Centered, with the unit square's coordinates as covariates and β = (1, 1)."""
    design = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    graph = al.Neighborhood.from_grid((side, side))
    return observed(al.Autologistic(np.zeros(side**2), design, graph, "centered"), [1, 1, eta])


def bee(side: int, eta: float) -> al.Autologistic:
    graph = al.Neighborhood.from_grid((side, side))
    return observed(
        al.Autologistic(np.zeros(side**2), np.ones(side**2), graph, "symmetric"), [0, eta]
    )


def robin() -> al.Autologistic:
    return al.Autologistic.from_formula(
        "present ~ temp + I(temp**2) + log(rain)", al.datasets.robin()
    )


def hydrocotyle(folder: Path) -> al.Autologistic:
    area = al.read(folder / "lattices" / "hydrocotyle.csv")
    return al.Autologistic.from_formula("obs ~ altitude + temperature", area)


def field_at(model: al.Autologistic, params: object) -> Field:
    return model.core.plain_family.field(np.asarray(params, dtype=float))
