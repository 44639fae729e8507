"""Which sites are neighbours."""

from autologistic.neighborhood.graph import Neighborhood

__all__ = ["Neighborhood"]
