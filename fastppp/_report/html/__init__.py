"""report.html: one file to hand on, which needs no network."""

from fastppp._report.html.links import link_data, listed_links
from fastppp._report.html.page import Page, assumptions, report_html, summary_html

__all__ = ["Page", "assumptions", "link_data", "listed_links", "report_html", "summary_html"]
