"""Downloads of a fixed form: Darwin Core archives, GBIF, eBird and Camtrap DP."""
