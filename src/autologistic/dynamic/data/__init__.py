"""From the tables and rasters of several years to the record of a series of maps."""
