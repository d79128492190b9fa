"""The single-frame method: each camera's latest image, with no memory. It alone judges points."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from collision_core import Paths, Reason, Status
from collision_core.affine import inverse, product
from collision_core.arrays import Bytes, Floats
from collision_core.depth import PathProofs, Perceiver, check_trajectories
from collision_core.depth.rigid import from_planar
from collision_core.frames import Matrix, NoTransform, transform_path

from ...ego.ground import Ground, ground_under, upright
from ...ego.level_frames import HELD, flat
from ...ego.plan_trimming import from_now
from ...ego.state import Ego
from ...plans import Plans
from ...texts import Texts
from ...verdicts import Unverified, Verdicts, extent_of
from .clock import Clock
from .fusion import Fusion
from .intake import jumped_since
from .pending import Home, WaitingPoints, carried
from .settings import DepthSettings
from .sources.base import Source, newest_stamp
from .sources.camera import CameraSource
from .sources.placing import UNDER_THE_GROUND

Tickets = NDArray[np.uint64]
_MESSAGES = {Reason.BAD_QUERY: "poses, times: expected a rigid pose and a finite time"}


class SingleFrame:
    """Call `configure` first, and `observe` before each question."""

    def __init__(self, ego: Callable[[], Ego], clock: Clock) -> None:
        """`ego` is asked each time, as replay gives several monitors one vehicle."""
        self._ego, self._clock = ego, clock
        self.pending = WaitingPoints()
        self._ground = Ground(np.eye(4), ())  # the perceiver's frame, so that its band follows
        self._guesses: tuple[str, ...] = ()

    def configure(self, settings: DepthSettings, sources: list[Source]) -> None:
        """`settings` has the vehicle as it is now."""
        self._settings, self._sources = settings.frame_settings(), sources
        self._perceiver = Perceiver([settings.body()], settings.v_max, self._settings.assumptions())
        self._cameras = [each for each in sources if isinstance(each, CameraSource)]
        for camera in self._cameras:
            camera.observed = None

    @property
    def drop(self) -> Matrix:
        """Flat, from the world to the perceiver's frame."""
        return inverse(flat(self._ground.to_world, self._ego().levels.ground))

    def observe(self, now: int, since: int) -> None:
        """Take in the images that are stamped `since` or later. One usable camera is enough."""
        if not self._cameras:
            raise Unverified(Reason.NO_INPUT, "points need a depth camera; check depth_topics")
        troubles: list[Exception] = []
        self._guesses = ()
        newest_first = sorted(self._cameras, key=lambda each: -(each.freshness.stamp or 0))
        for index, camera in enumerate(newest_first):
            try:
                self._observe_camera(camera, now, since, sets_ground=len(troubles) == index)
            except (Unverified, NoTransform) as error:
                self._perceiver.forget(camera.topic)
                camera.observed = None
                troubles.append(error)
        if len(troubles) == len(self._cameras):
            raise troubles[0]

    def check_paths(self, paths: Paths, times: Floats, lead: float) -> Verdicts:
        """In the perceiver's frame. `lead` is the plans' stamp on the clock."""
        found = check_trajectories(self._perceiver, paths, times + lead, np.eye(4))
        verdicts = self._verdicts(found.status, found.reason, found.proven_until - lead)
        return verdicts.but(progress=found.progress)

    def prove_again(
        self, memory: Fusion, paths: Paths, times: Floats, found: PathProofs, left: NDArray[np.intp]
    ) -> tuple[str, ...]:
        """Try the paths that the memory has `left`. Changes `found`; returns what that assumes."""
        chosen, lengths = paths.take(left), np.diff(paths.offsets)
        moments = times[np.repeat(np.isin(np.arange(len(paths)), left), lengths)]
        to_ground = self.drop @ inverse(memory.drop)
        again = check_trajectories(self._perceiver, chosen, moments, to_ground)
        clear = again.status == Status.CLEAR
        for name in "status", "reason", "progress", "proven_until":
            getattr(found, name)[left[clear]] = getattr(again, name)[clear]
        return self._settings.in_words() if clear.any() else ()

    def check_points(self, plans: Plans, poses: Floats | None, now: int) -> Verdicts:
        times, poses, lead = self._points(plans, poses, now)
        result, clearance = self._perceiver.check(times, poses), self._perceiver.clearance(poses)
        proven = np.where(result.status == Status.CLEAR, times, np.nan)
        until = np.fmax(self._perceiver.free_until(clearance), proven) - lead
        return self._verdicts(result.status, result.reason, until).but(clearance=clearance)

    def keep_pending(
        self, plans: Plans, poses: Floats | None, verdicts: Verdicts, now: int
    ) -> Tickets:
        times, on_ground, _ = self._points(plans, poses, now)
        if anchor := self._ego().levels.anchor(plans.frame):
            home = Home(anchor, is_planar=poses is None)
            to_home = self._ego().levels.locate(anchor, plans.frame, plans.stamp).matrix
            if poses is None:
                poses, to_home = from_planar(plans.paths.poses), flat(to_home, plans.frame)
        else:
            home = Home(self._settings.world_frame, is_planar=False)
            poses, to_home = on_ground, self._ground.to_world
        tickets, unproven = np.zeros(len(poses), np.uint64), verdicts.status == Status.UNVERIFIED
        kept = carried(poses[unproven], to_home, home.is_planar)
        tickets[unproven] = self.pending.submit(home, times[unproven], kept)
        return tickets

    def retry_pending(self, now: int, trouble: Reason | None) -> tuple[Tickets, Verdicts] | None:
        """`trouble` is why no image could be observed, if none could."""
        judge, moment = self._perceiver if trouble is None else trouble, self._clock.seconds(now)
        done = self.pending.retry(judge, lambda home: self._to_ground(home, now, now), moment)
        until = np.where(done.status == Status.CLEAR, done.times - moment, np.nan)
        verdicts = self._verdicts(done.status, done.reason, until)
        return (done.tickets, verdicts) if len(verdicts) else None

    def _observe_camera(
        self, source: CameraSource, now: int, since: int, sets_ground: bool
    ) -> None:
        settings, levels, image = self._settings, self._ego().levels, source.sensor.latest
        source.require_alive(now)
        assert image is not None
        if image.stamp < since:
            raise jumped_since(source.sensor)
        camera, stamp = source.placement(image, levels), image.stamp
        if camera.guessed:
            self._guesses = (HELD,)
        if source.observed == camera.matrix.tobytes() + self._ground.to_world.tobytes():
            return
        if sets_ground:
            self._ground = ground_under(levels, settings.world_frame, stamp, settings.base_height)
        to_ground, zones = inverse(self._ground.to_world), ()
        if settings.own_volume or settings.free_zones:
            base = levels.locate(settings.world_frame, levels.base, stamp).matrix
            zones = settings.zones(upright(to_ground @ base))  # type: ignore[assignment]
        pose = to_ground @ camera.matrix
        if pose[2, 3] < -UNDER_THE_GROUND and settings.assumptions().banded:
            raise NoTransform(
                f"the camera of {source.topic} is {-pose[2, 3]:.2f} m under the ground; "
                "check base_frame"
            )
        frame = source.frame(image, pose, self._clock.seconds(stamp), zones)
        self._perceiver.observe(frame, source.topic)
        source.observed = camera.matrix.tobytes() + self._ground.to_world.tobytes()

    def _points(self, plans: Plans, poses: Floats | None, now: int) -> tuple[Floats, Floats, float]:
        """Their times and poses for the perceiver, and the plans' stamp on its clock."""
        lead = self._clock.seconds(plans.stamp)
        times = from_now(plans, self._settings, now).times + lead
        to_ground = self._to_ground(Home(plans.frame, poses is None), plans.stamp, now)
        if poses is None:
            return times, from_planar(transform_path(to_ground, plans.paths.poses)), lead
        return times, carried(poses, to_ground, is_planar=False), lead

    def _to_ground(self, home: Home, stamp: int, now: int) -> Matrix:
        """For points. What the cameras saw before a jump of the map has stayed in odom."""
        world, levels = self._settings.world_frame, self._ego().levels
        newest = newest_stamp(self._sources)
        if home.is_planar:
            sensed = newest if newest and levels.is_fixed(world) else None
            relation = levels.relate(home.frame, stamp, world, sensed, now, mapped=False)
            return product(self.drop, relation.plan_to_level[-1])
        to_world = levels.to_sensed(world, newest, home.frame, stamp, now)
        return product(inverse(self._ground.to_world), to_world)

    def _verdicts(self, status: Bytes, reason: Bytes, proven_until: Floats) -> Verdicts:
        return Verdicts(
            status,
            reason,
            Texts.by_code(_MESSAGES, reason),
            proven_until=proven_until,
            assumptions=(*self._settings.in_words(), *self._ground.assumptions, *self._guesses),
            extent=extent_of(self._settings.vehicle.shape()),
        )
