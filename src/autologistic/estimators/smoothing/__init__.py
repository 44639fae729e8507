"""Choosing how much to shrink smooths and rare classes."""
