"""Places a reading in the memory's frame, by the transforms of the time in which it was taken."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from collision_core.affine import IDENTITY, inverse, product
from collision_core.depth import Part
from collision_core.frames import Matrix

from ....ego.ground import ground_under, seen_from_above, upright
from ....ego.level_frames import LevelFrames
from ..parameters import DepthParameters

_AT_REST = 0.005  # m and rad by which the poses of a vehicle at rest differ
UNDER_THE_GROUND = 0.1  # m; no sensor is lower, though a floor is never quite level
_OUTAGE = 0.5  # s between two transforms; slow odometry loses one message in less


class Window(NamedTuple):
    """The time in which a reading was taken, in ns. It is placed and stamped as at `moment`."""

    first: int
    moment: int
    last: int


class History(NamedTuple):
    """What the transforms of a frame say of a window. Stamps are in ns."""

    oldest: float
    newest: float
    has_outage: bool  # in the window they paused for long, while the vehicle moved

    def is_final_for(self, window: Window) -> bool:
        """Whether they place the reading well, and none that is yet to come would do better."""
        # From one sample nobody can tell how the vehicle moved before it.
        shows_start = self.oldest <= window.first or self.oldest < self.newest
        return self.newest >= window.last and shows_start and not self.has_outage


def history_of(levels: LevelFrames, frame: str, window: Window) -> History:
    """Of the links above the frame that move with the vehicle."""
    oldest, newest, has_outage = -math.inf, math.inf, False
    longest = max(2 * levels.tree.tolerance, _OUTAGE) * 1e9
    for name in levels.tree.ancestors(frame)[:-1]:
        stamps, poses = levels.tree.samples(name)
        if not stamps or levels.is_fixed(name):
            continue
        oldest, newest = max(oldest, stamps[0]), min(newest, stamps[-1])
        end = min(bisect_left(stamps, window.last) + 1, len(stamps))
        for index in range(max(bisect_right(stamps, window.first), 1), end):
            if stamps[index] - stamps[index - 1] > longest:
                has_outage |= math.dist(poses[index], poses[index - 1]) > _AT_REST
    return History(oldest, newest, has_outage)


class Placer:
    """Finds the memory's frame from the vehicle's pose at `stamp`, the moment of the reading."""

    def __init__(
        self,
        levels: LevelFrames,
        settings: DepthParameters,
        window: Window,
        history: History,
        before: Matrix,
        epoch: int,
    ) -> None:
        """`before` took the world to the memory's frame at the last reading."""
        self.levels, self.world, self.guessed = levels, settings.world_frame, False
        self.stamp, self.seconds = window.moment, (window.moment - epoch) / 1e9
        self._settings, self._earliest = settings, self._start_of_rest(window, history)
        moment = max(self.stamp, self._earliest)
        self.ground = ground_under(levels, self.world, moment, settings.base_height)
        self.to_memory: Matrix = inverse(self.ground.to_world)
        self.shift = IDENTITY  # from the ground's own frame
        self.vehicle: tuple[float, float, float] | None = None  # of the frame of its outline
        if levels.base in levels.tree:
            base = levels.locate(self.world, levels.ground, moment).matrix
            self.shift = IDENTITY.copy()
            self.shift[:2, 3] = (before[:2] - self.to_memory[:2]).dot(base[:, 3])
            self.to_memory = product(self.shift, self.to_memory)
            self.vehicle = seen_from_above(self(levels.base, self.stamp))

    def __call__(self, frame: str, stamp: int) -> Matrix:
        """From a frame, as it stood at a stamp, to the memory's."""
        located = self.levels.locate(self.world, frame, max(stamp, self._earliest))
        self.guessed |= located.guessed or stamp < self._earliest
        return product(self.to_memory, located.matrix)

    @property
    def zones(self) -> tuple[Part, ...]:
        """Those that are declared free."""
        if not self._settings.free_zones:
            return ()
        base = upright(self(self.levels.base, self.stamp))
        return self._settings.declared_zones(base)

    def _start_of_rest(self, window: Window, history: History) -> int:
        """A vehicle that stands still in its first transforms is taken to have stood so before."""
        levels, tolerance = self.levels, self.levels.tree.tolerance * 1e9
        is_early = window.first < history.oldest <= window.last + tolerance
        if is_early and levels.base in levels.tree:
            ends = int(history.oldest), int(min(history.newest, history.oldest + tolerance))
            start, end = (levels.locate(self.world, levels.base, at).matrix for at in ends)
            if np.abs(end - start).max() <= _AT_REST:
                return ends[0]
        return 0
