"""How the chance of presence answers to one covariate."""

import numpy as np
import pandas as pd
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model.model import Model

NEIGHBORS_PRESENT = {"none": 0.0, "half": 0.5, "all": 1.0}


def conditional_response(
    model: Model, matrix: Floats, offset: Floats, params: Floats, share: float
) -> Floats:
    """P(present) at a typical site, when `share` of its neighbours are present.

    logit P = x·β + Σ_k η_k w_k (share − m(x·β)), where w_k is the mean total weight of a site's
    links of class k, and the neighbours have the site's own covariates. There is a row for each
    row of `matrix`, and a column for each row of `params`.
    """
    slopes = matrix.shape[1]
    predictor = matrix @ params[:, :slopes].T + offset[:, None]
    weights = np.array([layer.sum() / model.n_sites for layer in model.boundary.layers])
    pull = params[:, slopes:] @ weights
    return expit(predictor + pull * (share - model.variant.centre(predictor)))


def binned_shares(
    covariate: pd.Series, observed: Floats, fitted: Floats, categorical: bool
) -> pd.DataFrame:
    """The share present and the mean fitted probability, in groups of like covariate."""
    sites = pd.DataFrame({"value": covariate.to_numpy(), "observed": observed, "fitted": fitted})
    count = int(np.clip(len(sites) // 15, 4, 20))
    if categorical or sites["value"].nunique() <= count:
        return sites.groupby("value", observed=True).mean()
    groups = pd.qcut(sites["value"], count, duplicates="drop").to_numpy()
    return sites.groupby(groups, observed=True).mean().set_index("value")
