"""Change over time: colonization, extinction and forecasts of spread."""
