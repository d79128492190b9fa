"""Object messages to tracks, whose times count from the message's stamp."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, InvalidInput
from collision_core.tracks import Track
from collision_core.tracks.verifier import check_size

from .basics import nanoseconds, numbers, planar_pose, rows

BOX, CYLINDER, POLYGON = 0, 1, 2  # alike in collision_msgs and Autoware
_AUTOWARE_KINDS = {
    1: "car",
    2: "truck",
    3: "bus",
    4: "truck",
    5: "motorcycle",
    6: "bicycle",
    7: "pedestrian",
}

Prediction = tuple[NDArray[np.float64], NDArray[np.float64], float]  # times, poses, confidence


@dataclass(frozen=True)
class TrackedObject:
    id: str
    kind: str
    height: float
    futures: list[tuple[Track, float]]  # each with its confidence; never empty

    def likely(self, min_confidence: float) -> list[tuple[Track, float]]:
        """The most confident future always stays, so that no threshold removes an object."""
        least = min(min_confidence, max(confidence for _, confidence in self.futures))
        return [future for future in self.futures if future[1] >= least]


def from_tracks(message: Any) -> list[TrackedObject]:
    """collision_msgs/Tracks."""

    def read(track: Any, _: int) -> TrackedObject:
        length, width, height = map(float, track.size)
        footprint = _footprint(track.shape, length, width, rows(track.outline, 2, "outline"))
        predictions: list[Prediction] = [
            (numbers(future.times), rows(future.poses, 3, "poses"), future.confidence)
            for future in track.predictions
        ]
        futures = _futures(footprint, track.pose, track.velocity, predictions)
        return TrackedObject(track.id, track.kind, height, futures)

    _check_counts([[len(future.times) for future in t.predictions] for t in message.tracks])
    return _read_each(message.tracks, read, "tracks")


def from_predicted_objects(message: Any) -> list[TrackedObject]:
    def read(item: Any, _: int) -> TrackedObject:
        motion = item.kinematics
        predictions: list[Prediction] = [
            (
                np.arange(len(future.path), dtype=np.float64)
                * (nanoseconds(future.time_step) / 1e9),
                np.array([planar_pose(pose) for pose in future.path]).reshape(-1, 3),
                future.confidence,
            )
            for future in motion.predicted_paths
        ]
        pose, twist = motion.initial_pose_with_covariance, motion.initial_twist_with_covariance
        name = bytes(item.object_id.uuid).hex()
        return _autoware_object(item, name, pose.pose, twist.twist, predictions)

    _check_counts([[len(p.path) for p in o.kinematics.predicted_paths] for o in message.objects])
    return _read_each(message.objects, read, "objects")


def from_detected_objects(message: Any) -> list[TrackedObject]:
    """Detections have no names, so each is known by its index."""

    def read(item: Any, index: int) -> TrackedObject:
        motion = item.kinematics
        twist = motion.twist_with_covariance.twist if motion.has_twist else None
        return _autoware_object(item, str(index), motion.pose_with_covariance.pose, twist, [])

    check_size(len(message.objects), len(message.objects))
    return _read_each(message.objects, read, "objects")


TRACK_TYPES: dict[str, Callable[[Any], list[TrackedObject]]] = {
    "collision_msgs/msg/Tracks": from_tracks,
    "autoware_perception_msgs/msg/PredictedObjects": from_predicted_objects,
    "autoware_perception_msgs/msg/DetectedObjects": from_detected_objects,
}


def _check_counts(poses_per_future: list[list[int]]) -> None:
    futures = [count for counts in poses_per_future for count in counts or [0]]
    check_size(len(futures), sum(futures) + len(futures))


def _read_each(
    items: Iterable[Any], read: Callable[[Any, int], TrackedObject], field: str
) -> list[TrackedObject]:
    """One bad object refuses the whole message: without it, a plan could be called clear."""
    objects = []
    for index, item in enumerate(items):
        try:
            objects.append(read(item, index))
        except InvalidInput as error:
            raise InvalidInput(f"{field}[{index}]: {error}") from error
    return objects


def _autoware_object(
    item: Any, name: str, pose: Any, twist: Any, predictions: list[Prediction]
) -> TrackedObject:
    size, planar = item.shape.dimensions, planar_pose(pose)
    outline = np.array([(point.x, point.y) for point in item.shape.footprint.points])
    velocity = (0.0, 0.0, 0.0)
    if twist is not None:  # in the object's own frame
        cos, sin, linear = math.cos(planar[2]), math.sin(planar[2]), twist.linear
        vx, vy = cos * linear.x - sin * linear.y, sin * linear.x + cos * linear.y
        velocity = (vx, vy, twist.angular.z)
    best = max(item.classification, key=lambda guess: guess.probability, default=None)
    kind = _AUTOWARE_KINDS.get(best.label, "") if best else ""
    footprint = _footprint(item.shape.type, size.x, size.y, outline)
    return TrackedObject(name, kind, size.z, _futures(footprint, planar, velocity, predictions))


_rectangle = lru_cache(maxsize=1024)(Footprint.rectangle)


def _footprint(shape: int, length: float, width: float, outline: NDArray[np.float64]) -> Footprint:
    if shape == BOX:
        return _rectangle(length, width)
    if shape == CYLINDER:
        return Footprint.circle(length / 2)
    if shape == POLYGON:
        return Footprint.polygon(outline)
    raise InvalidInput(f"shape: expected 0 (box), 1 (cylinder) or 2 (polygon), got {shape}")


def _futures(
    footprint: Footprint, pose: Any, velocity: Any, predictions: list[Prediction]
) -> list[tuple[Track, float]]:
    steady = Track(footprint, [0.0], [pose], velocity)
    futures = []
    for times, poses, confidence in predictions:
        if not confidence >= 0.0:
            raise InvalidInput(f"confidence: expected 0 to 1, got {confidence}")
        if len(times) != len(poses):
            raise InvalidInput(f"prediction: has {len(times)} times for {len(poses)} poses")
        if len(times) and times[0] > 0.0:
            times, poses = np.concatenate([[0.0], times]), np.concatenate([steady.poses, poses])
        track = Track(footprint, times, poses, velocity) if len(times) else steady
        futures.append((track, confidence))
    return futures or [(steady, 1.0)]
