"""The O(n) factor: a short sum of Ornstein–Uhlenbeck states in innovation form."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import LANES, Tile, aligned_zeros
from rwpipe.numerics.gaussian.cells import centred, first_cell
from rwpipe.numerics.gaussian.exponential_sum import mean_decay
from rwpipe.numerics.gaussian.factor import Factor, Innovation
from rwpipe.numerics.gaussian.fitted_tail import fitted_tail
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, graded_rule

_FASTEST_RATE = 36.0  # per step; a faster exponential is gone after one cell
_TOLERANCE = 2e-10  # on a dropped Hankel singular value, relative to the spread of V_T
_QUAD = 4  # states that the kernel updates together


@dataclass(frozen=True, eq=False)
class StateSpace(Factor):
    """V_{i+1} = readout·y + direct·ξ_i + spread_i·η_i, then y ← decay∘y + ξ_i + gain_i·η_i.

    States come in fours: `decay` and `readout` are (quad, 4), and `gain` is (quad, step, 4).
    """

    decay: Floats
    readout: Floats
    gain: Floats
    direct: Floats
    spread: Floats

    streams = True

    @property
    def steps(self) -> int:
        return len(self.spread)

    @property
    def innovation(self) -> Innovation:
        return Innovation(float(self.direct), self.spread)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats, float, Floats]:
        return self.decay, self.readout, self.gain, float(self.direct), self.spread

    def recover_eta(self, tile: Tile) -> None:
        """Set `tile.eta` from whole paths of ξ and the driver that have this factor's law."""
        from rwpipe.numerics.compiled.recursion import invert

        invert(self._arrays, (tile.xi, tile.eta, tile.driver))

    def respond(self, tile: Tile) -> None:
        from rwpipe.numerics.compiled.recursion import advance

        if tile.first_step == 0:
            tile.memory = aligned_zeros(len(tile.xi), self.decay.size, LANES)
            tile.driver_end[:] = 0
        advance(
            self._arrays,
            tile.first_step,
            tile.steps,
            (tile.xi, tile.eta, tile.memory, tile.driver, tile.driver_end),
        )

    def driver_row(self, index: int) -> Floats:
        row = np.zeros((2, self.steps))
        row[:, index - 1] = self.direct, self.spread[index - 1]
        lags = np.arange(index - 1)[::-1, None]
        for decay, readout, gain in zip(self.decay, self.readout, self.gain, strict=True):
            impulse = readout * decay**lags
            row[0, : index - 1] += impulse.sum(axis=1)
            row[1, : index - 1] += (impulse * gain[: index - 1]).sum(axis=1)
        return row.ravel()


def _compressed_tail(kernel: Kernel, steps: int, step: float) -> Rule:
    """Few rates and weights with √Δ·G(Δ(1 + r)) = Σ c·exp(−θr) on 0 ≤ r ≤ n."""
    if not kernel.is_mixture:
        return fitted_tail(kernel, steps, step, _QUAD)
    rates, weights = kernel.mixture(0.0, _FASTEST_RATE / step)
    rates = rates * step
    roots = np.sqrt(math.sqrt(step) * weights * np.exp(-rates))
    gram = np.outer(roots, roots) * steps * mean_decay(steps * (rates[:, None] + rates))
    singular_values, vectors = np.linalg.eigh(gram)
    spread = math.sqrt(kernel.variance(np.array([steps * step]))[0])
    spread *= math.exp(
        -kernel.growth_rate * steps * step
    )  # errors at early times must be small too
    needed = int((singular_values > _TOLERANCE * spread).sum())
    basis = vectors[:, ::-1][:, : _QUAD * math.ceil(needed / _QUAD)]
    # An SVD of √θ·basis keeps the slow rates accurate, where eigh of its square would not.
    _, root_rates, rotation = np.linalg.svd(np.sqrt(rates)[:, None] * basis, full_matrices=False)
    rising, sizes = kernel.growth()
    rates = np.r_[root_rates**2, rising * step]
    weights = np.r_[
        (rotation @ (roots @ basis)) ** 2, math.sqrt(step) * sizes * np.exp(-rising * step)
    ]
    padding = (0, -len(rates) % _QUAD)
    return np.pad(rates, padding), np.pad(weights, padding)


def state_count(kernel: Kernel, steps: int, maturity: float) -> int:
    """How many states the factor carries."""
    return int((_compressed_tail(kernel, steps, maturity / steps)[1] != 0).sum())


def state_space(kernel: Kernel, steps: int, maturity: float) -> StateSpace:
    """Factor by a Riccati recursion on the part of each cell that is independent of ΔW."""
    step = maturity / steps
    rates, readout = _compressed_tail(kernel, steps, step)
    direct, own_rest, own_variance = first_cell(kernel, step)
    # Centring before integrating avoids the cancellation of the closed forms near H = ½.
    nodes, weights = graded_rule()
    state_rest = centred(np.expm1(-rates[:, None] * nodes), weights)
    state_noise = (state_rest * weights) @ state_rest.T
    cross_noise = (state_rest * weights) @ own_rest

    decay = np.exp(-rates)
    decay_pairs = np.outer(decay, decay)
    uncertainty = np.zeros_like(state_noise)
    spread, gain = np.zeros(steps), np.zeros((steps, len(rates)))
    for i in range(steps if own_variance > 0 else 0):
        seen = uncertainty @ readout
        spread[i] = math.sqrt(max(float(readout @ seen), 0) + own_variance)
        gain[i] = (decay * seen + cross_noise) / spread[i]
        uncertainty = decay_pairs * uncertainty + state_noise - gain[i][:, None] * gain[i]

    # Scaling each state so that ξ enters with weight 1 saves a quarter of the arithmetic.
    loading = mean_decay(rates)
    gain /= loading
    quads = len(rates) // _QUAD
    return StateSpace(
        decay=decay.reshape(quads, _QUAD),
        readout=(readout * loading).reshape(quads, _QUAD),
        gain=np.ascontiguousarray(gain.reshape(steps, quads, _QUAD).transpose(1, 0, 2)),
        direct=np.array(direct),
        spread=spread,
    )
