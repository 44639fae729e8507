"""The auto-Gaussian model and its fit, as users hold them."""
