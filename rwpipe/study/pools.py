"""The points of a sweep that have the same paths, as one study with all their payoffs."""

import functools
import json
from collections import defaultdict
from collections.abc import Sequence

from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.identity import paths_identity
from rwpipe.study.keys import APART
from rwpipe.study.schema import Study

Places = tuple[int, ...]
"""Positions in a study's `points`."""


class Pool(Study):
    """It serves for sampling only."""

    members: list[Study]

    def _joined(self, group: str) -> dict[str, Payoff]:
        names: dict[Payoff, str] = {}
        for count, member in enumerate(self.members, 1):
            for name, payoff in getattr(member, group).items():
                names.setdefault(payoff, name if count == 1 else f"{name}{APART}({count})")
        return {name: payoff for payoff, name in names.items()}

    @functools.cached_property
    def named_payoffs(self) -> dict[str, Payoff]:
        return self._joined("named_payoffs")

    @functools.cached_property
    def sampled_payoffs(self) -> dict[str, Payoff]:
        return self._joined("sampled_payoffs")

    @functools.cached_property
    def wing_payoffs(self) -> dict[str, Payoff]:
        return self._joined("wing_payoffs")

    @functools.cached_property
    def controlled_payoffs(self) -> dict[str, Payoff]:
        return self._joined("controlled_payoffs")


def sharing_paths(study: Study, with_count: bool = False) -> list[Places]:
    """The points in groups that have the same paths and, `with_count`, as many of them."""
    groups = defaultdict(list)
    for place in range(len(study.points)) if study.is_sampled else ():
        own = study.at(place)
        groups[json.dumps(paths_identity(own)), with_count and own.paths].append(place)
    return [tuple(places) for places in groups.values()]


def pooled(study: Study, places: Sequence[int]) -> Study:
    """With the most samples that any of these points asks for."""
    if len(places) == 1:
        return study.at(places[0])
    members = [study.at(place) for place in places]
    largest = max(members, key=lambda member: member.paths)
    keys = {key: getattr(largest, key) for key in Study.model_fields}
    return Pool.model_construct(**keys, members=members)
