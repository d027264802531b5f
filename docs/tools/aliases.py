"""The docstrings of the type aliases and constants in `rwpipe.plugin`.

autodoc finds such a docstring only under the module that defines the name, which is not public.
"""

import ast
import inspect
import itertools
import textwrap

from sphinx.ext.napoleon import GoogleDocstring

from rwpipe.installation import HOME


def docstring(name: str) -> str:
    """Return the text that follows the name's assignment, or nothing if it has none."""
    (home,) = (
        node.module
        for node in _statements("rwpipe.plugin")
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names)
    )
    for pair in itertools.pairwise(_statements(str(home))):
        match pair:
            case ast.Assign([ast.Name(assigned)]), ast.Expr(ast.Constant(str(text))):
                if assigned == name:
                    return inspect.cleandoc(text)
    return ""


def entries(*names: str) -> str:
    """Return a block with an entry of the reference for each name."""
    blocks = []
    for name in names:
        text = str(GoogleDocstring(docstring(name))).strip()
        blocks.append(f".. py:data:: {name}\n\n{textwrap.indent(text, '   ')}")
    return "\n```{eval-rst}\n" + "\n\n".join(blocks) + "\n```\n"


def _statements(module: str) -> list[ast.stmt]:
    return ast.parse((HOME / f"{module.replace('.', '/')}.py").read_text("utf-8")).body
