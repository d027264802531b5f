"""Atomic writes, sealed JSON, and reading from a folder or a zip alike."""

import contextlib
import errno
import functools
import hashlib
import json
import os
import struct
import uuid
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from rwpipe.errors import DamagedError

PARTIAL_SUFFIX = ".partial"
_SEAL_START, _SEAL_END = b'{"sha256": "%s", "content": ', b"}\n"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def key_of(content: Any) -> str:
    """A short name for plain values."""
    return digest(json.dumps(content, sort_keys=True).encode())[:16]


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_if_changed(path: Path, data: bytes) -> None:
    if not path.is_file() or path.read_bytes() != data:
        write_bytes(path, data)


def seal(content: Any) -> bytes:
    """JSON that carries the digest of its own content."""
    return sealed_text(json.dumps(content, allow_nan=False).encode())


def sealed_text(body: bytes) -> bytes:
    return b"".join([_SEAL_START % digest(body).encode(), body, _SEAL_END])


def sealed_body(data: bytes, name: str) -> bytes:
    """The JSON text of a sealed file's content, once its digest is checked."""
    body = data[len(_SEAL_START % bytes(64)) : -len(_SEAL_END)]
    if not (data.startswith(_SEAL_START % digest(body).encode()) and data.endswith(_SEAL_END)):
        raise DamagedError(f"{name} is truncated or altered")
    return body


def unseal(data: bytes, name: str) -> Any:
    return json.loads(sealed_body(data, name))


@functools.lru_cache(maxsize=8)
def _open_zip(path: Path, identity: tuple[int, ...]) -> zipfile.ZipFile:
    return zipfile.ZipFile(path)


@dataclass(frozen=True)
class Source:
    """A result to read, in a folder or in a zip. Names are relative, with forward slashes."""

    path: Path

    @functools.cached_property
    def is_archive(self) -> bool:
        return self.path.is_file()

    @property
    def zip(self) -> zipfile.ZipFile:
        # A forked process must not share its parent's file position.
        stat = self.path.stat()
        return _open_zip(self.path, (stat.st_ino, stat.st_mtime_ns, stat.st_size, os.getpid()))

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[Any]:
        if name.startswith("/") or ".." in name.split("/"):
            raise DamagedError(f"{name} lies outside the result")
        try:
            with self.zip.open(name) if self.is_archive else (self.path / name).open("rb") as file:
                yield file
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError):
            raise DamagedError(f"{name} is missing") from None
        except (zipfile.BadZipFile, EOFError) as error:
            raise DamagedError(f"{name} is truncated or altered in the zip ({error})") from None
        except OSError as error:
            if error.errno == errno.ESTALE:  # NFS, after another host has replaced the file
                raise DamagedError(f"{name} was replaced while it was read") from None
            raise

    def read(self, name: str, sha256: str | None = None) -> bytes:
        with self.open(name) as file:
            data: bytes = file.read()
        if sha256 is not None and digest(data) != sha256:
            raise DamagedError(f"{name} is truncated or altered")
        return data

    def read_part(self, name: str, offset: int, length: int) -> bytes:
        with self.open(name) as file:
            if self.is_archive and self.zip.getinfo(name).compress_type == zipfile.ZIP_STORED:
                return self._read_stored(self.zip.getinfo(name), offset, length)
            file.seek(offset)
            return bytes(file.read(length))

    def _read_stored(self, entry: zipfile.ZipInfo, offset: int, length: int) -> bytes:
        """zipfile would seek by reading all that comes before (ZIP specification, 4.3.7)."""
        with self.path.open("rb") as file:
            file.seek(entry.header_offset)
            name_length, extra_length = struct.unpack("<26xHH", file.read(30))
            file.seek(name_length + extra_length + offset, os.SEEK_CUR)
            return file.read(length)

    def read_sealed(self, name: str) -> Any:
        return unseal(self.read(name), name)

    def digest(self, name: str) -> str:
        with self.open(name) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def size(self, name: str) -> int | None:
        try:
            if self.is_archive:
                return self.zip.getinfo(name).file_size
            return (self.path / name).stat().st_size
        except (OSError, KeyError):
            return None

    def faults(self, digests: dict[str, str]) -> list[str]:
        """A line for each of these files that is missing or differs."""
        found = []
        for name, expected in digests.items():
            try:
                if self.digest(name) != expected:
                    found.append(f"{name} is truncated or altered")
            except DamagedError as error:
                found.append(str(error))
        return found

    def listing(self, folder: str) -> set[str]:
        """The names in a folder, at the cost of one request."""
        if self.is_archive:
            return set(self.names(folder))
        try:
            return {f"{folder}/{entry.name}" for entry in os.scandir(self.path / folder)}
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def names(self, folder: str = "") -> list[str]:
        """The finished files at or below a name."""
        if self.is_archive:
            listed = self.zip.namelist()
            return sorted(n for n in listed if not folder or f"{n}/".startswith(f"{folder}/"))
        top = self.path / folder
        files = (path for path in (top, *top.rglob("*")) if path.is_file())
        return sorted(
            path.relative_to(self.path).as_posix()
            for path in files
            if path.suffix != PARTIAL_SUFFIX
        )
