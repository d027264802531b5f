"""Make the site's navigation from the home page's lists of links.

The home page thus stays plain Markdown. Each of its sections that has a list becomes a group in the
sidebar, with the first link of each item.
"""

import re
from typing import Any

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_LISTED_PAGE = re.compile(r"^- \[[^\]]+\]\(([^)#]+)\.md\)", re.MULTILINE)


def _add_toctrees(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    for caption, text in _SECTION.findall(source[0]):
        if pages := _LISTED_PAGE.findall(text):
            lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
            source[0] += "\n".join(lines)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _add_toctrees)
    return {"parallel_read_safe": True}
