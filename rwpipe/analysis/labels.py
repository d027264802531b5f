"""The labels of a study's schemes and payoffs, which its summary stores for tables and figures."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from rwpipe.analysis.overview import Labels, PayoffLabel, SchemeLabel
from rwpipe.analysis.tex import formula
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.interface.schemes import Scheme, identity_in_words
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.study.curves import has_jumps, implications, without_yields
from rwpipe.study.kinds import sources_of
from rwpipe.study.schema import Study
from rwpipe.study.yearly_steps import steps_at

_LONGEST_FORMULA = 26
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def labels_for(
    study: Study,
    meshes: tuple[int, ...] = (),
    common: int | None = None,
    by_maturity: Mapping[float, Iterable[int]] | None = None,
) -> Labels:
    own_meshes = (
        by_maturity if by_maturity and study.has_own_meshes and len(by_maturity) > 1 else {}
    )
    yearly = study.steps_per_year if own_meshes else None
    has_limits = isinstance(study.model, TransformModel)
    return Labels(
        schemes=_told_apart(list(map(scheme_label, study.schemes))),
        payoffs=_with_expiries(study, payoff_labels(study.all_quotes)),
        coupling=study.design.coupling,
        has_limits=has_limits,
        has_hedges=study.has_hedges,
        asset_mean=study.asset_mean if study.forward else None,
        has_jumps=has_jumps(without_yields(study)),
        curve_sentences=tuple(implications(study)),
        makes_paths=study.needs_paths,
        has_smooth_kernel=any(study.model.roughness(hurst) != hurst for hurst in study.hurst),
        has_exact_window=not isinstance(study.model, Model),
        automatic=study.chosen,
        meshes=meshes,
        common_steps=common,
        meshes_by_maturity={time: tuple(sorted(own)) for time, own in own_meshes.items()},
        yearly_meshes={
            time: tuple(steps_at(yearly, time, study.scheme_unit)) for time in own_meshes if yearly
        },
        setting_scheme=study.setting.scheme.label if study.setting else None,
        setting_scheme_keys=_on_one_line(study.setting.scheme) if study.setting else "",
    )


def _on_one_line(scheme: Scheme) -> str:
    changed = scheme.model_dump(exclude_defaults=True)
    keys = {key: own for key, own in scheme.written().items() if key == "kind" or key in changed}
    text = yaml.safe_dump(keys, default_flow_style=True, sort_keys=False, width=math.inf)
    return text.strip() if changed else scheme.kind


def _with_expiries(study: Study, labels: dict[str, PayoffLabel]) -> dict[str, PayoffLabel]:
    expiries: dict[str, set[float]] = {}
    for own in study.at_points if study.listed_options else ():
        for entry in own.listed_options:
            for name in own.quotes_by_entry.get(entry, ()):
                expiries.setdefault(name, set()).add(own.maturity)
    for name, times in expiries.items():
        labels[name] = labels[name].model_copy(update={"expiries": tuple(sorted(times))})
    return labels


def plugins_record(study: Study) -> dict[str, Any]:
    """Return what the report says of a study's plug-ins. It is empty if there are none."""
    if not (sources := sources_of(study.parts)):
        return {}
    return {"sources": sources, "reference_scheme": study.reference_scheme.title}


def _told_apart(labels: list[SchemeLabel]) -> tuple[SchemeLabel, ...]:
    """Number the schemes that read alike, such as two lifts with as many given nodes."""
    shown = [label.shown for label in labels]
    return tuple(
        label.model_copy(update={"shown": f"{own} (no. {shown[: at + 1].count(own)})"})
        if shown.count(own) > 1
        else label
        for at, (label, own) in enumerate(zip(labels, shown, strict=True))
    )


def scheme_label(scheme: Scheme) -> SchemeLabel:
    name = scheme.name or ""
    is_identity = name.partition("(")[0] == scheme.kind  # A scheme with a swept key is so named.
    return SchemeLabel(
        stored=scheme.label,
        shown=identity_in_words(name) if is_identity else name or scheme.title,
        title=scheme.title,
        kind=scheme.kind,
        identity=scheme.identity,
        has_kernel_error=scheme.has_kernel_error,
        states_rate=scheme.states_rate,
        node_count=scheme.node_count,
    )


def payoff_labels(quotes_by_entry: Mapping[str, Mapping[str, Quote]]) -> dict[str, PayoffLabel]:
    """Label each by its stored name. Two that would look alike are told apart by their names."""
    quotes = [quote for own in quotes_by_entry.values() for quote in own.values()]
    strikes = _short_strikes(quote.strike.level for quote in quotes if quote.strike)
    labels = {
        name: _payoff_label(entry, name, quote, strikes)
        for entry, own in quotes_by_entry.items()
        for name, quote in own.items()
    }
    uses = Counter((label.words, label.mathematics) for label in labels.values())
    for name, label in labels.items():
        if uses[label.words, label.mathematics] > 1:
            plain = label.plain if name == label.entry else name
            labels[name] = label.model_copy(update={"plain": plain, "words": name})
    return labels


def _payoff_label(entry: str, name: str, quote: Quote, strikes: Mapping[float, str]) -> PayoffLabel:
    strike, payoff = quote.strike, next(iter(quote.value.payoffs), None)
    plain, words, mathematics = name, name, ""
    if strike:
        k = strike.log_moneyness
        words = f"{quote.title} {strikes[strike.level] if k is None else f'k = {k:.4g}'}"
        if strike.delta is not None:
            words = f"{100 * abs(strike.delta):g}-delta {quote.title}"
        plain = words if name != entry or name in (words, quote.title) else f"{name}: {words}"
    elif isinstance(payoff, Formula) and len(payoff.text) <= _LONGEST_FORMULA:
        plain, words = f"{name}: {_with_superscripts(payoff.text)}", ""
        mathematics = formula(payoff.expression.root)
    elif quote.unit != "value":  # It is a built-in kind, with a title that is short.
        words = quote.title
        plain = words if name in (words, quote.unit) else f"{name}: {words}"
    return PayoffLabel(
        entry=entry,
        text=quote.text,
        title=quote.title,
        plain=plain,
        words=words,
        mathematics=mathematics,
        strike=strike.level if strike else None,
        log_moneyness=strike.log_moneyness if strike else None,
        delta=strike.delta if strike else None,
        is_struck_on_asset=bool(
            strike and strike.is_on_asset and not isinstance(payoff, PathPayoff)
        ),
        unit=quote.unit,
        measures=tuple(quote.quantities),
        tolerances=dict(quote.tolerances),
        method=quote.method,
        term_structure=quote.term_structure,
        smile=quote.smile,
        vix_rule=payoff.window.rule if isinstance(payoff, Vix) else "",
    )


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
    if strike >= 1:
        digits = max(digits + 1, len(str(int(strike))))
    return f"{strike:.{digits}g}"


def _with_superscripts(text: str) -> str:
    power = r"\s*(?:\*\*|\^)\s*(\d+)(?![\w.]|\s*(?:\^|\*\*))"
    return re.sub(power, lambda match: match[1].translate(_SUPERSCRIPTS), text)
