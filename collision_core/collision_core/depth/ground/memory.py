"""Combines readings over time: what fades, what the body adds, and what is assumed at rest."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...footprint import Footprint
from ...verdict import Reason
from ..assumptions import Assumptions
from ..parts import Part
from .declared import BlindSpace, mark_zones
from .fan import Fan, Sight, is_working
from .field import ASSUMED, LIFE, SEEN, STOOD, Field, mark_body, mark_hits
from .outline import Pose, distances_to
from .raster import mark_fan

_SAME_MOMENT = 0.05  # s by which a pose's stamp may differ from that of the reading that it masks
_REST_TIME, _REST_PLAY = (
    0.25,
    0.005,
)  # at rest, the body has moved less than this, m, for that long, s
_STANDS = 64  # poses kept for readings that come late


class Reading(NamedTuple):
    sensor: int
    sight: Sight
    zones: tuple[Part, ...]
    band: tuple[float, float]


class _Stand(NamedTuple):
    pose: Pose
    stamp: float


class Memory:
    def __init__(
        self,
        size: int,
        cell: float,
        body: Footprint,
        v_max: float,
        assumed: Assumptions,
        under_way: bool,
    ) -> None:
        self.under_way = under_way  # the start-up is over
        self.field, self.stamp = Field(size, cell), -math.inf
        self.fans: dict[int, Fan] = {}  # each sensor's last
        self._body, self._assumed, self._speed = body, assumed, v_max + assumed.drift
        self._stands: deque[_Stand] = deque(maxlen=_STANDS)
        self._unmarked: deque[_Stand] = deque(maxlen=_STANDS)
        self._newest: _Stand | None = None
        self._vacated = False  # something has been measured where the body last stood
        self._halt: _Stand | None = None  # where the body has been, and since when
        self._first: Pose | None = None  # where it was at the first reading
        self._started, self._resting = False, False
        self._blind: BlindSpace | None = None

    @property
    def standing(self) -> Pose | None:
        """The body's newest pose, unless that is forgotten or something else is there now."""
        newest = self._newest
        if newest is None or self._vacated or self.stamp - newest.stamp > self._assumed.memory:
            return None
        return newest.pose

    def stand(self, pose: Pose, stamp: float) -> None:
        stand = _Stand(pose, stamp)
        self._stands.append(stand)
        if not self._unmarked or self._moved(self._unmarked[-1].pose, pose) > self.field.cell:
            self._unmarked.append(stand)
        if self._newest is None or stamp >= self._newest.stamp:
            self._newest, self._vacated = stand, self._vacated and stamp < self.stamp - _SAME_MOMENT
            if self._halt is None or self._moved(self._halt.pose, pose) > _REST_PLAY:
                self._halt, self._resting = stand, False

    def add(self, reading: Reading) -> None:
        field, sight = self.field, reading.sight
        now = max(self.stamp, sight.stamp)
        passed = min(now - self.stamp, self._assumed.memory)
        stand = self._stand_nearest(sight.stamp)
        at_hand = stand and abs(stand.stamp - sight.stamp) <= sight.spread + _SAME_MOMENT
        pose = stand.pose if stand and at_hand else None
        if pose and not self.under_way:
            self._first = self._first or pose
            self.under_way = self._moved(self._first, pose) > _REST_PLAY
        field.centre_on(*(pose[:2] if pose else sight.eye[:2]))
        mark_fan(sight.fan, field.corner, 1 / field.cell, SEEN, field.marks)
        mark_zones(field, reading.zones, reading.band)
        self._mark_body(stand, sight)
        is_first, self.fans[reading.sensor] = reading.sensor not in self.fans, sight.fan
        if pose and self._assumed.blind_reach:
            self._assume_blind_free(pose, sight, is_first)
        # What was free when the rays were taken is, by now, free only away from its edge.
        if blur := sight.blur + self._speed * (now - sight.stamp + sight.spread):
            field.shrink_marks(blur)
        self._mark_hits(pose, sight)
        life = max(LIFE - self._ticks(now - sight.stamp), 0)
        field.merge(reading.sensor, self._speed * passed, self._ticks(passed), life)
        self.stamp = now

    def _stand_nearest(self, stamp: float) -> _Stand | None:
        if self._stands and self._stands[-1].stamp == stamp:
            return self._stands[-1]
        return min(reversed(self._stands), key=lambda each: abs(each.stamp - stamp), default=None)

    def _mark_body(self, nearest: _Stand | None, sight: Sight) -> None:
        """Each pose counts less what could have entered it between its time and the reading's."""
        field, body = self.field, self._body
        for stand in {*self._unmarked, nearest} if nearest else ():
            apart = max(abs(stand.stamp - sight.stamp) - sight.spread, 0.0)
            is_news = stand in self._unmarked or apart <= _SAME_MOMENT
            if is_news and apart < self._assumed.memory:
                grown = body.radius - self._speed * apart
                # What has been measured there since then stays.
                mark = STOOD if stand.stamp >= self.stamp - _SAME_MOMENT else ASSUMED
                mark_body(body.vertices, grown, stand.pose, mark, field.clearances, field.marks)
        self._unmarked.clear()

    def _mark_hits(self, pose: Pose | None, sight: Sight) -> None:
        field, body, margin = self.field, self._body, self._assumed.own_margin
        reach = body.circumradius + margin if pose else 0.0
        own = body.vertices, body.radius + margin, reach, pose or (*sight.eye[:2], 0.0)
        mark_hits(sight.hits, sight.eye[:2], own, field.clearances, field.marks)
        if pose is None and self._newest and self._newest.stamp < sight.stamp:
            places = sight.hits[:, :2] + np.array(sight.eye[:2])
            self._vacated |= bool((distances_to(body, self._newest.pose, places) <= 0).any())

    def _assume_blind_free(self, pose: Pose, sight: Sight, is_first: bool) -> None:
        """At start-up, and at rest if that is declared. A covered sensor frees nothing."""
        assumed, halt = self._assumed, self._halt or _Stand(pose, sight.stamp)
        unmoved = not self.under_way
        waited = unmoved or sight.stamp - halt.stamp >= _REST_TIME
        at_rest = assumed.blind_at_rest and waited and self._moved(halt.pose, pose) <= _REST_PLAY
        is_due = at_rest or (unmoved and not self._started)
        if not (is_due or is_first):
            return
        self._disown(sight.fan, pose)
        if not (
            self._blind and self._blind.corner == self.field.corner and at_rest and self._resting
        ):
            reach = assumed.blind_reach - 2 * _REST_PLAY  # so that it serves for the whole rest
            self._blind = BlindSpace(self.field, self._body, pose, reach)
        blind = self._blind
        if is_first:
            blind.forget_hidden(sight.fan)
        if at_rest:
            blind.pin_hits(arriving=not self._resting and not unmoved)
            self._resting = True
        if is_due and is_working(sight.fan):
            blind.assume_free(self.fans.values())
            self._started = True

    def _disown(self, fan: Fan, pose: Pose) -> None:
        """What the vehicle's own parts hide is blind."""
        cut = np.flatnonzero(fan.causes == Reason.OCCLUDED.value)
        places = fan.origins[cut] + fan.stops[cut, None] * fan.directions[cut]
        own = distances_to(self._body, pose, places) <= self._assumed.own_margin
        fan.causes[cut[own]] = Reason.OUT_OF_VIEW

    def _moved(self, start: Pose, end: Pose) -> float:
        turn = abs(math.remainder(end[2] - start[2], math.tau))
        return math.dist(start[:2], end[:2]) + turn * self._body.circumradius

    def _ticks(self, seconds: float) -> int:
        return math.ceil(min(seconds / self._assumed.memory, 1.0) * LIFE)
