"""The samplers, the coefficients and the known paths that a result's own files give."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rwpipe.analysis.shard import Array, simulated_outputs
from rwpipe.analysis.simulation import Simulation
from rwpipe.errors import DamagedError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.planning.point import PointPlan, array_name
from rwpipe.storage.setups import read_setup
from rwpipe.storage.store import Store
from rwpipe.study.recording import Output


def factor_digest(plan: PointPlan, hurst: float) -> str:
    """Return the SHA-256 that the factor's receipt vouches for."""
    (sha256,) = plan.source.read_sealed(plan.factor_job(hurst).receipt)["files"].values()
    return sha256


class StoredSimulation(Simulation):
    def __init__(self, plan: PointPlan, hurst: float, factor_sha256: str | None = None) -> None:
        """With no digest given, that of the factor's receipt is taken."""
        super().__init__(plan.study.design, hurst)
        self._plan, self._factor_sha256 = plan, factor_sha256

    def setup_arrays(self) -> Mapping[str, Any]:
        sha256 = self._factor_sha256 or factor_digest(self._plan, self.hurst)
        return read_setup(self._plan.source, self._plan.factor_file(self.hurst), sha256)

    def coefficients(self, payoffs: Sequence[Payoff]) -> dict[Payoff, Coefficients]:
        source, files = self._plan.source, self._plan.coefficient_files(self.hurst)
        return {own: Coefficients.from_plain(source.read_sealed(files[own])) for own in payoffs}


def known_arrays(
    plan: PointPlan, store: Store, shard: int, outputs: Iterable[Output]
) -> dict[Array, Floats]:
    """Read what a shard holds of all that these outputs could not get without simulating."""
    names: dict[Array, str] = {own: own.name for own in plan.study.recording.observables}
    names |= {output: array_name(output) for output in simulated_outputs(outputs)}
    known = {}
    for array, name in names.items():
        with contextlib.suppress(DamagedError):
            known[array] = store.read(name, shard)
    return known
