"""Variants, boundaries and formulas: from parameters to a field."""
