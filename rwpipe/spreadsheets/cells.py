"""What the text of a cell means: a number, a tenor or a date."""

import contextlib
import functools
import itertools
import re
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from rwpipe.errors import StudyError

DAYS_PER_YEAR = 365

_YEARS_PER_UNIT = {
    **dict.fromkeys(["d", "day", "days"], Fraction(1, DAYS_PER_YEAR)),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], Fraction(7, DAYS_PER_YEAR)),
    **dict.fromkeys(["m", "mo", "mos", "mth", "mths", "month", "months"], Fraction(1, 12)),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], Fraction(1)),
}
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) ?(%?)", re.ASCII)
_TENOR_PART = r"(\d{1,6}(?:[.,]\d{1,20})?) ?([a-z]+) ?"
_BEFORE_THE_YEAR = ["%d.%m.", "%d/%m/", "%m/%d/", "%d-%m-", "%m-%d-", "%d-%b-", "%d %b ", "%d %B "]
_BEFORE_THE_YEAR += ["%b %d, ", "%B %d, ", "%b %d ", "%d%b"]
_DATE_FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"]
_DATE_FORMATS += [start + year for start in _BEFORE_THE_YEAR for year in ("%Y", "%y")]
_DATE_SHAPE = re.compile(r"\d+([-/.])\d+\1\d+|(19|2\d)\d{6}|(?=.*\d)\d*[- ]?[a-z]{3,9}[-\d ,]+")
_MONTH = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-./ ']*(20)?\d\d|"
    r"(0?[1-9]|1[0-2])[-/]20\d\d|20\d\d[-/](0?[1-9]|1[0-2])|0[1-9][-/.,](20)?\d\d"
)


def cleaned(text: str) -> str:
    """The text with plain spaces and minus signs, and no mark that keeps a cell as text."""
    text = " ".join(text.replace("−", "-").replace("\ufeff", "").replace("\u200b", "").split())
    return re.sub(r'^="(.*)"$', r"\1", text).strip("'")


def shown(text: str) -> str:
    """A cell's text as a message quotes it."""
    return repr(text[:60]) if text else "an empty cell"


def number(text: str) -> Fraction | None:
    """The number in a cell, or None. It is exact, so that 4.1% and 0.041 are the same float.

    >>> [str(number(text)) for text in ("0,25", "4 %", "1/12", "1e-2", "1.000,5")]
    ['1/4', '1/25', '1/12', '1/100', 'None']
    """
    if len(text) > 100:
        return None
    if found := _NUMBER.fullmatch(text.lower()):
        return Fraction(Decimal(found[1].replace(",", "."))) / (100 if found[2] else 1)
    ratio = re.fullmatch(r"(\d{1,5}) ?/ ?([1-9]\d{0,2})", text)  # 12/2027 is a month
    return Fraction(int(ratio[1]), int(ratio[2])) if ratio else None


def tenor(text: str) -> Fraction | None:
    """The length in years of a tenor such as 3M, or None if the text is no tenor.

    >>> [str(tenor(text)) for text in ("1W", "3 months", "1Y6M", "O/N")]
    ['7/365', '1/4', '3/2', '1/365']
    """
    text = text.lower()
    if text in ("on", "o/n"):
        return _YEARS_PER_UNIT["d"]
    if not re.fullmatch(f"(?:{_TENOR_PART}){{1,4}}", text):
        return None
    parts = re.findall(_TENOR_PART, text)
    if any(unit not in _YEARS_PER_UNIT for _, unit in parts):
        return None
    lengths = [_YEARS_PER_UNIT[unit] for _, unit in parts]
    if any(later >= earlier for earlier, later in itertools.pairwise(lengths)):
        return None  # 1M1M and 1M1Y name a period that starts later.
    terms = (Fraction(count.replace(",", ".")) * _YEARS_PER_UNIT[unit] for count, unit in parts)
    return sum(terms, Fraction())


def dates(text: str) -> dict[str, date]:
    """Return each date that a text may be, by format. A time of day is left out.

    >>> sorted(map(str, dates("03/04/2027").values()))
    ['2027-03-04', '2027-04-03']
    """
    text, found = re.sub(r"[ T]\d\d?:\d\d[\d:.]*( ?[AP]M|Z|[+-][\d:]+)?$", "", text), {}
    for form in _DATE_FORMATS if _DATE_SHAPE.fullmatch(text.lower()) else ():
        with contextlib.suppress(ValueError):
            found[form] = datetime.strptime(text, form).date()
    return found


def is_marked_value(text: str) -> bool:
    """A value with a footnote's mark, or a cell whose formula gave none."""
    is_failure = re.match(r"#(N/A|[A-Z/0]+[!?])|=", text)
    return bool(is_failure) or is_value(re.sub(r"^[~<>]|[*†‡?!]+$| ?\(\w\)$", "", text))


def is_month(text: str) -> bool:
    """Whether it can only be a month of a year, as Mar-27, 3/2027 and 03.27 are."""
    return bool(_MONTH.fullmatch(text.lower()))


def month_refusal(place: str, text: str, remedy: str = "") -> StudyError:
    return StudyError(
        f"{place}: {text} seems to be a month of a year, which leaves the day open; write whole "
        f"dates, as in 2027-03-19, and add valuation_date or start, the date of t = 0{remedy}"
    )


@functools.lru_cache(maxsize=2**14)
def is_value(text: str) -> bool:
    return number(text) is not None or tenor(text) is not None or bool(dates(text))
