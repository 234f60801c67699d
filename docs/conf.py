"""The settings of the site that `./run docs` builds. Its own extensions are in site/."""

import sys
from pathlib import Path

import semac

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "gr-semac"
release = semac.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "front_page",
    "references",
    "source_files",
    "notebook_pages",
    "equations",
    "link_check",
]
exclude_patterns = ["site", "**/.ipynb_checkpoints"]

# The pages are Markdown as a git host renders it.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
highlight_language = "none"  # a plain block is a program's output
smartquotes = False  # they would turn the -- of an option into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300  # seconds for a cell, on a busy machine
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes, which say more than ndarray does
default_role = "py:obj"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_math_renderer = "katex"
html_theme = "furo"
html_title = f"gr-semac {release}"
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
