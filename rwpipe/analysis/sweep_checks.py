"""The checks of all the points of a sweep, with each kind said once."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rwpipe.analysis.checks import Check, Outcome
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import Point, in_words

_MOST_NAMED = 20


def checks_of_cases(study: Study, by_case: Sequence[list[Check]]) -> list[Check]:
    """Merge those of each H at each point. A case with several samples may say a thing twice."""
    hursts = [{"H": hurst} for hurst in study.hurst] if len(study.hurst) > 1 else [{}]
    cases = [point | hurst for point in study.points for hurst in hursts]
    return merged_checks(cases, [_worst_of_each_kind(checks) for checks in by_case])


def _worst_of_each_kind(checks: list[Check]) -> list[Check]:
    worst: dict[tuple[str, str], Check] = {}
    for check in sorted(checks, key=lambda check: check.severity):
        worst[check.name, "" if check.outcome is Outcome.PASSED else check.message] = check
    failed = {check.name for check in checks if check.outcome is Outcome.FAILED}
    kept = [c for c in worst.values() if c.outcome is not Outcome.PASSED or c.name not in failed]
    return sorted(kept, key=checks.index)


def merged_checks(points: Sequence[Point], by_point: Sequence[list[Check]]) -> list[Check]:
    if not points[0]:
        return by_point[0]
    kinds: dict[tuple[str, ...], list[tuple[Point, Check]]] = defaultdict(list)
    for point, checks in zip(points, by_point, strict=True):
        seen = Counter[tuple[str, ...]]()  # Like checks at one point stay apart.
        for check in checks:
            kind = check.name, check.outcome, *re.findall(r"[a-zA-Z]+", check.message)[:3]
            seen[kind] += 1
            kinds[*kind, str(seen[kind])].append((point, check))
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
    details = f"{check.details} A warning of this kind stands at {named}.".strip()
    return replace(check, message=f"At {where}: {check.message}", details=details)
