"""Factors, and the tables of traced schemes, as NumPy .npz files."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.interface.traced import Tables
from rwpipe.storage.files import Source, replacing


def write_factor(path: Path, factor: Factor) -> None:
    with replacing(path) as file:
        np.savez(file, **vars(factor))


def read_factor(source: Source, name: str, sha256: str, method: str) -> Factor:
    with np.load(io.BytesIO(source.read(name, sha256)), allow_pickle=False) as arrays:
        return FACTOR_METHODS[method].from_arrays(**arrays)


def write_tables(path: Path, levels: Sequence[Tables]) -> None:
    arrays = {f"{at}.{key}": value for at, own in enumerate(levels) for key, value in own.items()}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_tables(source: Source, name: str, sha256: str, levels: int) -> Sequence[Tables]:
    tables: list[dict[str, Floats]] = [{} for _ in range(levels)]
    with np.load(io.BytesIO(source.read(name, sha256)), allow_pickle=False) as arrays:
        for entry, array in arrays.items():
            level, _, key = entry.partition(".")
            tables[int(level)][key] = array
    return tables
