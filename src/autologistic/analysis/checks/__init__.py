"""Goodness of fit and predictive skill, computed from plain arrays."""
