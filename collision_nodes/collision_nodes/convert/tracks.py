"""Object messages to Objects. Each function takes a decoded message, or what `cdr` has read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from collision_core import InvalidInput
from collision_core.arrays import Floats, Indices
from collision_core.ragged import lengths, owners, ranges
from collision_core.tracks.track_set import check_size

from .. import msgs
from ..released import as_list
from . import object_shapes
from .basics import planar_poses
from .columns import Lists, ObjectColumns, TrackColumns
from .futures import BadObject, Predictions, as_tracks, first_of, with_present
from .malformed import Malformed, Sent, bound_of, without
from .object_shapes import BOUNDED, object_outlines
from .objects import Objects
from .objects import TrackedObject as TrackedObject  # released under this module

BOX, CYLINDER, POLYGON = object_shapes.BOX, object_shapes.CYLINDER, object_shapes.POLYGON
OVER_DRIVABLE, UNDER_DRIVABLE = 10, 11
MOST_MALFORMED = 32  # in one list; each costs another reading of it
NO_TWIST = "an object that has no twist stands still"
_AHEAD, _BEHIND = np.array([1, 2, 0]), np.array([2, 0, 1])  # of each axis, in a cross product
_AUTOWARE_KINDS = {
    1: "car",
    2: "truck",
    3: "bus",
    4: "truck",
    5: "motorcycle",
    6: "bicycle",
    7: "pedestrian",
}


def read_tracks(message: msgs.Stamped, most_malformed: int = 0) -> Objects:
    """collision_msgs/Tracks. Up to `most_malformed` objects are set aside, and not refused."""
    return _read(TrackColumns.of(message), _own_objects, "tracks", most_malformed)


def read_autoware_objects(message: msgs.Stamped, most_malformed: int = 0) -> Objects:
    """PredictedObjects; or TrackedObjects or DetectedObjects, of which each keeps its velocity."""
    return _read(ObjectColumns.of(message), _autoware_objects, "objects", most_malformed)


_lenient_tracks = partial(read_tracks, most_malformed=MOST_MALFORMED)
_lenient_objects = partial(read_autoware_objects, most_malformed=MOST_MALFORMED)
TRACK_TYPES: dict[str, Callable[[msgs.Stamped], Objects]] = {
    "collision_msgs/msg/Tracks": _lenient_tracks,
    "autoware_perception_msgs/msg/PredictedObjects": _lenient_objects,
    "autoware_perception_msgs/msg/TrackedObjects": _lenient_objects,
    "autoware_perception_msgs/msg/DetectedObjects": _lenient_objects,
}
from_tracks = as_list(read_tracks)
from_predicted_objects = from_detected_objects = as_list(read_autoware_objects)


def _read(
    sent: Sent, convert: Callable[[Sent], Objects], field: str, most_malformed: int
) -> Objects:
    indices, malformed = list(range(len(sent.ids))), list[Malformed]()
    while True:
        try:
            objects = convert(sent)
        except BadObject as error:
            cause = f"{field}[{indices.pop(error.index)}]: {error.cause}"
            bound = bound_of(sent, error.index, cause)
            if bound is None or len(malformed) == most_malformed:
                raise InvalidInput(cause) from None
            malformed.append(bound)
            sent = without(sent, error.index)
        else:
            return replace(objects, malformed=tuple(malformed)) if malformed else objects


def _check_counts(futures: Indices, poses: int) -> None:
    """An object with no prediction gets one, and each prediction gains the present pose."""
    counts = lengths(futures)
    tracks = int(futures[-1] + len(counts) - np.count_nonzero(counts))
    check_size(tracks, poses + tracks)


def _own_objects(sent: TrackColumns) -> Objects:
    _check_counts(sent.futures, len(sent.times.values))
    corners, samples, numbers = (
        lengths(each.offsets) for each in (sent.outlines, sent.times, sent.paths)
    )
    if (bad := first_of(corners % 2 > 0)) is not None:
        raise BadObject(bad, f"outline: expected 2 numbers each, got {corners[bad]} in all")
    if (bad := first_of(numbers != 3 * samples)) is not None:
        cause = f"prediction: has {samples[bad]} times for {numbers[bad] / 3:g} poses"
        raise BadObject(owners(sent.futures)[bad], cause)
    polygons = Lists(sent.outlines.values.reshape(-1, 2), sent.outlines.offsets // 2)
    outlines, bounded = object_outlines(sent.shapes, sent.sizes, polygons)
    (times, offsets), path, count = sent.times, sent.paths.values.reshape(-1, 3), len(sent.ids)
    given = Predictions(sent.futures, sent.confidences, offsets, times, path, np.zeros(len(path)))
    predictions = with_present(given, sent.poses, np.zeros(count))
    return Objects(
        ids=sent.ids,
        kinds=sent.kinds,
        heights=sent.sizes[:, 2],
        labels=np.zeros(count, np.int64),
        climbs=np.zeros(count),
        assumptions={BOUNDED: bounded},
        futures=predictions.futures,
        tracks=as_tracks(predictions, outlines, sent.velocities),
        confidences=predictions.confidences,
        altitudes=predictions.altitudes,
    )


def _autoware_objects(sent: ObjectColumns) -> Objects:
    path, offsets = sent.paths
    _check_counts(sent.futures, len(path))
    counts = lengths(offsets)
    times = np.multiply(ranges(0 * counts, counts), np.repeat(sent.steps / 1e9, counts))
    given = Predictions(
        sent.futures, sent.confidences, offsets, times, planar_poses(path), path[:, 2]
    )
    predictions = with_present(given, planar_poses(sent.poses), sent.poses[:, 2])
    twists = np.where(sent.has_twist[:, None], sent.twists, 0.0)  # in the object's own frame
    vectors = np.zeros((3, len(twists), 3))
    vectors[0], vectors[1], vectors[2, :, 2] = twists[:, :3], twists[:, 3:], 1.0
    linear, angular, up = _turned(sent.poses[:, 3:], vectors)
    corners = sent.outlines.values.copy()
    corners[(up[:, 2] < 0)[owners(sent.outlines.offsets)], 1] *= -1  # seen from below
    polygons, labels = Lists(corners, sent.outlines.offsets), _best_labels(sent.classes)
    outlines, bounded = object_outlines(sent.shapes, sent.sizes, polygons)
    return Objects(
        ids=sent.ids,
        kinds=[_AUTOWARE_KINDS.get(label, "") for label in labels.tolist()],
        heights=sent.sizes[:, 2],
        labels=labels,
        climbs=linear[:, 2],
        assumptions={BOUNDED: bounded, NO_TWIST: ~sent.has_twist},
        futures=predictions.futures,
        tracks=as_tracks(predictions, outlines, np.column_stack([linear[:, :2], angular[:, 2]])),
        confidences=predictions.confidences,
        altitudes=predictions.altitudes,
    )


def _turned(quaternions: Floats, vectors: Floats) -> Floats:
    """Vectors (..., O, 3) by quaternions (O, 4) of any length. What is not finite stays so."""

    def crossed(other: Floats) -> Floats:
        return np.asarray(ahead * other.take(_BEHIND, -1) - behind * other.take(_AHEAD, -1))

    ahead, behind, w = quaternions.take(_AHEAD, 1), quaternions.take(_BEHIND, 1), quaternions[:, 3:]
    with np.errstate(all="ignore"):
        twice = 2 * crossed(vectors) / (quaternions**2).sum(axis=1, keepdims=True)
        return np.asarray(vectors + w * twice + crossed(twice))


def _best_labels(classes: Lists) -> Indices:
    """The first of the most probable, or 0 where there is none."""
    (labels, probabilities), offsets = classes.values.T, classes.offsets
    order, filled = np.lexsort((-probabilities, owners(offsets))), lengths(offsets) > 0
    best = np.zeros(len(filled), np.int64)
    best[filled] = labels[order[offsets[:-1][filled]]]
    return best
