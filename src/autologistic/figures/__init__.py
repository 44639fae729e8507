"""Maps and diagnostic plots, drawn from plain data."""

from autologistic.figures.maps import draw_map

__all__ = ["draw_map"]
