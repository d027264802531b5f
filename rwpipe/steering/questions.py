"""What a study of convergence asks of each curve: whether its meshes pass, or else its rate."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rwpipe.analysis.quote_conclusions import Conclusion, conclusions_by_quote
from rwpipe.analysis.summary import Measurements
from rwpipe.numerics.inference.verdicts import Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.study.schema import Study


class Question(NamedTuple):
    name: str
    """That of its quote, and of its scheme if there are several."""
    found: Conclusion
    allowed: float | None
    """The bias that its tolerance allows, or None if the question is its rate."""
    is_about_setting: bool = False
    """Whether it asks only if the study's setting passes."""

    @property
    def key(self) -> tuple[str, str, str]:
        """It is the same under every method."""
        return self.name, self.found.case.scheme.label, self.found.measure

    @property
    def is_unmeasured(self) -> bool:
        needs = self.found.forecast
        return needs is not None and needs.forecast_for_tolerance is not Outlook.MEASURED


def about_setting(questions: Iterable[Question]) -> list[Question]:
    """Return the further question that the setting's scheme poses for each of these."""
    return [
        own._replace(is_about_setting=True)
        for own in questions
        if (setting := own.found.case.study.setting) and own.found.case.scheme == setting.scheme
    ]


def questions_of(study: Study, found: Measurements) -> Iterator[Question]:
    """Options of negligible value ask nothing, unless there is nothing else."""
    (hurst,) = study.hurst
    asks_for_rates = not any(map(study.tolerances_of, study.quotes.values()))
    sampled, exact = found.sampled.get(hurst), found.exact[hurst]
    by_quote = list(conclusions_by_quote(study, hurst, sampled, exact))
    quoted = [(name, own) for name, own in by_quote if not own.is_negligible]
    for name, conclusions in quoted or by_quote:
        tolerances = study.tolerances_of(study.quotes[name])
        for own in conclusions if tolerances or asks_for_rates else ():
            scheme, label = own.case.scheme, name
            if len(study.schemes) > 1:
                label += f" under “{scheme.name or scheme.title}”"
            if own.measure in tolerances:
                yield Question(label, own, tolerances[own.measure] / 2)
            elif asks_for_rates and own.measure is Measure.VALUE:
                yield Question(label, own, None)
