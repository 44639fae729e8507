"""The bundled examples and their loaders."""
