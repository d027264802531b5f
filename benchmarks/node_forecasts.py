"""How often a forecast of the nodes needed holds, judged by exact kernel errors at that count."""

import functools
import itertools
from collections import Counter

import numpy as np

from rwpipe import load_study
from rwpipe.analysis.exact_values import moments_of
from rwpipe.numerics.inference.node_decay import nodes_needed
from rwpipe.study.targets import limit_of

LISTS = {"gaussian": [[4, 8, 16], [4, 8, 16, 32], [8, 16, 32, 64]], "l1": [[1, 2, 4], [2, 4, 8]]}
MODELS = {
    "linear": {"kind": "linear"},
    "bergomi": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.5},
    "stein": {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3},
}


@functools.cache
def moments(model: str, hurst: float, quadrature: str, nodes: int | None) -> np.ndarray:
    """E X² and E X³ in the limit, with the true kernel if `nodes` is None."""
    scheme = {"kind": "markovian", "quadrature": quadrature, "nodes": nodes or 1}
    keys = {"steps": 1, "methods": "exact", "payoffs": {"square": "x^2"}, "schemes": scheme}
    study = load_study(keys, model=MODELS[model], hurst=hurst)
    target = limit_of(study, study.schemes[0] if nodes else None)
    return np.array([found.value for found in moments_of(study, hurst, target, 3)])


def main() -> None:
    outcomes: Counter[tuple[str, str]] = Counter()
    for model, hurst, rule in itertools.product(MODELS, (0.05, 0.1, 0.2, 0.35), LISTS):
        true = moments(model, hurst, rule, None)
        for counts, order, share in itertools.product(LISTS[rule], (0, 1), (0.8, 0.6, 0.4, 0.2)):
            errors = np.array([(true - moments(model, hurst, rule, n))[order] for n in counts])
            allowed, most = share * abs(errors[-1]), 16 if rule == "l1" else 1024
            need = nodes_needed(np.array(counts, float), errors, 0 * errors + 1e-12, allowed, most)
            outcome = "no forecast"
            if need.basis == "forecast":
                error = (true - moments(model, hurst, rule, int(need.nodes)))[order]
                outcome = "held" if abs(error) <= allowed else "missed"
            outcomes[rule, outcome] += 1
    for (rule, outcome), count in sorted(outcomes.items()):
        print(f"{rule:9} {outcome:12} {count}")


if __name__ == "__main__":
    main()
