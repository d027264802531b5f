"""Failures that a user can act on. The command line prints them without a traceback."""


class RwpipeError(Exception):
    """A run cannot go on."""

    exit_status = 1


class StudyError(RwpipeError, ValueError):
    """The study or the call is wrong."""

    exit_status = 2


class DamagedError(RwpipeError):
    """Stored data is missing or is not what was written."""
