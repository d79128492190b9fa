"""Where the body has stood, and whether it is starting up, at rest or moving."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...footprint import Footprint
from ..outline import Pose, distances_to
from ..sensors.fan import Sight

SAME_MOMENT = 0.05  # s by which a pose's stamp may differ from that of the reading that it masks
REST_PLAY = 0.005  # m; the odometry of a body that stands still jitters by less
_REST_TIME = 0.25  # s within that play, after which it is at rest, and not merely slow
_STANDS = 64  # poses kept for readings that come late


class BodyState(Enum):
    STARTING_UP = auto()  # it has not moved since the first reading
    AT_REST = auto()
    MOVING = auto()


class Stand(NamedTuple):
    pose: Pose
    stamp: float


class BodyTrail:
    def __init__(self, body: Footprint, cell: float, under_way: bool) -> None:
        self.under_way = under_way  # the start-up is over
        self.stands: deque[Stand] = deque(maxlen=_STANDS)
        self.unmarked: deque[Stand] = deque(maxlen=_STANDS)  # a cell apart; not in the field yet
        self.newest: Stand | None = None
        self.vacated = False  # something has been measured where the body last stood
        self._body, self._cell = body, cell
        self._halt: Stand | None = None  # where the body has been, and since when
        self._first: Pose | None = None  # where it was at the first reading

    def add(self, stand: Stand, last_reading: float) -> bool:
        """Returns whether the body has left its halt."""
        self.stands.append(stand)
        if not self.unmarked or self._moved(self.unmarked[-1].pose, stand.pose) > self._cell:
            self.unmarked.append(stand)
        if self.newest and stand.stamp < self.newest.stamp:
            return False
        self.newest = stand
        self.vacated &= stand.stamp < last_reading - SAME_MOMENT
        if self._halt and self._moved(self._halt.pose, stand.pose) <= REST_PLAY:
            return False
        self._halt = stand
        return True

    def nearest(self, stamp: float) -> Stand | None:
        if self.stands and self.stands[-1].stamp == stamp:
            return self.stands[-1]
        return min(reversed(self.stands), key=lambda each: abs(each.stamp - stamp), default=None)

    def note(self, sight: Sight, pose: Pose | None) -> None:
        """A reading may end the start-up; or, if the body's pose is unknown, show it gone."""
        if pose and not self.under_way:
            self._first = self._first or pose
            self.under_way = self._moved(self._first, pose) > REST_PLAY
        if not pose and self.newest and self.newest.stamp < sight.stamp:
            places = sight.hits[:, :2] + np.array(sight.eye[:2])
            self.vacated |= bool((distances_to(self._body, self.newest.pose, places) <= 0).any())

    def state(self, pose: Pose, stamp: float) -> BodyState:
        if not self.under_way:
            return BodyState.STARTING_UP
        halt = self._halt
        if halt and stamp - halt.stamp >= _REST_TIME and self._moved(halt.pose, pose) <= REST_PLAY:
            return BodyState.AT_REST
        return BodyState.MOVING

    def _moved(self, start: Pose, end: Pose) -> float:
        turn = abs(math.remainder(end[2] - start[2], math.tau))
        return math.dist(start[:2], end[:2]) + turn * self._body.circumradius
