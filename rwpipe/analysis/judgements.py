"""Whether a quote passes. A setting and a user's own pricer are judged by the same rules."""

import enum
import math
from collections.abc import Iterable
from typing import NamedTuple

from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.study.schema import Study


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
    NO_LIMIT = "no_limit"


class Judgement(NamedTuple):
    verdict: MeshVerdict
    reason: Reason
    share: float = math.nan
    """The error over the tolerance."""
    measure: Measure = Measure.VALUE


_SEVERITY = [MeshVerdict.PASS, MeshVerdict.UNDECIDED, MeshVerdict.FAIL]


def judged_tolerances(study: Study, quote: Quote, is_negligible: bool) -> dict[Measure, float]:
    """An option that is worth next to nothing has no volatility, so its price is judged.

    With no tolerance in price, it gets what its tolerance in volatility is worth at the money.
    """
    tolerances = study.tolerances_of(quote)
    if not (is_negligible and quote.strike):
        return tolerances
    vega = study.market.discount * quote.strike.level * math.sqrt(study.maturity / (2 * math.pi))
    in_price = tolerances.get(Measure.VALUE) or vega * tolerances[Measure.IMPLIED_VOL]
    return {Measure.VALUE: in_price}


def worst_of(judgements: Iterable[Judgement]) -> Judgement:
    """Combine those in a quote's measures."""
    return max(judgements, key=lambda own: (_SEVERITY.index(own.verdict), own.share))


def overall(verdicts: Iterable[str]) -> MeshVerdict:
    """Return the worst of some verdicts. Blank ones are passed over."""
    return max(map(MeshVerdict, filter(None, verdicts)), key=_SEVERITY.index)
