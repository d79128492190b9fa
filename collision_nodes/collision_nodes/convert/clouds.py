"""PointCloud2 to points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput
from collision_core.depth.ground.readings import MAX_POINTS

from .basics import numbers

_COORDINATE_TYPES = {7: "f4", 8: "f8"}  # PointField's FLOAT32 and FLOAT64


def cloud_points(message: Any) -> NDArray[np.floating[Any]]:
    """(N, 3) in metres, in the message's frame, with NaN as it came."""
    height, width, step = message.height, message.width, message.point_step
    if height * width > MAX_POINTS:
        raise InvalidInput(
            f"width, height: the limit is {MAX_POINTS} points, got {width} x {height}"
        )
    columns = [_coordinate(message, name) for name in "xyz"]
    # Drivers that append points to a single row often leave row_step behind.
    data, row = numbers(message.data), message.row_step if height > 1 else width * step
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


def _coordinate(message: Any, name: str) -> tuple[int, np.dtype[Any]]:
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
    kind = np.dtype((">" if message.is_bigendian else "<") + _COORDINATE_TYPES[field.datatype])
    if field.offset + kind.itemsize > message.point_step:
        raise InvalidInput(
            f"point_step: '{name}' at byte {field.offset} does not fit in {message.point_step}"
        )
    return field.offset, kind
