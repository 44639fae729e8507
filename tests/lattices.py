"""The reference lattices as models, and their published or independently computed estimates."""

import numpy as np
import pandas as pd

import autologistic as al


def grid_model(formula, frame, row="row", col="col", **settings):
    frame = frame.sort_values([row, col]).reset_index(drop=True)
    rows, cols = (frame[name] - frame[name].min() for name in (row, col))
    mask = np.zeros((rows.max() + 1, cols.max() + 1), bool)
    mask[rows, cols] = True
    return al.Autologistic.from_formula(formula, frame, al.Neighborhood.from_grid(mask), **settings)


def reference_model(folder, name, formula=None, **settings):
    folder = folder / "lattices"
    if name == "wiebe":
        frame = pd.read_csv(folder / "wiebe.wheat.uniformity.txt", sep="\t")
        frame["y"] = frame["yield"] > frame["yield"].mean()
        return grid_model(formula or "y ~ 1", frame, **settings)
    frame = pd.read_csv(folder / f"{name}.csv")
    if name == "hydrocotyle":
        return grid_model(formula or "obs ~ altitude + temperature", frame, "Y", "X", **settings)
    return grid_model(formula or "y ~ 1", frame, **settings)


# (data, variant): estimates, standard errors, log-likelihood. By transfer matrix.
EXACT = {
    ("lattice10", "traditional"): ([-1.207402, 0.748989], [0.5135, 0.2382], -63.229687),
    ("lattice15", "traditional"): ([-0.459124, 0.429517], [0.4182, 0.1763], -145.330880),
    ("wiebe", "traditional"): ([-2.678550, 1.369768], [0.1063, 0.0539], -780.028862),
    ("wiebe", "symmetric"): ([-0.004867, 1.562185], [0.0110, 0.0509], -715.617125),
    ("wiebe", "centered"): ([2.456817, 1.504083], [0.1533, 0.0513], -709.017585),
}
MPLE = {
    ("wiebe", "traditional"): [-2.751267, 1.469005],
    ("wiebe", "centered"): [2.298618, 1.472122],
    ("hydrocotyle", "traditional"): [-2.109969, -0.159072, -0.000659, 1.426377],
    ("hydrocotyle", "symmetric"): [-0.383125, -0.114607, 0.099623, 1.445711],
    ("hydrocotyle", "centered"): [-2.289879, -0.160164, 0.063431, 1.506412],
}
# (data, formula): estimates and standard errors from 38,400 draws, traditional variant.
LONG_RUN = {
    ("hydrocotyle", None): ([-1.636, -0.1593, -0.083, 1.472], [0.515, 0.0222, 0.054, 0.049]),
    ("florida-trees", "castpumi ~ winter"): ([4.26, -0.584, 2.256], [1.42, 0.086, 0.175]),
}
