"""Where a batch of timed plans is at any time. Places in the plane are complex numbers."""

from typing import NamedTuple

import numpy as np

from collision_core import Paths
from collision_core.arrays import Flags, Floats, Indices, Places
from collision_core.ragged import offsets_of, owners, ranges

from ..plans import Plans

_COAST = 0.5  # s for which the vehicle keeps its last velocity where its plan ends


class Poses(NamedTuple):
    place: Places
    yaw: Floats
    velocity: Places
    spin: Floats


class Motions:
    """Of plans that all have poses and finite times. `rows` are indices of plans."""

    def __init__(self, plans: Plans, stands: Flags) -> None:
        """`stands` says of each plan whether the vehicle stays at its end."""
        paths, times = plans.paths, plans.times
        assert times is not None
        self._plans, self._paths, self._times, self.stands = plans, paths, times, stands
        self._first, self._last = paths.offsets[:-1], paths.offsets[1:] - 1
        self.start, self.end = times[self._first], times[self._last]
        self._places = paths.poses[:, 0] + 1j * paths.poses[:, 1]
        # One rising clock for all, so that one search serves every plan.
        spans = self.end - self.start + 1
        self._shift = np.cumsum(spans) - spans - self.start
        self._clock = times + self._shift[owners(paths.offsets)]

    def time_at(self, rows: Indices, progress: Floats) -> Floats:
        """Of fractional pose indices."""
        index = np.minimum(self._first[rows] + progress, self._last[rows])
        return np.asarray(np.interp(index, np.arange(len(self._times)), self._times))

    def at(self, rows: Indices, times: Floats, centre: complex) -> Poses:
        """Of the body's point `centre`. Unless it stands, it coasts past its plan's end."""
        first, last = self._first[rows], self._last[rows]
        after = self._clock.searchsorted(times + self._shift[rows])
        after = np.minimum(np.maximum(after, first + 1), last)
        before = np.maximum(after - 1, first)
        rate = 1 / np.maximum(self._times[after] - self._times[before], 1e-9)
        stop = self.end[rows] + _COAST * ~self.stands[rows]
        elapsed, yaws = np.minimum(times, stop) - self._times[before], self._paths.poses[:, 2]
        velocity = (self._places[after] - self._places[before]) * rate
        turn = yaws[after] - yaws[before]
        spin = (turn - np.round(turn / (2 * np.pi)) * 2 * np.pi) * rate
        yaw = yaws[before] + spin * elapsed
        arm, moving = centre * np.exp(1j * yaw), times <= stop + 1e-6
        place = self._places[before] + velocity * elapsed + arm
        return Poses(place, yaw, (velocity + 1j * spin * arm) * moving, spin * moving)

    def coasting(self, rows: Indices) -> Plans:
        """The plans, with one more pose for those that do not stand at their ends."""
        coasts = ~self.stands[rows]
        counts = self._last[rows] + 1 - self._first[rows] + coasts
        taken, offsets = ranges(self._first[rows], counts), offsets_of(counts)
        ends, until = offsets[1:] - 1, self.end[rows] + _COAST * coasts
        taken[ends] = self._last[rows]
        poses, clock = self._paths.poses.take(taken, axis=0), self._times[taken]
        place, yaw, *_ = self.at(rows, until, 0j)
        poses[ends], clock[ends] = np.column_stack([place.real, place.imag, yaw]), until
        speeds = None
        if not coasts.all():
            speeds = np.ones(len(clock))  # beside times, speeds only tell a check who stands
            speeds[ends] = coasts
        return Plans(self._plans.frame, self._plans.stamp, Paths(poses, offsets), clock, speeds)
