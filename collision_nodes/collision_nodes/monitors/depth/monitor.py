"""Plans against remembered free space or the latest depth images, and points against those."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import Paths, Reason, Status
from collision_core.affine import inverse, product
from collision_core.depth import PathProofs, Perceiver, check_trajectories
from collision_core.depth.rigid import Floats, from_planar
from collision_core.frames import Matrix, NoTransform, transform_path
from collision_core.grid import Grid
from collision_core.ragged import some

from ...ego.ground import Ground, ground_under, upright
from ...ego.level_frames import HELD, flat, placed
from ...ego.plan_trimming import from_now
from ...inputs.topics import Input
from ...plans import Plans
from ...texts import Texts
from ...verdicts import INVALID, Unverified, Verdicts, extent_of
from ..base import STILL, Monitor, Terms
from . import warm_up as depth_kernels
from .fusion import Survey
from .intake import Intake, jumped_since
from .odometry_jumps import JumpWatch
from .pending import Home, WaitingPoints, carried
from .settings import DepthSettings
from .sources.base import Setup, Source
from .sources.camera import CameraSource

Tickets = NDArray[np.uint64]
_NO_PATHS = Paths(np.empty((0, 3)), np.array([0]))
_MESSAGES = {Reason.BAD_QUERY: "poses, times: expected a rigid pose and a finite time"}


class DepthMonitor(Monitor[DepthSettings]):
    check_name = "depth"

    def __init__(
        self, settings: DepthSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self._sources: list[Source] = []
        self._jumps = JumpWatch()
        self._intake: Intake | None = None  # of the memory, if there is one
        self._pending = WaitingPoints()
        self._epoch: int | None = None  # the perceiver's seconds count from here, to stay exact
        self._ground = Ground(np.eye(4), ())  # the perceiver's frame, so that its band follows
        self._guesses: tuple[str, ...] = ()
        self.configure(settings)

    def world_inputs(self) -> list[Input]:
        inputs, counts = [], Counter[str]()
        for source in self._sources:
            inputs += source.inputs(counts[source.kind], self._on_reading)
            counts[source.kind] += 1
        return inputs

    def configure(self, settings: DepthSettings) -> None:
        if settings.remembers:
            settings.free_space()  # refuses a field of too many cells
        old = self.settings
        if settings.world_frame != old.world_frame:
            self._pending.make_void()
        super().configure(settings)
        if (settings.world_frame, settings.base_frame) != (old.world_frame, old.base_frame):
            self._jumps = JumpWatch()
        self._sources = [self._source_for(setup) for setup in settings.setups]
        self._cameras = [each for each in self._sources if isinstance(each, CameraSource)]
        self._start_afresh()

    def _source_for(self, setup: Setup) -> Source:
        """One that is there already keeps what it has received."""
        for source in self._sources:
            old = source.setup
            if (old.source_type, old.name, old.topic) == (
                setup.source_type,
                setup.name,
                setup.topic,
            ):
                return source
        return setup.source_type(setup, self.warn)

    def _start_afresh(self) -> None:
        self._used = used = self.in_force
        for source, setup in zip(self._sources, used.setups, strict=True):
            source.setup = setup
        self._of_frames = used.frame_settings()
        self._perceiver = Perceiver([used.body()], used.v_max, self._of_frames.assumptions())
        for camera in self._cameras:
            camera.observed = None
        intake, sources = self._intake, self._sources
        if not used.remembers:
            self._intake = None
        elif intake is None:
            self._intake = Intake(used, sources, self._jumps, under_way=False)
        elif used.surveys_like(intake.settings):
            # A front camera cannot fill a new memory at rest, so an unrelated change keeps the old.
            intake.sources = sources
        else:
            is_declared_anew = intake.settings.blind_reach != used.blind_reach
            under_way = intake.survey.space.under_way and not is_declared_anew
            self._intake = Intake(used, sources, self._jumps, under_way, intake.survey)
            if used.measures_like(intake.settings):
                self._intake.survey.inherit_surfaces(intake.survey)

    def forget(self) -> None:
        """Empty the memory, with its surfaces and faults. That is no start-up."""
        if self._intake:
            under_way = self._intake.survey.space.under_way
            self._intake = Intake(self._used, self._sources, self._jumps, under_way)

    def faults(self) -> list[str]:
        """What is wrong with each sensor that has suddenly lost what it should see."""
        return self._intake.survey.faults() if self._intake else []

    def keep_up(self, now: int) -> None:
        """The memory needs every reading, asked or not: later ones no longer see that ground."""
        with suppress(Unverified, NoTransform):  # a query says what is wrong
            self._follow_vehicle(now)
            if self._intake and now:
                self._intake.keep_up(self.ego.levelling, self._epoch or 0)

    def reset(self) -> None:
        super().reset()
        self._pending.make_void()
        self._jumps = JumpWatch()
        for source in self._sources:
            source.clear()
        if self._intake:
            self._intake = Intake(self._used, self._sources, self._jumps, under_way=False)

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
        times, on_ground, _ = self._points(plans, poses, now)
        if anchor := self.ego.levelling.anchor(plans.frame):
            home = Home(anchor, is_planar=poses is None)
            to_home = self.ego.levelling.locate(anchor, plans.frame, plans.stamp).matrix
            if poses is None:
                poses, to_home = from_planar(plans.paths.poses), flat(to_home, plans.frame)
        else:
            home = Home(self.settings.world_frame, is_planar=False)
            poses, to_home = on_ground, self._ground.to_world
        tickets, unproven = np.zeros(len(poses), np.uint64), verdicts.status == Status.UNVERIFIED
        kept = carried(poses[unproven], to_home, home.is_planar)
        tickets[unproven] = self._pending.submit(home, times[unproven], kept)
        return tickets

    def retry_pending(self, now: int) -> tuple[Tickets, Verdicts] | None:
        """The points that have been proven or have expired. Their times count from `now`."""
        if not len(self._pending):
            return None
        moment = self._seconds(now)
        try:
            self._observe(now)
            judge: Perceiver | Reason = self._perceiver
        except Unverified as error:
            judge = error.reason
        except NoTransform:
            judge = Reason.NO_TRANSFORM
        done = self._pending.retry(judge, lambda home: self._to_ground(home, now, now), moment)
        until = np.where(done.status == Status.CLEAR, done.times - moment, np.nan)
        verdicts = self._verdicts(done.status, done.reason, proven_until=until)
        return (done.tickets, verdicts) if len(verdicts) else None

    def _on_reading(self, source: Source, type_name: str, message: Any, now: int) -> None:
        self._watch_odometry(now)
        # The vehicle's clock may be ahead of ours, and a simulator's ticks may be coarse.
        arrival = now + self._jumps.clock_lead if now else 0
        source.receive(message, type_name, now, arrival)
        if self._intake:
            self.keep_up(now)
        else:
            source.sensor.waiting.clear()

    def _remember(self, now: int) -> Survey | None:
        """Bring the memory up to date, if there is one."""
        self._follow_vehicle(now)
        if self._intake is None:
            return None
        levelling, world = self.ego.levelling, self._used.world_frame
        if {levelling.base, levelling.ground} & {*levelling.tree.ancestors(world)}:
            cause = f"'{world}' moves with the vehicle; memory needs another world_frame"
            raise Unverified(Reason.BAD_INPUT, cause)
        return self._intake.current(levelling, self._epoch or 0, now)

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
        left = memory.left_to_frame(paths, np.flatnonzero(found.status == Status.UNVERIFIED))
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
        return self._of_frames.in_words() if clear.any() else ()

    def _follow_vehicle(self, now: int) -> None:
        if now:
            self._seconds(now)
        self._watch_odometry(now)
        self.ego.footprint(now)
        if self.ego.vehicle is not self._used.vehicle and self.ego.vehicle != self._used.vehicle:
            self._start_afresh()

    def _watch_odometry(self, now: int) -> None:
        jumps, world = self._jumps, self.settings.world_frame
        known = jumps.since
        jumps.follow(self.ego.levelling, world, now)
        if jumps.since > known and (jump := jumps.suspected or jumps.confirmed):
            self._pending.make_void()
            self.warn(
                f"the odometry jumped by {jump.distance:.2f} m and {jump.turn:.2f} rad in "
                f"'{world}'; what the sensors saw before is forgotten"
            )

    def _observe(self, now: int) -> None:
        """Bring the perceiver up to date. One usable camera is enough to go on."""
        self._seconds(now)
        self._follow_vehicle(now)
        if not self._cameras:
            raise Unverified(Reason.NO_INPUT, "points need a depth camera; check depth_topics")
        troubles: list[Exception] = []
        self._guesses = ()
        newest_first = sorted(self._cameras, key=lambda each: -(each.freshness.stamp or 0))
        for index, camera in enumerate(newest_first):
            try:
                self._observe_camera(camera, now, sets_ground=len(troubles) == index)
            except (Unverified, NoTransform) as error:
                self._perceiver.forget(camera.topic)
                camera.observed = None
                troubles.append(error)
        if len(troubles) == len(self._cameras):
            raise troubles[0]

    def _observe_camera(self, source: CameraSource, now: int, sets_ground: bool) -> None:
        used, levelling, image = self._used, self.ego.levelling, source.sensor.latest
        source.require_alive(now)
        assert image is not None
        if image.stamp < self._jumps.since:
            raise jumped_since(source.sensor)
        camera, stamp = source.placement(image, levelling), image.stamp
        self._guesses += (HELD,) * camera.guessed
        if source.observed == camera.matrix.tobytes() + self._ground.to_world.tobytes():
            return
        if sets_ground:
            self._ground = ground_under(levelling, used.world_frame, stamp, used.base_height)
        to_ground, zones = inverse(self._ground.to_world), ()
        if used.own_volume or used.free_zones:
            base = levelling.locate(used.world_frame, levelling.base, stamp).matrix
            zones = used.zones(upright(to_ground @ base))  # type: ignore[assignment]
        pose = to_ground @ camera.matrix
        if pose[2, 3] < -0.1 and used.assumptions().banded:
            raise NoTransform(
                f"the camera of {source.topic} is {-pose[2, 3]:.2f} m under the ground; "
                "check base_frame"
            )
        frame = source.frame(image, pose, self._seconds(stamp), zones)
        self._perceiver.observe(frame, source.topic)
        source.observed = camera.matrix.tobytes() + self._ground.to_world.tobytes()

    def _newest(self) -> int:
        return max(source.freshness.stamp or 0 for source in self._sources)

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
        lead = self._seconds(plans.stamp)
        times = from_now(plans, self.settings, now).times + lead
        to_ground = self._to_ground(Home(plans.frame, poses is None), plans.stamp, now)
        if poses is None:
            return times, from_planar(transform_path(to_ground, plans.paths.poses)), lead
        return times, carried(poses, to_ground, is_planar=False), lead

    def _to_ground(self, home: Home, stamp: int, now: int) -> Matrix:
        """For points. What the cameras saw before a jump of the map has stayed in odom."""
        if home.is_planar:
            return self._ways_to_ground(Plans(home.frame, stamp, _NO_PATHS), now)[0][-1]
        world, levelling = self.settings.world_frame, self.ego.levelling
        to_world = levelling.to_sensed(world, self._newest(), home.frame, stamp, now)
        return product(inverse(self._ground.to_world), to_world)

    def _verdicts(
        self, status: NDArray[np.uint8], reason: NDArray[np.uint8], **columns: Any
    ) -> Verdicts:
        message = Texts.by_code(_MESSAGES, reason)
        words = (
            *self._of_frames.in_words(),
            *self._ground.assumptions,
            *dict.fromkeys(self._guesses),
        )
        extent = extent_of(self._used.vehicle.shape())
        return Verdicts(status, reason, message, assumptions=words, extent=extent, **columns)
