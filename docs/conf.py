"""Sphinx's settings for the manual, which `make docs` builds."""

import sys
from pathlib import Path

import rwpipe

sys.path.insert(0, str(Path(__file__).parent.parent))

project = "rwpipe"
release = rwpipe.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.tools.mathml",
    "docs.tools.navigation",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rwpipe {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"
