"""Places a reading in the memory's frame, by the transforms of the time in which it was taken."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from collision_core.affine import IDENTITY, inverse, product
from collision_core.depth import Part
from collision_core.frames import Matrix

from ...ego.ground import ground_under, planar_pose, upright
from ...ego.levelling import Levelling

if TYPE_CHECKING:
    from ..depth_settings import DepthSettings

_AT_REST = 0.005  # m and rad by which the poses of a vehicle at rest differ


class Window(NamedTuple):
    """The time in which a reading was taken, in ns. It is placed and stamped as at `moment`."""

    first: int
    moment: int
    last: int


class History(NamedTuple):
    """The stamps between which transforms of a frame have come, in ns."""

    oldest: float
    newest: float

    def is_final_for(self, window: Window) -> bool:
        """Whether no transform that is yet to come would place the reading better."""
        # From one sample nobody can tell how the vehicle moved before it.
        shows_start = self.oldest <= window.first or self.oldest < self.newest
        return self.newest >= window.last and shows_start


def history_of(levelling: Levelling, frame: str) -> History:
    """Of the links above the frame that move with the vehicle."""
    oldest, newest = -math.inf, math.inf
    for name in levelling.tree.ancestors(frame)[:-1]:
        stamps, _ = levelling.tree.samples(name)
        if stamps and not levelling.is_fixed(name):
            oldest, newest = max(oldest, stamps[0]), min(newest, stamps[-1])
    return History(oldest, newest)


class Placer:
    """Finds the memory's frame from the vehicle's pose at `stamp`, the moment of the reading."""

    def __init__(
        self,
        levelling: Levelling,
        settings: "DepthSettings",
        window: Window,
        history: History,
        before: Matrix,
        epoch: int,
    ) -> None:
        """`before` took the world to the memory's frame at the last reading."""
        self.levelling, self.world, self.guessed = levelling, settings.world_frame, False
        self.stamp, self.seconds = window.moment, (window.moment - epoch) / 1e9
        self._settings, self._earliest = settings, self._start_of_rest(window, history)
        moment = max(self.stamp, self._earliest)
        self.ground = ground_under(levelling, self.world, moment, settings.base_height)
        self.to_memory: Matrix = inverse(self.ground.to_world)
        self.shift = IDENTITY  # from the ground's own frame
        self.vehicle: tuple[float, float, float] | None = None  # of the frame of its outline
        if levelling.base in levelling.tree:
            base = levelling.locate(self.world, levelling.ground, moment).matrix
            self.shift = IDENTITY.copy()
            self.shift[:2, 3] = (before[:2] - self.to_memory[:2]).dot(base[:, 3])
            self.to_memory = product(self.shift, self.to_memory)
            self.vehicle = planar_pose(self(levelling.base, self.stamp))

    def __call__(self, frame: str, stamp: int) -> Matrix:
        """From a frame, as it stood at a stamp, to the memory's."""
        located = self.levelling.locate(self.world, frame, max(stamp, self._earliest))
        self.guessed |= located.guessed or stamp < self._earliest
        return product(self.to_memory, located.matrix)

    @property
    def zones(self) -> tuple[Part, ...]:
        """Those that are declared free."""
        if not self._settings.free_zones:
            return ()
        base = upright(self(self.levelling.base, self.stamp))
        return self._settings.declared_zones(base)

    def _start_of_rest(self, window: Window, history: History) -> int:
        """A vehicle that stands still in its first transforms is taken to have stood so before."""
        levelling, tolerance = self.levelling, self.levelling.tree.tolerance * 1e9
        is_early = window.first < history.oldest <= window.last + tolerance
        if is_early and levelling.base in levelling.tree:
            ends = int(history.oldest), int(min(history.newest, history.oldest + tolerance))
            start, end = (levelling.locate(self.world, levelling.base, at).matrix for at in ends)
            if np.abs(end - start).max() <= _AT_REST:
                return ends[0]
        return 0
