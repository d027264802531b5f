"""Spectra and exact means, as sealed files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rwpipe.analysis.exact_values import ExactValues
from rwpipe.numerics.exact.law import Estimate, Law
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.storage.files import Source, key_of, seal, write_bytes


def write_values(path: Path, values: ExactValues) -> None:
    write_bytes(path, seal({key_of(payoff.identity()): own for payoff, own in values.items()}))


def read_values(source: Source, name: str, payoffs: Iterable[Payoff]) -> ExactValues:
    """Return what the file has for these payoffs."""
    stored, values = source.read_sealed(name), {}
    for payoff in payoffs:
        by_target = stored.get(key_of(payoff.identity()), {})
        values[payoff] = {target: Estimate(*pair) for target, pair in by_target.items()}
    return values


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
