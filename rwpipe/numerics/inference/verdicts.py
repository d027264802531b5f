"""What can be said of a rate. The values are those of the columns `verdict` and `flaw`."""

import enum


class Verdict(enum.StrEnum):
    SHARP_RATE = "sharp_rate"
    PROVEN_BOUND = "proven_bound"
    NO_THEOREM = "no_theorem"
    ZERO_ERROR = "zero_error"
    SIGN_CHANGE = "sign_change"
    NOT_A_POWER_LAW = "not_a_power_law"
    TOO_FEW_LEVELS = "too_few_levels"
    NOT_AVAILABLE = "not_available"


class Flaw(enum.StrEnum):
    """How errors with enough levels for a fit fail to follow a power law."""

    GROWS = "grows"
    STALLS = "stalls"
    STEEPENS = "steepens"
    BENDS = "bends"
    PLUNGES = "plunges"


class Outlook(enum.StrEnum):
    """What a forecast of steps rests on, or why there is none."""

    MEASURED = "measured"
    FORECAST = "forecast"
    DECLARED_RATE = "declared_rate"
    WITHDRAWN = "withdrawn"
    BEYOND_RANGE = "beyond_range"
    KERNEL_ERROR = "kernel_error"
    FLOORED = "floored"
    UNCLEAR = "unclear"
    NO_RATE_STATED = "no_rate_stated"


class MeshVerdict(enum.StrEnum):
    """Whether the bias on one mesh lies within half of a tolerance."""

    PASS = "pass"
    FAIL = "fail"
    UNDECIDED = "undecided"


class Logarithm(enum.StrEnum):
    """Whether the bias at H = 1/6 holds a term log(n)/n."""

    PRESENT = "present"
    ABSENT = "absent"
    UNDECIDED = "undecided"
