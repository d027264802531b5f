"""Which meshes are measured to meet a tolerance, and the fewest steps that do."""

import math

import numpy as np

from rwpipe.analysis.records import Measured
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.verdicts import MeshVerdict

DECISIVE = 2.0
"""The standard errors by which a bias must lie inside or outside of what is allowed."""

_RELAPSE = 0.05  # the chance that a mesh beyond the measured ones fails again
_BEYOND = np.r_[2.0 ** np.arange(1, 13), math.inf]  # times the finest mesh
_PASSES_WITHOUT_FIT = 4  # meshes in a row


def mesh_verdicts(bias: Measured[Floats], allowed: float) -> list[MeshVerdict]:
    """Judge the bias on each mesh.

    >>> bias = Measured(np.array([-5, 1.1, 0.5, np.nan]), np.full(4, 0.1))
    >>> [str(verdict) for verdict in mesh_verdicts(bias, allowed=1)]
    ['fail', 'undecided', 'pass', 'undecided']
    """
    verdicts = []
    for size, stderr in zip(np.abs(bias.value), bias.stderr, strict=True):
        if size + DECISIVE * stderr <= allowed:
            verdicts.append(MeshVerdict.PASS)
        elif size - DECISIVE * stderr > allowed:
            verdicts.append(MeshVerdict.FAIL)
        else:
            verdicts.append(MeshVerdict.UNDECIDED)
    return verdicts


def passing_from(meshes: Floats, verdicts: list[MeshVerdict]) -> tuple[float, float] | None:
    """Return the coarsest mesh from which all finer ones pass, and the finest that fails."""
    others = [at for at, verdict in enumerate(verdicts) if verdict is not MeshVerdict.PASS]
    if (first := max(others, default=-1) + 1) == len(meshes):
        return None
    failing = [meshes[at] for at in others if verdicts[at] is MeshVerdict.FAIL]
    return float(meshes[first]), float(max(failing, default=meshes[0]))


def measured_steps(
    meshes: Floats, verdicts: list[MeshVerdict], fit: BiasFit | None, allowed: float
) -> tuple[float, float] | None:
    """A bias that is only crossing zero passes too, so the fit must expect finer meshes to pass."""
    if (found := passing_from(meshes, verdicts)) is None:
        return None
    if fit is None:
        is_sure = (meshes >= found[0]).sum() >= min(_PASSES_WITHOUT_FIT, len(meshes))
    else:
        relapses = (np.abs(fit.draws(meshes[-1] * _BEYOND)) > allowed).any(axis=1)
        is_sure = relapses.mean() <= _RELAPSE
    return found if is_sure else None
