"""Prediction, scenarios, goodness of fit and model comparison."""
