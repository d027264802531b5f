"""Typeset equations as MathML while the manual is built, so that a page needs no network.

Browsers need a mathematical font to stretch brackets and roots, so the site carries STIX Two Math.
"""

import importlib.resources
import shutil
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_FONT = importlib.resources.files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf"


def _mathml(node: nodes.Element, *, is_block: bool) -> str:
    try:
        return tex2mathml(node.astext(), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning(f"{error} in {node.astext()}", location=node)
        return ""


def _visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(_mathml(node, is_block=False))
    raise nodes.SkipNode


def _visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="equation">{_mathml(node, is_block=True)}</div>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx, exception: Exception | None) -> None:
    if exception is None:
        shutil.copyfile(str(_FONT), app.outdir / "_static" / _FONT.name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
    app.connect("build-finished", _copy_font)
    return {"parallel_read_safe": True}
