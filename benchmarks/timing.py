"""Timing that gives fair ratios on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable, Mapping

Rounds = dict[str, list[float]]


def interleaved(work: Mapping[str, tuple[Callable[[], object], int]], rounds: int) -> Rounds:
    """Seconds per unit for each (function, units). They take turns, after one warm-up round."""
    seconds: Rounds = {name: [] for name in work}
    for _ in range(rounds + 1):
        for name, (function, units) in work.items():
            started = time.perf_counter()
            function()
            seconds[name].append((time.perf_counter() - started) / units)
    return {name: values[1:] for name, values in seconds.items()}


def ratio(rounds: Rounds, top: str, bottom: str) -> float:
    """The median over the rounds."""
    return statistics.median(a / b for a, b in zip(rounds[top], rounds[bottom], strict=True))


def verdict(
    label: str, value: float, low: float = -float("inf"), high: float = float("inf")
) -> None:
    bounds = [f"≥ {low:g}"] * (low > -float("inf")) + [f"≤ {high:g}"] * (high < float("inf"))
    outcome = "met" if low <= value <= high else "MISSED"
    print(f"{label:58} {value:8.2f}   target {' and '.join(bounds)}: {outcome}", flush=True)
