"""The parts of the dialogs. Each adds its parameters, and turns their values into arguments."""
