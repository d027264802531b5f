"""Failures that a user can act on. The command line prints them without a traceback."""

import errno
import unicodedata

DISK_FULL = "the disk is full; free some space and give the same command to carry on"

NOT_PASSED = 3
"""The exit status of a validation in which some payoff does not pass."""


class RwpipeError(Exception):
    """The base class of the failures that rwpipe reports with a message for the user.

    Attributes:
        exit_status: The status with which a command exits on this error. It is 2 for a
            `StudyError`, and otherwise 1.

    Examples:
        >>> import rwpipe
        >>> try:
        ...     rwpipe.load_study("no_such_study.yaml")
        ... except rwpipe.RwpipeError as error:
        ...     print(type(error).__name__, error.exit_status)
        StudyError 2
    """

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class StudyError(RwpipeError, ValueError):
    """A study, an argument or a plug-in is invalid.

    It is also a `ValueError`. A plug-in raises it from its method `check` to refuse parameters.

    Examples:
        >>> import rwpipe
        >>> try:
        ...     rwpipe.load_study("quick", seed=-1)
        ... except rwpipe.StudyError as error:
        ...     print(error)
        quick: seed = -1: choose a value that is at least 0
    """

    exit_status = 2


class PluginError(StudyError):
    """A plug-in's code is wrong. The message starts with its file and line."""


class DamagedError(RwpipeError):
    """Stored data is missing or unfinished, or differs from what was written.

    Examples:
        A failed download has left a text file in place of an archive.

        >>> import tempfile
        >>> from pathlib import Path
        >>> import rwpipe
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     archive = Path(folder, "quick.zip")
        ...     _ = archive.write_text("404 Not Found")
        ...     try:
        ...         rwpipe.open_results(archive)
        ...     except rwpipe.DamagedError:
        ...         print("damaged")
        damaged
    """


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
