"""Intervals and plausible parameters, from a likelihood that may be far from quadratic."""
