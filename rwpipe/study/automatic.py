"""The keys that a study leaves to rwpipe, by writing `auto` or by giving only a tolerance."""

from typing import Any

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.products import Measure
from rwpipe.numerics.parameters import as_word
from rwpipe.study.ladder import Ladder, reference_for_listed
from rwpipe.study.workload import Workload
from rwpipe.words import some_of

AUTO = "auto"
FIRST_SAMPLES = 2**13

_TOLERANCE_KEYS = [measure.tolerance_key for measure in Measure]
_IGNORED_BY_PRICES = ["steps", "steps_per_year", "reference_steps", "samples", "methods", "schemes"]
_IGNORED_BY_PRICES += ["setting", "factor", "keep"]
NO_TOLERANCE = "add tolerance, or for calls and puts vol_tolerance, as in vol_tolerance: 0.001"


def automatic_keys(given: dict[str, Any]) -> tuple[str, ...]:
    """Return those of `steps`, `reference_steps` and `samples` that are to be chosen.

    >>> automatic_keys({"tolerance": 0.01}), automatic_keys({"steps": [4, 8], "samples": "Auto"})
    (('steps', 'reference_steps', 'samples'), ('reference_steps', 'samples'))
    """
    chosen = {key for key in ("reference_steps", "samples") if _is_auto(given.get(key))}
    is_swept = "reference_steps" in (given.get("sweep") or ())
    is_yearly, has_setting = (given.get(key) is not None for key in ("steps_per_year", "setting"))
    if is_yearly and "steps" in given:
        raise StudyError("steps_per_year takes the place of steps; keep one")
    is_asked = has_setting or _names_tolerance(given)
    if not (_is_auto(given.get("steps")) or (is_asked and "steps" not in given and not is_yearly)):
        if has_setting and "samples" not in given:
            chosen.add("samples")
        is_free = "reference_steps" not in given and not is_swept
        if is_free and (is_yearly or has_setting or "samples" in chosen):
            chosen.add("reference_steps")
        return tuple(sorted(chosen))
    if is_swept:
        raise StudyError("sweep.reference_steps: with steps: auto it is chosen too; list the steps")
    has_count = "samples" in given and "samples" not in chosen
    return ("steps", "reference_steps") if has_count else ("steps", "reference_steps", "samples")


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and as_word(value) == AUTO


def _names_tolerance(given: dict[str, Any]) -> bool:
    payoffs = given.get("payoffs")
    holders = [given, *(payoffs.values() if isinstance(payoffs, dict) else ())]
    return any(key in own for own in holders if isinstance(own, dict) for key in _TOLERANCE_KEYS)


def with_placeholders(given: dict[str, Any], automatic: tuple[str, ...]) -> dict[str, Any]:
    """Return keys that can be read one by one. `first_settings` then replaces the placeholders."""
    kept = {key: value for key, value in given.items() if key not in automatic}
    is_derived = "steps" in automatic or kept.get("steps_per_year") is not None
    return kept | {"steps": 1} if is_derived else kept


def default_settings(study: Workload) -> dict[str, Any]:
    """Return the defaults that differ when the work is chosen in rounds."""
    defaults: dict[str, Any] = {"keep": "statistics"}  # Nobody knows how many paths will be kept.
    if study.has_hedges:
        defaults["methods"] = ("control_variates",)
    return {key: value for key, value in defaults.items() if key not in study.model_fields_set}


def first_settings(study: Workload, automatic: tuple[str, ...]) -> dict[str, Any]:
    """Return the values that the automatic keys have in the first round."""
    settings: dict[str, Any] = {}
    if "steps" in automatic:
        if not any(map(study.tolerances_of, study.quotes.values())):
            raise StudyError(f"no payoff has a tolerance to aim at; {NO_TOLERANCE}")
        top = (ladder := Ladder.of(study)).first_top
        settings |= {"steps": ladder.meshes(top), "reference_steps": ladder.reference_steps(top)}
    elif "reference_steps" in automatic:
        settings["reference_steps"] = reference_for_listed(study)
    if "samples" in automatic:
        settings["samples"] = min(FIRST_SAMPLES, study.sample_cap)
    return settings


def demand_tolerances(study: Workload, subject: str) -> None:
    """Raise StudyError unless every quote has a tolerance by which to pass or fail."""
    if "tolerance" in (study.sweep or {}):  # The verdicts have a column of that name.
        raise StudyError(f"{subject}: it cannot sweep tolerance; run it once for each value")
    if loose := [name for name, quote in study.quotes.items() if not study.tolerances_of(quote)]:
        raise StudyError(f"{subject}: no tolerance applies to {some_of(loose)}; {NO_TOLERANCE}")


def for_prices(settings: dict[str, Any]) -> dict[str, Any]:
    """Leave out the keys that say how to simulate, since `price` chooses all of that."""
    kept = _without_simulation(settings)
    if isinstance(sweep := kept.get("sweep"), dict):
        kept["sweep"] = _without_simulation(sweep)
    return kept | {"steps": AUTO}


def _without_simulation(keys: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in keys.items() if str(k).partition(".")[0] not in _IGNORED_BY_PRICES}
