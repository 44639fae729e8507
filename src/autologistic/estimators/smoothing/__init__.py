"""Choosing how much to shrink smooths, random intercepts and rare classes."""
