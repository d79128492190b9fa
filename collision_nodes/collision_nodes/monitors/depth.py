"""Plans against remembered free space or the latest depth images, and points against those."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import Paths, Reason, Status
from collision_core.affine import inverse, product
from collision_core.depth import (
    PathProofs,
    PendingPoints,
    Perceiver,
    check_trajectories,
)
from collision_core.depth.rigid import Floats, from_planar
from collision_core.frames import Matrix, NoTransform, transform_path
from collision_core.grid import Grid
from collision_core.ragged import some

from ..ego.ground import Ground, ground_under
from ..ego.levelling import HELD, flat, placed
from ..ego.settling import from_now
from ..plans import Plans
from ..texts import Texts
from ..verdicts import INVALID, Unverified, Verdicts, extent_of
from . import depth_kernels
from .base import STILL, Handler, Input, Monitor, Terms
from .camera_feed import CameraFeed
from .depth_settings import DepthSettings
from .range_feeds import CloudFeed, ScanFeed
from .survey import Feed, Survey

Tickets = NDArray[np.uint64]
_MESSAGES = {Reason.BAD_QUERY: "poses, times: expected a rigid pose and a finite time"}


class DepthMonitor(Monitor[DepthSettings]):
    check_name = "depth"

    def __init__(
        self, settings: DepthSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self._feeds: dict[str, CameraFeed] = {}
        self._sensors: dict[str, Feed] = {}  # the cameras, scanners and clouds
        self._survey: Survey | None = None
        self._pending, self._pending_void = PendingPoints(), False
        self._epoch: int | None = None  # the perceiver's seconds count from here, to stay exact
        self._ground = Ground(np.eye(4), ())  # the perceiver's frame, so that its band follows
        self._guesses: tuple[str, ...] = ()
        self.configure(settings)

    def world_inputs(self) -> list[Input]:
        inputs = []
        topics = zip(self.settings.depth_topics, self.settings.camera_info_topics, strict=False)
        for index, (images, infos) in enumerate(pair for pair in topics if pair[0]):
            feed = self._feeds[images]
            decoders = {name: self._surveying(h) for name, h in feed.image_handlers().items()}
            calibration = {"sensor_msgs/msg/CameraInfo": feed.on_info}
            inputs += [
                Input(f"depth {index}", images, decoders, feed.freshness, sensor=True),
                Input(f"camera_info {index}", infos, calibration, triggers=False),
            ]
        for kind, named in ("scan", self.settings.scans), ("cloud", self.settings.clouds):
            for index, topic in enumerate(named):
                ranger: Any = self._sensors[f"{kind} {topic}"]
                handlers = {ranger.type_name: self._surveying(ranger.on_message)}
                inputs.append(
                    Input(f"{kind} {index}", topic, handlers, ranger.freshness, sensor=True)
                )
        return inputs

    def configure(self, settings: DepthSettings) -> None:
        if settings.remembers:
            settings.free_space()  # refuses a field of too many cells
        if settings.world_frame != self.settings.world_frame:
            self._pending_void = len(self._pending) > 0
        super().configure(settings)
        self._feeds = {t: self._feeds.get(t) or CameraFeed(t, self.warn) for t in settings.cameras}
        known, self._sensors = self._sensors, {f"depth {t}": f for t, f in self._feeds.items()}
        for topic in settings.scans:
            self._sensors[f"scan {topic}"] = known.get(f"scan {topic}") or ScanFeed(topic)
        for topic in settings.clouds:
            self._sensors[f"cloud {topic}"] = known.get(f"cloud {topic}") or CloudFeed(topic)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._used = used = self.in_force
        self._perceiver = Perceiver([used.body()], used.v_max, used.assumptions())
        for feed in self._feeds.values():
            feed.observed = None
        # A front camera cannot fill a new memory at rest, so an unrelated change keeps the old.
        if not (self._survey and used.remembers and used.surveys_like(self._survey.settings)):
            self._survey = Survey(used, self._survey) if used.remembers else None

    def reset(self) -> None:
        super().reset()
        self._pending_void = len(self._pending) > 0
        for feed in self._sensors.values():
            feed.freshness.clear()
        self._survey = self._survey and Survey(self._used)

    def warm_up(self) -> None:
        depth_kernels.warm_up(self.settings)

    def check(self, plans: Plans, now: int, v_max: float | None = None) -> Verdicts:
        """With memory, `v_max` (m/s) replaces the speed of obstacles from the last reading on."""
        self._seconds(now)
        memory = self._remember(now)
        if memory is None:
            self._observe(now)
        plans, lead = self.prepare(plans, now), self._seconds(plans.stamp)
        ways, guesses = self._ways_to_ground(plans, now, memory)
        schedule = from_now(plans, self.settings, now)
        paths, times = schedule.until_stops(plans.paths)

        def reading(to_ground: Matrix) -> Verdicts:
            moved = placed(paths, to_ground)
            if memory:
                return self._recall(memory, moved, times, plans.stamp, now, v_max)
            found = check_trajectories(self._perceiver, moved, times + lead, np.eye(4))
            until = found.proven_until - lead
            return self._verdicts(
                found.status, found.reason, proven_until=until, progress=found.progress
            )

        verdicts = reduce(Verdicts.worse, map(reading, ways)).assuming(
            *guesses, *schedule.assumptions
        )
        if verdicts.message is None or not some(invalid := verdicts.status == INVALID):
            return verdicts
        faults = plans.faults(verdicts.status, schedule.times, "poses: the plan is too long")
        return replace(verdicts, message=faults.where(invalid, verdicts.message))

    def check_on_terms(self, plans: Plans, now: int, terms: Terms) -> Verdicts:
        """With `unknown` as "still", what is unseen stays where it was at the last reading."""
        verdicts = self.check(plans, now, 0.0 if terms.unknown == STILL else None)
        return verdicts.only_for(terms.body, "the body asked about") if terms.body else verdicts

    def proven_space(self, now: int) -> Grid | None:
        """In `world_frame`: 0 is proven free now, 100 a measured surface, and -1 neither.

        None without memory, or while a sensor cannot be used.
        """
        try:
            memory = self._remember(now)
        except (Unverified, NoTransform):
            return None
        return memory.grid(self._seconds(now)) if memory else None

    def check_points(self, plans: Plans, poses: Floats | None, now: int) -> Verdicts:
        """(N, 4, 4) poses in the plans' frame, at the plans' times; None for the plans' own."""
        self._observe(now)
        times, poses, lead = self._points(plans, poses, now)
        result, clearance = self._perceiver.check(times, poses), self._perceiver.clearance(poses)
        proven = np.where(result.status == Status.CLEAR, times, np.nan)
        until = np.fmax(self._perceiver.free_until(clearance), proven) - lead
        return self._verdicts(result.status, result.reason, clearance=clearance, proven_until=until)

    def growth(self, plans: Plans) -> Floats:
        """How far an obstacle can move between the newest frame and each pose's time."""
        newest = self._newest()
        lead = (plans.stamp - newest) / 1e9 if newest else math.nan
        times = plans.timed(self.settings.plan_speed, self.settings.turn_rate)
        with np.errstate(invalid="ignore"):
            return self.settings.v_max * np.abs(times + lead)

    def keep_pending(
        self, plans: Plans, poses: Floats | None, verdicts: Verdicts, now: int
    ) -> Tickets:
        """Hold on to the UNVERIFIED points; the others get the ticket 0."""
        times, poses, _ = self._points(plans, poses, now)
        tickets, unproven = np.zeros(len(poses), np.uint64), verdicts.status == Status.UNVERIFIED
        tickets[unproven] = self._pending.submit(times[unproven], poses[unproven])
        return tickets

    def retry_pending(self, now: int) -> tuple[Tickets, Verdicts] | None:
        """The points that have been proven or have expired. Their times count from `now`."""
        if not len(self._pending):
            return None
        moment, missing = self._seconds(now), Reason.NO_INPUT
        try:
            self._observe(now)
        except Unverified as error:
            missing = error.reason
        except NoTransform:
            missing = Reason.NO_TRANSFORM
        if self._pending_void:  # their clock or frame is gone
            blind = Perceiver(self._perceiver.parts, 0.0)
            done, missing = self._pending.retry(blind, math.inf), Reason.STALE
            self._pending_void = False
        else:
            done = self._pending.retry(self._perceiver, moment)
        reason = np.where(done.reason == Reason.NO_INPUT, np.uint8(missing), done.reason)
        until = np.where(done.status == Status.CLEAR, done.times - moment, np.nan)
        verdicts = self._verdicts(done.status, reason, proven_until=until)
        return (done.tickets, verdicts) if len(verdicts) else None

    def _surveying(self, handler: Handler) -> Handler:
        return partial(self._on_reading, handler) if self._survey else handler

    def _on_reading(self, handler: Handler, message: Any, now: int) -> None:
        """The memory needs every reading, asked or not: later ones no longer see that ground."""
        self._keep_up(now)  # the last may have been waiting for its transform
        handler(message, now)
        self._keep_up(now)

    def _keep_up(self, now: int) -> None:
        with suppress(Unverified, NoTransform):  # a query says what is wrong
            self._follow_vehicle(now)
            if self._survey and now:
                self._survey.keep_up(self._sensors, self.ego.levelling, self._epoch or 0)

    def _remember(self, now: int) -> Survey | None:
        """Bring the memory up to date, if there is one. Every sensor must be usable: what was
        remembered of a dead one's view would hide its silence."""
        self._follow_vehicle(now)
        if self._survey:
            levelling, world = self.ego.levelling, self._used.world_frame
            if {levelling.base, levelling.ground} & {*levelling.tree.ancestors(world)}:
                cause = f"'{world}' moves with the vehicle; memory needs another world_frame"
                raise Unverified(Reason.BAD_INPUT, cause)
            for name, feed in self._sensors.items():
                feed.freshness.require(now, self._used.depth_timeout)
                self._survey.take_in(name, feed, levelling, self._epoch or 0, True)
        return self._survey

    def _recall(
        self, memory: Survey, paths: Paths, times: Floats, stamp: int, now: int, v_max: float | None
    ) -> Verdicts:
        lead, words, standing = self._seconds(stamp), memory.assumptions(), None
        if (self._used.v_max if v_max is None else v_max) == 0:
            standing, guesses = memory.standing(paths, self.ego.levelling, now)
            words = tuple(dict.fromkeys(words + guesses))
        found = memory.space.check_paths(times + lead, paths, v_max, standing)
        if v_max is None and memory.may_defer_to_frame():
            words += self._retry_in_frame(memory, paths, times + lead, found, now)
        if v_max is not None:
            words += (f"since the last reading nothing moves faster than {v_max:g} m/s",)
        return Verdicts(
            found.status,
            found.reason,
            Texts.by_code(memory.unproven_words, found.reason),
            proven_until=found.proven_until - lead,
            progress=found.progress,
            assumptions=words,
            extent=extent_of(self._used.vehicle.shape()),
        )

    def _retry_in_frame(
        self, memory: Survey, paths: Paths, times: Floats, found: PathProofs, now: int
    ) -> tuple[str, ...]:
        """Cells cost some room, so the image itself may prove a path that lies wholly in view.

        Changes `found`, and returns what its new proofs assume.
        """
        left = memory.starting_in_view(paths, np.flatnonzero(found.status == Status.UNVERIFIED))
        if not len(left):
            return ()
        self._observe(now)
        to_ground = inverse(flat(self._ground.to_world, "ground")) @ inverse(memory.drop)
        chosen, lengths = paths.take(left), np.diff(paths.offsets)
        moments = times[np.repeat(np.isin(np.arange(len(paths)), left), lengths)]
        again = check_trajectories(self._perceiver, chosen, moments, to_ground)
        clear = again.status == Status.CLEAR
        for name in "status", "reason", "progress", "proven_until":
            getattr(found, name)[left[clear]] = getattr(again, name)[clear]
        return self._used.in_words() if clear.any() else ()

    def _follow_vehicle(self, now: int) -> None:
        if now:
            self._seconds(now)
        self.ego.footprint(now)
        if self.ego.vehicle is not self._used.vehicle and self.ego.vehicle != self._used.vehicle:
            self._start_afresh()

    def _observe(self, now: int) -> None:
        """Bring the perceiver up to date. One usable camera is enough to go on."""
        self._seconds(now)
        self._follow_vehicle(now)
        if not self._feeds:
            raise Unverified(Reason.NO_INPUT, "points need a depth camera; check depth_topics")
        troubles: list[Exception] = []
        self._guesses, newest_first = (), sorted(self._feeds, key=self._stamp_of, reverse=True)
        for topic in newest_first:
            try:
                self._observe_camera(
                    topic, now, sets_ground=len(troubles) == newest_first.index(topic)
                )
            except (Unverified, NoTransform) as error:
                self._perceiver.forget(topic)
                self._feeds[topic].observed = None
                troubles.append(error)
        if len(troubles) == len(self._feeds):
            raise troubles[0]

    def _observe_camera(self, topic: str, now: int, sets_ground: bool) -> None:
        feed, used, levelling = self._feeds[topic], self._used, self.ego.levelling
        feed.freshness.require(now, used.depth_timeout)
        camera, stamp = feed.placement(used, levelling), self._stamp_of(topic)
        self._guesses += (HELD,) * camera.guessed
        if feed.observed == camera.matrix.tobytes() + self._ground.to_world.tobytes():
            return
        if sets_ground:
            ground = ground_under(levelling, used.world_frame, stamp, used.base_height)
            self._pending.move(inverse(ground.to_world) @ self._ground.to_world)
            self._ground = ground
        to_ground, zones = inverse(self._ground.to_world), ()
        if used.own_volume or used.free_zones:
            base = levelling.locate(used.world_frame, levelling.ground, stamp).matrix
            zones = used.zones(to_ground @ base)  # type: ignore[assignment]
        pose = to_ground @ camera.matrix
        if pose[2, 3] < -0.1 and used.assumptions().banded:
            raise NoTransform(
                f"the camera of {topic} is {-pose[2, 3]:.2f} m under the ground; check base_frame"
            )
        self._perceiver.observe(feed.frame(used, pose, self._epoch or 0, zones), topic)
        feed.observed = camera.matrix.tobytes() + self._ground.to_world.tobytes()

    def _stamp_of(self, topic: str) -> int:
        return self._feeds[topic].freshness.stamp or 0

    def _newest(self) -> int:
        return max(feed.freshness.stamp or 0 for feed in self._sensors.values())

    def _seconds(self, stamp: int) -> float:
        self._epoch = stamp if self._epoch is None else self._epoch
        return (stamp - self._epoch) / 1e9

    def _ways_to_ground(
        self, plans: Plans, now: int, memory: Survey | None = None
    ) -> tuple[list[Matrix], tuple[str, ...]]:
        """Flat; each pose drops straight onto the ground."""
        world = self.settings.world_frame
        sensed = self._newest() if self.ego.levelling.is_fixed(world) else None
        relation = self.relate(plans, world, sensed or None, now)
        ground = self.ego.levelling.ground
        drop = memory.drop if memory else inverse(flat(self._ground.to_world, ground))
        return [product(drop, way) for way in relation.plan_to_level], relation.assumptions

    def _points(self, plans: Plans, poses: Floats | None, now: int) -> tuple[Floats, Floats, float]:
        """Their times and poses for the perceiver, and the plans' stamp on its clock."""
        lead, levelling = self._seconds(plans.stamp), self.ego.levelling
        times = from_now(plans, self.settings, now).times + lead
        if poses is None:
            to_ground = self._ways_to_ground(plans, now)[0][-1]
            return times, from_planar(transform_path(to_ground, plans.paths.poses)), lead
        moment = now if levelling.is_fixed(plans.frame) and now else plans.stamp
        to_world = levelling.locate(self.settings.world_frame, plans.frame, moment).matrix
        with np.errstate(invalid="ignore"):
            return times, inverse(self._ground.to_world) @ to_world @ poses, lead

    def _verdicts(
        self, status: NDArray[np.uint8], reason: NDArray[np.uint8], **columns: Any
    ) -> Verdicts:
        message = Texts.by_code(_MESSAGES, reason)
        words = *self.settings.in_words(), *self._ground.assumptions, *dict.fromkeys(self._guesses)
        extent = extent_of(self._used.vehicle.shape())
        return Verdicts(status, reason, message, assumptions=words, extent=extent, **columns)
