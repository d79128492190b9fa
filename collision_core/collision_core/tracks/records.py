"""Names for the arrays and records that the kernels pass about."""

from collections.abc import Iterator
from typing import (
    Annotated,
    Any,
    Protocol,
    SupportsIndex,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy.typing import DTypeLike, NDArray

Marks = NDArray[np.uint8]  # Numba's records cannot hold rows of booleans

Pose = tuple[float, float, float]  # x, y and yaw
Span = tuple[float, float]  # of time
Range = tuple[int, int]  # of indices: the first, and the one after the last

# The fields of a named tuple in a plain one, which Numba takes from Python far more quickly.
Plain = tuple[Any, ...]

_Record = TypeVar("_Record", covariant=True)


class Records(Protocol[_Record]):
    """A structured array. Inside a kernel, the fields of its items are attributes."""

    def __getitem__(self, index: SupportsIndex) -> _Record: ...
    def __setitem__(self, index: SupportsIndex, record: object) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[_Record]: ...


def record_dtype(fields: type) -> np.dtype[np.void]:
    """The dtype with a class's fields: numbers, such classes, or `Annotated[array, length]`."""
    hints = get_type_hints(fields, include_extras=True)
    return np.dtype([(name, _dtype_of(kind)) for name, kind in hints.items()], align=True)


def _dtype_of(kind: type) -> DTypeLike:
    if get_origin(kind) is Annotated:
        array, length = get_args(kind)
        return _dtype_of(array), (length,)
    if arguments := get_args(kind):
        return _dtype_of(arguments[-1])
    if Protocol in kind.__mro__:
        return record_dtype(kind)
    return np.int64 if kind is int else kind


def empty(count: int, dtype: np.dtype[np.void]) -> Any:
    """Records for a kernel to fill."""
    return np.empty(count, dtype)
