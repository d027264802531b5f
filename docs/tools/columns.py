"""The columns of each table and the variables of the summary, with their meanings.

A column that holds a variable of the summary takes that variable's meaning, and any other has its
meaning here. `tests/manual/test_columns.py` compares the page with the headers of real tables.
"""

import re
import textwrap
from collections.abc import Iterable, Mapping

from rwpipe.analysis.prices import PRICE_VARIABLES
from rwpipe.analysis.validation import VALIDATION_VARIABLES
from rwpipe.analysis.variables import (
    FLOOR_VARIABLES,
    OPTIONAL_VARIABLES,
    SETTING_VARIABLES,
    VARIABLES,
    Variable,
)
from rwpipe.presentation.nodes import NODE_COLUMNS
from rwpipe.presentation.papers import CONVERGENCE_COLUMNS, MULTILEVEL_COLUMNS

_ENDS = "_stderr", "_low", "_high"
_CODE = re.compile(r"\|\w+\||\b[a-z]+(_[a-z]+)+|(?<=(?: of|for) )tolerance")
_SUMMARY = VARIABLES | OPTIONAL_VARIABLES


def _meanings(variables: Mapping[str, Variable]) -> dict[str, str]:
    return {name: variable.meaning for name, variable in variables.items()}


def _of(names: str) -> dict[str, str]:
    """Return these variables of the summary, each with any standard error or interval."""
    every = (f"{name}{end}" for name in names.split() for end in ("", *_ENDS))
    return {name: _SUMMARY[name].meaning for name in every if name in _SUMMARY}


def _renamed(columns: Mapping[str, str]) -> dict[str, str]:
    return {column: _SUMMARY[name].meaning for name, column in columns.items()}


def _forecast(key: str) -> dict[str, str]:
    fields = "likely_steps", "steps", "forecast", "samples", "plain_samples"
    return _of(" ".join(f"{field}_for_{key}" for field in fields))


def _by_maturity(key: str) -> dict[str, str]:
    return {
        f"likely_steps_for_{key}": "the largest likely steps of any quote",
        f"steps_for_{key}": "an upper bound on the steps that covers every quote with a forecast",
        "likely_steps_per_year": "the likely steps divided by the maturity, rounded up",
        "steps_per_year": "the bound divided by the maturity, rounded up",
        "forecast": "what these steps rest on; it is measured only if those of every quote that "
        "has steps are",
        "hardest_payoff": "the quote that needs the most steps",
        "payoffs": "number of quotes to which the tolerance applies",
        "payoffs_with_forecast": "how many of them these steps cover",
        "negligible_payoffs": "how many of them are left out as negligible",
    }


_PART = {"part": "whether slopes and rates describe the whole bias or only its time-step part"}
_STRIKE = {"strike": "the strike as a number, also if the study gives a delta or a log-moneyness"}
_EXPIRY = {"expiry_name": "the maturity as the report names it: a tenor, a date or years"}
_TOLERANCES = {
    name: PRICE_VARIABLES[name].meaning for name in ("payoff_tolerance", "payoff_vol_tolerance")
}
_SETTING_COLUMNS = {name: name.removeprefix("setting_") for name in SETTING_VARIABLES}

TABLES = {
    "errors": _of("value bias step_bias local_slope verdict_for_tolerance")
    | _of("reference reference_steps error resolved fitted")
    | _PART,
    "rates": _of("bias_rate bias_verdict finest_slope finding note theory_rate theory_source")
    | {
        "two_h": "the rate 2H, for comparison",
        "h_plus_half": "the rate H + 1/2, for comparison",
        "three_h_plus_half_capped": "the rate min(3H + 1/2, 1), for comparison",
        "one": "the rate 1, for comparison",
    }
    | _of("rate verdict corrected_rate reference_steps samples_needed strong_rate")
    | _of("logarithm logarithm_coefficient kernel_bias kernel_error")
    | _PART,
    "extrapolation": _of("limit limit_is_exact extrapolated extrapolation_rate kernel_error")
    | _forecast("tolerance")
    | _forecast("vol_tolerance")
    | _TOLERANCES
    | _of("negligible paths")
    | _PART,
    "convergence": _renamed(CONVERGENCE_COLUMNS),
    "implied_volatility": _of("implied_vol implied_vol_bias verdict_for_vol_tolerance")
    | _of("reference_implied_vol implied_vol_error"),
    "implied_volatility_rates": _of("implied_vol_limit extrapolated_implied_vol")
    | _of("implied_vol_bias_rate implied_vol_bias_verdict implied_vol_rate implied_vol_verdict")
    | _forecast("vol_tolerance")
    | _PART,
    "steps_by_maturity": _by_maturity("vol_tolerance"),
    "value_steps_by_maturity": _by_maturity("tolerance"),
    "error_split": _of("bias kernel_bias step_bias error kernel_error step_error"),
    "nodes": _renamed(NODE_COLUMNS),
    "node_weights": {
        "node": "the number of the term, from 1",
        "rate": "the term's rate of exponential decay, per year",
        "weight": "the term's weight",
    },
    "monitoring": _of("bias monitoring_bias scheme_bias monitoring_rate"),
    "strong_errors": _of("strong_error cost"),
    "cost": _of("cost"),
    "multilevel": {"alpha": "Giles's alpha: the weak rate, by the quote's best method"}
    | _renamed(MULTILEVEL_COLUMNS)
    | {"pays": "whether the gain is at least 1.5"},
    "variance_gain": _of("variance_gain"),
    "martingale": _of("mean_x mean_asset"),
    "variance_floor": _meanings(FLOOR_VARIABLES),
    "setting": _STRIKE
    | {"scheme": "the setting's scheme"}
    | _renamed(_SETTING_COLUMNS)
    | _TOLERANCES
    | _EXPIRY,
    "prices": _STRIKE | _meanings(PRICE_VARIABLES),
    "validation": _STRIKE | _meanings(VALIDATION_VARIABLES) | _EXPIRY,
}
"""The meaning of each column by table, apart from the columns that identify a row."""

_LABELS = {
    r"(setting|validation) (verdict|reason|measure)": "verdicts-of-a-sign-off",
    r".* verdict_for_.*": "verdicts-on-a-mesh",
    r".* .*verdict": "verdicts-on-a-rate",
    r".* .*flaw": "departures-from-a-power-law",
    r".* note": "notes-on-a-rate",
    r".* logarithm": "the-logarithmic-term",
    r".* part": "parts-of-the-bias",
    r".* forecast(_for_.*)?": "forecasts-of-steps",
    r".* (basis_for_.*|decay_law)": "nodes",
    r".* .*_basis": "the-basis-of-a-cheapest-setting",
    r".* diagnosis": "diagnoses-of-a-pricer",
    r".* route": "routes",
    r".* shortfall": "shortfalls",
}
"""The section of verdicts.md for a column of labels, by a pattern for its table and its name."""


def of(table: str) -> str:
    """Return the list of a table's columns."""
    return _listed(table, TABLES[table])


def only_in_the_summary() -> str:
    """Return the list of the variables that no table of `rwpipe run` has."""
    shown = {*_SETTING_COLUMNS, *CONVERGENCE_COLUMNS, *MULTILEVEL_COLUMNS, *NODE_COLUMNS}
    for table in TABLES.keys() - {"setting", "prices", "validation"}:
        shown.update(TABLES[table])
    hidden = {name: own for name, own in _SUMMARY.items() if name not in shown}
    return _listed("summary", _meanings(hidden))


def renamed_in_tables() -> str:
    """Return the list of the variables that a table has only under another name."""
    items = []
    for table, columns in {"multilevel": MULTILEVEL_COLUMNS, "nodes": NODE_COLUMNS}.items():
        pairs = [f"`{name}` is `{column}`" for name, column in columns.items() if name != column]
        items.append(f"In `{table}.csv`, {', '.join(pairs)}.")
    prefixed = ", ".join(f"`{name}`" for name, own in _SETTING_COLUMNS.items() if name != own)
    return _as_list([*items, f"In `setting.csv`, these lose their prefix: {prefixed}."])


def _listed(table: str, meanings: Mapping[str, str]) -> str:
    """A standard error and the ends of an interval share the item of their estimate."""
    companions = {f"{name}{end}" for name in meanings for end in _ENDS}
    items = []
    for name in (name for name in meanings if name not in companions):
        names = [f"`{name}{end}`" for end in ("", *_ENDS) if f"{name}{end}" in meanings]
        text = _CODE.sub(r"`\g<0>`", meanings[name])
        items.append(f"{', '.join(names)}: {text}{_link_to_labels(table, name)}.")
    return _as_list(items)


def _link_to_labels(table: str, column: str) -> str:
    for pattern, anchor in _LABELS.items():
        if re.fullmatch(pattern, f"{table} {column}"):
            return f" ([labels](verdicts.md#{anchor}))"
    return ""


def _as_list(items: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(100, "- ", "  ", break_on_hyphens=False)
    return "\n".join(["", *map(wrapper.fill, items), ""])
