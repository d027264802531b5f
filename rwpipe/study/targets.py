"""The meshes and limits at which the exact method works."""

from typing import NamedTuple

from rwpipe.numerics.exact import reach
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.left_point import LeftPoint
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


LIMIT = Target(LeftPoint(), None)


def limit_of(scheme: Scheme) -> Target:
    return Target(scheme.unnamed(), None) if scheme.has_kernel_error else LIMIT


def targets(study: Study) -> list[Target]:
    schemes = [scheme.unnamed() for scheme in study.schemes if reach.serves(scheme)]
    meshes = [Target(scheme, n) for scheme in schemes for n in study.steps]
    return list(dict.fromkeys([LIMIT, *map(limit_of, schemes), *meshes]))
