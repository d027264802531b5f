"""The transform in continuous time, where the volatility is Gaussian.

The matrix M of `gaussian_mesh` is the covariance of a noisy observation of the kernel's
Ornstein–Uhlenbeck states, so a Kalman filter factors it. Nothing but the mean m depends on time,
which reduces the filter's Riccati equation to Chandrasekhar's form (Kailath, 1973). With the
kernel Σ w·exp(−θr), α = level + tilt²/2, ℓ = w·L and e = m − w·x:

    L′ = −θ∘L − ℓk,  L(0) = 1        k′ = −2αℓL,  k(0) = −tilt      x′ = −θ∘x + ek,  x(0) = 0
    log E exp(tilt·X + level·Q) = α·∫₀ᵀ [(T − t)·ℓ² + e²] dt

No logarithm is taken, so there is no branch to choose.
"""

from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.affine.transform import Exponent, Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.gaussian.exponential_sum import condensed
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.models import AffineVolatility
from rwpipe.numerics.quadrature import radau_collocation

_MAX_ITERATIONS = 40
_FEEDBACK = 1e-12  # what the first instant, which is taken with no feedback, may feed back


class GaussianLimitTransform(Transform):
    """The transform of X and Q in the continuous limit of a Gaussian volatility.

    Its error is the change from a solver of lower order, on longer steps, with fewer states.
    """

    def __init__(
        self, volatility: AffineVolatility, kernel: Kernel, maturity: float, breaks: Sequence[float]
    ) -> None:
        self._fine = _Solver(volatility, kernel, _time_mesh(kernel, maturity, breaks, 32), order=8)
        self._coarse = _Solver(
            volatility, kernel, _time_mesh(kernel, maturity, breaks, 18), order=6
        )

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        with np.errstate(all="ignore"):
            values = self._fine.log_moments(exponent)
            change = np.abs(values - self._coarse.log_moments(exponent))
            return values, change + 1e-11 * np.abs(values)


def _time_mesh(kernel: Kernel, maturity: float, breaks: Sequence[float], cells: int) -> Floats:
    """Steps that halve towards the start and towards each break of the mean."""
    halved = maturity * 0.5 ** np.arange(100)
    feedback = np.sqrt(halved * kernel.variance(halved))
    halved = halved[(feedback > _FEEDBACK * feedback[0]) | (halved > _FEEDBACK * maturity)]
    around = np.add.outer(breaks, np.r_[0, halved[:24], -halved[:24:2]]).ravel()
    times = np.unique(np.r_[halved, around, np.linspace(0, maturity, cells + 1)])
    return times[(halved[-1] <= times) & (times <= maturity)]


class _Solver:
    """Radau collocation, which is stable however fast the states are."""

    def __init__(
        self, volatility: AffineVolatility, kernel: Kernel, times: Floats, order: int
    ) -> None:
        self._widths = np.diff(times)
        # Faster states than these die out before the first time.
        states = condensed(kernel, 1 / times[-1], 40 / times[0], order)
        self._rates, self._weights = states.rates, volatility.slope * states.weights
        nodes, self._matrix = radau_collocation(order)
        stages = times[:-1, None] + self._widths[:, None] * nodes
        self._remaining = times[-1] - stages
        self._means = volatility.mean(stages * (1 - 3e-14))  # a step ends before its break
        self._start = np.exp(-self._rates * times[0])
        first = volatility.slope**2 * times[-1] * kernel.variance(times[:1])
        self._head = float((first + times[0] * volatility.mean(times[:1]) ** 2)[0])

    def log_moments(self, exponent: Exponent) -> Complexes:
        """The arrays run over (state, stage, frequency)."""
        matrix, weights, count = self._matrix, self._weights, len(exponent.tilt)
        damping = -2 * exponent.level - exponent.tilt**2  # −2α
        response = np.outer(self._start, np.ones(count, complex))[:, None]
        gain = np.zeros_like(response) - exponent.tilt
        estimate, total = np.zeros_like(response), np.full(count, self._head, complex)
        for width, remaining, mean in zip(self._widths, self._remaining, self._means, strict=True):
            stiffness = np.multiply.outer(width * self._rates, matrix)
            resolvent = np.linalg.inv(np.eye(len(matrix)) + stiffness)
            free, forced = resolvent.sum(axis=2, keepdims=True), width * resolvent @ matrix
            readout = np.ascontiguousarray((weights[:, None, None] * forced).T)
            unforced = np.tensordot(weights, free * response, 1)
            gains, ell = np.repeat(gain, len(matrix), axis=1), np.zeros_like(unforced)
            for _ in range(_MAX_ITERATIONS):
                loop = np.eye(len(matrix)) + _product(readout, gains.swapaxes(0, 1)).T
                ell, previous = _solve(loop, unforced), ell
                responses = free * response - _product(forced, gains * ell)
                gains = gain + _product(width * matrix, responses * (damping * ell))
                change = np.abs(ell - previous).max(axis=0)
                if (change <= 1e-11 * np.abs(unforced).max(axis=0)).all():
                    break
            innovation = _solve(loop, mean[:, None] - np.tensordot(weights, free * estimate, 1))
            estimate = free[:, -1:] * estimate + _product(forced[:, -1:], gains * innovation)
            response, gain = responses[:, -1:], gains[:, -1:]
            total += width * matrix[-1] @ (remaining[:, None] * ell**2 + innovation**2)
        return -damping / 2 * total


def _product(real: Floats, values: Complexes) -> Complexes:
    """real @ values, at the speed of real matrices."""
    return (real @ values.view(float)).view(complex)


def _solve(matrices: Complexes, columns: Complexes) -> Complexes:
    return np.linalg.solve(matrices, columns.T[..., None])[..., 0].T
