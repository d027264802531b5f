"""The parts of a study that each have one set of meshes and strikes."""

from typing import NamedTuple

from rwpipe.study.schema import Study


class Unit(NamedTuple):
    """A study with fixed settings and no sweep, and the place of the point that it serves."""

    place: int
    study: Study


def units_of(study: Study) -> list[Unit]:
    """Return one for each point, or for each H at each point if the strikes depend on H."""
    hursts = study.hurst if study.has_strikes_for_each_hurst else study.hurst[:1]
    return [
        Unit(place, own.at_hurst(hurst))
        for place, own in enumerate(study.at_points)
        for hurst in hursts
    ]
