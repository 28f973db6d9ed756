"""A result as one web page that needs no network."""

from decomp.report.page import write_report

__all__ = ["write_report"]
