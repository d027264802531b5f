"""Listed calls and puts, each with an expiry and a strike of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.table_reader import choice_in, word_in
from rwpipe.numerics.parameters import is_list, read_choice, read_number, read_years
from rwpipe.spreadsheets import notes, records
from rwpipe.spreadsheets.columns import HIDDEN_ROWS, Column, Columns
from rwpipe.spreadsheets.grids import read_grid
from rwpipe.spreadsheets.headings import TIME_UNITS, has_word, words_of
from rwpipe.spreadsheets.pairs import MAX_YEARS
from rwpipe.spreadsheets.records import Field
from rwpipe.spreadsheets.times import doubts_about_times, read_times

MAX_LISTED = 2000

_FIELDS = {
    "expiry": records.EXPIRY_FIELD,
    "strike": records.STRIKE_FIELD,
    "option": records.OPTION_FIELD,
}

KEYS = {
    "file": "A CSV or xlsx file with one row for each option.",
    "sheet": "The sheet of a workbook. It is needed if several sheets hold numbers.",
    "expiry": "The heading of the column of expiries, if it is not recognised.",
    "strike": "The heading of the column of strikes, if it is not recognised.",
    "option": "The heading of the column that says call or put, if it is not recognised.",
    "time_unit": "The unit of expiries that are plain numbers. It overrules the heading.",
    "hidden_rows": "What to do with rows that are hidden, filtered out or struck through. It is "
    "needed if the table has any.",
    "start": "The date of t = 0. It is needed if the expiries are dates and the study has no "
    "`valuation_date`.",
}
"""The keys of an entry of `payoffs` that names a file, each with its description."""


class ListedOption(NamedTuple):
    maturity: float
    option: str
    strike: float


@dataclass(frozen=True)
class ListedOptions:
    rows: tuple[ListedOption, ...]
    """By maturity, and then by strike."""
    file: str = field(default="", compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    """Signs that the file was misread, which are too weak to refuse it."""

    @classmethod
    def of(cls, rows: list[ListedOption], file: str = "", *doubts: str) -> "ListedOptions":
        """A quote that is listed twice counts once."""
        if not 0 < len(distinct := set(rows)) <= MAX_LISTED:
            raise StudyError(f"it lists {len(distinct):,} quotes; give 1 to {MAX_LISTED:,}")
        ordered = sorted(distinct, key=lambda row: (row.maturity, row.strike, row.option))
        return cls(tuple(ordered), file, doubts)

    def written(self) -> dict[str, Any]:
        return {"listed": [list(row) for row in self.rows]}


def read_rows(given: Any) -> ListedOptions:
    """Read the options as a resolved study has them."""
    if isinstance(given, ListedOptions):
        return given
    if not is_list(given) or not all(is_list(row) and len(row) == 3 for row in given):
        raise StudyError("write listed options as [[1W, put, 95], [1W, call, 105]], or name a file")
    rows = [
        ListedOption(read_years(time), read_choice(option, ["call", "put"]), read_number(strike))
        for time, option, strike in given
    ]
    if any(min(row.maturity, row.strike) <= 0 for row in rows):
        raise StudyError("each expiry and each strike must be positive")
    return ListedOptions.of(rows)


def listed_in(entry: Any) -> tuple[ListedOption, ...]:
    """Return the options that an entry of `payoffs` lists, before the study is checked."""
    is_listed = isinstance(entry, dict) and "listed" in entry and "kind" not in entry
    return read_rows(entry["listed"]).rows if is_listed else ()


def read_listed_options(given: dict[str, Any]) -> ListedOptions:
    """Read the file that an entry of `payoffs` names."""
    if unknown := [str(key)[:60] for key in given if key not in KEYS]:
        raise StudyError(f"unknown key {unknown[0]!r}; a file of quotes takes {', '.join(KEYS)}")
    path = Path(str(given["file"]))
    try:
        return _in_file(path, given)
    except StudyError as error:
        raise StudyError(f"{path.name}: {error}") from None


def _in_file(path: Path, given: dict[str, Any]) -> ListedOptions:
    named = {key: heading for key in _FIELDS if (heading := word_in(given, key))}
    fields = _FIELDS | {key: Field.named(heading) for key, heading in named.items()}
    grid = read_grid(path, word_in(given, "sheet"), list(named.values()))
    found = records.find_records(grid, fields, choice_in(given, "hidden_rows", HIDDEN_ROWS))
    expiry, strike, option = (found.columns[key] for key in _FIELDS)
    if "%" in strike.heading or has_word("moneyness|deltas?|pct|percent", words_of(strike.heading)):
        raise StudyError(
            f"its column {strike.heading!r} must hold strikes in the units of the spot"
        )
    columns = Columns(found.places, expiry, strike, found.titles, is_in_file=True)
    unit = choice_in(given, "time_unit", TIME_UNITS)
    times = read_times(columns, word_in(given, "start"), unit)
    strikes = records.read_numbers(found.places, strike, "strike")
    for place, text, time, level in zip(found.places, expiry.cells, times, strikes, strict=True):
        if time <= 0:
            raise StudyError(f"{place}: the expiry {text} is not in the future; remove that row")
        if time > MAX_YEARS:
            raise StudyError(
                f"{place}: the expiry {text} is no time; if it is a date, format it so"
            )
        if level <= 0:
            raise StudyError(f"{place}: a strike must be positive")
    options = records.read_options(found.places, option)
    rows = list(map(ListedOption, map(float, times), options, map(float, strikes)))
    doubts = [*doubts_about_times(columns, unit), *_doubts_about_asset(found.others)]
    return ListedOptions.of(rows, path.name, *(f"{path.name}: {doubt}" for doubt in doubts))


def _doubts_about_asset(columns: list[Column]) -> Iterator[str]:
    """An option's ticker starts with that of its underlying."""
    for column in columns:
        roots = [text.partition(" ")[0] for text in column.cells]
        if found := notes.several_assets(column.heading, roots):
            yield f"{found}, but every row is taken as an option on the model's one asset."
