"""Numbers rounded for reading. "±" is always followed by the half-width of a 95% interval."""

import math

from rwpipe.numerics.inference.rates import Z_95

BLANK = "–"


def number(value: float, spec: str = ".3f") -> str:
    return BLANK if math.isnan(value) else f"{value:{spec}}"


def factor(value: float) -> str:
    """Write a factor with two digits.

    >>> factor(1234.5), factor(1.04), factor(3e9)
    ('1,200', '1', '3e+09')
    """
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e9 else number(value, ".2g")


def plus_minus(value: float, half_width: float) -> str:
    """Write value ± half-width, with two digits of the half-width and the value to match.

    >>> plus_minus(0.123456, 0.00234), plus_minus(1.2341e-7, 2.3e-9)
    ('0.1235 ± 0.0023', '(1.234 ± 0.023)e-07')
    """
    if math.isnan(value):
        return BLANK
    if not half_width > 1e-6 * abs(value) or half_width < 1e-11:
        return "0" if abs(value) <= max(1.5 * half_width, 1e-15) else f"{value:.6g}"
    if (size := max(abs(value), half_width)) < 1e-4:
        power = math.floor(math.log10(size))
        return f"({_matched(value / 10**power, half_width / 10**power)})e{power:03d}"
    return _matched(value, half_width)


def _matched(value: float, half_width: float) -> str:
    decimals = max(1 - math.floor(math.log10(half_width)), 0)
    return f"{value:z.{decimals}f} ± {half_width:.{decimals}f}"


def estimate(value: float, stderr: float) -> str:
    return plus_minus(value, Z_95 * stderr)


def brief(value: float, stderr: float) -> str:
    """Like `estimate`, but with two digits and no interval where that is narrower still.

    >>> brief(0.41234, 1e-7), brief(0.41234, 0.01)
    ('0.41', '0.412 ± 0.020')
    """
    return f"{value:.2g}" if Z_95 * stderr < 0.01 * abs(value) else estimate(value, stderr)


def slope(value: float, half_width: float, decimals: int = 3) -> str:
    """
    >>> slope(0.91234, 1e-9), slope(0.91234, 0.0456, 2)
    ('0.912', '0.91 ± 0.05')
    """
    text = number(value, f".{decimals}f")
    return f"{text} ± {half_width:.{decimals}f}" if half_width >= 0.5 * 10**-decimals else text


def count(steps: float) -> str:
    """Write a count of steps.

    >>> [count(steps) for steps in (4, 1300, 2.5e7)]
    ['4', '1,300', '25,000,000']
    """
    return number(steps, ",.0f")
