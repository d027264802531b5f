"""Failures that a user can act on. The command line prints them without a traceback."""

import errno
import unicodedata

DISK_FULL = "the disk is full; free some space and give the same command to carry on"

NOT_PASSED = 3
"""The exit status of a validation in which some payoff does not pass."""


class RwpipeError(Exception):
    """A run cannot go on."""

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class StudyError(RwpipeError, ValueError):
    """The study or the call is wrong."""

    exit_status = 2


class PluginError(StudyError):
    """A plug-in's code is wrong. The message starts with its file and line."""


class DamagedError(RwpipeError):
    """Stored data is missing or is not what was written."""


def printable(text: str) -> str:
    r"""Spell out control characters, since a terminal would obey them. Line breaks are kept.

    >>> printable("a\x1b[2J\rb")
    'a\\x1b[2J\\rb'
    """
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        ascii(letter)[1:-1] if letter != "\n" and unicodedata.category(letter) in hidden else letter
        for letter in text
    )


def describe(error: RwpipeError | OSError) -> tuple[str, int]:
    """A message and an exit status."""
    if isinstance(error, RwpipeError):
        return str(error), error.exit_status
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DISK_FULL, 1
    return printable(f"{error.filename or 'the system reports'}: {error.strerror or error}"), 1
