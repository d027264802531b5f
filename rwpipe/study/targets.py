"""The meshes and limits at which the exact method works."""

from typing import NamedTuple

from rwpipe.numerics.exact import routes
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import HasLimitTransform
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.richardson import levels_of, simulated
from rwpipe.study.schema import Study


class Target(NamedTuple):
    """A scheme at some steps, or with None in its continuous limit."""

    scheme: Scheme
    steps: int | None

    @property
    def name(self) -> str:
        return f"{self.scheme.identity} at {self.steps or 'inf'}"

    @property
    def gaussian(self) -> GaussianScheme:
        assert isinstance(self.scheme, GaussianScheme), "only these have exact values"
        return self.scheme


def limit_of(study: Study, scheme: Scheme | None = None) -> Target:
    """Return the model's limit, or the one that a scheme tends to."""
    is_own = scheme is not None and scheme.has_kernel_error
    return Target(simulated(scheme) if scheme and is_own else study.reference_scheme, None)


def limits(study: Study) -> list[Target]:
    """Return the limits whose values can be computed."""
    schemes = study.simulated_schemes
    known = [s for s in schemes if routes.serves(s) or isinstance(s, HasLimitTransform)]
    return list(dict.fromkeys(limit_of(study, scheme) for scheme in (None, *known)))


def targets(study: Study) -> list[Target]:
    schemes = filter(routes.serves, study.schemes)
    levels = [level for own in schemes for n in study.steps for level in levels_of(own, n)]
    return [*limits(study), *(Target(*level) for level in dict.fromkeys(levels))]
