"""Builds the manual as a site that needs no network. Run it with ``make site``."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
