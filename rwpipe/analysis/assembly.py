"""Put the arrays of a study's points together. They may differ in their meshes and their quotes."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rwpipe.analysis.variables import Variable
from rwpipe.study.schema import Study

Labels = Mapping[str, Sequence[Any]]
"""The labels along each dimension that is not swept."""


class Part(NamedTuple):
    """The arrays at one point, for some or all of its H."""

    place: int
    labels: Labels
    arrays: Mapping[str, NDArray[Any]]


def assembled(
    study: Study, variables: Mapping[str, Variable], labels: Labels, parts: Iterable[Part]
) -> dict[str, NDArray[Any]]:
    """Return each variable over the sweep and these labels. What no part has is left blank."""
    arrays = {
        name: variable.blank_array(
            [len(study.points), *(len(labels[dim]) for dim in variable.dims)]
        )
        for name, variable in variables.items()
    }
    places = {dim: {label: at for at, label in enumerate(own)} for dim, own in labels.items()}
    for part in parts:
        index_of = functools.cache(functools.partial(_index, places, part.labels))
        for name, array in part.arrays.items():
            arrays[name][part.place][index_of(variables[name].dims)] = array
    swept = tuple(map(len, (study.sweep or {}).values()))
    return {name: array.reshape(swept + array.shape[1:]) for name, array in arrays.items()}


def _index(places: Mapping[str, Mapping[Any, int]], own: Labels, dims: tuple[str, ...]) -> Any:
    if all(list(own[dim]) == list(places[dim]) for dim in dims):
        return ...
    return np.ix_(*([places[dim][label] for label in own[dim]] for dim in dims))
