# MOVED
from fastppp._report.folder import Page as Page
from fastppp._report.folder import link_data as link_data
from fastppp._report.folder import listed_links as listed_links
from fastppp._report.folder import report_html as report_html
from fastppp._report.folder import summary_html as summary_html
