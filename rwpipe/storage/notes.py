"""Small files by which jobs and commands tell a run how things stand. They hold no results."""

import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rwpipe.errors import PluginError, RwpipeError, StudyError, describe
from rwpipe.storage.files import write_bytes
from rwpipe.storage.lock import WORK
from rwpipe.study import crashes

EVENTS = "logs/slurm.log"
"""What happened to the SLURM jobs of the latest run."""

_FAILURE, _WAITING, _PROGRESS = ".failure", ".waiting", ".progress"
_SUSPECT, _CRASHES = "check-all-digests", "crashes"


@dataclass(frozen=True)
class Notes:
    root: Path

    def _write(self, name: str, content: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not hide the error being noted
            write_bytes(self.root / WORK / name, json.dumps(content).encode())

    def _read(self, pattern: str) -> Iterator[Any]:
        for path in sorted((self.root / WORK).glob(f"*{pattern}")):
            with contextlib.suppress(OSError, ValueError):
                yield json.loads(path.read_bytes())

    def _remove(self, pattern: str) -> bool:
        found = list((self.root / WORK).glob(f"*{pattern}"))
        for path in found:
            path.unlink(missing_ok=True)
        return bool(found)

    def clear(self, author: str = "") -> None:
        """Remove the notes of one job, or of all."""
        for kind in (_FAILURE, _WAITING, _PROGRESS):
            self._remove(author + kind)
        if not author:
            self._remove(_CRASHES)

    def note_failure(self, author: str, error: RwpipeError | OSError) -> None:
        message, status = describe(error)
        self._write(author + _FAILURE, {"message": message, "status": status})

    def failure(self, author: str = "") -> RwpipeError | None:
        """That of one job, or of any. A mistake in the study comes first."""
        notes = sorted(self._read(author + _FAILURE), key=lambda note: -note["status"])
        if (crash := self.crash()) or not notes:
            return crash
        return (StudyError if notes[0]["status"] == 2 else RwpipeError)(notes[0]["message"])

    def record_crashes(self, request: str) -> None:
        """Record any crash of this process while it works on this request."""
        crashes.record_crashes(self.root.absolute() / WORK / f"{Path(request).stem}.{_CRASHES}")

    def crash(self) -> PluginError | None:
        """That of any process of this run, inside a plug-in's code."""
        found = map(crashes.crash_in, (self.root / WORK).glob(f"*{_CRASHES}"))
        return next(filter(None, found), None)

    def note_waiting(self, author: str, reason: str | None) -> None:
        if reason:
            self._write(author + _WAITING, reason)
        else:
            self._remove(author + _WAITING)

    def waiting(self) -> list[str]:
        return list(dict.fromkeys(self._read(_WAITING)))

    def note_progress(self, author: str) -> None:
        self._write(author + _PROGRESS, time.time())

    def has_progressed(self, author: str) -> bool:
        return any(self._read(author + _PROGRESS))

    def note_damage(self) -> None:
        """Make the next run read every byte, also of files whose size and date are as recorded."""
        self._write(_SUSPECT, time.time())

    @property
    def suspects_damage(self) -> bool:
        return (self.root / WORK / _SUSPECT).exists()

    def forget_damage(self) -> None:
        self._remove(_SUSPECT)
