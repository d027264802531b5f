"""A sampler's setup, which is a factor or the tables of some schemes, as a NumPy .npz file."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rwpipe.storage.files import Source, replacing


def write_setup(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_setup(source: Source, name: str, sha256: str) -> dict[str, Any]:
    with np.load(io.BytesIO(source.read(name, sha256)), allow_pickle=False) as arrays:
        return dict(arrays)
