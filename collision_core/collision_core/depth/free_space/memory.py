"""Fuses readings over time into the field: what they show, what fades, and what is assumed.

Ground is freed only by a fan, the body, a declaration, or a sliver that nothing fits into. Every
remembered surface cancels all of these.
"""

import copy
import math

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
from .field import LIFE, Field, mark_body
from .misplacement import erode_along, smear_hits
from .raster import mark_fan
from .rim import Detail
from .slivers import fill_slivers
from .surfaces.blackouts import WatchedSensor
from .surfaces.departures import find_unwitnessed, note_witnesses
from .surfaces.groups import SurfaceGroups
from .surfaces.store import Surfaces
from .surfaces.visibility import look_at
from .trail import REST_PLAY, SAME_MOMENT, BodyState, BodyTrail, Stand

_NO_SLIDE = np.zeros((2, 2))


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
        self.field, self.stamp = Field(size, cell), -math.inf
        self.trail, self.surfaces = BodyTrail(body, cell, under_way), SurfaceGroups()
        self.sensors: dict[str, WatchedSensor] = {}
        self._newest_scan: tuple[Sight, Surfaces] | None = None
        self._sharp: Places | None = None  # kept for the sonars, until another kind's reading
        self._has_new_arcs = False  # that the field does not show yet
        self._body, self._assumed, self._speed = body, assumed, v_max + assumed.drift
        self._v_max, self._no_fan = v_max, empty_fan(1, 1, False)
        self._blind: BlindSpace | None = None  # kept while the body stays, and that is free

    @property
    def standing(self) -> Pose | None:
        """The body's newest pose, unless that is forgotten or something else is there now."""
        newest = self.trail.newest
        if newest is None or self.trail.vacated or self.stamp - newest.stamp > self._assumed.memory:
            return None
        return newest.pose

    @property
    def fans(self) -> list[Fan]:
        """Each sensor's last."""
        return [sensor.fan for sensor in self.sensors.values() if sensor.fan]

    def constants(self) -> list[object]:
        """What it holds and never changes, so that a copy may share it."""
        shared: list[object] = [self._assumed, self._no_fan, self._sharp, *self.trail.stands]
        for sensor in self.sensors.values():
            shared += sensor.assumed, sensor.swept, sensor.fan
        return [*shared, self._newest_scan[0]] if self._newest_scan else shared

    def inherit_surfaces(self, before: "Memory") -> None:
        field = before.field
        self.surfaces = copy.deepcopy(before.surfaces)
        self.field.centre_on(*(edge + field.size * field.cell / 2 for edge in field.corner))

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
        if self.trail.add(Stand(pose, stamp), self.stamp):
            self._blind = None

    def add(self, sensor: WatchedSensor, reading: Reading, reach: float) -> None:
        """`reach` is the range in metres beyond which nothing is needed."""
        field, stand = self.field, self.trail.nearest(reading.stamp)
        own = self._own_parts(stand, reading, sensor.assumed.own_margin)
        if isinstance(reading, Range):
            self._add_arc(sensor, reading, own)
            return
        sight = sensor.sight(reading, own, reach, self._speed)
        pose = own.pose if own.reach else None
        self.trail.note(sight, pose)
        field.centre_on(*(pose or sight.eye)[:2])

        # Surfaces first: the fan is cut short at those that it has missed, before it frees ground.
        surfaces = self.surfaces.of(sensor, reading, sight.proves)
        mask = own._replace(reach=0.0) if isinstance(reading, Scan) else own  # its rays are masked
        surfaces.add(sight, mask, field.clearances, field.indices)
        look_at(surfaces.points, sight, surfaces.thinnest, self._assumed.drift, self._v_max)
        sensor.blackouts.note(sight, surfaces.points)
        is_sound = not sensor.blackouts.fault
        excess = self._mark_view(sight, surfaces, is_sound)
        if sight.proves and isinstance(reading, Scan):
            self._newest_scan = (sight, surfaces) if is_sound else None

        # Then the ground that is free without being seen.
        mark_zones(field, reading.free, sensor.band(reading))
        self._mark_body(stand, sight)
        is_first = sensor.fan is None
        if is_first or not sensor.surfaces_only:
            sensor.fan = sight.fan
        if pose and self._assumed.blind_reach and not sensor.surfaces_only:
            self._assume_blind_free(sensor, pose, sight, is_first)

        # Last, all surfaces are laid over it, wherever they may lie.
        self._mark_surfaces()
        if sight.misplacement:
            hits = surfaces.newest_hits(sight.stamp)
            smear_hits(sight, hits, field.clearances, field.surfaces)
        self._merge(sight, pose, excess)

    def show_arcs(self) -> None:
        """Bring the field up to date with the sonars. They are many, so this waits for a query."""
        if self._has_new_arcs:
            self._mark_surfaces()
            if self.field.cancel():
                self.field.measure()

    def _add_arc(self, sensor: WatchedSensor, reading: Range, own: OwnParts) -> None:
        field, assumed = self.field, sensor.assumed
        echo, before = echo_of(reading, assumed), sensor.echo
        sensor.echo = echo
        if assumed.drop_lone_returns and echo < math.inf and not is_repeated(echo, before):
            return
        if self.stamp == -math.inf:
            field.centre_on(*reading.pose[:2, 3])
        if self._sharp is None:
            self._sharp = self.surfaces.sharp()
        surfaces, known = self.surfaces.of(sensor, reading, proves=False), self._sharp
        sight = cone_sight(reading, echo, assumed, field.cell, known)
        if len(sight.hits) or len(surfaces.points):
            surfaces.add(sight, own, field.clearances, field.indices)
            note_witnesses(surfaces.points, known)
            look_at(surfaces.points, sight, surfaces.thinnest, self._assumed.drift, 0.0)
            find_unwitnessed(surfaces.points, known)
            surfaces.erase(sight, field.clearances, None, is_sound=True)
            self._has_new_arcs = True

    def _own_parts(self, stand: Stand | None, reading: Reading, margin: float) -> OwnParts:
        body, spread = self._body, 0.0  # s from its stamp within which the reading was taken
        if isinstance(reading, Scan):
            spread = abs(reading.duration) + reading.timing_error
        elif isinstance(reading, Cloud):
            spread = reading.sweep
        if stand is None or abs(stand.stamp - reading.stamp) > spread + SAME_MOMENT:
            return OwnParts(body.vertices, 0.0, 0.0, (0.0, 0.0, 0.0))
        return OwnParts(body.vertices, body.radius + margin, body.circumradius + margin, stand.pose)

    def _blur(self, sight: Sight, now: float) -> float:
        """What was free when the rays were taken is, by now, free only this far from its edge."""
        aside = sight.misplacement.aside if sight.misplacement else 0.0
        return sight.blur + aside + self._speed * (now - sight.stamp + sight.spread)

    def _mark_view(self, sight: Sight, surfaces: Surfaces, is_sound: bool) -> float:
        """Mark the ground that the sight frees, and erase the surfaces that it shows gone.

        Returns the metres by which the marks may be too wide, besides the sight's blur.
        """
        field, fan, doubt = self.field, sight.fan, sight.misplacement
        if not is_sound:  # its silence shows nothing
            fan.counts[fan.echoed[:, 0] == math.inf] = 0
        mark_fan(fan, field.corner, 1 / field.cell, field.marks)
        excess = doubt.farthest if doubt else 0.0
        if doubt and excess > field.cell:
            excess = erode_along(doubt.slide, field.cell, field.marks)
        is_misplaced = doubt is not None or sight.blur > field.cell / 2
        surfaces.erase(sight, field.clearances, field.marks if is_misplaced else None, is_sound)
        if not sight.proves:
            field.marks.fill(0)
            fan.counts[:], fan.causes[:] = 0, Reason.OUT_OF_VIEW
        return excess

    def _mark_surfaces(self) -> None:
        field, vouched = self.field, self._newest_scan and self._newest_scan[1]
        field.surfaces.fill(0)
        for group in self.surfaces.groups:
            group.surfaces.mark(field.clearances, group.surfaces is vouched, field.surfaces)
        self._has_new_arcs = False

    def _merge(self, sight: Sight, pose: Pose | None, excess: float) -> None:
        now = max(self.stamp, sight.stamp)
        blur = self._blur(sight, now) + excess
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

    def _mark_body(self, nearest: Stand | None, sight: Sight) -> None:
        """Each pose counts less what could have entered it between its time and the reading's."""
        field, body = self.field, self._body
        for stand in {*self.trail.unmarked, nearest} if nearest else ():
            apart = max(abs(stand.stamp - sight.stamp) - sight.spread, 0.0)
            is_news = stand in self.trail.unmarked or apart <= SAME_MOMENT
            if is_news and apart < self._assumed.memory:
                grown = body.radius - self._speed * apart
                mark_body(body.vertices, grown, stand.pose, field.clearances, field.marks)
                # A cell deep, so that odometry's jitter does not erase a wall that it touches.
                inset = body.radius - field.cell
                under = OwnParts(body.vertices, inset, body.circumradius, stand.pose)
                for group in self.surfaces.groups:
                    group.surfaces.erase_under(under, stand.stamp, field.clearances)
        self.trail.unmarked.clear()

    def _assume_blind_free(
        self, sensor: WatchedSensor, pose: Pose, sight: Sight, is_first: bool
    ) -> None:
        """At start-up, and at rest if that is declared. A covered sensor frees nothing.

        A sensor's first reading takes back what was assumed of the ground that is hidden from it.
        """
        assumed, state = self._assumed, self.trail.state(pose, sight.stamp)
        is_free = state is BodyState.STARTING_UP or (
            state is BodyState.AT_REST and assumed.blind_at_rest
        )
        if not (is_free or is_first):
            return
        if sensor.kind is not Cloud:  # whose rays on the vehicle are sorted out already
            self._disown(sight.fan, pose, sensor.assumed.own_margin)
        blind = self._blind
        if blind is None or blind.corner != self.field.corner:
            reach = assumed.blind_reach - 2 * REST_PLAY  # so that it serves for the whole rest
            blind = BlindSpace(self.field, self._body, pose, reach)
        self._blind = blind if is_free else None
        if is_first:
            blind.forget_hidden(sight.fan)
        if is_free and is_working(sight.fan):
            blind.assume_free(self.fans)

    def _disown(self, fan: Fan, pose: Pose, margin: float) -> None:
        """What the vehicle's own parts hide is blind."""
        cut = np.flatnonzero(fan.causes == Reason.OCCLUDED.value)
        places = fan.origins[cut] + fan.stops[cut, None] * fan.directions[cut]
        own = distances_to(self._body, pose, places) <= margin
        fan.causes[cut[own]] = Reason.OUT_OF_VIEW

    def _ticks(self, seconds: float) -> int:
        return math.ceil(min(seconds / self._assumed.memory, 1.0) * LIFE)
