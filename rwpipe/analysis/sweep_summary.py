"""One summary for all the points of a study, with a dimension for each swept key."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from rwpipe.analysis.dataset import Concluded, as_dataset
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.summary import conclude
from rwpipe.analysis.sweep_checks import merged_checks
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point


class Measurements(NamedTuple):
    """At one point, by H."""

    sampled: Mapping[float, SampledStatistics]
    exact: Mapping[float, ExactValues]


def summarise_points(study: Study, measured: Iterable[Measurements]) -> xr.Dataset:
    """`measured` follows the order of `study.points`."""
    found = []
    for place, own in enumerate(measured):
        with blaming_point(study.points[place]):
            found.append(conclude(study.at(place), *own, points=len(study.points)))
    shape = tuple(map(len, (study.sweep or {}).values()))
    arrays = {
        name: np.reshape([own.arrays[name] for own in found], shape + first.shape)
        for name, first in found[0].arrays.items()
    }
    checks = merged_checks(study.points, [own.checks for own in found])
    return as_dataset(study, Concluded(arrays, checks))
