"""Sphinx's settings, for `make docs`. The site needs no network, to be built or to be read."""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

import synthcohort

DOCS = Path(__file__).resolve().parent
# Files that stand beside what they describe, by the page of the site that shows each.
ELSEWHERE = {
    "index": DOCS.parent / "README.md",
    "architecture": DOCS.parent / "ARCHITECTURE.md",
    "benchmarks": DOCS.parent / "benchmarks" / "README.md",
    "changelog": DOCS.parent / "CHANGELOG.md",
    "configuration": DOCS.parent / "config" / "README.md",
    "contributing": DOCS.parent / "CONTRIBUTING.md",
}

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


def _with_links_from_docs(text: str, folder: Path) -> str:
    """`text` is that of a file in `folder`."""
    pages = {path: DOCS / f"{page}.md" for page, path in ELSEWHERE.items()}

    def moved(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        return f"]({os.path.relpath(pages.get(target, target), DOCS)}"

    return re.sub(r"\]\((?!https?:)([^)#]+)", moved, text)


def _read_page(app: Sphinx, page: str, source: list[str]) -> None:
    """The README comes before the contents of index.md. Any other file from elsewhere takes its page's place."""
    if page not in ELSEWHERE:
        source[0] = _with_links_from_docs(source[0], DOCS)
        return
    path = ELSEWHERE[page]
    text = _with_links_from_docs(path.read_text(encoding="utf-8"), path.parent)
    source[0] = f"{text}\n{source[0]}" if page == "index" else text


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read_page)
