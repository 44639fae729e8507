"""The bundled examples, and public data that is downloaded on request."""

from autologistic.datasets.bundled import path, robin
from autologistic.datasets.made import invasion
from autologistic.datasets.remote import fetch

__all__ = ["fetch", "invasion", "path", "robin"]
