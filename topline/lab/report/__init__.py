"""One self-contained HTML page for an evaluation."""

from topline.lab.report.page import write_report

__all__ = ["write_report"]
