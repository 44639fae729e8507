"""The papers' tables, ours beside theirs. `make reproduce` runs them all."""
