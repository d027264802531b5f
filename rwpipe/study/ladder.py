"""The meshes among which `steps: auto` chooses, and the reference mesh that goes with them."""

import math
from dataclasses import dataclass

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import routes
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.interface.models import Model
from rwpipe.study.path_checks import most_path_steps
from rwpipe.study.workload import Workload

_COARSEST, _FIRST_TOP = 4, 96
_REFERENCE_RATIO = 8  # over the finest of the meshes that a study lists


@dataclass(frozen=True)
class Ladder:
    """The meshes 4, 6, 8, 12, 16, 24, … up to some *top*, which is 3 times a power of two.

    All of them divide a reference mesh of twice the top, and neighbours differ by at most half.

    >>> ladder = Ladder(span=1, has_reference=True, most=1000)
    >>> ladder.top_for(40), ladder.meshes(48), ladder.reference_steps(48), ladder.tops[-1]
    (48, (4, 6, 8, 12, 16, 24, 32, 48), 96, 768)
    """

    span: int
    """Every mesh is a multiple of this."""
    has_reference: bool
    most: int
    """No mesh but the reference has more steps."""
    setting_steps: int | None = None
    """A mesh that must be among them."""
    least_reference: int = 0

    @classmethod
    def of(cls, study: Workload) -> "Ladder":
        has_reference = needs_reference_mesh(study)
        most = [most_sampled_steps(study) // 2 if has_reference else study.step_cap]
        if study.is_sampled:
            most += [most_path_steps(study, scheme) for scheme in study.simulated_schemes]
        schemes = study.simulated_schemes
        most += [routes.max_steps(study.model, own, schemes) for own in study.exact_payoffs]
        span = study.scheme_unit * study.date_unit
        if steps := study.setting_steps:
            odd = steps // (steps & -steps)  # Every top brings a factor of 3, and powers of 2.
            span = math.lcm(span, odd // math.gcd(odd, 3))
        ladder = cls(span, has_reference, min(most), steps, least_reference_steps(study))
        if steps and not ladder.tops:
            raise StudyError(
                f"setting: no finer mesh of up to {ladder.most} steps is a multiple of its {steps} "
                "and fits the schemes and dates; raise max_steps, or choose a rounder count"
            )
        if not ladder.tops:
            raise StudyError(
                f"steps = auto: the schemes and dates need multiples of {ladder.span} steps, "
                f"and too few of those lie within {ladder.most}; raise max_steps, or list the steps"
            )
        return ladder

    @property
    def tops(self) -> list[int]:
        counts = (self.span * 6 * 2**power for power in range(self.most.bit_length()))
        wanted = self.setting_steps or 1
        return [steps for steps in counts if steps <= self.most and steps % wanted == 0]

    @property
    def first_top(self) -> int:
        return self.top_for(max(_FIRST_TOP, self.least_reference / 2))

    def top_for(self, steps: float) -> int:
        """Return the lowest top with at least these steps, or else the highest."""
        return next((top for top in self.tops if top >= steps), self.tops[-1])

    def meshes(self, top: int) -> tuple[int, ...]:
        counts = (self.span * odd * 2**power for odd in (1, 3) for power in range(top.bit_length()))
        meshes = {steps for steps in counts if _COARSEST <= steps <= top}
        return tuple(sorted(meshes | {self.setting_steps} if self.setting_steps else meshes))

    def reference_steps(self, top: int) -> int | None:
        return 2 * top if self.has_reference else None


def needs_reference_mesh(study: Workload) -> bool:
    return study.is_sampled and not all(own.is_computed for own in study.references.values())


def least_reference_steps(study: Workload) -> int:
    """Return the coarsest reference mesh that the model allows at every H, if it needs one."""
    if not needs_reference_mesh(study):
        return 0
    return math.ceil(max(study.model.least_reference_steps(h, study.maturity) for h in study.hurst))


def most_sampled_steps(study: Workload) -> int:
    """Return the finest reference mesh that the study's cap, factor and schemes allow."""
    sampled_there = [study.reference_scheme]
    sampled_there += [scheme for scheme in study.simulated_schemes if scheme.has_kernel_error]
    most = [study.step_cap, *(most_path_steps(study, scheme) for scheme in sampled_there)]
    if isinstance(study.model, Model):
        most.append(FACTOR_METHODS[study.factor].max_steps)
    return min(most)


def reference_for_listed(study: Workload) -> int | None:
    """Return what `reference_steps: auto` means for a study that lists its steps."""
    if not needs_reference_mesh(study):
        return None
    common, most = math.lcm(*study.steps), most_sampled_steps(study)
    if common > most:
        raise StudyError(
            f"reference_steps = auto: no mesh of up to {most} steps is a multiple of all the "
            "steps; choose steps that divide each other"
        )
    wanted = max(_REFERENCE_RATIO * study.steps[-1], least_reference_steps(study))
    return common * min(math.ceil(wanted / common), most // common)
