"""Study areas: reading, aligning and writing GIS data."""
