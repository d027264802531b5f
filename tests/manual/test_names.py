"""The reference has every public name, and each has a whole docstring."""

import doctest
import inspect
import re

import pytest

import rwpipe
from docs.tools import aliases
from rwpipe import plugin
from rwpipe.installation import HOME

PAGES = {
    module: (HOME / "docs/reference" / file).read_text("utf-8")
    for module, file in [(rwpipe, "python.md"), (plugin, "plugin-classes.md")]
}
NAMES = [(module, name) for module in PAGES for name in module.__all__]


def is_defined_here(item):
    """An alias of a type belongs to another package, and a constant to none."""
    is_definition = inspect.isfunction(item) or inspect.isclass(item)
    return is_definition and item.__module__.startswith("rwpipe.")


def cases(wanted):
    return [
        pytest.param(module, name, id=f"{module.__name__}.{name}")
        for module, name in NAMES
        if wanted(getattr(module, name))
    ]


def section(docstring, title):
    found = re.search(rf"(?m)^{title}:\n((?:    .*\n?|\n)+)", inspect.cleandoc(docstring or ""))
    return found[1] if found else ""


def entries(docstring, title):
    return re.findall(r"(?m)^    \**(\w+): \S", section(docstring, title))


def shown_members(module, name):
    options = re.search(rf"(?m)^\.\. auto\w+:: {name}\b.*\n((?:   .*\n)*)", PAGES[module])[1]
    listed = re.search(r":members:([^:]*)", options)
    return re.findall(r"\w+", listed[1]) if listed else []


def assert_describes_its_call(function):
    signature = inspect.signature(function)
    arguments = [name for name in signature.parameters if name != "self"]
    assert entries(function.__doc__, "Args") == arguments, function.__qualname__
    if signature.return_annotation is not None:
        assert section(function.__doc__, "Returns"), function.__qualname__


@pytest.mark.parametrize("module", PAGES, ids=lambda module: module.__name__)
def test_the_page_has_an_entry_and_a_row_for_each_public_name_and_no_other(module):
    directives = re.findall(r"(?m)^\.\. (?:auto\w+|py:data):: (\w+)", PAGES[module])
    rows = re.findall(r"(?m)^\| `(\w+)` \|", PAGES[module])
    assert sorted(directives) == sorted(rows) == sorted(module.__all__)


@pytest.mark.parametrize(("module", "name"), cases(inspect.isfunction))
def test_a_function_describes_its_arguments_and_its_result(module, name):
    assert_describes_its_call(getattr(module, name))


@pytest.mark.parametrize(("module", "name"), cases(is_defined_here))
def test_a_function_or_a_class_has_an_example_with_its_own_imports(module, name):
    text = section(getattr(module, name).__doc__, "Examples")
    examples = doctest.DocTestParser().get_examples(text)
    assert any(re.match(r"(import|from) rwpipe", example.source) for example in examples)
    assert any(example.want for example in examples)


@pytest.mark.parametrize(
    ("module", "name"), cases(lambda item: is_defined_here(item) and inspect.isclass(item))
)
def test_a_class_describes_its_fields_and_the_methods_that_are_shown(module, name):
    cls = getattr(module, name)
    assert set(getattr(cls, "_fields", ())) <= set(entries(cls.__doc__, "Attributes"))
    for member in shown_members(module, name):
        if inspect.isfunction(method := getattr(cls, member)):
            assert_describes_its_call(method)


def test_the_methods_that_a_plug_in_must_write_are_shown():
    classes = [name for name in plugin.__all__ if is_defined_here(getattr(plugin, name))]
    for name in set(classes) - {"Kernel"}:  # A plug-in derives from KernelFunction instead.
        cls = getattr(plugin, name)
        own = set(getattr(cls, "__abstractmethods__", ())) & set(vars(cls))
        assert own <= set(shown_members(plugin, name)), name


@pytest.mark.parametrize(
    "name", [name for name in plugin.__all__ if not is_defined_here(getattr(plugin, name))]
)
def test_an_alias_or_a_constant_has_a_docstring_whose_examples_run(name):
    """pytest collects no doctest from the text after an assignment."""
    text = aliases.docstring(name)
    assert text
    test = doctest.DocTestParser().get_doctest(text, {"__name__": name}, name, None, 0)
    assert not doctest.DocTestRunner().run(test).failed
