"""Feeds every sensor's messages to one FreeSpace, each placed as at its stamp.

The memory's frame is the ground that the vehicle has driven over, unrolled at z = 0. So the height
band follows a slope, and what is remembered stays where it was.
"""

import copy
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Paths, Reason
from collision_core.affine import inverse, product
from collision_core.arrays import Floats
from collision_core.depth import Cloud, DepthFrame, Range, Scan
from collision_core.frames import Matrix, NoTransform
from collision_core.grid import Grid

from ...ego.ground import seen_from_above
from ...ego.level_frames import HELD, LevelFrames, flat
from ...verdicts import Unverified
from .settings import DepthSettings
from .sources.base import Capture, Sensor
from .sources.placing import UNDER_THE_GROUND, History, Placer, Window
from .sources.pose_errors import pose_errors_in

_AT_THE_VEHICLE = 0.002  # m by which a plan's first pose may differ from the vehicle's


class _Taken(NamedTuple):
    """A sensor's newest reading in the memory."""

    capture: Capture
    moment: int
    guesses: tuple[str, ...]


class Fusion:
    def __init__(self, settings: DepthSettings, under_way: bool) -> None:
        """`settings` has the vehicle as it is now. With `under_way`, this is no start-up."""
        self.settings, self.unproven_words = settings, settings.unproven_words()
        self.space = settings.free_space(under_way)
        self._to_memory: Matrix = np.eye(4)
        self.drop = np.eye(4)  # flat, from the world to the memory's frame
        self._grounding: tuple[str, ...] = ()
        self._rests_on_plane = False  # some proof takes the ground ahead to be flat
        self._taken: dict[str, _Taken] = {}
        self._guessed_at = -math.inf  # s; what a guessed placing showed stays in the memory
        self._words: tuple[str, ...] = ()
        self._frame: DepthFrame | None = None  # the last reading, if it was an image

    @property
    def is_empty(self) -> bool:
        return not self._taken

    def copy(self) -> "Fusion":
        other = copy.copy(self)
        other.space, other._taken = self.space.copy(), dict(self._taken)
        return other

    def inherit_surfaces(self, before: "Fusion") -> None:
        """Of one that had the same sensors and the same world."""
        self.space.inherit_surfaces(before.space)
        self._to_memory, self.drop = before._to_memory, before.drop

    def assumptions(self) -> tuple[str, ...]:
        words = [*self._words, *(guess for each in self._taken.values() for guess in each.guesses)]
        if self.settings.free_zones:
            words.append("declared zones are free")
        words += self._grounding
        if self.space.stamp - self._guessed_at <= self.settings.memory:
            words.append(HELD)
        return tuple(dict.fromkeys(words))

    def faults(self) -> list[str]:
        return [
            f"the sensor on {name} is faulty: {fault}. If the surfaces have gone, call ~/forget"
            for name, fault in self.space.faults.items()
        ]

    def stamp_of(self, sensor: Sensor) -> int:
        """Of its newest reading in the memory; 0 if there is none."""
        taken = self._taken.get(sensor.name)
        return taken.capture.stamp if taken else 0

    def has(self, sensor: Sensor, capture: Capture) -> bool:
        """Whether that reading is in, or a later one."""
        taken = self._taken.get(sensor.name)
        return bool(taken and (taken.capture is capture or taken.capture.stamp > capture.stamp))

    def take_in(
        self,
        sensor: Sensor,
        capture: Capture,
        window: Window,
        history: History,
        levels: LevelFrames,
        epoch: int,
        since: int,
    ) -> None:
        """Raises Unverified or NoTransform, and is then unchanged. `since` is a JumpWatch's."""
        source, taken = sensor.source, self._taken.get(sensor.name)
        if taken and window.moment < taken.moment:  # the memory would ignore it
            window = window._replace(moment=taken.moment)
        try:
            placer = Placer(levels, self.settings, window, history, self._to_memory, epoch)
            reading = source.reading(capture, placer)
            depth = -reading.pose[2, 3]
            if depth > UNDER_THE_GROUND and not isinstance(reading, Scan | Range):
                raise NoTransform(
                    f"the sensor of {source.topic} is {depth:.2f} m under the ground; "
                    "check base_frame"
                )
            errors, assumed = pose_errors_in(window, levels, since), source.setup.assumed
            if errors.is_extrapolated and taken:  # the ground is better known from the one before
                self.space.observe(reading, sensor.name, assumed, surfaces_only=True)
            else:
                self.space.observe(reading, sensor.name, assumed, pose_errors=errors.samples)
            if placer.vehicle:
                self.space.stand(placer.vehicle, reading.stamp)
            self.space.settle()
        except InvalidInput as error:  # a bad reading is no fault of the plan that is asked about
            raise Unverified(Reason.BAD_INPUT, f"{sensor.name} is unusable: {error}") from error
        if placer.guessed:
            self._guessed_at = max(self.space.stamp, reading.stamp)
        if taken is None:
            self._words = self.space.in_words()
        self._frame = reading if isinstance(reading, DepthFrame) else None
        self._taken[sensor.name] = _Taken(capture, window.moment, source.guesses(capture))
        self._to_memory = placer.to_memory
        self.drop = product(placer.shift, inverse(flat(placer.ground.to_world, levels.ground)))
        follows_ground = isinstance(reading, Cloud) and assumed.max_grade > 0
        self._rests_on_plane |= not (follows_ground or isinstance(reading, Range))
        ground = placer.ground
        self._grounding = ground.assumptions if self._rests_on_plane else ground.underfoot

    def standing(
        self, paths: Paths, levels: LevelFrames, stamp: int
    ) -> tuple[Floats | None, tuple[str, ...]]:
        """The paths' start, if the vehicle is there at `stamp`, and what that assumes. They may
        then leave a spot that is too tight to be proven."""
        with suppress(NoTransform):
            located = levels.locate(self.settings.world_frame, levels.base, stamp)
            x, y, yaw = seen_from_above(self.drop @ located.matrix)
            start = paths.poses[:1].reshape(-1)
            if len(start) and np.isfinite(start).all():
                turn = math.remainder(start[2] - yaw, math.tau)
                apart = math.dist(start[:2], (x, y)) + abs(turn) * self.space.body.circumradius
                if apart <= _AT_THE_VEHICLE:
                    return start, (HELD,) if located.guessed else ()
        return None, ()

    def may_defer_to_frame(self) -> bool:
        """Whether one camera is the only sensor, and fine enough to find the thinnest obstacle."""
        frame, settings = self._frame, self.settings.setups[0].settings
        if frame is None or len(self._taken) > 1 or settings.drift:
            return False
        return 0 < settings.max_range <= settings.thinnest * min(frame.camera.fx, frame.camera.fy)

    def left_to_frame(self, paths: Paths, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        """Those of the paths that the image alone can judge. They start clear of the camera, which
        cannot see its own place, and keep away from the surfaces that it has missed."""
        assert self._frame is not None
        reach = self.space.footprint.circumradius
        offsets = paths.poses[paths.offsets[indices], :2] - self._frame.pose[:2, 3]
        indices = indices[np.hypot(*offsets.T) > reach]
        missed = self.space.missed_surfaces()
        if not (len(indices) and len(missed)):
            return indices
        chosen = paths.take(indices)
        places, starts = chosen.poses[:, :2], chosen.offsets[:-1]
        lows, highs = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        is_near = np.logical_and(lows[:, None] - reach <= missed, missed <= highs[:, None] + reach)
        return np.asarray(indices[~np.any(np.all(is_near, axis=2), axis=1)])

    def grid(self, time: float) -> Grid:
        """In the world."""
        cells, resolution, (x, y, _) = self.space.proven(time)
        middle = np.array([x, y, 0, 1]) + np.array([1, 1, 0, 0]) * resolution * len(cells) / 2
        shift: Floats = np.linalg.solve(self.drop, middle) - middle
        return Grid.adopt(cells, resolution, (x + shift[0], y + shift[1], 0.0))
