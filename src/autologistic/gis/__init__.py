"""Study areas: reading, aligning and writing GIS data."""

from autologistic.gis.area import StudyArea
from autologistic.gis.grid import Grid
from autologistic.gis.reading import read

__all__ = ["Grid", "StudyArea", "read"]
