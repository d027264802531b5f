"""What rwpipe asks of a user's own pricer: each payoff on each mesh."""

import csv
import io
import math
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from rwpipe.errors import StudyError
from rwpipe.numerics.parameters import as_word
from rwpipe.study import fields
from rwpipe.study.automatic import AUTO
from rwpipe.study.loading import StudySource, naming, refusal, settings_of
from rwpipe.study.pricer_values import PricerValue, PricerValues, described_file
from rwpipe.study.schema import Study
from rwpipe.study.setting import PricerMesh
from rwpipe.study.sweeps import in_words
from rwpipe.study.yearly_steps import steps_at
from rwpipe.words import joined

_USUAL_STEPS = 32, 64, 128, 256
_COARSER = 4, 2  # the factors by which further meshes lie below that of a setting


class PricedPayoff(str):
    """The payoff that `validate` asks your pricer to value.

    It is a string, which holds the name of the quote. Its attributes give the terms.

    Attributes:
        kind: "call", "put", "digital" or "formula", or else the `kind` that the study gives the
            payoff.
        option: "call" or "put" if the payoff is such an option or is defined by one, and otherwise
            `None`.
        strike: The strike, or `None`. A strike that the study gives by log-moneyness or by delta
            has been converted to a level.
        maturity: The maturity in years.
        spot: The price of the asset today.
        forward: The forward price of the asset for the maturity.
        discount: The value today of 1 that is paid at the maturity.
        hurst: The Hurst index H.
        model: A dictionary of the model's keys at this point of the sweep, with the values of any
            table.
        terms: A dictionary of all keys of a payoff that has a `kind`, such as its `dates`. It is
            empty for other payoffs.

    Examples:
        With η = 0 rough Bergomi is the Black–Scholes model, so a lognormal pricer passes.

        >>> import numpy as np
        >>> import rwpipe
        >>> def lognormal(payoff, steps):
        ...     variance = payoff.model["xi"] * payoff.maturity
        ...     z = np.random.default_rng(steps).standard_normal(100_000)
        ...     asset = payoff.forward * np.exp(np.sqrt(variance) * z - variance / 2)
        ...     paid = payoff.discount * np.maximum(asset - payoff.strike, 0)
        ...     return paid.mean(), paid.std() / np.sqrt(len(paid))
        >>> model = {"kind": "rough_bergomi", "xi": 0.04, "eta": 0, "rho": 0, "rate": 0.03}
        >>> study = {"model": model, "hurst": 0.1, "payoffs": {"otm": {"call": 1.1}}}
        >>> rwpipe.validate(study, pricer=lognormal, tolerance=0.002).attrs["verdict"]
        'pass'
    """

    kind: str
    option: str | None
    strike: float | None
    maturity: float
    spot: float
    forward: float
    discount: float
    hurst: float
    model: dict[str, Any]
    terms: dict[str, Any]


Pricer = Callable[[PricedPayoff, int], Any]
"""Gives a payoff's value and the standard error of that, on a mesh with this many steps."""


class PricerMeshes(BaseModel):
    """The keys of a study that say on which meshes its own pricer is called."""

    steps: fields.ListedSteps | None = None
    steps_per_year: fields.ListedStepsPerYear | None = None
    setting: PricerMesh | None = None

    def at(self, study: Study) -> list[int]:
        """Listed meshes come first. Those of a setting end with its own, which is then judged."""
        if self.steps_per_year:
            return sorted(set(steps_at(self.steps_per_year, study.maturity)))
        if self.steps:
            return list(self.steps)
        if self.setting:
            own = self.setting.steps_at(study.maturity)
            coarser = {math.ceil(own / factor) for factor in _COARSER}
            return sorted({n for n in coarser if all(d.fits(n) for d in study.dates)} | {own})
        first = study.date_unit * math.ceil(_USUAL_STEPS[0] / study.date_unit)
        return [first * steps // _USUAL_STEPS[0] for steps in _USUAL_STEPS]


def meshes_of(source: StudySource, overrides: Mapping[str, Any]) -> PricerMeshes:
    """Read those keys alone, since a study that is priced passes over them."""
    with naming(source):
        settings = settings_of(source, overrides)
        keys = {key: settings.get(key) for key in PricerMeshes.model_fields}
        if as_word(str(keys["steps"])) == AUTO:
            keys["steps"] = None
        if isinstance(setting := keys["setting"], dict):
            keys["setting"] = {key: setting.get(key) for key in PricerMesh.model_fields}
        try:
            return PricerMeshes.model_validate(keys)
        except ValidationError as errors:
            raise refusal(errors.errors()[0]) from None


class _Call(NamedTuple):
    place: int
    payoff: PricedPayoff
    steps: int


def _calls(study: Study, meshes: PricerMeshes) -> Iterator[_Call]:
    for place, at_point in enumerate(study.at_points):
        for hurst in study.hurst:
            for payoff in _payoffs(at_point.at_hurst(hurst), hurst):
                yield from (_Call(place, payoff, steps) for steps in meshes.at(at_point))


def _payoffs(study: Study, hurst: float) -> Iterator[PricedPayoff]:
    market = study.market
    for entry, quotes in study.quotes_by_entry.items():
        named = study.payoff_kinds.get(entry)
        for name, quote in quotes.items():
            own = PricedPayoff(name)
            own.terms = named.written() if named else {}
            own.kind = named.kind if named else quote.title if quote.strike else "formula"
            own.option = own.kind if own.kind in ("call", "put") else own.terms.get("option")
            own.strike = quote.strike.level if quote.strike else None
            own.maturity, own.spot = market.maturity, market.spot
            own.forward, own.discount = market.forward, market.discount
            own.hurst, own.model = hurst, study.model.written()
            yield own


def call_pricer(
    study: Study, meshes: PricerMeshes, pricer: Pricer, source: str = ""
) -> PricerValues:
    """`source` describes the function for the report, which otherwise has only its name."""
    if not callable(pricer):
        raise StudyError("pricer: give a function of the payoff and the steps")
    rows = []
    for place, payoff, steps in _calls(study, meshes):
        case = joined(f"for {payoff} on {steps} steps", in_words(study.points[place]), by=" at ")
        try:
            answer = pricer(payoff, steps)
        except (Exception, SystemExit) as error:  # An exit must not pass for a verdict.
            raise StudyError(f"the pricer raised {_described(error)}, {case}") from error
        if (pair := _value_and_stderr(answer)) is None:
            raise StudyError(
                f"the pricer returned {answer!r:.80} {case}; it must return a finite value and "
                "its standard error, which is 0 if it does not sample"
            )
        rows.append(PricerValue(place, payoff.hurst, str(payoff), steps, *pair))
    name = getattr(pricer, "__name__", type(pricer).__name__)
    return PricerValues(source or f"the function {name}", tuple(rows))


def _value_and_stderr(answer: Any) -> tuple[float, float] | None:
    if isinstance(answer, Mapping):
        answer = answer.get("value"), answer.get("stderr")
    try:
        numbers = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return None
    value, stderr = (*numbers.ravel(), 0.0)[:2] if numbers.size in (1, 2) else (math.nan, 0.0)
    return (float(value), float(stderr)) if math.isfinite(value + stderr) and stderr >= 0 else None


def _described(error: BaseException) -> str:
    """Name an error, and the last line of the user's own file that it passed through."""
    frames = [
        own for own in traceback.extract_tb(error.__traceback__)[1:] if own.filename[0] != "<"
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f" in line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    return f"{type(error).__name__} ({error}){where}"


def load_pricer(given: str) -> tuple[Pricer, str]:
    """Run a Python file. Return the function that FILE.py:NAME names, and a description of it."""
    file, _, name = given.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise StudyError(f"--pricer {given}: write it as FILE.py:FUNCTION")
    if not Path(file).is_file():
        raise StudyError(f"--pricer {given}: there is no file {file}")
    sys.path.append(str(Path(file).absolute().parent))  # for the modules beside it
    try:
        names = runpy.run_path(file, run_name="pricer")
    except (Exception, SystemExit) as error:
        raise StudyError(f"--pricer {given}: the file raised {_described(error)}") from None
    if not callable(pricer := names.get(name)):
        raise StudyError(f"--pricer {given}: {file} defines no function {name}")
    return pricer, f"the function {name} of {described_file(Path(file))}"


def template_of(study: Study, meshes: PricerMeshes) -> str:
    """Return a CSV file with a row for each call, in which only value and stderr are empty."""
    swept = [key for key in study.sweep or () if key != "maturity"]
    terms = ["maturity", "hurst", "option", "strike", "forward", "discount"]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["payoff", *swept, *terms, "steps", "value", "stderr"])
    for place, payoff, steps in _calls(study, meshes):
        name = f"'{payoff}" if payoff.lstrip()[0] in "=+-@" else payoff  # so that it stays text
        point = [study.points[place][key] for key in swept]
        writer.writerow([name, *point, *(getattr(payoff, own) for own in terms), steps, "", ""])
    return text.getvalue()
