"""What users hold: the model, its fit and their results."""
