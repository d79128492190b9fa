"""A scan, a point cloud and a sonar's range, each with its place and time."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices, Singles
from ...paths import as_floats
from ...verdict import InvalidInput
from ..assumptions import Assumptions
from ..parts import Part
from ..rigid import rigid_pose

MAX_RAYS = 100_000
MAX_POINTS = 10_000_000
LONGEST_SWEEP = 2.0  # s
_MOST_POSES = 64  # of a cloud's track; each costs a pass over the points


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a planar scanner, as in a LaserScan.

    `ranges` is (N,) in metres: +inf is no return, -inf and values under `range_min` are too close,
    and NaN, zero and values beyond `range_max` are invalid. The first ray points `angle_min` rad
    from the sensor's x axis, about its z axis, and is taken at `stamp` seconds. Each next one is
    `angle_increment` rad farther round and `time_increment` s later. `pose` (4, 4) takes the
    sensor to the world at the first ray, and `end_pose` at the last, if it has moved. `free`
    declares zones, posed in the world, that hold no obstacle at `stamp`.

    Where the timing is in doubt, each ray was taken within `timing_error` s of the time given, and
    `pose_errors` (K, 3) samples the x, y (m, in the world) and yaw (rad) by which the sensor may
    then have stood off the pose given. Only ground that is free in every such case counts. If the
    rays' order is unknown too, leave `time_increment` at 0, and give the seconds that a sweep takes
    as `unordered_sweep`.
    """

    ranges: Floats
    angle_min: float
    angle_increment: float
    pose: Floats = field(default_factory=lambda: np.eye(4))
    stamp: float = 0.0
    free: tuple[Part, ...] = ()
    range_min: float = 0.0
    range_max: float = math.inf
    time_increment: float = 0.0
    end_pose: Floats | None = None
    timing_error: float = 0.0
    pose_errors: Floats | None = None
    unordered_sweep: float = 0.0

    def __post_init__(self) -> None:
        with np.errstate(invalid="ignore"):  # a signalling NaN is one more invalid ray
            ranges = as_floats(self.ranges, "ranges")
        if ranges.ndim != 1 or not 2 <= len(ranges) <= MAX_RAYS:
            raise InvalidInput(f"ranges: expected 2 to {MAX_RAYS} rays, got shape {ranges.shape}")
        if not abs(self.angle_min) < 100:
            raise InvalidInput(f"angle_min: expected radians, got {self.angle_min}")
        step = abs(self.angle_increment)
        if not (1e-7 < step <= 0.5 and step * (len(ranges) - 2) < math.tau + 0.1):
            raise InvalidInput(
                "angle_increment: expected steps of up to 0.5 rad that make at most one turn, "
                f"got {len(ranges)} rays {self.angle_increment} rad apart"
            )
        if not 0 <= self.range_min < self.range_max:
            raise InvalidInput(
                "range_min, range_max: expected 0 <= range_min < range_max, "
                f"got {self.range_min} and {self.range_max}"
            )
        if not abs(self.time_increment) * (len(ranges) - 1) <= LONGEST_SWEEP:
            raise InvalidInput(
                f"time_increment: expected a sweep of up to {LONGEST_SWEEP:g} s, "
                f"got {len(ranges)} rays {self.time_increment} s apart"
            )
        if not 0 <= self.unordered_sweep <= LONGEST_SWEEP:
            raise InvalidInput(
                f"unordered_sweep: expected 0 to {LONGEST_SWEEP:g} s, got {self.unordered_sweep}"
            )
        if not 0 <= self.timing_error < 1e3:
            raise InvalidInput(f"timing_error: expected 0 s or more, got {self.timing_error}")
        if self.pose_errors is not None:
            object.__setattr__(self, "pose_errors", as_pose_errors(self.pose_errors))
        object.__setattr__(self, "ranges", ranges)
        if self.end_pose is not None:
            object.__setattr__(self, "end_pose", rigid_pose(self.end_pose))
        _check_placing(self)

    @property
    def duration(self) -> float:
        """Seconds from the first ray to the last; negative if the last was taken first."""
        return self.time_increment * (len(self.ranges) - 1)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The returns of a depth camera or a lidar, organised or not.

    `points` is (..., 3) in metres, in a frame whose origin is the sensor; points that are not
    finite, or lie at the origin, are no returns. `pose` (4, 4) takes that frame to the world at
    `stamp`. A spinning lidar took its points up to `sweep` seconds before or after `stamp`, and
    `end_pose` is its pose that long before or after, or (2, 4, 4) for both. Its points must then be
    in the order taken, or ring by ring. `free` is as for a `Scan`.

    Where each point's time is known, give `times` in seconds from `stamp`, in place of `sweep`. If
    the sensor moved, `track` (K, 4, 4) is its poses at even steps from the earliest time to the
    latest, and each point is placed by the pose at its own. `rings` is each point's ring number.
    """

    points: Floats | Singles
    pose: Floats = field(default_factory=lambda: np.eye(4))
    stamp: float = 0.0
    free: tuple[Part, ...] = ()
    sweep: float = 0.0
    end_pose: Floats | None = None
    times: Floats | Singles | None = None
    track: Floats | None = None
    rings: Indices | None = None

    def __post_init__(self) -> None:
        points = self.points
        if not (isinstance(points, np.ndarray) and points.dtype.kind == "f"):
            points = as_floats(points, "points")
        if points.ndim < 2 or points.shape[-1] != 3 or points.size > 3 * MAX_POINTS:
            raise InvalidInput(
                f"points: expected up to {MAX_POINTS} of (x, y, z), got shape {points.shape}"
            )
        if not 0 <= self.sweep <= LONGEST_SWEEP:
            raise InvalidInput(f"sweep: expected 0 to {LONGEST_SWEEP:g} s, got {self.sweep}")
        object.__setattr__(self, "points", points.reshape(-1, 3))
        if self.end_pose is not None:
            ends = as_floats(self.end_pose, "end_pose")
            ends = (
                np.array([*map(rigid_pose, ends)]) if ends.shape == (2, 4, 4) else rigid_pose(ends)
            )
            object.__setattr__(self, "end_pose", ends)
        self._check_times()
        if self.rings is not None:
            rings = np.asarray(self.rings).reshape(-1)
            if rings.dtype.kind not in "iu" or len(rings) != len(self.points):
                raise InvalidInput("rings: expected a whole number for each point")
            object.__setattr__(self, "rings", rings)
        _check_placing(self)

    def _check_times(self) -> None:
        if self.times is not None:
            times = self.times
            if not (isinstance(times, np.ndarray) and times.dtype.kind == "f"):
                times = as_floats(times, "times")
            if times.size != len(self.points) or not np.abs(times).max(initial=0) <= LONGEST_SWEEP:
                raise InvalidInput(
                    f"times: expected one for each point, within {LONGEST_SWEEP:g} s of the stamp"
                )
            object.__setattr__(self, "times", times.reshape(-1))
        if self.track is not None:
            track = as_floats(self.track, "track")
            if self.times is None or track.ndim != 3 or not 2 <= len(track) <= _MOST_POSES:
                raise InvalidInput(f"track: expected 2 to {_MOST_POSES} poses, and times")
            object.__setattr__(self, "track", np.array([*map(rigid_pose, track)]))


@dataclass(frozen=True, eq=False)
class Range:
    """One reading of a sonar or an infrared ranger, as in a sensor_msgs/Range.

    The nearest thing in a cone about the sensor's x axis, `field_of_view` rad wide, is `distance` m
    away. +inf is no echo, as is `range_max` itself; -inf, or less than `range_min`, is something
    too close to measure. `pose`, `stamp` and `free` are as for a `Scan`. It shows surfaces, but
    proves no ground free: a cone misses what is soft or at a slant.
    """

    distance: float
    field_of_view: float
    pose: Floats = field(default_factory=lambda: np.eye(4))
    stamp: float = 0.0
    free: tuple[Part, ...] = ()
    range_min: float = 0.0
    range_max: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.field_of_view <= math.pi:
            raise InvalidInput(f"field_of_view: expected 0 to pi rad, got {self.field_of_view}")
        # A ranger that only says whether something is there gives the same range for both.
        if not (0 <= self.range_min <= self.range_max and self.range_max > 0):
            raise InvalidInput(
                "range_min, range_max: expected 0 <= range_min <= range_max, "
                f"got {self.range_min} and {self.range_max}"
            )
        _check_placing(self)


def failure_of(distance: float, assumed: Assumptions) -> str:
    """Its form, as `no_echo` would name it, if this range is a failed reading; else empty."""
    if distance > 0 or distance == -math.inf:
        return ""
    form = "nan" if math.isnan(distance) else "zero"
    return "" if form in assumed.no_echo else form


def as_pose_errors(samples: ArrayLike) -> Floats:
    errors = as_floats(samples, "pose_errors")
    if errors.ndim != 2 or errors.shape[1] != 3 or not (np.abs(errors) < 1e6).all():
        raise InvalidInput("pose_errors: expected (K, 3) of finite x, y and yaw")
    return errors


def _check_placing(reading: Scan | Cloud | Range) -> None:
    if not math.isfinite(reading.stamp):
        raise InvalidInput(f"stamp: expected seconds, got {reading.stamp}")
    object.__setattr__(reading, "pose", rigid_pose(reading.pose))
