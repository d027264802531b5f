"""A receipt is the last thing that a job writes: the digests of its files, and how it went."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rwpipe.errors import DamagedError
from rwpipe.storage.files import Source, seal, write_bytes


def write_receipt(root: Path, name: str, outputs: Iterable[str], details: dict[str, Any]) -> None:
    source = Source(root)
    files = {file: source.digest(file) for output in outputs for file in source.names(output)}
    write_bytes(root / name, seal({"files": files, **details}))


def receipt_faults(source: Source, name: str) -> list[str]:
    try:
        return source.faults(source.read_sealed(name)["files"])
    except DamagedError as error:
        return [str(error)]
