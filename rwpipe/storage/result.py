"""A result, read through its index. Nothing here depends on how today's code names things."""

import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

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
PRICES = "prices.csv"
VALIDATION = "validation.csv"
WORKBOOK = "tables.xlsx"


class Index(TypedDict):
    """What readers need, so that they never have to derive a name."""

    format_version: int
    study: dict[str, Any]
    scheme_labels: dict[str, str]
    samples: list[dict[str, Any]]
    artefacts: list[str]
    receipts: list[str]
    plugins: NotRequired[list[dict[str, Any]]]
    doubts: NotRequired[list[str]]
    command: NotRequired[str]
    rounds: NotRequired[list[str]]


class Samples(NamedTuple):
    """The part of a store that the study uses."""

    hurst: float
    store: Store
    paths: int
    arrays: list[str]
    payoffs: dict[str, str]
    """The array of each named payoff."""
    statistics_only: list[str]
    """The arrays that have records and no chunks."""
    controlled: dict[str, tuple[str, float, float]]
    """With control variates, each named payoff as an array, a sign and an offset."""
    sums: dict[str, list[tuple[float, str]]]
    """Each quote that is a weighted sum of named payoffs, as pairs of a weight and a name."""
    point: Point | None = None
    """The point of a sweep that uses it."""
    extra_levels: int = 0
    """How many levels before the last one serve only to find the limit."""

    def to_plain(self, study_keeps_values: bool) -> dict[str, Any]:
        plain = {
            "hurst": self.hurst,
            "store": self.store.name,
            "paths": self.paths,
            "arrays": self.arrays,
            "payoffs": self.payoffs,
            "tallies": self.statistics_only,
            "controlled": self.controlled,
        }
        optional = {"sums": self.sums, "point": self.point, "extra_levels": self.extra_levels}
        optional["is_scout"] = study_keeps_values and not self.store.keeps_values
        return plain | {key: value for key, value in optional.items() if value}

    @property
    def recorded(self) -> list[str]:
        """All the arrays that have a record for each shard."""
        return [*self.arrays, *self.statistics_only]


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
        self.index: Index = self.source.read_sealed(INDEX)

    @property
    def receipts(self) -> list[str]:
        return list(self.index["receipts"])

    @property
    def plugins(self) -> list[dict[str, Any]]:
        return list(self.index.get("plugins", []))

    def demand_plugins(self, find: Callable[[str], object]) -> None:
        """`find` gives the plug-in of a kind, if it was named or is installed."""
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
                Store(self.source, entry["store"], self.keeps_values and "is_scout" not in entry),
                entry["paths"],
                entry["arrays"],
                entry["payoffs"],
                entry.get("tallies", []),
                entry.get("controlled", {}),
                entry.get("sums", {}),
                entry.get("point"),
                entry.get("extra_levels", 0),
            )
            for entry in self.index["samples"]
        ]

    @property
    def stores(self) -> list[Samples]:
        """The samples of each store, with all that any point uses of it."""
        users: dict[str, list[Samples]] = {}
        for samples in self.samples:
            users.setdefault(samples.store.name, []).append(samples)
        return [
            own[0]._replace(
                paths=max(samples.paths for samples in own),
                arrays=list(dict.fromkeys(name for samples in own for name in samples.arrays)),
                statistics_only=list(
                    dict.fromkeys(name for s in own for name in s.statistics_only)
                ),
            )
            for own in users.values()
        ]
