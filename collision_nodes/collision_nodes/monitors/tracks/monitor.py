"""Plans against the latest predicted objects."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from collision_core import Footprint, InvalidInput, Reason, Status
from collision_core.affine import IDENTITY, inverse
from collision_core.frames import Matrix, NoTransform
from collision_core.ragged import some
from collision_core.tracks import Verifier

from ... import msgs
from ...convert.basics import nanoseconds
from ...convert.objects import Objects, TrackedObject
from ...convert.tracks import OVER_DRIVABLE, TRACK_TYPES, UNDER_DRIVABLE
from ...ego.level_frames import flat, placed
from ...ego.plan_trimming import from_now
from ...inputs.freshness import UNSTAMPED, Freshness
from ...inputs.timing import Schedule
from ...inputs.topics import Input, PartlyRefused
from ...plans import Plans
from ...verdicts import INVALID, Verdicts, extent_of
from ..base import Monitor, Terms
from .every_contact import every_contact
from .traffic import Query, TracksSettings, Traffic

_AT_ONCE = 20_000_000  # ns within which two starts of a plan count as one
_AHEAD = "the objects' stamp lies ahead of this clock, and until then they move as they do at it"
_MOST_NAMED = 3  # malformed objects in one warning
_LITTER = 0.15  # m, the tallest thing that is driven over


class TracksMonitor(Monitor[TracksSettings]):
    """Works in the tracks' time, so that one Verifier serves every query."""

    check_name = "tracks"

    def __init__(
        self, settings: TracksSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self.freshness = Freshness("track list", "tracks_topic", "tracks_timeout")
        self.frame = ""
        self._objects: Objects | None = None
        self._unstamped = False
        self._since = 0.0  # s after the objects' stamp from which plans are judged; at most 0
        self._traffic: Traffic | None = None

    @property
    def objects(self) -> Objects:
        """In their message's frame."""
        return Objects.of([]) if self._objects is None else self._objects

    @property
    def verifier(self) -> Verifier:
        """In the objects' own frame."""
        return self._traffic_for(IDENTITY, self.footprint(), frozenset()).verifier

    def world_inputs(self) -> list[Input]:
        handlers = {name: partial(self._on_tracks, read) for name, read in TRACK_TYPES.items()}
        return [Input("tracks", self.settings.tracks_topic, handlers, self.freshness)]

    def configure(self, settings: TracksSettings) -> None:
        if settings.tracks_topic != self.settings.tracks_topic:
            self.freshness.clear()
        super().configure(settings)
        self._traffic = None

    def reset(self) -> None:
        super().reset()
        self.freshness.clear()

    def warm_up(self) -> None:
        self.verifier.verify([0.0], np.zeros((1, 1, 3)), with_distance=True)

    def check(self, plans: Plans, now: int, with_distance: bool = False) -> Verdicts:
        return self._judge(plans, now, None, with_distance)

    def check_on_terms(self, plans: Plans, now: int, terms: Terms) -> Verdicts:
        return self._judge(plans, now, terms.body, False)

    def check_contacts(self, plans: Plans, now: int, body: Footprint | None) -> Verdicts:
        """For each plan in turn, a COLLISION for every track that the `body` really touches, and
        then one verdict that is none: a doubt, or CLEAR of all the other tracks. Where a jump of
        the map leaves two placements, all the plans are listed once for each.

        This serves estimates of harm, so there is no margin, and an object that could be anywhere
        after its prediction carries on. A contact's `cost` is the index of its object.
        """
        self.freshness.require(now, self.settings.tracks_timeout)
        stamp, body = self.freshness.stamp, body or self.ego.footprint(now)
        assert stamp is not None
        plans, lead = self.prepare(plans, now, body), (plans.stamp - stamp) / 1e9
        relation = self.relate(plans, self.frame, stamp, now)
        to_level = relation.input_to_level
        flat(to_level, self.frame)
        exact = replace(self.settings, margin=0.0, margin_growth=0.0, narrow_phase="sat")
        if exact.beyond_prediction == "reach":
            exact = replace(exact, beyond_prediction="continue")
        passable = self._passable(to_level, relation.level, now)
        begun = self._begin(plans, stamp, now)
        traffic = Traffic(self.objects, to_level, body, exact, passable, self._since)
        schedule = from_now(plans, self.settings, begun)
        paths, times = schedule.until_stops(plans.paths)

        def judge(plan_to_level: Matrix) -> Verdicts:
            query = Query(placed(paths, plan_to_level), times + lead, schedule.stands)
            found = every_contact(traffic, query)
            verdicts = traffic.verdicts(found, inverse(plan_to_level), lead)
            if doubts := traffic.doubts(query, inverse(plan_to_level), lead):
                closing = np.flatnonzero(found.status != Status.COLLISION)
                doubted = closing[doubts.status == Status.UNVERIFIED]
                verdicts.status[doubted] = Status.UNVERIFIED
                verdicts.reason[doubted] = Reason.BAD_INPUT
            return verdicts.but(cost=traffic.objects_of(found.track).astype(float))

        return reduce(Verdicts.followed_by, map(judge, relation.plan_to_level))

    def take_objects(self, objects: Sequence[TrackedObject], frame: str, stamp: int) -> None:
        self._objects, self.frame = Objects.of(objects), frame.lstrip("/")
        self._traffic, self._unstamped, self._since = None, False, 0.0
        self.freshness.accept(stamp)

    def _on_tracks(
        self, read: Callable[[msgs.Stamped], Objects], message: msgs.Stamped, now: int
    ) -> None:
        stamp = nanoseconds(message.header.stamp) or now
        if self.freshness.is_outdated(stamp, now):
            return
        if not message.header.frame_id:
            raise InvalidInput("header.frame_id: is empty")
        self.take_objects(read(message), message.header.frame_id, stamp)
        self._unstamped = not nanoseconds(message.header.stamp)
        self._since = min((now - stamp) / 1e9, 0.0) if now else 0.0
        if self.ego.levels.is_fixed(self.frame):  # so that no query waits for it
            self._traffic_for(IDENTITY, self.footprint(), frozenset())
        if malformed := self.objects.malformed:
            raise PartlyRefused("; ".join(each.cause for each in malformed[:_MOST_NAMED]))

    def _judge(
        self, plans: Plans, now: int, body: Footprint | None, with_distance: bool
    ) -> Verdicts:
        self.freshness.require(now, self.settings.tracks_timeout)
        stamp, is_own = self.freshness.stamp, body is None
        body = body or self.ego.footprint(now)
        assert stamp is not None
        plans, lead = self.prepare(plans, now, body), (plans.stamp - stamp) / 1e9
        relation = self.relate(plans, self.frame, stamp, now)
        to_level = relation.input_to_level
        flat(to_level, self.frame)
        passable = self._passable(to_level, relation.level, now)
        begun = self._begin(plans, stamp, now)
        if is_own or (self._traffic and self._traffic.key[1] == body):
            traffic = self._traffic_for(to_level, body, passable)
        else:  # a table for one question's body would take longer to build than it saves
            exact = replace(self.settings, narrow_phase="sat")
            traffic = Traffic(self.objects, to_level, body, exact, passable, self._since)
        schedules = [from_now(plans, self.settings, begun)]
        if some(schedules[0].invented) and now - begun > _AT_ONCE:
            schedules.append(from_now(plans, self.settings, now))
        schedule = schedules[0]

        def judge(plan_to_level: Matrix, schedule: Schedule) -> Verdicts:
            paths, times = schedule.until_stops(plans.paths)
            moved = placed(paths, plan_to_level)
            query = Query(moved, times + lead, schedule.stands, with_distance)
            to_plan = inverse(plan_to_level)
            verdicts = traffic.verdicts(traffic.contacts(query), to_plan, lead)
            doubts = traffic.doubts(query, to_plan, lead)
            return verdicts.worse(doubts) if doubts else verdicts

        each_way = (judge(way, each) for way in relation.plan_to_level for each in schedules)
        verdicts = reduce(Verdicts.worse, each_way)
        message = verdicts.message
        if message is not None and some(invalid := verdicts.status == INVALID):
            faults = plans.faults(verdicts.status, schedule.times, "times: they are out of range")
            message = faults.where(invalid, message)
        guesses: tuple[str, ...] = (UNSTAMPED,) if self._unstamped else ()
        guesses += relation.assumptions + schedule.assumptions
        guesses += (_AHEAD,) if self._since < 0 else ()
        return verdicts.but(
            message=message,
            assumptions=tuple(dict.fromkeys((*traffic.assumptions, *guesses))),
            extent=extent_of(body),
        )

    def _begin(self, plans: Plans, stamp: int, now: int) -> int:
        """Judge from the objects' stamp on, or from now if that is earlier.

        Returns when a plan with no times begins. It may be under way, but none of it goes unjudged.
        """
        if now:
            self._since = min(self._since, (now - stamp) / 1e9)
        return max(plans.stamp, stamp + round(self._since * 1e9))

    def _traffic_for(self, to_level: Matrix, body: Footprint, passable: frozenset[int]) -> Traffic:
        """Built again when a better transform has come, or the vehicle has changed."""
        key = to_level.tobytes(), body, passable, self._since
        if self._traffic is None or self._traffic.key != key:
            self._traffic = Traffic(
                self.objects, to_level, body, self.settings, passable, self._since
            )
        return self._traffic

    def _passable(self, to_level: Matrix, level: str, now: int) -> frozenset[int]:
        """The objects whose label says so, unless their own size and height say otherwise."""
        objects = self.objects
        over, under = objects.labels == OVER_DRIVABLE, objects.labels == UNDER_DRIVABLE
        if not (some(over) or some(under)):
            return frozenset()
        levels = self.ego.levels
        over &= objects.heights <= _LITTER
        try:
            base = levels.locate(level, levels.ground, now).matrix
        except NoTransform:  # a height means nothing without the ground's
            return frozenset(np.flatnonzero(over).tolist())
        arms = objects.centres() @ to_level[:3, :3].T + to_level[:3, 3] - base[:3, 3]
        # The road ahead may keep its slope, or level out.
        above = np.minimum(arms[:, 2], arms @ base[:3, 2] * np.sign(base[2, 2]))
        under &= above - objects.heights / 2 > self.ego.vehicle.height
        return frozenset(np.flatnonzero(over | under).tolist())
