"""Combines readings over time: what fades, what the body adds, and what is assumed at rest."""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...arrays import Places
from ...footprint import Footprint
from ...verdict import Reason
from ..assumptions import Assumptions
from ..outline import OwnParts, Pose, distances_to
from ..sensors.cones import cone_sight, echo_of, is_repeated
from ..sensors.fan import Fan, Sight, empty_fan, is_working
from ..sensors.readings import Cloud, Range, Scan
from ..sensors.state import Reading
from .declared import BlindSpace, mark_zones
from .field import FREE, LIFE, SMEARED, Field, mark_body
from .misplacement import erode_along, smear_hits
from .raster import mark_fan
from .rim import Detail
from .slivers import fill_slivers
from .surfaces.blackouts import WatchedSensor
from .surfaces.departures import find_unwitnessed, note_witnesses
from .surfaces.points import MISSED, UNREAD
from .surfaces.store import Surfaces

_SAME_MOMENT = 0.05  # s by which a pose's stamp may differ from that of the reading that it masks
_REST_TIME, _REST_PLAY = (
    0.25,
    0.005,
)  # at rest, the body has moved less than this, m, for that long, s
_STANDS = 64  # poses kept for readings that come late
_SAME_PLANE = 0.05  # m by which the heights of two sensors of a group may differ
_MOST_GROUPS = 16
_NO_SLIDE = np.zeros((2, 2))


class _Group(NamedTuple):
    """Sensors that see the same things, so that each can show another's surface gone."""

    kind: type
    band: tuple[float, float]
    proves: bool
    surfaces: Surfaces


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
        self.sensors: dict[str, WatchedSensor] = {}
        self._groups: list[_Group] = []
        self._newest_scan: tuple[Sight, Surfaces] | None = None
        self._sharp: Places | None = None
        self._has_new_arcs = False  # that the field does not show yet
        self._body, self._assumed, self._speed = body, assumed, v_max + assumed.drift
        self._v_max, self._no_fan = v_max, empty_fan(1, 1, False)
        self._stands: deque[_Stand] = deque(maxlen=_STANDS)
        self._unmarked: deque[_Stand] = deque(maxlen=_STANDS)
        self._newest: _Stand | None = None
        self._vacated = False  # something has been measured where the body last stood
        self._halt: _Stand | None = None  # where the body has been, and since when
        self._first: Pose | None = None  # where it was at the first reading
        self._resting = False
        self._blind: BlindSpace | None = None

    @property
    def standing(self) -> Pose | None:
        """The body's newest pose, unless that is forgotten or something else is there now."""
        newest = self._newest
        if newest is None or self._vacated or self.stamp - newest.stamp > self._assumed.memory:
            return None
        return newest.pose

    @property
    def fans(self) -> list[Fan]:
        """Each sensor's last."""
        return [sensor.fan for sensor in self.sensors.values() if sensor.fan]

    def constants(self) -> list[object]:
        """What it holds and never changes, so that a copy may share it."""
        parts: list[object] = [self._assumed, self._no_fan, self._sharp, *self._stands]
        for sensor in self.sensors.values():
            parts += sensor.assumed, sensor.swept, sensor.fan
        return [*parts, self._newest_scan[0]] if self._newest_scan else parts

    def inherit_surfaces(self, before: "Memory") -> None:
        field = before.field
        self._groups = copy.deepcopy(before._groups)
        self.field.centre_on(*(edge + field.size * field.cell / 2 for edge in field.corner))

    def missed_surfaces(self) -> Places:
        """The remembered points from which the last reading to look had no echo."""
        lists = [group.surfaces.points for group in self._groups]
        missed = [each[(each["look"] == MISSED) | (each["look"] == UNREAD)] for each in lists]
        return np.concatenate(
            [np.zeros(0, complex), *(each["x"] + 1j * each["y"] for each in missed)]
        )

    def detail(self) -> Detail:
        field, fan, slide, blur = self.field, self._no_fan, _NO_SLIDE, math.inf
        sight = self._newest_scan[0] if self._newest_scan else None
        if sight and self.stamp - sight.stamp < self._assumed.memory:
            fan, blur = sight.fan, self._blur(sight, self.stamp)
            slide = sight.misplacement.slide if sight.misplacement else slide
        thinnest, lag = self._assumed.thinnest / field.cell, field.lag / field.cell
        free = field.layers.free
        return Detail(free, field.surfaces, thinnest, lag, fan, slide, blur / field.cell)

    def stand(self, pose: Pose, stamp: float) -> None:
        stand = _Stand(pose, stamp)
        self._stands.append(stand)
        if not self._unmarked or self._moved(self._unmarked[-1].pose, pose) > self.field.cell:
            self._unmarked.append(stand)
        if self._newest is None or stamp >= self._newest.stamp:
            self._newest, self._vacated = stand, self._vacated and stamp < self.stamp - _SAME_MOMENT
            if self._halt is None or self._moved(self._halt.pose, pose) > _REST_PLAY:
                self._halt, self._resting = stand, False

    def add(self, sensor: WatchedSensor, reading: Reading, reach: float) -> None:
        """`reach` is the range in metres beyond which nothing is needed."""
        if isinstance(reading, Range):
            self._add_arc(sensor, reading)
            return
        field, stand = self.field, self._stand_nearest(reading.stamp)
        own = self._own_parts(stand, reading.stamp, sensor.assumed.own_margin, _spread_of(reading))
        sight = sensor.sight(reading, own, reach, self._speed)
        pose = own.pose if own.reach else None
        now = max(self.stamp, sight.stamp)
        if pose and not self.under_way:
            self._first = self._first or pose
            self.under_way = self._moved(self._first, pose) > _REST_PLAY
        field.centre_on(*(pose or sight.eye)[:2])

        surfaces = self._surfaces_of(sensor, reading, sight.proves)
        is_scan = isinstance(reading, Scan)  # whose own parts are masked already
        surfaces.add(
            sight, own._replace(reach=0.0) if is_scan else own, field.clearances, field.indices
        )
        surfaces.look(sight, self._assumed.drift, self._v_max)
        sensor.blackouts.note(sight, surfaces.points)
        blur = self._blur(sight, now) + self._mark_view(sight, is_sound=not sensor.blackouts.fault)
        is_misplaced = sight.blur > field.cell / 2 or sight.misplacement is not None
        sure = field.marks if is_misplaced else None
        surfaces.erase(sight, field.clearances, sure, is_sound=not sensor.blackouts.fault)
        if not sight.proves:
            field.marks.fill(0)
            sight.fan.counts[:], sight.fan.causes[:] = 0, Reason.OUT_OF_VIEW
        elif is_scan:
            self._newest_scan = None if sensor.blackouts.fault else (sight, surfaces)

        mark_zones(field, reading.free, sensor.band(reading))
        self._mark_body(stand, sight)
        is_first = sensor.fan is None
        if is_first or not sensor.surfaces_only:
            sensor.fan = sight.fan
        if pose and self._assumed.blind_reach and not sensor.surfaces_only:
            self._assume_blind_free(pose, sight, is_first, isinstance(reading, Cloud))
        if pose is None:
            self._note_intruders(sight)
        self._mark_surfaces()
        if sight.misplacement:
            hits = surfaces.newest_hits(sight.stamp)
            smear_hits(sight, hits, field.clearances, SMEARED, field.surfaces)
        self._merge(sight, pose, blur, now)

    def show_arcs(self) -> None:
        """Bring the field up to date with the sonars. They are many, so this waits for a query."""
        if self._has_new_arcs:
            self._mark_surfaces()
            if self.field.cancel():
                self.field.measure()

    def _add_arc(self, sensor: WatchedSensor, reading: Range) -> None:
        field, assumed = self.field, sensor.assumed
        echo, before = echo_of(reading, assumed), sensor.echo
        sensor.echo = echo
        if assumed.drop_lone_returns and echo < math.inf and not is_repeated(echo, before):
            return
        stand = self._stand_nearest(reading.stamp)
        own = self._own_parts(stand, reading.stamp, assumed.own_margin, 0.0)
        if self.stamp == -math.inf:
            field.centre_on(*reading.pose[:2, 3])
        surfaces, known = self._surfaces_of(sensor, reading, False), self._sharp_surfaces()
        sight = cone_sight(reading, echo, assumed, field.cell, known)
        if len(sight.hits) or len(surfaces.points):
            surfaces.add(sight, own, field.clearances, field.indices)
            note_witnesses(surfaces.points, known)
            surfaces.look(sight, self._assumed.drift, 0.0)
            find_unwitnessed(surfaces.points, known)
            surfaces.erase(sight, field.clearances, None, is_sound=True)
            self._has_new_arcs = True

    def _sharp_surfaces(self) -> Places:
        """What scanners, lidars and cameras have measured."""
        if self._sharp is None:
            lists = [each.surfaces.points for each in self._groups if each.kind is not Range]
            places = [(each["x"] + 1j * each["y"])[~each["is_tentative"]] for each in lists]
            self._sharp = np.concatenate([np.zeros(0, complex), *places])
        return self._sharp

    def _surfaces_of(self, sensor: WatchedSensor, reading: Reading, proves: bool) -> Surfaces:
        band = sensor.band(reading)
        like = [each for each in self._groups if (each.kind, each.proves) == (sensor.kind, proves)]
        nearest = min(like, key=lambda group: math.dist(group.band, band), default=None)
        if nearest and (
            math.dist(nearest.band, band) <= _SAME_PLANE * math.sqrt(2) or len(like) >= _MOST_GROUPS
        ):
            return nearest.surfaces
        surfaces = Surfaces(sensor.assumed.thinnest)
        self._groups.append(_Group(sensor.kind, band, proves, surfaces))
        return surfaces

    def _own_parts(
        self, stand: _Stand | None, stamp: float, margin: float, spread: float
    ) -> OwnParts:
        body = self._body
        if stand is None or abs(stand.stamp - stamp) > spread + _SAME_MOMENT:
            return OwnParts(body.vertices, 0.0, 0.0, (0.0, 0.0, 0.0))
        return OwnParts(body.vertices, body.radius + margin, body.circumradius + margin, stand.pose)

    def _blur(self, sight: Sight, now: float) -> float:
        """What was free when the rays were taken is, by now, free only this far from its edge."""
        aside = sight.misplacement.aside if sight.misplacement else 0.0
        return sight.blur + aside + self._speed * (now - sight.stamp + sight.spread)

    def _mark_view(self, sight: Sight, is_sound: bool) -> float:
        """Returns the metres by which the marks may be too wide, besides the sight's blur."""
        field = self.field
        if not is_sound:
            sight.fan.counts[sight.fan.echoed[:, 0] == math.inf] = 0
        mark_fan(sight.fan, field.corner, 1 / field.cell, FREE, field.marks)
        if sight.misplacement is None:
            return 0.0
        farthest = float(np.hypot(*sight.misplacement.slide.T).max())
        if farthest <= field.cell:
            return farthest
        return erode_along(sight.misplacement.slide, field.cell, field.marks)

    def _mark_surfaces(self) -> None:
        field, vouched = self.field, self._newest_scan and self._newest_scan[1]
        field.surfaces.fill(0)
        for group in self._groups:
            group.surfaces.mark(field.clearances, group.surfaces is vouched, field.surfaces)
        self._has_new_arcs = False

    def _merge(self, sight: Sight, pose: Pose | None, blur: float, now: float) -> None:
        field, body, thinnest = self.field, self._body, self._assumed.thinnest
        standing = pose and OwnParts(body.vertices, body.radius, body.circumradius, pose)
        if standing:
            fill_slivers(field, standing, thinnest, field.marks)
        # Whole cells are a high price for a small blur, which the clearances can bear instead.
        field.lag = blur if blur < thinnest / 2 else 0.0
        if blur > field.lag:
            field.shrink_marks(blur)
        passed = min(now - self.stamp, self._assumed.memory)
        life = max(LIFE - self._ticks(now - sight.stamp), 0)
        field.merge(self._speed * passed, self._ticks(passed), life)
        is_current = self._speed * (now - sight.stamp) <= field.cell
        if standing and is_current and len(self.fans) > 1:
            # Between two sensors' views. With no life, these last until the next reading.
            fill_slivers(field, standing, thinnest, field.layers.free)
        field.measure()
        self.stamp, self._sharp = now, None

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
                mark_body(body.vertices, grown, stand.pose, field.clearances, field.marks)
                # A cell deep, so that odometry's jitter does not erase a wall that it touches.
                under = OwnParts(
                    body.vertices, body.radius - field.cell, body.circumradius, stand.pose
                )
                for group in self._groups:
                    group.surfaces.erase_under(under, stand.stamp, field.clearances)
        self._unmarked.clear()

    def _note_intruders(self, sight: Sight) -> None:
        """Of a reading for which the body's pose is not known."""
        if self._newest and self._newest.stamp < sight.stamp:
            places = sight.hits[:, :2] + np.array(sight.eye[:2])
            self._vacated |= bool((distances_to(self._body, self._newest.pose, places) <= 0).any())

    def _assume_blind_free(self, pose: Pose, sight: Sight, is_first: bool, is_cloud: bool) -> None:
        """At start-up, and at rest if that is declared. A covered sensor frees nothing."""
        assumed, halt = self._assumed, self._halt or _Stand(pose, sight.stamp)
        unmoved = not self.under_way
        waited = unmoved or sight.stamp - halt.stamp >= _REST_TIME
        at_rest = assumed.blind_at_rest and waited and self._moved(halt.pose, pose) <= _REST_PLAY
        is_due = at_rest or unmoved
        if not (is_due or is_first):
            return
        if not is_cloud:  # whose rays on the vehicle are sorted out already
            self._disown(sight.fan, pose)
        if not (self._blind and self._blind.corner == self.field.corner and self._resting):
            reach = assumed.blind_reach - 2 * _REST_PLAY  # so that it serves for the whole rest
            self._blind = BlindSpace(self.field, self._body, pose, reach)
        blind = self._blind
        if is_first:
            blind.forget_hidden(sight.fan)
        self._resting = is_due
        if is_due and is_working(sight.fan):
            blind.assume_free(self.fans)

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


def _spread_of(reading: Reading) -> float:
    """The seconds from its stamp within which it was taken."""
    if isinstance(reading, Scan):
        return abs(reading.duration) + reading.timing_error
    return reading.sweep if isinstance(reading, Cloud) else 0.0
