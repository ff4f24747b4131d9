"""Sphinx settings for the manual."""

import spreg_lmx

project = "spreg_lmx"
author = "The spreg_lmx developers"
project_copyright = f"2026, {author}"
release = spreg_lmx.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "sphinxcontrib.bibtex",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates", "tables", "**/.ipynb_checkpoints"]
html_theme = "pydata_sphinx_theme"
html_title = project

autodoc_typehints = "none"
# Some file systems cannot tell the page of Estimate from that of estimate.
autosummary_filename_map = {"spreg_lmx.Estimate": "spreg_lmx.Estimate-class"}
numpydoc_show_class_members = False
bibtex_bibfiles = ["_static/references.bib"]
bibtex_reference_style = "author_year"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are saved with their outputs
