"""Rules of the layout that imports alone do not show."""

import ast
import re

from rwpipe.installation import PACKAGE


def trees(pattern="**/*.py"):
    for path in sorted(PACKAGE.glob(pattern)):
        yield path.relative_to(PACKAGE), ast.parse(path.read_text())


def is_condition(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    is_flag = re.match(r"(is|has)_", ast.unparse(node).rpartition(".")[2])
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return bool(is_flag) or is_negation or isinstance(node, ast.Compare)


def is_trick(node):
    """A text or a list times a condition, a pair indexed by one, or a loop over one value."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        is_text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
        is_sequence = is_text or isinstance(node.left, ast.List | ast.JoinedStr)
        return is_sequence and is_condition(node.right)
    if isinstance(node, ast.Subscript):
        return isinstance(node.value, ast.Tuple | ast.List) and is_condition(node.slice)
    is_loop = isinstance(node, ast.comprehension) and isinstance(node.iter, ast.List)
    return is_loop and len(node.iter.elts) == 1 and not isinstance(node.iter.elts[0], ast.Starred)


def test_choices_are_written_as_conditions():
    assert is_trick(ast.parse("'s' * (count > 1)").body[0].value)
    tricks = [
        (path, ast.unparse(n)) for path, tree in trees() for n in ast.walk(tree) if is_trick(n)
    ]
    assert tricks == []


def test_presentation_reads_no_study_and_fits_nothing():
    forbidden = {"Study", "load_study", "Kinds", "fit_decay", "nodes_needed", "ErrorSeries"}
    for path, tree in trees("presentation/**/*.py"):
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        assert not forbidden & {alias.name for node in imports for alias in node.names}, path
        modules = [node.module for node in imports]
        assert not any(re.search(r"numerics\.(models|payoffs|products)", m) for m in modules), path
