"""Builds the manual as a site: ``sphinx-build -W docs build/site``."""

project = "anmcheck"
author = copyright = "the anmcheck developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
html_title = project
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
