"""Which sites are neighbours."""
