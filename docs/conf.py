"""Sphinx's settings, for `make docs`. The site needs no network, to be built or to be read."""

import re
from pathlib import Path

from sphinx.application import Sphinx

import synthcohort

README = Path(__file__).parents[1] / "README.md"

project = "synthcohort"
release = synthcohort.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 3  # so that a link to a heading is the same here as in the repository
default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in a user's words
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_param = False  # which would repeat a description that several parameters share
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"synthcohort {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
smartquotes = False  # quotes and dashes are often to be typed


def _front_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the README before the contents of index.md, with its links as seen from this folder."""
    if page == "index":
        text = README.read_text(encoding="utf-8").replace("](CONTRIBUTING.md", "](docs/contributing.md")
        from_here = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")
        source[0] = f"{from_here}\n{source[0]}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _front_page)
