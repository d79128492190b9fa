"""How far the vehicle may have been from a pose that lies between its transforms, or after them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from collision_core.arrays import Floats

from ....ego.level_frames import LevelFrames
from ..odometry_jumps import planar
from .placing import Window

_ACCELERATION, _TURN_ACCELERATION = 2.0, 4.0  # m/s^2 and rad/s^2, of a brisk indoor base
_NEGLIGIBLE, _NEGLIGIBLE_TURN = 0.005, 0.003  # m and rad; less than a scanner's noise at 3 m
_AT_REST = 0.001  # m and rad between two poses of a base that has yet to start
_BRIEF = 0.06  # s after the last transform in which a change of speed has hardly moved the vehicle


class PoseErrors(NamedTuple):
    samples: Floats | None = None  # (2, 3): the x, y and yaw of two opposite errors; None if slight
    is_extrapolated: bool = False  # most of that will go when the next transform comes


def pose_errors_in(window: Window, levels: LevelFrames, since: int) -> PoseErrors:
    """The odometry last jumped at the stamp `since`, and that step was no change of speed."""
    link = levels.odometry_link
    if link is None:
        return PoseErrors()
    stamps, poses = levels.tree.samples(link)
    first = max(min(bisect_right(stamps, window.first) - 2, len(stamps) - 3), 0)
    first = max(first, bisect_left(stamps, since))
    chosen = slice(first, bisect_left(stamps, window.last) + 2)
    times, places = stamps[chosen], [planar(pose) for pose in poses[chosen]]
    if len(times) < 2:
        return PoseErrors()
    gaps = [(later - earlier) / 1e9 for earlier, later in pairwise(times)]
    shift, turn = _between(places, gaps)
    beyond = (window.last - times[-1]) / 1e9
    is_extrapolated = beyond > _BRIEF
    if is_extrapolated and math.dist(places[-1], places[-2]) > _AT_REST:
        # The last velocity is a mean, and so half a gap old.
        gain = beyond * (beyond + gaps[-1]) / 2
        shift, turn = shift + _ACCELERATION * gain, turn + _TURN_ACCELERATION * gain
    if shift <= _NEGLIGIBLE and turn <= _NEGLIGIBLE_TURN:
        return PoseErrors(None, is_extrapolated)
    yaw = places[-1][2]
    error = np.array([shift * math.cos(yaw), shift * math.sin(yaw), turn])
    return PoseErrors(np.array([error, -error]), is_extrapolated)


def _between(places: Sequence[Sequence[float]], gaps: Sequence[float]) -> tuple[float, float]:
    """A change of velocity by v within a gap of T leaves the straight line by up to v T / 4."""
    rates = [
        (math.dist(start[:2], end[:2]) / gap, math.remainder(end[2] - start[2], math.tau) / gap)
        for (start, end), gap in zip(pairwise(places), gaps, strict=True)
    ]
    changes = [(abs(b[0] - a[0]), abs(b[1] - a[1])) for a, b in pairwise(rates)]
    speed, yaw_rate = map(max, zip((0.0, 0.0), *changes, strict=True))
    return speed * max(gaps) / 4, yaw_rate * max(gaps) / 4
