"""A test for each penalised term (Wood 2013)."""

import numpy as np
import pandas as pd

from autologistic.inference.hypotheses import ChiSquareTest
from autologistic.model.shrinkage import Shrinkage
from autologistic.prediction.estimated import Estimated


def term_test(fit: Estimated, term: Shrinkage) -> ChiSquareTest:
    """Wald's test of the term's values at the sites, on only as many directions as it really has.

    The penalty has all but removed the others, and counting them would cost all the power.
    """
    columns, core = list(term.columns), fit.model.core
    model = fit.estimate.under_its_penalties(core)
    root, values = fit.estimate.cov_root[columns], core.columns_of(term)
    if not np.isfinite(root).all():
        return ChiSquareTest("Wald test", np.nan, 1)
    lost = fit.estimate.internal(model)[1] @ model.unit_penalties[term.label].T
    lost = model.strength(term.label) * model.unit_penalties[term.label] @ lost
    rank = int(np.clip(np.ceil(len(columns) - np.sum(lost * lost) - 0.05), 1, len(columns)))
    upper = np.linalg.qr(values - values.mean(axis=0), mode="r")
    directions, spreads, _ = np.linalg.svd(upper @ root, full_matrices=False)
    scores = (upper @ fit.estimate.params[columns]) @ directions[:, :rank] / spreads[:rank]
    return ChiSquareTest("Wald test", float(scores @ scores), len(scores))


def penalised_terms(fit: Estimated) -> dict[str, Shrinkage]:
    edf = fit.estimate.details.get("edf", {})
    return {term.label: term for term in fit.model.core.shrunk if term.label in edf}


def smooth_table(fit: Estimated) -> pd.DataFrame:
    tests = {label: term_test(fit, term) for label, term in penalised_terms(fit).items()}
    edf = fit.estimate.details.get("edf", {})
    rows = [[edf[label], test.statistic, test.df, test.pvalue] for label, test in tests.items()]
    table = pd.DataFrame(rows, list(tests), ["edf", "chi2", "df", "P>chi2"])
    strengths, unit = fit.estimate.details.get("smoothing", {}), fit.model.core.unit
    random = [label for label, term in penalised_terms(fit).items() if term.kind == "random"]
    deviations = pd.Series({label: unit / strengths[label] ** 0.5 for label in random})
    return table.assign(sd=deviations) if random else table
