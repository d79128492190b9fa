"""PointCloud2 to points, with their rings and times where it has them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput
from collision_core.depth.sensors.readings import LONGEST_SWEEP, MAX_POINTS

from .. import msgs
from .basics import nanoseconds, numbers

_COORDINATE_TYPES = {7: "f4", 8: "f8"}  # PointField's FLOAT32 and FLOAT64
_WHOLE_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"}
_RING_FIELDS = "ring", "channel"
_TIME_FIELDS = "time", "t", "timestamp", "time_stamp", "offset_time"
_MOST_RINGS = 128
_SHORTEST_SWEEP = 1e-3  # s; so times in microseconds do not pass for nanoseconds
_LONGEST_SPAN = 1.0  # s; so a date in seconds beside an unset time does not either
_Column = NDArray[np.number]


class PointTimes(NamedTuple):
    """What a cloud's time field says."""

    field: str
    span: float  # s from the first point to the last; NaN if the values make no sense
    elapsed: NDArray[np.float32]  # s from the first point to each
    start: float | None  # s from the stamp to the first point; None if they are on other clocks
    is_relative: bool  # the field counts from some moment of the sweep, and is no date


def cloud_points(message: msgs.PointCloud2) -> NDArray[np.floating]:
    """(N, 3) in metres, in the message's frame, with NaN as it came."""
    height, width, step = message.height, message.width, message.point_step
    if height * width > MAX_POINTS:
        raise InvalidInput(
            f"width, height: the limit is {MAX_POINTS} points, got {width} x {height}"
        )
    columns = [_coordinate(message, name) for name in "xyz"]
    # Drivers that append points to a single row often leave row_step behind.
    data, row = numbers(message.data), _row_step(message)
    if row < width * step or data.size not in (row * height, message.row_step * height):
        raise InvalidInput(
            f"row_step, data: {data.size} bytes in rows of {message.row_step} do not hold "
            f"{width} x {height} points of {step} bytes"
        )
    if data.size < row * height:
        raise InvalidInput(f"data: {data.size} bytes do not hold {width} points of {step} bytes")
    points = np.empty((height, width, 3), np.result_type(*(kind for _, kind in columns), "f4"))
    with np.errstate(invalid="ignore"):
        for axis, (offset, kind) in enumerate(columns if points.size else ()):
            points[..., axis] = np.ndarray((height, width), kind, data, offset, (row, step))
    return points.reshape(-1, 3)


def cloud_rings(message: msgs.PointCloud2) -> _Column | None:
    """Each point's ring, from a field or the layout of a message that `cloud_points` accepts."""
    for name in _RING_FIELDS:
        if (rings := _column(message, name, _WHOLE_TYPES)) is not None:
            return rings
    height, width = message.height, message.width
    if not 1 < min(height, width) <= _MOST_RINGS:
        return None
    # Drivers write either a ring or a firing in each row, and there are more firings than rings.
    if height <= width:
        return np.repeat(np.arange(height, dtype=np.uint8), width)
    return np.tile(np.arange(width, dtype=np.uint8), height)


def cloud_times(message: msgs.PointCloud2, points: NDArray[np.floating]) -> PointTimes | None:
    """None if there is no time field, or if it gives all the message's `points` one time."""
    for name in _TIME_FIELDS:
        values = _column(message, name, _WHOLE_TYPES | _COORDINATE_TYPES)
        if values is None or not len(values):
            continue
        with np.errstate(invalid="ignore", over="ignore"):
            kind = np.float32 if values.dtype.str[1:] == "f4" else np.float64
            seconds: NDArray[np.floating] = np.array(values, kind)
            times = _read_times(name, seconds, values.dtype.kind != "f", message)
            if times is not None and math.isnan(times.span):
                # Drivers leave the time of a ray with no echo unset.
                returned = np.isfinite(points).all(axis=1) & points.any(axis=1)
                seconds[~returned] = seconds[returned.argmax()]
                times = _read_times(name, seconds, values.dtype.kind != "f", message)
        if times is not None:
            return times
    return None


def _read_times(
    name: str, values: NDArray[np.floating], is_whole: bool, message: msgs.PointCloud2
) -> PointTimes | None:
    """The unit, seconds or nanoseconds, is the one that makes a sweep of a likely length."""
    first, last = float(values.min()), float(values.max())
    if first == last:
        return None
    unit = 1e-9 if is_whole or last - first > LONGEST_SWEEP else 1.0
    span = (last - first) * unit
    if not (_SHORTEST_SWEEP if unit < 1 else 0.0) <= span <= _LONGEST_SPAN:
        return PointTimes(name, math.nan, np.empty(0, np.float32), None, False)
    elapsed = (values - first).astype(np.float32, copy=False) * np.float32(unit)
    for origin in 0.0, nanoseconds(message.header.stamp) / 1e9:
        # The stamp lies in the sweep, or near to one of its ends.
        start, end = first * unit - origin, last * unit - origin
        if max(start, -end) <= span and max(-start, end) < LONGEST_SWEEP:
            return PointTimes(name, span, elapsed, start, origin == 0)
    return PointTimes(name, span, elapsed, None, False)


def _row_step(message: msgs.PointCloud2) -> int:
    return int(message.row_step if message.height > 1 else message.width * message.point_step)


def _column(message: msgs.PointCloud2, name: str, types: dict[int, str]) -> _Column | None:
    """(N,) of a field that the message may lack."""
    field = next((field for field in message.fields if field.name == name), None)
    if field is None or field.datatype not in types or field.count > 1:
        return None
    kind = _dtype(message, name, field.offset, types[field.datatype])
    shape, steps = (message.height, message.width), (_row_step(message), message.point_step)
    if not all(shape):
        return None
    return np.ndarray(shape, kind, numbers(message.data), field.offset, steps).reshape(-1)


def _coordinate(message: msgs.PointCloud2, name: str) -> tuple[int, np.dtype[np.generic]]:
    """Its offset in a point, and its type."""
    found = [field for field in message.fields if field.name == name]
    if len(found) != 1:
        names = ", ".join(field.name[:20] for field in message.fields[:20]) or "none"
        raise InvalidInput(f"fields: expected one named '{name}', got {names}")
    (field,) = found
    if field.datatype not in _COORDINATE_TYPES or field.count > 1:
        raise InvalidInput(
            f"fields: expected '{name}' to be one FLOAT32 or FLOAT64, "
            f"got {field.count} of datatype {field.datatype}"
        )
    return field.offset, _dtype(message, name, field.offset, _COORDINATE_TYPES[field.datatype])


def _dtype(message: msgs.PointCloud2, name: str, offset: int, code: str) -> np.dtype[np.generic]:
    kind = np.dtype((">" if message.is_bigendian else "<") + code)
    if offset + kind.itemsize > message.point_step:
        raise InvalidInput(
            f"point_step: '{name}' at byte {offset} does not fit in {message.point_step}"
        )
    return kind
