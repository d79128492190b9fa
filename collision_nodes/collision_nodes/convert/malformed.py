"""Objects that cannot be read, but whose places are known. They are set aside, with a bound."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from collision_core.arrays import Floats, Indices
from collision_core.footprint import MAX_EXTENT
from collision_core.ragged import lengths, offsets_of
from collision_core.tracks.track import MAX_COORDINATE, MAX_SPEED

from .columns import Lists, ObjectColumns, TrackColumns

Sent = TypeVar("Sent", TrackColumns, ObjectColumns)

LEAST_RADIUS = 25.0  # m; half of the longest tram


class Malformed(NamedTuple):
    id: str
    cause: str
    place: tuple[float, float, float]  # x, y and z in its message's frame
    radius: float  # m round that place, within which it lies
    speed: float  # m/s that it claims


def bound_of(sent: TrackColumns | ObjectColumns, index: int, cause: str) -> Malformed | None:
    """None for an object that could be anywhere."""
    x, y, z = sent.poses[index, :3].tolist()
    if isinstance(sent, TrackColumns):
        z, velocity = 0.0, sent.velocities[index, :2]
    else:
        velocity = sent.twists[index, :3]
    corners = sent.outlines.values[slice(*sent.outlines.offsets[index : index + 2])]
    extent = max(_largest(sent.sizes[index, :2]) / 2, _largest(corners))
    radius = max(math.sqrt(2) * extent, LEAST_RADIUS)
    speed = math.hypot(*velocity[np.isfinite(velocity)])
    if not (math.hypot(x, y, z) <= MAX_COORDINATE / 2 and radius <= MAX_EXTENT):
        return None
    return Malformed(sent.ids[index], cause, (x, y, z), radius, min(speed, MAX_SPEED))


def without(sent: Sent, index: int) -> Sent:
    """The columns of all the other objects."""
    own, futures = slice(index, index + 1), slice(*sent.futures[index : index + 2])
    kept: dict[str, object] = {
        "header": sent.header,
        "futures": _offsets_without(sent.futures, own),
    }
    for name, column in sent._asdict().items():
        if name not in kept:
            is_by_future = name in ("times", "paths", "steps", "confidences")
            kept[name] = _column_without(column, futures if is_by_future else own)
    return type(sent)(**kept)  # type: ignore[arg-type]


def _column_without(column: Lists | list[str] | Floats, rows: slice) -> Lists | list[str] | Floats:
    if isinstance(column, Lists):
        values = np.delete(column.values, slice(*column.offsets[[rows.start, rows.stop]]), axis=0)
        return Lists(values, _offsets_without(column.offsets, rows))
    if isinstance(column, list):
        return column[: rows.start] + column[rows.stop :]
    return np.delete(column, rows, axis=0)


def _offsets_without(offsets: Indices, rows: slice) -> Indices:
    return offsets_of(np.delete(lengths(offsets), rows))


def _largest(values: Floats) -> float:
    """Of the magnitudes that are numbers."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
