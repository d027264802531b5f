"""Whether a quote passes. A setting and a user's own pricer are judged by the same rules."""

import enum
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.numerics.interface.products import Measure


class Reason(enum.StrEnum):
    """Why a quote fails, or is undecided."""

    NONE = ""
    BIAS = "bias"
    NOISE = "noise"
    BIAS_AND_NOISE = "bias_and_noise"
    TOO_CLOSE = "too_close"
    """The interval reaches across the tolerance."""
    CHANCE = "chance"
    """The interval lies outside the tolerance, but noise could have put it there."""
    NEGLIGIBLE = "negligible"
    NO_LIMIT = "no_limit"


class Judgement(NamedTuple):
    verdict: MeshVerdict
    reason: Reason
    share: float = math.nan
    """The error over the tolerance."""
    measure: Measure | None = None


_SEVERITY = [MeshVerdict.PASS, MeshVerdict.UNDECIDED, MeshVerdict.FAIL]


def judged_tolerances(
    tolerances: Mapping[Measure, float], is_negligible: bool
) -> dict[Measure, float]:
    """An option that is worth next to nothing has no volatility to be judged by."""
    return {
        key: size for key, size in tolerances.items() if key is Measure.VALUE or not is_negligible
    }


def worst_of(judgements: list[Judgement]) -> Judgement:
    """Combine those in a quote's measures. A negligible option may have none."""
    if not judgements:
        return Judgement(MeshVerdict.UNDECIDED, Reason.NEGLIGIBLE)
    return max(judgements, key=lambda own: (_SEVERITY.index(own.verdict), own.share))


def overall(verdicts: Iterable[str]) -> MeshVerdict:
    """Return the worst of some verdicts. Blank ones are passed over."""
    return max(map(MeshVerdict, filter(None, verdicts)), key=_SEVERITY.index)
