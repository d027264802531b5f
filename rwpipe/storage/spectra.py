"""Spectra as sealed files."""

from pathlib import Path
from typing import Any

import numpy as np

from rwpipe.numerics.exact.law import Law
from rwpipe.storage.files import Source, seal, write_bytes


def write_law(path: Path, law: Law) -> None:
    write_bytes(path, seal(_plain(law)))


def read_law(source: Source, name: str) -> Law:
    return _law(source.read_sealed(name))


def _plain(law: Law) -> dict[str, Any]:
    return {
        "eigenvalues": law.eigenvalues.tolist(),
        "multiplicities": law.multiplicities.tolist(),
        "gaussian_variance": law.gaussian_variance,
        "coarser": law.coarser and _plain(law.coarser),
    }


def _law(plain: dict[str, Any]) -> Law:
    arrays = np.array(plain["eigenvalues"]), np.array(plain["multiplicities"])
    return Law(*arrays, plain["gaussian_variance"], plain["coarser"] and _law(plain["coarser"]))
