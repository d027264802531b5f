"""The checks of all the points of a sweep, with each kind said once."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rwpipe.analysis.checks import Check, Outcome
from rwpipe.study.sweeps import Point, in_words

_MOST_NAMED = 20


def merged_checks(points: Sequence[Point], by_point: Sequence[list[Check]]) -> list[Check]:
    if not points[0]:
        return by_point[0]
    kinds: dict[tuple[str, ...], list[tuple[Point, Check]]] = defaultdict(list)
    for point, checks in zip(points, by_point, strict=True):
        for check in checks:
            opening = re.findall(r"[a-zA-Z]+", check.message)[:3]
            kinds[check.name, check.outcome, *opening].append((point, check))
    failed = {name for name, outcome, *_ in kinds if outcome == Outcome.FAILED}
    return [
        _merged(found, len(points))
        for (name, outcome, *_), found in kinds.items()
        if outcome != Outcome.PASSED or name not in failed
    ]


def _merged(found: list[tuple[Point, Check]], total: int) -> Check:
    """Say it in the words of the worst point, or else of the first."""
    point, check = max(found, key=lambda pair: pair[1].severity)
    if len(found) == total and all(other == check for _, other in found):
        return check
    where, others = in_words(point), len(found) - 1
    if check.outcome is Outcome.PASSED:
        return replace(
            check, message=f"At {where}, the worst of {len(found):,} points: {check.message}"
        )
    if not others:
        return replace(check, message=f"At {where}: {check.message}")
    named = "; ".join(in_words(point) for point, _ in found[:_MOST_NAMED])
    if len(found) > _MOST_NAMED:
        named += f"; and {len(found) - _MOST_NAMED:,} more"
    where += f", and likewise at {others:,} more of the {total:,} points"
    details = f"{check.details} The points are {named}.".strip()
    return replace(check, message=f"At {where}: {check.message}", details=details)
