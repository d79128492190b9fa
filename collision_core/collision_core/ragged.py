"""Lists of differing lengths, stored flat: list i is `items[offsets[i]:offsets[i + 1]]`."""

from collections.abc import Iterable
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Indices
from .verdict import InvalidInput


def offsets_of(counts: Iterable[int] | Indices) -> Indices:
    if isinstance(counts, np.ndarray):
        offsets = np.zeros(len(counts) + 1, np.int64)
        counts.cumsum(out=offsets[1:])
        return offsets
    return np.array([0, *accumulate(counts)], np.int64)


def lengths(offsets: Indices) -> Indices:
    """Of each list. This and `some` spare a short array the Python inside `np.diff` and `any`."""
    return offsets[1:] - offsets[:-1]


def some(values: NDArray[np.generic]) -> bool:
    """Whether any is not zero."""
    return bool(np.count_nonzero(values))


def as_offsets(offsets: ArrayLike, total: int, items: str) -> Indices:
    """A checked copy. `total` is the number of `items` in all lists together."""
    given = np.asarray(offsets)
    if given.ndim != 1 or given.size == 0 or given.dtype.kind not in "iu":
        raise InvalidInput("offsets: expected one whole number more than there are lists")
    given = given.astype(np.int64)
    if given[0] != 0 or given[-1] != total or np.count_nonzero(given[1:] < given[:-1]):
        raise InvalidInput(f"offsets: must rise from 0 to the number of {items}, {total}")
    return given


def ranges(starts: Indices, counts: Indices) -> Indices:
    """The indices `starts[i]` to `starts[i] + counts[i] - 1`, for each i in turn."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)


def owners(offsets: Indices) -> Indices:
    """For each item, the list that it is in."""
    return np.arange(len(offsets) - 1).repeat(lengths(offsets))
