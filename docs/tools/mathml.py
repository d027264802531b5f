"""Typeset equations as MathML while the manual is built, so that a page needs no network.

Browsers need a mathematical font to stretch brackets and roots, so the site carries STIX Two Math.
"""

import importlib.resources
import re
import shutil
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_FONT = importlib.resources.files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf"
_FUNCTION = r'<mi(?: mathvariant="normal")?>(\w+)</mi>\s*<mo>&ApplyFunction;</mo>'
_TIGHT = r'<mo(?: stretchy="false"| class="mathopen")?>([/|])</mo>'


def _spaced_as_in_tex(mathml: str) -> str:
    """Browsers leave no space around a function's name, and much around a slash or a bar."""
    mathml = re.sub(rf"{_FUNCTION}(?=\s*<mo[^>]*>\()", r'<mi class="function">\1</mi>', mathml)
    mathml = re.sub(_FUNCTION, r'<mi class="function bare">\1</mi>', mathml)
    mathml = mathml.replace("<mo>'</mo>", '<mo lspace="0.1em" rspace="0">′</mo>')
    mathml = mathml.replace("<mo>∼</mo>", '<mo form="infix">∼</mo>')
    return re.sub(_TIGHT, r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)


def _mathml(node: nodes.Element, *, is_block: bool) -> str:
    try:
        return _spaced_as_in_tex(tex2mathml(node.astext(), as_block=is_block))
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
    if exception is None and app.builder.format == "html":
        shutil.copyfile(str(_FONT), app.outdir / "_static" / _FONT.name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
    app.connect("build-finished", _copy_font)
    return {"parallel_read_safe": True}
