"""Messages with long lists, as arrays. These hold what was sent; the converters apply the rules.

`cdr` reads them straight from bytes, and each `of` gathers the same from a decoded message.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core.arrays import Floats, Indices
from collision_core.ragged import offsets_of
from collision_core.tracks.track_set import check_size

from .. import msgs
from .basics import nanoseconds, numbers

_XYZ = "x", "y", "z"
_POSE = *(f"position.{axis}" for axis in _XYZ), *(f"orientation.{axis}" for axis in "xyzw")
_TWIST = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in _XYZ)


class Lists(NamedTuple):
    """List i is `values[offsets[i]:offsets[i + 1]]`."""

    values: Floats
    offsets: Indices


class PathColumns(NamedTuple):
    """nav_msgs/Path."""

    header: msgs.Header
    poses: Floats  # (K, 7): x, y, z and a quaternion's x, y, z, w
    stamps: Indices  # (K,), ns
    frames: frozenset[str]  # that its poses name

    @classmethod
    def of(cls, message: msgs.Path | PathColumns) -> PathColumns:
        if isinstance(message, PathColumns):
            return message
        headers = [each.header for each in message.poses]
        return cls(
            message.header,
            _table((each.pose for each in message.poses), _POSE),
            np.array([nanoseconds(header.stamp) for header in headers], np.int64),
            frozenset(header.frame_id for header in headers),
        )


class TrajectoryColumns(NamedTuple):
    """autoware_planning_msgs/Trajectory."""

    header: msgs.Header
    poses: Floats  # (K, 7)
    times: Indices  # (K,), ns from the start
    speeds: Floats  # (K,), m/s forwards

    @classmethod
    def of(cls, message: Any) -> TrajectoryColumns:
        if isinstance(message, cls):
            return message
        points = message.points
        return cls(
            message.header,
            _table((point.pose for point in points), _POSE),
            np.array([nanoseconds(point.time_from_start) for point in points], np.int64),
            np.array([point.longitudinal_velocity_mps for point in points], np.float64),
        )


class TrackColumns(NamedTuple):
    """collision_msgs/Tracks, with O objects that have F predictions in all."""

    header: msgs.Header
    ids: list[str]
    kinds: list[str]
    shapes: Indices  # (O,)
    sizes: Floats  # (O, 3)
    outlines: Lists  # O, flat
    poses: Floats  # (O, 3)
    velocities: Floats  # (O, 3)
    futures: Indices  # (O + 1,), offsets into the three below
    times: Lists  # F
    paths: Lists  # F, flat
    confidences: Floats  # (F,)

    @classmethod
    def of(cls, message: Any) -> TrackColumns:
        if isinstance(message, cls):
            return message
        tracks = message.tracks
        futures = [future for track in tracks for future in track.predictions]
        check_size(max(len(tracks), len(futures)), sum(len(future.times) for future in futures))
        return cls(
            message.header,
            [track.id for track in tracks],
            [track.kind for track in tracks],
            np.array([track.shape for track in tracks], np.int64),
            _triples([track.size for track in tracks]),
            _flat([track.outline for track in tracks]),
            _triples([track.pose for track in tracks]),
            _triples([track.velocity for track in tracks]),
            offsets_of(len(track.predictions) for track in tracks),
            _flat([future.times for future in futures]),
            _flat([future.poses for future in futures]),
            np.array([future.confidence for future in futures], np.float64),
        )


class ObjectColumns(NamedTuple):
    """Autoware's predicted, tracked or detected objects: O of them, with F predictions in all."""

    header: msgs.Header
    ids: list[str]  # in hexadecimal; detections have none, and are known by their indices
    classes: Lists  # O, of (label, probability)
    shapes: Indices  # (O,)
    sizes: Floats  # (O, 3)
    outlines: Lists  # O, of (x, y)
    poses: Floats  # (O, 7)
    twists: Floats  # (O, 6): linear, then angular
    has_twist: NDArray[np.bool_]  # (O,)
    futures: Indices  # (O + 1,), offsets into the three below
    paths: Lists  # F, of poses
    steps: Indices  # (F,), ns
    confidences: Floats  # (F,)

    @classmethod
    def of(cls, message: Any) -> ObjectColumns:
        if isinstance(message, cls):
            return message
        items = message.objects
        motions, shapes = [item.kinematics for item in items], [item.shape for item in items]
        predictions = [getattr(motion, "predicted_paths", ()) for motion in motions]
        futures = [future for each in predictions for future in each]
        check_size(max(len(items), len(futures)), sum(len(future.path) for future in futures))
        return cls(
            message.header,
            [
                bytes(item.object_id.uuid).hex() if hasattr(item, "object_id") else str(index)
                for index, item in enumerate(items)
            ],
            _lists([item.classification for item in items], ("label", "probability")),
            np.array([shape.type for shape in shapes], np.int64),
            _table((shape.dimensions for shape in shapes), _XYZ),
            _lists([shape.footprint.points for shape in shapes], _XYZ[:2]),
            _table((_present(motion, "pose") for motion in motions), _POSE),
            _table((_present(motion, "twist") for motion in motions), _TWIST),
            np.array([getattr(motion, "has_twist", True) for motion in motions], bool),
            offsets_of(map(len, predictions)),
            _lists([future.path for future in futures], _POSE),
            np.array([nanoseconds(future.time_step) for future in futures], np.int64),
            np.array([future.confidence for future in futures], np.float64),
        )


def _present(motion: object, quantity: str) -> object:
    """The pose or twist at the stamp, which a predicted object calls its initial one."""
    prefix = "initial_" if hasattr(motion, "predicted_paths") else ""
    return getattr(getattr(motion, f"{prefix}{quantity}_with_covariance"), quantity)


def _table(items: Iterable[object], fields: tuple[str, ...]) -> Floats:
    return np.array([*map(attrgetter(*fields), items)], np.float64).reshape(-1, len(fields))


def _lists(lists: Sequence[Sequence[object]], fields: tuple[str, ...]) -> Lists:
    items = (item for each in lists for item in each)
    return Lists(_table(items, fields), offsets_of(map(len, lists)))


def _triples(fields: list[ArrayLike]) -> Floats:
    return np.array(fields, np.float64).reshape(len(fields), 3)


def _flat(fields: list[ArrayLike]) -> Lists:
    arrays = [numbers(field).ravel() for field in fields]
    return Lists(np.concatenate([np.empty(0), *arrays]), offsets_of(map(len, arrays)))
