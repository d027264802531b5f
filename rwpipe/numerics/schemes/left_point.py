"""The paper's scheme, and the rates that are proved for it.

docs/methods/theory.md gives the sources, and derives the constants on which each sharp rate rests.
"""

import math

from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.plugin import GaussianScheme, Model, Theorem

_PAPER = "Bayer, Hall and Tempone"
_GASSIAT = "Gassiat"
_POLYNOMIALS = "Friz, Salkeld and Wagenhofer"
_SMOOTH = "Bonesini, Jacquier and Pannier"


class LeftPoint(GaussianScheme):
    """The driver is exact at the mesh points."""

    kind = "left_point"
    max_sampled_steps = 2**18
    reads_reference = True

    @property
    def title(self) -> str:
        return "left-point"

    def theorem(self, model: Model, payoff: Formula, hurst: float) -> Theorem:
        if payoff.degree == 2:
            if model.is_linear:
                return Theorem("sharp_rate", 1.0, _PAPER)
            return Theorem("proven_bound", 1.0, _PAPER if model.is_affine(hurst) else _SMOOTH)
        if payoff.degree is None:
            source = _GASSIAT if model.is_linear else _SMOOTH
        else:
            source = _GASSIAT if payoff.degree == 3 and model.is_affine(hurst) else _POLYNOMIALS
        if math.isclose(hurst, 1 / 6, rel_tol=1e-3):
            credit = "" if source == _GASSIAT else f", found by {_GASSIAT}"
            remark = f"at H = 1/6 up to a factor log n{credit}"
            return Theorem("proven_bound", 1.0, f"{source}; {remark}")
        is_sharp = payoff.degree == 3 and _cubic_constant_is_nonzero(model, payoff, hurst)
        standing = "sharp_rate" if is_sharp else "proven_bound"
        return Theorem(standing, min(3 * hurst + 0.5, 1.0), source)


def _cubic_constant_is_nonzero(model: Model, payoff: Formula, hurst: float) -> bool:
    if not model.has_rough_cubic_term():
        return False
    if hurst < 1 / 6:
        return True
    # Now x² and x³ share the rate 1. For an affine ψ both errors are positive, so they can cancel
    # only if their coefficients differ in sign.
    assert payoff.shape is not None
    square, cube = payoff.shape.polynomial.coef[2:4]
    return model.is_affine(hurst) and bool(square * cube >= 0)
