"""What follows from a dynamic fit: its trend, its forecasts, and their check."""
