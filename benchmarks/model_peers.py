"""Quadratic rough Heston and the quintic model against public code, on one core.

Give the folders of your own copies of jgatheral/QuadraticRoughHeston and fbourgey/quintic-ou;
docs/reference/benchmarks.md names their versions. The first needs the package numfracpy.
"""

import functools
import importlib
import statistics
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.path_payoffs import shard_of
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import Study, load_study
from rwpipe.numerics.schemes.quadratic_hybrid import QuadraticHybrid
from rwpipe.plugin import Noise

ROUNDS, BATCHES = 7, (256, 1024, 4096, 16384)
INDEX, VIX = {"call": {"call": 1}}, {"vix": {"kind": "vix"}}
WINDOW = 30 / 365


def module_in(folder: str, name: str) -> ModuleType:
    """Both peers have modules called `utils` and `black`."""
    with patch.object(sys, "path", [folder, *sys.path]):
        module = importlib.import_module(name)
    for shared in ("utils", "black"):
        sys.modules.pop(shared, None)
    return module


def on_one_mesh(name: str, steps: int, payoffs: dict[str, Any]) -> Study:
    """Return a shipped study with one level, and plain Monte Carlo."""
    shipped = load_study(name).written()
    keys = {key: shipped[key] for key in ("model", "hurst", "maturity")}
    keys |= {"steps": steps, "reference_steps": steps, "samples": 10**6, "extras": False}
    return load_study(keys | {"payoffs": payoffs})


def race(label: str, peer: Callable[[int], object], ours: Study, target: float) -> None:
    """The peer runs in the batches that suit it best."""
    batches = {f"peer {paths}": (functools.partial(peer, paths), paths) for paths in BATCHES}
    rounds = interleaved(batches | {"ours": shard_of(ours, 2**15)}, ROUNDS)
    seconds = {name: statistics.median(own) for name, own in rounds.items()}
    best = min(batches, key=lambda name: seconds[name])
    print(f"µs per path: the peer {1e6 * seconds[best]:.1f}, rwpipe {1e6 * seconds['ours']:.2f}")
    verdict(f"{label}: the peer's time over ours", ratio(rounds, best, "ours"), low=target)


def quadratic_peer(folder: str, study: Study) -> Any:
    model = study.model.written()
    keys = {"c": model["c"], "nu": model["nu"], "lam": model["lambda"], "al": study.hurst[0] + 0.5}
    module = module_in(folder, "qrheston")
    vars(module)["float"] = lambda value: np.ravel(value)[0]  # Newer NumPy refuses float(array).
    peer = module.QuadraticRoughHeston(lambda t: model["xi"] + 0 * t, **keys)
    # The peer integrates its resolvent in each call. It is not charged for that.
    peer.integral_bigK0 = functools.cache(peer.integral_bigK0)
    return peer


def compare_paths(peer: Any, study: Study, steps: int, paths: int = 512) -> None:
    """Give both codes the same normals."""
    mesh, maturity = study.mesh(study.hurst[0], steps), study.maturity
    own, shared = np.random.default_rng(1).standard_normal((2, steps, paths))
    numbers = {"dw": shared.T * mesh.step**0.5, "normals": own.T}
    scheme, noise = QuadraticHybrid(), Noise(paths, steps, lambda what, _: numbers[what])
    trace = scheme.trace(scheme.tables(study.model, mesh), noise, np.arange(steps + 1))
    vix = study.model.vix_square(mesh, WINDOW).at(np.diff(trace.martingale).T) ** 0.5
    gaps = []
    for cells in (10, 100, 1000):
        with patch("numpy.random.normal", side_effect=[own, shared]):
            theirs = peer.simulate(paths, steps, [maturity], delvix=WINDOW, nvix=cells)[maturity]
        gaps.append(f"{100 * np.mean(theirs['vix'] - vix):.3f} on {cells} cells")
    in_asset = np.abs(theirs["X"] + trace.x + trace.q / 2).max()
    print(f"{steps} steps: log S differs by at most {in_asset:.0e}.")
    print(f"  The peer's VIX is above ours by these points on average: {', '.join(gaps)}")


def flatness(name: str) -> None:
    work = {}
    for steps in (2**8, 2**10, 2**12, 2**14):
        function, paths = shard_of(on_one_mesh(name, steps, INDEX), 2**23 // steps)
        work[str(steps)] = function, paths * steps
    rounds = interleaved(work, ROUNDS)
    print("ns per step:", {n: round(1e9 * statistics.median(own), 1) for n, own in rounds.items()})
    verdict(f"{name}: a step at 2¹⁴ over one at 2⁸", ratio(rounds, "16384", "256"), high=1.5)


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    study = on_one_mesh("quadratic_rough_heston", 400, INDEX)
    peer, expiries = quadratic_peer(sys.argv[1], study), [study.maturity]
    race("quadratic, index", lambda n: peer.simulate(n, 400, expiries, "spx"), study, 10)
    both = on_one_mesh("quadratic_rough_heston", 400, INDEX | VIX)
    race("quadratic, index and VIX", lambda n: peer.simulate(n, 400, expiries, "all"), both, 10)
    for steps in (25, 100, 400):
        compare_paths(peer, study, steps)

    study = on_one_mesh("quintic", 256, INDEX)
    model, simulate = study.model.written(), module_in(sys.argv[2], "quintic").simulate_quintic_ou
    keys = {"rho": model["rho"], "H": study.hurst[0], "eps": model["epsilon"]}
    terms = keys | {"a_vec": model["coefficients"]}, lambda t: model["xi"] + 0 * t, study.maturity
    race("quintic", lambda n: simulate(*terms, None, 256, n, return_paths=True), study, 20)
    for name in ("quadratic_rough_heston", "quintic", "mixed_bergomi"):
        flatness(name)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
