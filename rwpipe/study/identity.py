"""What fixes a study's paths. Stores are keyed by it, and the points of a sweep share by it."""

from typing import Any

from rwpipe.numerics.controls.pilot import pilot_paths
from rwpipe.numerics.interface.general import GeneralScheme
from rwpipe.study.kinds import digests_of
from rwpipe.study.schema import Study
from rwpipe.version import SAMPLER_VERSION


def model_identity(study: Study) -> dict[str, Any]:
    """A user's code may read `rho`, `spot` and the yields, which ours leaves to the payoffs."""
    model = study.model
    readers = [model, *(s for s in study.simulated_schemes if isinstance(s, GeneralScheme))]
    return model.written() | model.identity() if digests_of(readers) else model.identity()


def paths_identity(study: Study) -> dict[str, Any]:
    """Return what fixes the paths at any one H, and which of their observables are kept."""
    identity: dict[str, Any] = {
        "model": model_identity(study),
        "hurst": None,
        "maturity": study.maturity,
        "levels": [[scheme.identity, steps] for scheme, steps in study.levels],
        "seed": study.seed,
        "factor": study.factor,
        "sampler_version": SAMPLER_VERSION,
    }
    schemes = study.reference_scheme, *study.simulated_schemes
    if digests := digests_of([*study.model_parts, *schemes]):
        identity["plugins"] = digests
    if study.recording.controlled_payoffs and study.pilot_paths != pilot_paths(study.finest_steps):
        identity["pilot"] = study.pilot_paths
    if not study.needs_paths:
        identity["window_only"] = True
    for observable in study.recording.observables:
        if observable not in study.usual_observables:
            identity[f"keeps_{observable.name}"] = True
    return identity
