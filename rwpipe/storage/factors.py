"""Factors as NumPy .npz files."""

import io
from pathlib import Path

import numpy as np

from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.storage.files import Source, replacing


def write_factor(path: Path, factor: Factor) -> None:
    with replacing(path) as file:
        np.savez(file, **vars(factor))


def read_factor(source: Source, name: str, sha256: str, method: str) -> Factor:
    with np.load(io.BytesIO(source.read(name, sha256)), allow_pickle=False) as arrays:
        return FACTOR_METHODS[method].from_arrays(**arrays)
