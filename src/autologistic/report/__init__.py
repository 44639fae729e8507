"""The HTML report and the files of a finished analysis."""

from autologistic.report.outputs import write_outputs
from autologistic.report.page import write_report

__all__ = ["write_outputs", "write_report"]
