"""The reference has every command, and each of its arguments."""

import re
import shlex

import pytest

from docs.tools import commands
from rwpipe.installation import HOME

PAGE = (HOME / "docs/reference/commands.md").read_text("utf-8")


def section(name):
    found = re.search(rf"(?ms)^## `rwpipe {name}`\n(.*?)(?=^## |\Z)", PAGE)
    assert found, f"commands.md has no section on {name}"
    return found[1]


def test_the_page_has_a_section_for_each_command_and_no_other():
    assert re.findall(r"(?m)^## `rwpipe (\w+)`", PAGE) == list(commands.parsers())


@pytest.mark.parametrize("name", commands.parsers())
def test_each_argument_is_in_the_section_of_its_command(name):
    listed = "".join(re.findall(r"(?s)\[\[\[cog.*?\[\[\[end", section(name)))
    for action in commands.parsers()[name]._actions:
        assert action.help, action.dest
        names = action.option_strings or [action.metavar or action.dest.upper()]
        for word in set(names) - {"-h", "--help"}:
            assert re.search(f"`{re.escape(word)}[` ]", listed), word


@pytest.mark.parametrize("name", commands.parsers())
def test_each_command_has_examples_that_it_accepts(name):
    blocks = "".join(re.findall(r"(?s)```sh\n(.*?)```", section(name)))
    examples = re.findall(rf"(?m)^rwpipe {name}\b(.*?)(?: -- .*| +#.*)?$", blocks)
    assert examples
    for words in examples:
        commands.parsers()[name].parse_args(shlex.split(words))
