"""The usage and the arguments of each command, from the parser.

argparse's own layout depends on the terminal and on the version of Python, so it is not used.
"""

import argparse
import re
import textwrap

from rwpipe.cli.main import build_parser

_CODE = re.compile(r"(?<![\w`])(--[a-z-]+|[\w.]+=[\w.]*\w)")


def parsers() -> dict[str, argparse.ArgumentParser]:
    """Return the parser of each command, by its name."""
    (commands,) = (own for own in build_parser()._actions if own.dest == "command")
    return dict(commands.choices)


def overview() -> str:
    rows = [
        f"| [`{name}`](#rwpipe-{name}) | {_sentence(parser.description or '')} |"
        for name, parser in parsers().items()
    ]
    return "\n".join(["", "| command | what it does |", "|---|---|", *rows, ""])


def reference(name: str, like: str | None = None) -> str:
    """Return a command's usage and arguments. Those that it shares with `like` are only named."""
    actions = _actions(name)
    others = {_item(action) for action in _actions(like)} if like else set()
    words = [_in_usage(action) for action in actions if not action.option_strings]
    if any(action.option_strings for action in actions):
        words.append("[OPTIONS]")
    blocks = [f"```text\n{' '.join(['rwpipe', name, *words])}\n```"]
    if own := [item for item in map(_item, actions) if item not in others]:
        blocks.append("\n".join(own))
    if shared := [_names(action) for action in actions if _item(action) in others]:
        link = f"[`{like}`](#rwpipe-{like})"
        blocks.append(_wrapped(f"These arguments are as for {link}: {', '.join(shared)}."))
    return "\n" + "\n\n".join(blocks) + "\n"


def _actions(name: str) -> list[argparse.Action]:
    return [action for action in parsers()[name]._actions if action.dest != "help"]


def _placeholder(action: argparse.Action) -> str:
    return str(action.metavar or action.dest.upper())


def _in_usage(action: argparse.Action) -> str:
    return f"[{_placeholder(action)}]" if action.nargs == "?" else _placeholder(action)


def _names(action: argparse.Action, value: str = "") -> str:
    names = [f"{flag}{value}" for flag in action.option_strings] or [_placeholder(action)]
    return ", ".join(f"`{name}`" for name in names)


def _item(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else f" {_placeholder(action)}"
    text = (action.help or "").removesuffix(" (default: %(default)s)")  # Some Pythons add it.
    return _wrapped(f"- {_names(action, value)}: {_sentence(text)}", "  ")


def _sentence(text: str) -> str:
    return _CODE.sub(r"`\1`", text[0].upper() + text[1:]) + "."


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)
