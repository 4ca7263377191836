"""Builds the manual. Its pages are plain Markdown; what only Sphinx needs is added here as they are read."""

import re

import fastppp

project, release = "fastppp", fastppp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, in words
numpydoc_show_class_members = False
# On a file system that ignores case, these would share a page with their functions.
autosummary_filename_map = {f"fastppp.{name}": f"fastppp.{name}-class" for name in ("Design", "Replay", "Sweep")}

html_theme = "pydata_sphinx_theme"
html_title = "fastppp"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"navbar_center": [], "show_nav_level": 1, "navigation_depth": 2}
html_context = {"default_mode": "light"}  # the pictures have white backgrounds
html_sidebars = {"**": ["contents.html"]}


def add_contents(app, page, source):
    """Each table of pages on the first page is also a part of the site's contents."""
    if page == "index":
        for caption, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
            if pages := re.findall(r"^\| \[.*?\]\(([\w/-]+)\.md\) \|", section, re.MULTILINE):
                source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```\n"])


def setup(app):
    app.connect("source-read", add_contents)
