"""What schemes, payoffs, methods and settings are called where people read them."""

from collections.abc import Sequence

from rwpipe.analysis.overview import Overview, PayoffLabel
from rwpipe.presentation.typeset import Typeset, escape
from rwpipe.study.sweeps import brief
from rwpipe.words import joined

METHOD_NAMES = {
    "monte_carlo": "Monte Carlo",
    "control_variates": "control variates",
    "exact": "exact",
}

_MOST_LISTED = 6


def scheme_labels(overview: Overview) -> dict[str, str]:
    return {scheme.stored: scheme.shown for scheme in overview.schemes}


def split_schemes(overview: Overview) -> set[str]:
    """Return the stored names of the schemes whose error has a kernel part."""
    return {scheme.stored for scheme in overview.schemes if scheme.has_kernel_error}


def payoff_labels(overview: Overview) -> dict[str, PayoffLabel]:
    """Return the summary's labels. One whose reference is unlike the others' says so."""
    labels = dict(overview.payoffs)
    is_swept = "reference_steps" in overview.sweep
    against = f"against {'reference_steps' if is_swept else f'{overview.reference_steps} steps'}"
    for name, label in labels.items():
        if label.lacks_limit and overview.reference_steps:
            texts = {"plain": f"{label.plain} ({against})", "words": joined(label.words, against)}
            labels[name] = label.model_copy(update=texts)
    return labels


def with_mathematics(label: PayoffLabel, escaped_words: str) -> str:
    return joined(escaped_words, f"${label.mathematics}$" if label.mathematics else "", by=": ")


def payoff_cell(label: PayoffLabel) -> Typeset:
    return Typeset(label.plain, with_mathematics(label, escape(label.words)))


def listed(values: Sequence[float]) -> str:
    """List the values of a swept key, or give their range.

    >>> listed([1 / 12, 1.0]), listed(range(1, 101))
    ('1/12, 1', '1 to 100 (100 values)')
    """
    if len(values) > _MOST_LISTED:
        return f"{brief(values[0])} to {brief(values[-1])} ({len(values):,} values)"
    return ", ".join(map(brief, values))


def setting(overview: Overview, key: str, spec: str = "") -> str:
    """Return a top-level key's value, or its values if it is swept."""
    if values := overview.sweep.get(key):
        return listed(values)
    return format(getattr(overview, key), spec)


def count_of_cases(part: int, whole: int) -> str:
    if part < whole:
        return f"{part} of {whole} cases"
    return {1: "this case", 2: "both cases"}.get(whole, f"all {whole} cases")
