"""Maps and diagnostic plots, drawn from plain data."""
