"""The values of a user's own pricer, from a file or a table, matched to a study's quotes."""

import difflib
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells, records
from rwpipe.spreadsheets.columns import Column, Columns
from rwpipe.spreadsheets.grids import read_grid
from rwpipe.spreadsheets.headings import words_of
from rwpipe.spreadsheets.records import Field, Records
from rwpipe.spreadsheets.rows import Grid, filled_rows
from rwpipe.spreadsheets.times import read_times
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief, in_words
from rwpipe.words import joined, some_of

_HALF_A_DAY = 0.5 / cells.DAYS_PER_YEAR
_SAME = 1e-4  # relative, between a key or a strike as a spreadsheet shows it and the study's
_NOT_PRICES = r"%|\b(bps?|percent|pct|vols?|volatility|ci|confidence)\b"
_FIELDS = {
    "payoff": Field([r"payoffs?", r"(payoff |quote )?name|quote|instrument"], is_required=False),
    "steps": Field([r"steps", r"((n|num|no|number|number of|time) ?)+steps", r"n"]),
    "value": Field([r"values?", r"(mc |model |our )?(prices?|value)|n?pv|premium|mean|estimate"]),
    "stderr": Field([r"(mc )?(std|standard|st) ?err(or)?", r"s ?e"]),
    "maturity": records.EXPIRY_FIELD._replace(is_required=False),
    "hurst": Field([r"hurst|h"], is_required=False),
    "strike": records.STRIKE_FIELD._replace(is_required=False),
    "option": records.OPTION_FIELD._replace(is_required=False),
}


class PricerValue(NamedTuple):
    place: int
    """The position of its point in the study's `points`."""
    hurst: float
    payoff: str
    steps: int
    value: float
    stderr: float


class PricerValues(NamedTuple):
    source: str
    """Where they come from, as the report says it."""
    rows: tuple[PricerValue, ...]

    @classmethod
    def from_plain(cls, plain: Sequence[Any]) -> "PricerValues":
        return cls(plain[0], tuple(PricerValue(*row) for row in plain[1]))


def read_pricer_values(study: Study, given: Any, sheet: str | None = None) -> PricerValues:
    """`given` is a CSV or xlsx file, or anything that pandas takes for a table."""
    is_file = isinstance(given, str | os.PathLike)
    try:
        grid = read_grid(Path(given), sheet) if is_file else _grid_of(given)
        rows = _matched(study, grid)
    except StudyError as error:
        message = str(error).replace("sheet: ", "--sheet ") if is_file else str(error)
        hint = "; add hidden_rows"
        if hint in message:
            message = f"{message.partition(hint)[0]}; show that row, or delete it"
        raise StudyError(f"{given if is_file else 'prices'}: {message}") from None
    return PricerValues(described_file(Path(given)) if is_file else "a table", rows)


def described_file(path: Path) -> str:
    return f"the file {path.name} (SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}…)"


def _grid_of(table: Any) -> Grid:
    import pandas as pd

    try:
        frame = table.to_dataframe() if hasattr(table, "to_dataframe") else pd.DataFrame(table)
    except (TypeError, ValueError):
        raise StudyError("give a file, or a table with payoff, steps, value and stderr") from None
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    lines = [frame.columns, *frame.itertuples(index=False)]
    return Grid(filled_rows((at, map(str, line)) for at, line in enumerate(lines, 1)))


def _matched(study: Study, grid: Grid) -> tuple[PricerValue, ...]:
    swept = {key: Field.named(key) for key in study.sweep or () if key != "maturity"}
    found = records.find_records(grid, _FIELDS | swept)
    places, columns = found.places, found.columns
    for name in ("value", "stderr"):
        if re.search(_NOT_PRICES, words_of(heading := columns[name].heading)):
            raise StudyError(f"its column {heading!r} must hold a {name} in the units of the spot")
    values = records.read_numbers(places, columns["value"], "value", columns["stderr"].cells)
    errors = records.read_numbers(places, columns["stderr"], "stderr", columns["value"].cells)
    steps = records.read_counts(places, columns["steps"], "steps")
    rows: dict[tuple[Any, ...], tuple[str, PricerValue]] = {}
    for at, (place, hurst, payoff) in enumerate(_quotes(study, found)):
        if errors[at] < 0:
            raise StudyError(f"{places[at]}: a standard error cannot be negative")
        row = PricerValue(place, hurst, payoff, steps[at], float(values[at]), float(errors[at]))
        earlier, other = rows.setdefault(row[:4], (places[at], row))
        if other != row:
            raise StudyError(
                f"{places[at]}: {payoff} on {row.steps} steps has another value on {earlier}; "
                "keep one"
            )
    _refuse_missing(study, {key[:3] for key in rows})
    return tuple(sorted(row for _, row in rows.values()))


def _quotes(study: Study, found: Records) -> list[tuple[int, float, str]]:
    """Return the point, the H and the quote that each record is of."""
    keys = {"maturity": (study.maturity,), **(study.sweep or {}), "hurst": study.hurst}
    chosen = {key: _chosen(study, found, key, values) for key, values in keys.items()}
    places = {tuple(point.values()): place for place, point in enumerate(study.points)}
    columns, quotes = found.columns, []
    if "payoff" not in columns and not {"strike", "option"} <= columns.keys():
        raise StudyError("no column is headed payoff; add one, or the columns strike and option")
    strikes = _strikes(found)
    options = [] if "payoff" in columns else records.read_options(found.places, columns["option"])
    for at, where in enumerate(found.places):
        place = places[tuple(chosen[key][at] for key in study.sweep or ())]
        own = study.at(place).at_hurst(hurst := chosen["hurst"][at])
        try:
            if options:
                name = _by_terms(own, options[at], strikes[at])
            else:
                name = _by_name(own, columns["payoff"].cells[at], strikes[at])
        except StudyError as error:
            case = joined(where, in_words(study.points[place]), by=", at ")
            raise StudyError(f"{case}: {error}") from None
        quotes.append((place, hurst, name))
    return quotes


def _strikes(found: Records) -> list[float | None]:
    """A payoff with no strike leaves its cell empty."""
    column = found.columns.get("strike", Column([""] * len(found.places)))
    is_filled = [text.lower() not in ("", "nan", "none") for text in column.cells]
    texts = [text if filled else "0" for text, filled in zip(column.cells, is_filled, strict=True)]
    numbers = records.read_numbers(found.places, Column(texts), "strike")
    return [float(own) if filled else None for own, filled in zip(numbers, is_filled, strict=True)]


def _chosen(study: Study, found: Records, key: str, values: Sequence[float]) -> list[float]:
    """Return the study's value of this key that each record means."""
    if (column := found.columns.get(key)) is None:
        if len(values) > 1:
            raise StudyError(f"the study has several values of {key}; add a column of that name")
        return [values[0]] * len(found.places)
    if key == "maturity":
        times = Columns(found.places, column, column, found.titles, is_in_file=True)
        given = read_times(times, study.valuation_date, None)
    else:
        given = records.read_numbers(found.places, column, key)
    chosen = []
    for place, text, number in zip(found.places, column.cells, given, strict=True):
        nearest = min(values, key=lambda value: abs(value - number))
        slack = min(_HALF_A_DAY, nearest / 20) if key == "maturity" else 10 * _SAME * abs(nearest)
        if abs(nearest - number) > slack:
            known = some_of(map(brief, values), 12)
            raise StudyError(f"{place}: the study has no {key} {text}; it has {known}")
        chosen.append(nearest)
    return chosen


def _spelling(name: str) -> str:
    """
    >>> _spelling("Book  PUT 95") == _spelling("book put 95,0")
    True
    """
    numbers = ((word, cells.number(word)) for word in name.casefold().split())
    return " ".join(word if number is None else repr(float(number)) for word, number in numbers)


def _by_name(study: Study, text: str, strike: float | None) -> str:
    if not text:
        raise StudyError("its payoff is an empty cell")
    names = [text] if text in study.quotes else _spelt_alike(study.quotes, text)
    if len(names) != 1:
        near = difflib.get_close_matches(text, study.quotes, n=1)
        hint = f"did you mean {near[0]!r}? It" if near else "it"
        known = some_of(map(repr, study.quotes), 12)
        raise StudyError(f"the study has no payoff {cells.shown(text)}; {hint} has {known}")
    own = study.quotes[names[0]].strike
    if own and strike is not None and abs(strike / own.level - 1) > _SAME:
        raise StudyError(f"{names[0]} has the strike {own.level:.8g}, and not {strike:g}")
    return names[0]


def _spelt_alike(quotes: Mapping[str, Any], text: str) -> list[str]:
    spelling = _spelling(text)
    return [name for name in quotes if _spelling(name) == spelling]


def _by_terms(study: Study, option: str, strike: float | None) -> str:
    gaps = {
        name: abs((strike or 0) / quote.strike.level - 1)
        for name, quote in study.quotes.items()
        if quote.title == option and quote.strike
    }
    if min(gaps.values(), default=1) > _SAME:
        raise StudyError(f"the study has no {option} at the strike {strike or 0:g}")
    return min(gaps, key=gaps.__getitem__)


def _refuse_missing(study: Study, given: set[tuple[Any, ...]]) -> None:
    missing = [
        joined(name, in_words(point | ({"H": hurst} if len(study.hurst) > 1 else {})), by=" at ")
        for place, point in enumerate(study.points)
        for hurst in study.hurst
        for name in study.at(place).quotes
        if (place, hurst, name) not in given
    ]
    if missing:
        raise StudyError(
            f"it has no row for {some_of(missing, 6)}; give each payoff of the study a value on at "
            "least one mesh, or take it out of the study"
        )
