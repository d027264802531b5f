"""The VIX in rough Bergomi against public code, on one core.

Give the folder of your own copy of fbourgey/rough-bergomi; docs/reference/benchmarks.md names its
version.
"""

import functools
import importlib
import statistics
import sys
from unittest.mock import MagicMock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.path_payoffs import shard_of
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study, run_study

ROUNDS, CELLS, PEER_PATHS = 5, 512, 250_000
HURST, XI, ETA, MATURITY = 0.07, 0.235**2, 1.9, 0.25
STUDY = {"model": {"kind": "rough_bergomi", "xi": XI, "eta": ETA}, "hurst": HURST}
STUDY |= {"maturity": MATURITY}
FUTURE = {"kind": "vix", "window": 1 / 12, "rule": "trapezoid"}
SMILE = FUTURE | {"option": "call", "strike": np.linspace(0.14, 0.5, 10).tolist()}


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.path.append(sys.argv[1])
    sys.modules |= dict.fromkeys(["tqdm", "seaborn"], MagicMock())  # It imports them for display.
    model = importlib.import_module("rbergomi").RoughBergomi(1, lambda t: XI + 0 * t, HURST, ETA, 0)
    # The peer factors its covariance in each call. It is not charged for that.
    model.cholesky_cov_matrix_vix = functools.cache(model.cholesky_cov_matrix_vix)
    meshes = {"steps": 1, "reference_steps": CELLS, "samples": 10**6, "extras": False}
    sampled = load_study(STUDY, payoffs={"future": FUTURE}, **meshes)
    exact = {"steps": [CELLS // 2**k for k in range(7)], "payoffs": {"smile": SMILE}}
    batches = {
        f"peer {paths}": (functools.partial(model.simulate_vix, MATURITY, paths, CELLS), paths)
        for paths in (256, 2048, 16384)
    }
    ours = {
        "sampled": shard_of(sampled, 2**16),
        "exact": (functools.partial(run_study, STUDY | exact, methods="exact"), PEER_PATHS),
    }
    with threadpool_limits(1):
        rounds = interleaved(batches | ours, ROUNDS)
    seconds = {name: statistics.median(own) for name, own in rounds.items()}
    peer = min(batches, key=lambda name: seconds[name])
    print(f"µs per path: the peer {1e6 * seconds[peer]:.1f}, rwpipe {1e6 * seconds['sampled']:.2f}")
    verdict("the peer's time over ours", ratio(rounds, peer, "sampled"), low=10)
    print(f"An exact smile of ten strikes on seven meshes: {PEER_PATHS * seconds['exact']:.2f} s")
    verdict(f"  over {PEER_PATHS:,} paths of the peer", ratio(rounds, "exact", peer), high=1)
    values, ours_exactly = (
        model.simulate_vix(MATURITY, 10**5, CELLS, seed=1),
        run_study(STUDY, steps=CELLS, payoffs={"future": FUTURE}, methods="exact"),
    )
    spread = 1.96 * values.std() / len(values) ** 0.5
    print(
        f"The future: {values.mean():.4f} ± {spread:.4f}, against {ours_exactly.value.item():.4f}"
    )


if __name__ == "__main__":
    main()
