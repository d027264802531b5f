"""A result, read through its index. Nothing here depends on how today's code names things."""

import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rwpipe.errors import DamagedError, StudyError
from rwpipe.storage.files import Source
from rwpipe.storage.lock import WORK
from rwpipe.storage.store import Store
from rwpipe.study.sweeps import Point
from rwpipe.version import FORMAT_VERSION, __version__

INDEX = "index.json"
MANIFEST = "manifest.json"
STUDY = "study.yaml"
SUMMARY = "summary.zarr"
REPORT = "report.html"


class Samples(NamedTuple):
    """The part of a store that the study uses."""

    hurst: float
    store: Store
    paths: int
    arrays: list[str]
    payoffs: dict[str, str]
    """The array of each named payoff."""
    tallies: list[str]
    controlled: dict[str, tuple[str, float, float]]
    """With control variates, each named payoff as an array, a sign and an offset."""
    point: Point | None = None
    """That of a sweep which uses it."""

    def to_plain(self) -> dict[str, Any]:
        plain = self._asdict() | {"store": self.store.name}
        return {key: value for key, value in plain.items() if key != "point" or value}

    @property
    def recorded(self) -> list[str]:
        """All that has a record per shard."""
        return [*self.arrays, *self.tallies]


def is_result(folder: Path) -> bool:
    return (folder / INDEX).is_file() and any((folder / n).is_dir() for n in ("receipts", WORK))


def refuse_newer_format(source: Source) -> None:
    """Before the seal is checked, since a later format may seal differently."""

    for name in (INDEX, MANIFEST):
        if source.size(name) is None:
            continue
        with source.open(name) as file:
            found = re.search(rb'"format_version":\s*(\d+)', file.read(4096))
        if found and int(found[1]) > FORMAT_VERSION:
            raise DamagedError(
                f"{source.path} is in format {int(found[1])}, newer than the format "
                f"{FORMAT_VERSION} that rwpipe {__version__} reads; upgrade rwpipe"
            )


class Result:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.source = Source(Path(path).absolute())
        if not self.source.path.exists():
            raise StudyError(f"{path} does not exist; give a result folder, such as results/quick")
        if self.source.is_archive and not zipfile.is_zipfile(self.source.path):
            raise DamagedError(f"{path} is not a zip file, or is a truncated one")
        if self.source.size(INDEX) is None and not self.source.names("receipts"):
            raise StudyError(f"{path} is not an rwpipe result; give a folder such as results/quick")
        refuse_newer_format(self.source)
        self.index: dict[str, Any] = self.source.read_sealed(INDEX)

    @property
    def receipts(self) -> list[str]:
        return list(self.index["receipts"])

    @property
    def plugins(self) -> list[dict[str, Any]]:
        return list(self.index.get("plugins", []))

    def demand_plugins(self, find: Callable[[str], object]) -> None:
        """`find` gives the class of a kind, if it was named or is installed."""
        for plugin in self.plugins:
            if plugin["form"] != "object" and not any(map(find, plugin["kinds"])):
                raise StudyError(
                    f"this needs the plug-in {plugin['name']}; {self.how_to_name(plugin)}"
                )

    def how_to_name(self, plugin: dict[str, Any]) -> str:
        if plugin["form"] == "object":  # a class that another plug-in imports
            return "provenance.json has its source"
        copy, source = plugin["saved_as"], self.source
        place = f"{copy} in the zip" if source.is_archive else source.path / copy
        remedy = "add --plugin" if plugin["form"] == "file" else "install it"
        return f"{remedy} with the source that is saved as {place}"

    @property
    def has_samples(self) -> bool:
        """False for an archive that was written without them."""
        return not self.source.is_archive or bool(self.source.read_sealed(MANIFEST)["samples"])

    @property
    def keeps_values(self) -> bool:
        return bool(self.index["study"].get("keep") != "statistics")

    @property
    def samples(self) -> list[Samples]:
        """One for each H and point of a sweep."""
        return [
            Samples(
                entry["hurst"],
                Store(self.source, entry["store"], self.keeps_values),
                entry["paths"],
                entry["arrays"],
                entry["payoffs"],
                entry.get("tallies", []),
                entry.get("controlled", {}),
                entry.get("point"),
            )
            for entry in self.index["samples"]
        ]

    @property
    def stores(self) -> list[Samples]:
        """Each store once, with all that any point uses of it."""
        users: dict[str, list[Samples]] = {}
        for samples in self.samples:
            users.setdefault(samples.store.name, []).append(samples)
        return [
            own[0]._replace(
                paths=max(samples.paths for samples in own),
                arrays=list(dict.fromkeys(name for samples in own for name in samples.arrays)),
                tallies=list(dict.fromkeys(name for samples in own for name in samples.tallies)),
            )
            for own in users.values()
        ]
