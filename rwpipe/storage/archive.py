"""One self-describing, uncompressed zip of a finished result."""

import contextlib
import glob
import hashlib
import os
import zipfile
from pathlib import Path
from typing import BinaryIO

from rwpipe.errors import DamagedError, StudyError
from rwpipe.storage import audit
from rwpipe.storage.files import PARTIAL_SUFFIX, Source, digest, replacing, seal
from rwpipe.storage.lock import RunLock
from rwpipe.storage.result import INDEX, MANIFEST, Result
from rwpipe.study.rounds import Goal

_README = b"""This is an rwpipe result: a study of how fast simulation schemes converge.

study.yaml       the study; `rwpipe run study.yaml` repeats it
report.html      the findings, for any browser
errors.csv       weak errors (reference - value) per level
rates.csv        fitted rates and verdicts
tables.xlsx      all the tables as one workbook, in results of version 0.13 or later
summary.zarr     all the numbers, as a zarr (format 3) group that xarray opens
samples/         per-path values, one zarr group per set of paths, if they were included
plugins/         the source of its plug-ins, if any; read it before you name it in --plugin
provenance.json  code, packages, machines, random stream, digests and timings
index.json       which store and array holds each H, point of a sweep and payoff
manifest.json    the SHA-256 of every other entry; `rwpipe verify` checks them
"""
_README_OF_PRICES = b"""This is an rwpipe result: prices in a rough volatility model.

study.yaml       the study; `rwpipe price study.yaml` repeats it
report.html      the prices and their method, for any browser
prices.csv       each value and implied volatility, with a 95% interval for its total error
"""
_README_OF_VALIDATION = b"""This is an rwpipe result: a pricer, measured against its model's values.

study.yaml       the study; `rwpipe validate study.yaml --prices validation.csv` repeats it
report.html      the verdict, for any browser
validation.csv   each of the pricer's values, with its bias and its verdict
"""
_OPENINGS = {Goal.PRICES: _README_OF_PRICES, Goal.VALIDATION: _README_OF_VALIDATION}
# A root group lets zarr and xarray open the groups inside the zip by name.
_EXTRAS = {"README.txt": _README, "zarr.json": b'{"zarr_format": 3, "node_type": "group"}\n'}


def write_archive(result: Result, target: Path, samples: bool = True, force: bool = False) -> None:
    """Write a result as a zip, always with the same bytes. Only `force` replaces another file."""
    if result.source.is_archive:
        raise StudyError(f"{result.source.path} is an archive already; give a result folder")
    if target.is_dir():
        raise StudyError(f"{target} is a folder; give a file name such as {target / 'study.zip'}")
    with contextlib.ExitStack() as stack:
        if os.access(result.source.path, os.W_OK):
            stack.enter_context(RunLock(result.source.path))
        if fault := next(audit.faults(result), None):
            verb = result.index.get("command", Goal.CONVERGENCE)
            raise DamagedError(f"{fault}; {verb} the study to finish or mend it, then archive it")
        for leftover in target.parent.glob(f".{glob.escape(target.name)}.*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        with replacing(target) as file:
            _write_zip(file, result, samples)
            file.flush()
            os.fsync(file.fileno())
            if target.exists() and not force and _digest(target) != _digest(Path(file.name)):
                raise StudyError(
                    f"{target} exists and differs; choose another name, or add --force"
                )


def _digest(path: Path) -> str:
    return Source(path.parent).digest(path.name)


def _entries(result: Result, with_samples: bool) -> list[str]:
    source, names = result.source, [INDEX]
    for receipt in result.receipts:
        names += [receipt, *source.read_sealed(receipt)["files"]]
    for samples in result.stores if with_samples else ():
        names += source.names(samples.store.name)
    return sorted(set(names))


def _write_zip(file: BinaryIO, result: Result, samples: bool) -> None:
    def entry(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)  # with a fixed date
        info.external_attr, info.file_size = 0o644 << 16, result.source.size(name) or 0
        return info

    extras = _EXTRAS
    if opening := _OPENINGS.get(Goal(result.index.get("command", Goal.CONVERGENCE))):
        extras = extras | {"README.txt": opening + _README[_README.index(b"tables.xlsx") :]}
    digests = {name: digest(data) for name, data in extras.items()}
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in extras.items():
            archive.writestr(entry(name), data)
        for name in _entries(result, samples):
            running = hashlib.sha256()
            with result.source.open(name) as original, archive.open(entry(name), "w") as copy:
                while block := original.read(1 << 22):
                    running.update(block)
                    copy.write(block)
            digests[name] = running.hexdigest()
        version = result.index["format_version"]
        manifest = {"format_version": version, "samples": samples, "files": digests}
        archive.writestr(entry(MANIFEST), seal(manifest))
