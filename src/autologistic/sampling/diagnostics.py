"""Whether chains agree, and how much they have seen. Traces have shape (draws, chains, values)."""

import numpy as np

from autologistic.arrays import Floats, Integers


def r_hat(trace: Floats) -> Floats:
    """Gelman and Rubin's potential scale reduction, with each chain split in two."""
    half = len(trace) // 2
    split = np.concatenate([trace[:half], trace[half : 2 * half]], axis=1)
    within = split.var(axis=0, ddof=1).mean(axis=0)
    between = split.mean(axis=0).var(axis=0, ddof=1)
    rounding = (1e-12 * np.abs(split).max(axis=(0, 1))) ** 2 + np.finfo(float).tiny
    return np.sqrt(
        (half - 1) / half + np.minimum(between, 1e12 * (within + rounding)) / (within + rounding)
    )


def effective_size(trace: Floats) -> Floats:
    """The independent draws that would give the mean the same error.

    The chains are many and independent, so the spread of their means measures that error
    whatever the autocorrelation.
    """
    draws, chains = trace.shape[:2]
    of_mean = trace.mean(axis=0).var(axis=0, ddof=1) / chains
    everything = np.full(of_mean.shape, float(draws * chains))
    size = np.divide(trace.var(axis=(0, 1)), of_mean, out=everything.copy(), where=of_mean > 0)
    return np.minimum(size, everything)


def drift(trace: Floats) -> float:
    """The largest gap between early and late draws, as a z-score."""
    half = len(trace) // 2
    change = trace[half:].mean(axis=0) - trace[:half].mean(axis=0)
    return _largest_z(trace, change.mean(axis=0), change.var(axis=0, ddof=1) / len(change))


def disagreement(trace: Floats, start: Integers) -> float:
    """The larger of the `drift`, and the largest gap between groups of chains as a z-score."""
    means, scores = trace.mean(axis=0), [drift(trace)]
    for group in np.unique(start):
        inside, outside = means[start == group], means[start != group]
        variance = sum(part.var(axis=0, ddof=1) / len(part) for part in (inside, outside))
        scores.append(_largest_z(trace, inside.mean(axis=0) - outside.mean(axis=0), variance))
    return float(np.max(scores))


def _largest_z(trace: Floats, gaps: Floats, variances: Floats | float) -> float:
    rounding = 1e-9 * (1 + np.abs(trace.mean(axis=0)).max(axis=0))
    return float(np.max(np.abs(gaps) / (np.sqrt(variances) + rounding)))
