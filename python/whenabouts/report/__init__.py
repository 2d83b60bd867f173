"""Pictures of results, and the page that holds them."""

from whenabouts.report.output import plot, write_report

__all__ = ["plot", "write_report"]
