"""The depth check: plans against remembered free space, or against the latest depth images.

A message goes from its `Source` through the `Intake`, which waits for its transforms, into the
`Fusion` of all sensors. Without memory, and for points, `SingleFrame` judges by the images alone.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from collision_core import Paths, Reason, Status
from collision_core.affine import product
from collision_core.arrays import Floats
from collision_core.frames import Matrix, NoTransform
from collision_core.grid import Grid
from collision_core.ragged import some

from ... import msgs
from ...ego.level_frames import placed
from ...ego.plan_trimming import from_now
from ...inputs.topics import Input
from ...plans import Plans
from ...texts import Texts
from ...verdicts import INVALID, Unverified, Verdicts, extent_of
from ..base import STILL, Monitor, Terms
from . import warm_up as depth_kernels
from .clock import Clock
from .fusion import Fusion
from .intake import Intake
from .odometry_jumps import JumpWatch
from .settings import DepthSettings
from .single_frame import SingleFrame, Tickets
from .sources.base import Setup, Source, newest_stamp


class DepthMonitor(Monitor[DepthSettings]):
    check_name = "depth"

    def __init__(
        self, settings: DepthSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self._sources: list[Source] = []
        self._jumps = JumpWatch()
        self._intake: Intake | None = None  # of the memory, if there is one
        self._clock = Clock()
        self._single_frame = SingleFrame(lambda: self.ego, self._clock)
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
            self._single_frame.pending.make_void()
        super().configure(settings)
        if (settings.world_frame, settings.base_frame) != (old.world_frame, old.base_frame):
            self._jumps = JumpWatch()
        self._sources = [self._source_for(setup) for setup in settings.setups]
        self._start_afresh()

    def _source_for(self, setup: Setup) -> Source:
        """One that is there already keeps what it has received."""
        for source in self._sources:
            is_same_kind = source.setup.source_type is setup.source_type
            if is_same_kind and (source.setup.name, source.topic) == (setup.name, setup.topic):
                return source
        return setup.source_type(setup, self.warn)

    def _start_afresh(self) -> None:
        self._used = used = self.in_force
        for source, setup in zip(self._sources, used.setups, strict=True):
            source.setup = setup
        self._single_frame.configure(used, self._sources)
        if not used.remembers:
            self._intake = None
        elif self._intake:
            self._intake = self._intake.reconfigured(used, self._sources)
        else:
            self._intake = Intake(used, self._sources, self._jumps, under_way=False)

    def forget(self) -> None:
        """Empty the memory, with its surfaces and faults. That is no start-up."""
        if self._intake:
            under_way = self._intake.memory.space.under_way
            self._intake = Intake(self._used, self._sources, self._jumps, under_way)

    def faults(self) -> list[str]:
        """What is wrong with each sensor that has suddenly lost what it should see."""
        return self._intake.memory.faults() if self._intake else []

    def keep_up(self, now: int) -> None:
        """The memory needs every reading, asked or not: later ones no longer see that ground."""
        with suppress(Unverified, NoTransform):  # a query says what is wrong
            self._follow_vehicle(now)
            if self._intake and now:
                self._intake.keep_up(self.ego.levels, self._clock.epoch or 0)

    def reset(self) -> None:
        super().reset()
        self._single_frame.pending.make_void()
        self._jumps = JumpWatch()
        for source in self._sources:
            source.clear()
        if self._intake:
            self._intake = Intake(self._used, self._sources, self._jumps, under_way=False)

    def warm_up(self) -> None:
        depth_kernels.warm_up(self.settings)

    def check(self, plans: Plans, now: int, v_max: float | None = None) -> Verdicts:
        """With memory, `v_max` (m/s) replaces the speed of obstacles from the last reading on."""
        self._clock.seconds(now)
        memory = self._remember(now)
        if memory is None:
            self._observe(now)
        plans, lead = self.prepare(plans, now), self._clock.seconds(plans.stamp)
        ways, guesses = self._ways_to_ground(plans, now, memory)
        schedule = from_now(plans, self.settings, now)
        paths, times = schedule.until_stops(plans.paths)

        def judge(to_ground: Matrix) -> Verdicts:
            moved = placed(paths, to_ground)
            if memory:
                return self._recall(memory, moved, times, lead, now, v_max)
            return self._single_frame.check_paths(moved, times, lead)

        verdicts = reduce(Verdicts.worse, map(judge, ways))
        verdicts = verdicts.assuming(*guesses, *schedule.assumptions)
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
        return memory.grid(self._clock.seconds(now)) if memory else None

    def check_points(self, plans: Plans, poses: Floats | None, now: int) -> Verdicts:
        """(N, 4, 4) poses in the plans' frame, at the plans' times; None for the plans' own."""
        self._observe(now)
        return self._single_frame.check_points(plans, poses, now)

    def growth(self, plans: Plans) -> Floats:
        """How far an obstacle can move between the newest frame and each pose's time."""
        newest = newest_stamp(self._sources)
        lead = (plans.stamp - newest) / 1e9 if newest else math.nan
        times = plans.timed(self.settings.plan_speed, self.settings.turn_rate)
        with np.errstate(invalid="ignore"):
            return self.settings.v_max * np.abs(times + lead)

    def keep_pending(
        self, plans: Plans, poses: Floats | None, verdicts: Verdicts, now: int
    ) -> Tickets:
        """Hold on to the UNVERIFIED points; the others get the ticket 0."""
        return self._single_frame.keep_pending(plans, poses, verdicts, now)

    def retry_pending(self, now: int) -> tuple[Tickets, Verdicts] | None:
        """The points that have been proven or have expired. Their times count from `now`."""
        if not len(self._single_frame.pending):
            return None
        trouble = None
        try:
            self._observe(now)
        except Unverified as error:
            trouble = error.reason
        except NoTransform:
            trouble = Reason.NO_TRANSFORM
        return self._single_frame.retry_pending(now, trouble)

    def _on_reading(self, source: Source, type_name: str, message: msgs.Stamped, now: int) -> None:
        self._watch_odometry(now)
        # The vehicle's clock may be ahead of ours, and a simulator's ticks may be coarse.
        arrival = now + self._jumps.clock_lead if now else 0
        source.receive(message, type_name, now, arrival)
        if self._intake:
            self.keep_up(now)
        else:
            source.sensor.waiting.clear()

    def _remember(self, now: int) -> Fusion | None:
        """Bring the memory up to date, if there is one."""
        self._follow_vehicle(now)
        if self._intake is None:
            return None
        levels, world = self.ego.levels, self._used.world_frame
        if {levels.base, levels.ground} & {*levels.tree.ancestors(world)}:
            cause = f"'{world}' moves with the vehicle; memory needs another world_frame"
            raise Unverified(Reason.BAD_INPUT, cause)
        return self._intake.current(levels, self._clock.epoch or 0, now)

    def _recall(
        self,
        memory: Fusion,
        paths: Paths,
        times: Floats,
        lead: float,
        now: int,
        v_max: float | None,
    ) -> Verdicts:
        words, standing = memory.assumptions(), None
        if (self._used.v_max if v_max is None else v_max) == 0:
            standing, guesses = memory.standing(paths, self.ego.levels, now)
            words = tuple(dict.fromkeys(words + guesses))
        found = memory.space.check_paths(times + lead, paths, v_max, standing)
        if v_max is None and memory.may_defer_to_frame():
            # Cells cost some room, so the image itself may prove a path that lies wholly in view.
            left = memory.left_to_frame(paths, np.flatnonzero(found.status == Status.UNVERIFIED))
            if len(left):
                self._observe(now)
                words += self._single_frame.prove_again(memory, paths, times + lead, found, left)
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

    def _follow_vehicle(self, now: int) -> None:
        if now:
            self._clock.seconds(now)
        self._watch_odometry(now)
        self.ego.footprint(now)
        if self.ego.vehicle is not self._used.vehicle and self.ego.vehicle != self._used.vehicle:
            self._start_afresh()

    def _watch_odometry(self, now: int) -> None:
        jumps, world = self._jumps, self.settings.world_frame
        known = jumps.since
        jumps.follow(self.ego.levels, world, now)
        if jumps.since > known and (jump := jumps.suspected or jumps.confirmed):
            self._single_frame.pending.make_void()
            self.warn(
                f"the odometry jumped by {jump.distance:.2f} m and {jump.turn:.2f} rad in "
                f"'{world}'; what the sensors saw before is forgotten"
            )

    def _observe(self, now: int) -> None:
        self._clock.seconds(now)
        self._follow_vehicle(now)
        self._single_frame.observe(now, self._jumps.since)

    def _ways_to_ground(
        self, plans: Plans, now: int, memory: Fusion | None
    ) -> tuple[list[Matrix], tuple[str, ...]]:
        """Flat; each pose drops straight onto the ground."""
        world = self.settings.world_frame
        sensed = newest_stamp(self._sources) if self.ego.levels.is_fixed(world) else None
        relation = self.relate(plans, world, sensed or None, now)
        drop = memory.drop if memory else self._single_frame.drop
        return [product(drop, way) for way in relation.plan_to_level], relation.assumptions
