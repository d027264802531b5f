"""The normal distribution function and its inverse, on vectors.

Both are Chebyshev fits, since a call to libm cannot be vectorised and differs between machines.
"""

from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.exponential import exp
from rwpipe.numerics.compiled.simd import Vec, clip, if_below, polynomial, sqrt
from rwpipe.numerics.compiled.stream import minus_two_log

FARTHEST = 36.0
"""The standard deviations beyond which the tail is taken to be constant, at 1e-284."""

# fmt: off
_MILLS = (  # (x + 4)·exp(x²/2)·Φ(−x) in (x − 4)/(x + 4), to a relative error of 5e-15
    2.9557532124472956e-10, 3.4795792542731216e-10, -4.239801395945811e-08,
    -1.0862857436380453e-07, 2.2632826039268278e-07, 9.583506056665358e-07,
    -6.034615559836701e-07, -5.873532163867529e-06, 7.082526474953533e-07, 3.512421994062418e-05,
    -1.9069054494944856e-06, -0.00023108949198771809, 0.00013334426020086628,
    0.0016308176045943137, -0.0034796923800945413, -0.007540188894116368, 0.0603965748924235,
    -0.18652185796247384, 0.38713740074217085, -0.6078966419718599, 0.7552851304157518,
)
_QUANTILE = (  # −t²·Φ⁻¹(p) in t − 0.55 for t = (−2 log p)^(−¼) and p ≤ ½; Φ⁻¹ is good to 3e-12
    2.177166670473594, -9.410679223211043, -0.10720487380748218, 10.397375214154204,
    -3.624454033338674, -4.093008572414272, 3.0769837193566967, 0.3360888403794799,
    -1.3989929205822464, 0.6642254481857068, 0.15410292487372262, -0.28933131700200254,
    -0.04427511180976603, 0.3196443608940202, -0.24914158523129734, -0.10899573731430504,
    0.5580615143511085, -1.0930872429276681, -2.2346943345518397, -1.1873815074380512,
    0.7963756707933899,
)
# fmt: on


@simd.bare_inlined
def tails(x: Vec) -> tuple[Vec, Vec]:
    """Return Φ(x) and Φ(−x), each to full relative accuracy."""
    size = clip(if_below(x, 0.0, x * -1.0, x), 0.0, FARTHEST)
    inverse = 1.0 / (size + 4.0)
    small = exp(size * size * -0.5) * inverse * polynomial((size - 4.0) * inverse, _MILLS)
    return if_below(x, 0.0, small, 1.0 - small), if_below(x, 0.0, 1.0 - small, small)


@simd.bare_inlined
def quantile(below: Vec, above: Vec) -> Vec:
    """Return the x with Φ(x) = `below` and Φ(−x) = `above`, from the smaller of the two."""
    root = sqrt(minus_two_log(clip(if_below(below, above, below, above), 1e-300, 0.5)))
    size = root * polynomial(1.0 / sqrt(root) - 0.55, _QUANTILE)
    return if_below(below, above, size * -1.0, size)
