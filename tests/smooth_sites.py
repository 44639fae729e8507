"""Independent sites whose presence is a smooth function of a covariate and of place."""

import numpy as np
import pandas as pd
from scipy.special import expit


def curve(x):
    return 1.5 * np.sin(2 * np.pi * x)


def sites(seed=0, side=20, trend=1.0):
    rng = np.random.default_rng(seed)
    row, col = np.divmod(np.arange(side**2), side)
    x, noise = rng.random((2, side**2))
    logits = curve(x) + trend * (np.cos(row / 4) + np.sin(col / 5))
    y = (rng.random(side**2) < expit(logits)).astype(int)
    return pd.DataFrame({"y": y, "x": x, "noise": noise, "row": row, "col": col})


def grouped_sites(seed=0):
    """Twenty regions with intercepts of their own, and a curve that differs between two soils."""
    frame, rng = sites(seed, side=30, trend=0), np.random.default_rng(seed + 1000)
    region = frame["row"] // 6 * 4 + frame["col"] * 4 // 30
    effects, soil = rng.normal(size=20)[region], rng.choice(["clay", "sand"], len(frame))
    by_soil = np.where(soil == "clay", curve(frame["x"]), 0.5 - frame["x"])
    return frame.assign(
        region=[f"r{number:02}" for number in region],
        soil=soil,
        y=(rng.random(len(frame)) < expit(frame["x"] - 0.5 + effects)).astype(int),
        curved=(rng.random(len(frame)) < expit(by_soil)).astype(int),
        z=10 + 3 * curve(frame["x"]) + 2 * effects + 2 * rng.normal(size=len(frame)),
    )
