"""What the words of a heading say: whether it is that of times or of values, and in what unit."""

import re
from fractions import Fraction

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.cells import DAYS_PER_YEAR

TIME_UNITS = {
    "years": Fraction(1),
    "quarters": Fraction(1, 4),
    "months": Fraction(1, 12),
    "weeks": Fraction(7, DAYS_PER_YEAR),
    "days": Fraction(1, DAYS_PER_YEAR),
    "hours": Fraction(1, 24 * DAYS_PER_YEAR),
}
VALUE_UNITS = {
    "decimal": Fraction(1),
    "percent": Fraction(1, 100),
    "basis_points": Fraction(1, 10_000),
    "variance_points": Fraction(1, 10_000),
}

_TIME_UNIT_WORDS = {
    "years": "years?|yrs?|jahren?|ans|années?|años|anni",
    "quarters": "quarters|qtrs",
    "months": "months?|mo?n?ths?|mos?|monate?n?|mois|meses|mesi",
    "weeks": "weeks?|wks?|wochen|semaines|semanas|settimane",
    "days": "n?days?|dte|dtm|tagen?|jours|d[ií]as|giorni",
    "hours": "hours|hrs",
}
_UNITS_PER_YEAR = {"days": range(250, 367), "weeks": [52], "months": [12], "quarters": [4]}
_ANY_TIME_UNIT = "|".join(_TIME_UNIT_WORDS.values())
_TIME_WORDS = (
    "t|ttm|tte|tau|times?|tenors?|terms?|maturit(?:y|ies|é)|expir(?:y|ies|ation)|dates?|dcf|"
    f"yearfrac|laufzeit|fälligkeit|échéance|{_ANY_TIME_UNIT}"
)
_VALUE_WORDS = (
    r"bid|ask|offer|mid|last|close|prices?|quotes?|strikes?|values?|xi|ξ|var|varian\w+|"
    r"vols?|volatilit\w+|iv|sigma"
)


def words_of(heading: str) -> str:
    """A heading in small letters, with spaces in place of underscores and between joined words.

    >>> words_of("daysToExpiry"), words_of("FWD_VAR")
    ('days to expiry', 'fwd var')
    """
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-zA-Z])_", " ", heading).lower()


def has_word(choices: str, text: str) -> bool:
    """Whether one of these patterns stands in the text with no letter beside it."""
    return bool(re.search(rf"(?<![^\W\d_])(?:{choices})(?![^\W\d_])", text))


def is_of_values(heading: str) -> bool:
    """True for `bid` and `variance to expiry`, and false for `var swap tenor`."""
    text = re.sub(r"(?<=\w)\(t\)|[(\[].*", "", words_of(heading)).strip()
    ends_in_time = re.search(rf"(?<!\bto|\bat|\bby|\bvs|er|.\d) ({_TIME_WORDS})$", text)
    return has_word(_VALUE_WORDS, text) and not ends_in_time


def is_of_times(heading: str) -> bool:
    text = re.sub(r"(?<=\w)\(t\)|per (year|annum)", "", words_of(heading))
    return has_word(_TIME_WORDS, text) and not is_of_values(heading)


def time_unit(heading: str) -> str | None:
    """The unit of the plain numbers under a heading, if it names one.

    >>> [time_unit(text) for text in ("T (days/365)", "Days (Act/365)", "tenor_m", "Tenor")]
    ['years', 'days', 'months', None]
    """
    text = words_of(heading)
    for unit, words in _TIME_UNIT_WORDS.items():
        if divided := re.search(rf"\b(?:{words})\)? ?(?:/|÷|over|divided by) ?(\d+)", text):
            if int(divided[1]) not in _UNITS_PER_YEAR.get(unit, ()):
                raise _unclear_times(heading)
            return "years"
    if has_word("fractions?|frac|yearfrac|dcf", text):
        return "years"
    named = _time_units_in(text)
    if not named and has_word("day[ -]?count", text):
        raise _unclear_times(heading)
    if len(named) > 1 and (stated := stated_time_unit(heading)):
        return stated
    if len(named) > 1 and named[0] != "years":
        raise _unclear_times(heading)
    letter = re.search(r"[(\[]([dwmy])[)\]]|(?:^| )([dwmy])$", text)
    if not named and letter:
        return next(unit for unit in TIME_UNITS if unit[0] == (letter[1] or letter[2]))
    return named[0] if named else None


def _time_units_in(text: str) -> list[str]:
    """The units of time in a text, in order, apart from a convention like `365 days per year`."""
    text = re.sub(rf"day[ -]?count|(\d[ -]?|\b(per|a) )({_ANY_TIME_UNIT})\b", "", text)
    found = [
        unit
        for word in re.findall(r"[^\W\d_]+", text)
        for unit, words in _TIME_UNIT_WORDS.items()
        if re.fullmatch(words, word)
    ]
    return list(dict.fromkeys(found))


def _unclear_times(heading: str) -> StudyError:
    return StudyError(
        f"the heading {heading!r} leaves the unit of its times open; add time_unit: years, "
        "months, weeks or days"
    )


def stated_time_unit(title: str) -> str | None:
    """A unit of time that stands alone, in brackets or after `in`, and so not in passing."""
    text = words_of(title)
    for unit, words in _TIME_UNIT_WORDS.items():
        if re.search(rf"^({words})( to.*)?$|[(\[]({words})[)\]]|(\bin|units?:?) ({words})\b", text):
            return unit
    return None


def mentioned_time_unit(title: str) -> str | None:
    return next(iter(_time_units_in(words_of(title))), None)


def counts_trading_days(heading: str) -> bool:
    words = "business|trading|working|biz|trd|bus|bdays?|bd|busdays?|workdays?"
    return has_word(words, words_of(heading)) or bool(re.search(r"(?<!\d)25[0-2](?!\d)", heading))


def value_unit(heading: str) -> str | None:
    """The unit of the plain numbers under a heading. `unclear` is one that has two meanings.

    >>> [value_unit(text) for text in ("xi0 %", "Fwd var 100%", "Fwd var (%²)", "xi x100")]
    ['percent', None, 'variance_points', 'unclear']
    """
    percent = r"(?:%|per ?cent(?:age)?|pct)(?![a-z])"
    # A percentage with a number of its own is a moneyness, a delta or a rate.
    number = r"(?<![a-z\d])[\d.,]*\d(?=%)|(?<!\d)\d{2,3}(?:[.,]\d+)? ?"
    text = re.sub(rf"(?:{number}){percent}|{percent} (?:of|moneyness)", "", words_of(heading))
    points = r"\w* p(oin)?ts"
    is_squared = re.search(rf"({percent}|vol{points})\)? ?(²|\^ ?2|\*\*2|sq)", text)
    if is_squared or has_word(f"var{points}", text):
        return "variance_points"
    if re.search(percent, text) or has_word(f"vol{points}", text):
        return "unclear" if has_word("not|decimals?(?! places)", text) else "percent"
    if has_word("bps?|basis points", text) and not has_word("BP", heading.replace("(BP", "")):
        return "basis_points"  # BP alone is a company.
    if re.search(r"‰|(\bx|[×*]) ?(10|1e)|\b10+ ?[x×*](?!\w)", text) or has_word("points|pts", text):
        return "unclear"
    return "decimal" if has_word("decimals?", text) else None
