"""What schemes, payoffs and methods are called where people read them. Stored names stay."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.options import Option
from rwpipe.presentation.typeset import Typeset, escape, formula
from rwpipe.study.schema import Study

METHOD_NAMES = {
    "monte_carlo": "Monte Carlo",
    "control_variates": "control variates",
    "exact": "exact",
}
VERDICT_NAMES = {
    "sharp_rate": "sharp rate",
    "proven_bound": "proven bound",
    "no_theorem": "no theorem",
    "zero_error": "zero error",
    "sign_change": "changes sign",
    "not_a_power_law": "not a power law",
    "too_few_levels": "too few levels",
    "not_available": "not available",
}
_LONGEST_FORMULA = 26
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class PayoffLabel(NamedTuple):
    plain: str
    """With the stored name, unless that is the label itself or a strike of a list."""
    words: str
    mathematics: str = ""
    """TeX, which follows the words in a figure or a LaTeX table."""

    @property
    def cell(self) -> Typeset:
        return Typeset(self.plain, self.joined(escape(self.words)))

    def joined(self, escaped_words: str) -> str:
        parts = [escaped_words, f"${self.mathematics}$" * bool(self.mathematics)]
        return ": ".join(filter(None, parts))


def scheme_labels(study: Study) -> dict[str, str]:
    return {scheme.label: scheme.name or scheme.title for scheme in study.schemes}


def split_schemes(study: Study) -> set[str]:
    """The stored names of those whose error has a kernel part."""
    return {scheme.label for scheme in study.schemes if scheme.has_kernel_error}


def payoff_labels(study: Study) -> dict[str, PayoffLabel]:
    """By stored name. Two payoffs that would look alike are told apart by their names."""
    payoffs = study.named_payoffs
    strikes = _short_strikes(p.strike for p in payoffs.values() if isinstance(p, Option))
    labels = {}
    for name, payoff in payoffs.items():
        if isinstance(payoff, Option):
            k = payoff.log_moneyness
            words = f"{payoff.kind} {strikes[payoff.strike] if k is None else f'k = {k:.4g}'}"
            is_plain = name not in study.payoffs or name in (words, payoff.kind)
            labels[name] = PayoffLabel(words if is_plain else f"{name}: {words}", words)
        elif isinstance(payoff, Formula) and len(payoff.text) <= _LONGEST_FORMULA:
            plain = f"{name}: {_with_superscripts(payoff.text)}"
            labels[name] = PayoffLabel(plain, "", formula(payoff.expression.root))
        else:
            labels[name] = PayoffLabel(name, name)
    uses = Counter((label.words, label.mathematics) for label in labels.values())
    for name, label in labels.items():
        if uses[label.words, label.mathematics] > 1:
            plain = label.plain if name in study.payoffs else name
            labels[name] = label._replace(plain=plain, words=name)
    if study.model.has_transform and study.reference_steps:
        is_swept = "reference_steps" in (study.sweep or {})
        against = f"against {'reference_steps' if is_swept else f'{study.reference_steps} steps'}"
        for name in labels.keys() - study.limit_payoffs.keys():
            plain, words, mathematics = labels[name]
            words = ", ".join(filter(None, [words, against]))
            labels[name] = PayoffLabel(f"{plain} ({against})", words, mathematics)
    return labels


def _short_strikes(strikes: Iterable[float]) -> dict[float, str]:
    """A short strike stays as typed. Others get the fewest digits that keep them all apart.

    >>> list(_short_strikes([0.8187307531, 0.975, 1.1051709, 4321.5678]).values())
    ['0.82', '0.975', '1.11', '4322']
    """
    distinct = list(dict.fromkeys(strikes))
    for digits in range(2, 17):
        texts = {strike: _short_strike(strike, digits) for strike in distinct}
        if len(set(texts.values())) == len(distinct):
            break
    return texts


def _short_strike(strike: float, digits: int) -> str:
    if float(f"{strike:.5g}") == strike:
        return f"{strike:g}"
    return f"{strike:.{max(digits + (strike >= 1), len(str(int(strike))))}g}"


def _with_superscripts(text: str) -> str:
    power = r"\s*(?:\*\*|\^)\s*(\d+)(?![\w.]|\s*(?:\^|\*\*))"
    return re.sub(power, lambda match: match[1].translate(_SUPERSCRIPTS), text)
