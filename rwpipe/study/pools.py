"""The points of a sweep that have the same paths, as one study with all their payoffs."""

import functools
import json
from collections import defaultdict
from collections.abc import Sequence

from rwpipe.study.identity import paths_identity
from rwpipe.study.recording import Recording
from rwpipe.study.schema import Study

Places = tuple[int, ...]
"""Positions in a study's `points`."""


class Pool(Study):
    """Several points that are sampled together. It serves for sampling only."""

    members: list[Study]

    @functools.cached_property
    def recording(self) -> Recording:
        return Recording.joined(member.recording for member in self.members)


def sharing_paths(study: Study, with_count: bool = False) -> list[Places]:
    """Group the points that have the same paths and, `with_count`, as many of them."""
    groups = defaultdict(list)
    for place in range(len(study.points)) if study.is_sampled else ():
        own = study.at(place)
        groups[json.dumps(paths_identity(own)), own.paths if with_count else None].append(place)
    return [tuple(places) for places in groups.values()]


def pooled(study: Study, places: Sequence[int]) -> Study:
    """Return one study for these points, with the most samples that any of them asks for."""
    if len(places) == 1:
        return study.at(places[0])
    members = [study.at(place) for place in places]
    largest = max(members, key=lambda member: member.paths)
    keys = {key: getattr(largest, key) for key in Study.model_fields}
    return Pool.model_construct(**keys, members=members)
