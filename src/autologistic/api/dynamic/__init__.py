"""The dynamic model and its fit, as users hold them."""
