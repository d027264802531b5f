"""The rates and the weights of the exponentials that each Markovian scheme used."""

from collections.abc import Iterator
from typing import Any

from rwpipe.analysis.variables import dimension_of
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.markovian_weak import MarkovianWeak
from rwpipe.numerics.schemes.richardson import simulated
from rwpipe.study.schema import Study


def _rule_of(scheme: Scheme, kernel: Kernel, maturity: float) -> Kernel | None:
    if isinstance(scheme, MarkovianWeak):
        return scheme.rule(kernel, maturity)
    is_approximate = isinstance(scheme, GaussianScheme) and scheme.has_kernel_error
    return scheme.limit_kernel(kernel, maturity) if is_approximate else None  # type: ignore[attr-defined]


def node_rules(study: Study) -> Iterator[dict[str, Any]]:
    """Yield a record for each point, H and scheme whose kernel is Σ weight·exp(−rate·t)."""
    for place, point in enumerate(study.points):
        own, keys = study.at(place), {dimension_of(key): value for key, value in point.items()}
        for hurst in own.hurst:
            for scheme in (scheme for scheme in own.schemes if scheme.has_kernel_error):
                rule = _rule_of(simulated(scheme), own.model.kernel(hurst), own.maturity)
                if isinstance(rule, ExponentialSum):
                    nodes = {"rate": rule.rates.tolist(), "weight": rule.weights.tolist()}
                    yield keys | {"hurst": hurst, "scheme": scheme.label} | nodes
