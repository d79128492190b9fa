"""Feeds every sensor's messages to one FreeSpace, each placed as at its stamp.

The memory's frame is the ground that the vehicle has driven over, unrolled at z = 0. So the height
band follows a slope, and what is remembered stays where it was.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Paths, Reason
from collision_core.affine import IDENTITY, inverse, product
from collision_core.depth import Assumptions, DepthFrame
from collision_core.depth.rigid import Floats
from collision_core.frames import Matrix, NoTransform
from collision_core.grid import Grid

from ..ego.ground import ground_under
from ..ego.levelling import HELD, Levelling, flat
from ..verdicts import Unverified
from .camera_feed import CameraFeed
from .depth_settings import DepthSettings
from .range_feeds import CloudFeed, ScanFeed

Feed = CameraFeed | ScanFeed | CloudFeed
_AT_THE_VEHICLE = 0.002  # m by which a plan's first pose may differ from the vehicle's


class _Taken(NamedTuple):
    count: int  # type: ignore[assignment]  # of the feed's messages, when its last was taken in
    stamp: int
    guessed: bool


class _Placer:
    """Places frames in the memory's frame, which it finds from the vehicle's pose at a stamp."""

    def __init__(
        self, levelling: Levelling, settings: DepthSettings, stamp: int, before: Matrix
    ) -> None:
        """`before` took the world to the memory's frame at the last reading."""
        self._levelling, self._world, self.guessed = levelling, settings.world_frame, False
        self.ground = ground_under(levelling, self._world, stamp, settings.base_height)
        self.to_memory: Matrix = inverse(self.ground.to_world)
        self.base = None
        self.shift = IDENTITY  # from the ground's own frame
        if levelling.ground in levelling.tree:
            base = levelling.locate(self._world, levelling.ground, stamp).matrix
            self.shift = IDENTITY.copy()
            self.shift[:2, 3] = (before[:2] - self.to_memory[:2]).dot(base[:, 3])
            self.to_memory = product(self.shift, self.to_memory)
            self.base = self(levelling.ground, stamp)

    def __call__(self, frame: str, stamp: int) -> Matrix:
        located = self._levelling.locate(self._world, frame, stamp)
        self.guessed |= located.guessed
        return product(self.to_memory, located.matrix)

    def vehicle(self) -> tuple[float, float, float] | None:
        base = self.base
        return (
            None if base is None else (base[0, 3], base[1, 3], math.atan2(base[1, 0], base[0, 0]))
        )


@contextmanager
def _blaming(feed: Feed) -> Iterator[None]:
    """A bad reading is no fault of the plan that is asked about."""
    try:
        yield
    except InvalidInput as error:
        raise Unverified(Reason.BAD_INPUT, f"{feed.topic} is unusable: {error}") from error


class Survey:
    def __init__(self, settings: DepthSettings, before: "Survey | None" = None) -> None:
        """`settings` has the vehicle as it is now. To replace the survey `before` is no start-up,
        unless the blind space is declared anew."""
        self.settings, self.unproven_words = settings, settings.unproven_words()
        self._assumed_of: Callable[[type], Assumptions] = cache(settings.assumed_of)
        is_declared_anew = before is None or before.settings.blind_reach != settings.blind_reach
        self._empty(under_way=bool(before and before.space.under_way) and not is_declared_anew)

    def _empty(self, under_way: bool) -> None:
        self.space = self.settings.free_space(under_way)
        self._to_memory: Matrix = np.eye(4)
        self.drop = np.eye(4)  # flat, from the world to the memory's frame
        self._grounding: tuple[str, ...] = ()
        self._taken: dict[str, _Taken] = {}
        self._guessed_at = -math.inf  # s; what a guessed placing showed stays in the memory
        self._words: tuple[str, ...] = ()
        self._frame: DepthFrame | None = None  # the last reading, if it was an image

    def assumptions(self) -> tuple[str, ...]:
        zones = ["declared zones are free"] * bool(self.settings.free_zones)
        held = [HELD] * (self.space.stamp - self._guessed_at <= self.settings.memory)
        return (*self._words, *zones, *self._grounding, *held)

    def keep_up(self, feeds: Mapping[str, Feed], levelling: Levelling, epoch: int) -> None:
        """Take in what can be placed exactly. The rest waits for its transform, or for a query."""
        for name, feed in feeds.items():
            with suppress(Unverified, NoTransform, InvalidInput):  # a query says what is wrong
                self.take_in(name, feed, levelling, epoch, may_guess=False)

    def take_in(
        self, name: str, feed: Feed, levelling: Levelling, epoch: int, may_guess: bool
    ) -> None:
        """The feed's latest message, unless it is in already. A guessed placing is done again."""
        taken, stamp = self._taken.get(name), feed.freshness.stamp
        is_known = taken is not None and taken.count == feed.count
        if stamp is None or (is_known and not (taken and taken.guessed)):
            return
        if taken and stamp < taken.stamp:  # that one came before the clock, with a wild stamp
            self._empty(under_way=False)
            taken = None
        may_guess &= not is_known
        try:
            placer = _Placer(levelling, self.settings, stamp, self._to_memory)
            if placer.guessed and not may_guess:
                return
            reading = self._reading(feed, placer, levelling, epoch)
        except NoTransform:
            if is_known:
                return
            raise
        if placer.guessed and not may_guess:
            return
        if pose := placer.vehicle():
            self.space.stand(pose, (stamp - epoch) / 1e9)
        with _blaming(feed):
            self.space.observe(reading, name, self._assumed_of(type(reading)))
        self.space.settle()
        self._guessed_at = self.space.stamp if placer.guessed else self._guessed_at
        self._words = self.space.in_words() if taken is None else self._words
        self._frame = reading if isinstance(reading, DepthFrame) else None
        self._taken[name] = _Taken(feed.count, stamp, placer.guessed)
        self._to_memory = placer.to_memory
        self.drop = product(placer.shift, inverse(flat(placer.ground.to_world, levelling.ground)))
        self._grounding = placer.ground.assumptions

    def standing(
        self, paths: Paths, levelling: Levelling, stamp: int
    ) -> tuple[Floats | None, tuple[str, ...]]:
        """The paths' start, if the vehicle is there at `stamp`, and what that assumes. They may
        then leave a spot that is too tight to be proven."""
        with suppress(NoTransform):
            located = levelling.locate(self.settings.world_frame, levelling.ground, stamp)
            base, start = self.drop @ located.matrix, paths.poses[:1].reshape(-1)
            if len(start) and np.isfinite(start).all():
                turn = math.remainder(start[2] - math.atan2(base[1, 0], base[0, 0]), math.tau)
                apart = math.dist(start[:2], base[:2, 3]) + abs(turn) * self.space.body.circumradius
                if apart <= _AT_THE_VEHICLE:
                    return start, (HELD,) * located.guessed
        return None, ()

    def may_defer_to_frame(self) -> bool:
        """Whether one camera is the only sensor, and fine enough to find the thinnest obstacle."""
        frame, settings = self._frame, self.settings
        if frame is None or len(self._taken) > 1 or settings.drift:
            return False
        return 0 < settings.max_range <= settings.thinnest * min(frame.camera.fx, frame.camera.fy)

    def starting_in_view(self, paths: Paths, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        """Those of the paths that start clear of the camera, which cannot see its own place."""
        assert self._frame is not None
        offsets = paths.poses[paths.offsets[indices], :2] - self._frame.pose[:2, 3]
        return np.asarray(indices[np.hypot(*offsets.T) > self.space.footprint.circumradius])

    def grid(self, time: float) -> Grid:
        """In the world."""
        cells, resolution, (x, y, _) = self.space.proven(time)
        middle = np.array([x, y, 0, 1]) + np.array([1, 1, 0, 0]) * resolution * len(cells) / 2
        shift: Floats = np.linalg.solve(self.drop, middle) - middle
        return Grid.adopt(cells, resolution, (x + shift[0], y + shift[1], 0.0))

    def _reading(self, feed: Feed, placer: _Placer, levelling: Levelling, epoch: int) -> Any:
        settings, zones = self.settings, ()
        if settings.free_zones:
            base = placer(levelling.ground, feed.freshness.stamp or 0)
            zones = replace(settings, own_volume=False).zones(base)  # type: ignore[assignment]
        with _blaming(feed):
            if isinstance(feed, ScanFeed):
                return feed.reading(settings, placer, epoch, zones)
            if isinstance(feed, CloudFeed):
                reading: Any = feed.reading(settings, placer, epoch, zones, levelling)
            else:
                reading = feed.reading(settings, placer, epoch, zones)
        if (height := reading.pose[2, 3]) < -0.1:
            raise NoTransform(
                f"the sensor of {feed.topic} is {-height:.2f} m under the ground; check base_frame"
            )
        return reading
