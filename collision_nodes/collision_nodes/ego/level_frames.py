"""Brings a plan and an input into one level, fixed frame, where heights can be dropped."""

from typing import NamedTuple

import numpy as np

from collision_core import Paths
from collision_core.affine import IDENTITY, inverse, is_identity, product
from collision_core.frames import (
    FrameTree,
    Located,
    Matrix,
    NoTransform,
    TransformGap,
    transform_path,
)

from ..inputs.freshness import cure_for_slow

HELD = "the vehicle kept its velocity while its transform was missing"
_MOST_KEPT = 64  # answers of `locate`
_SAME_FRAME = Located(IDENTITY, False)
_UPRIGHT = 0.5  # the cosine of the steepest tilt at which a frame's x and y still span the ground


class Relation(NamedTuple):
    input_to_level: Matrix  # in three dimensions
    plan_to_level: list[Matrix]  # flat; two where a jump of the map leaves it in doubt
    level: str
    assumptions: tuple[str, ...]


def placed(paths: Paths, to_level: Matrix) -> Paths:
    """Carried by a flat matrix."""
    if is_identity(to_level):
        return paths
    return Paths(transform_path(to_level, paths.poses), paths.offsets)


def flat(matrix: Matrix, frame: str) -> Matrix:
    """What `matrix`, from `frame` to a level one, does to that frame's ground seen from above."""
    if is_identity(matrix):
        return matrix
    if abs(matrix[2, 2]) < _UPRIGHT:
        raise NoTransform(f"the frame '{frame}' lies on its side; send this in an upright frame")
    flattened = matrix.copy()
    flattened[2], flattened[:2, 2] = IDENTITY[2], 0.0
    return flattened


class LevelFrames:
    """A frame that moves stands where it was at its data's stamp. Fixed frames relate as now."""

    def __init__(self, tree: FrameTree, fixed_frames: tuple[str, ...], base_frame: str) -> None:
        self.tree, self._fixed, self._base = tree, fixed_frames, base_frame.lstrip("/")
        self._under = self._base.removesuffix("base_link") + "base_footprint"
        self.refused: dict[str, str] = {}  # why a frame's last transform was refused, by frame
        self._located: dict[tuple[str, str, int], Located] = {}
        self._located_in: tuple[float, ...] = ()  # the state of the tree for which those hold

    @property
    def base(self) -> str:
        """The vehicle's frame. Some robots publish base_footprint and no base_link."""
        return self._base if self._base in self.tree else self.ground

    @property
    def ground(self) -> str:
        """The vehicle's frame on the floor, where it has one."""
        return self._under if self._under in self.tree else self._base

    @property
    def odometry_link(self) -> str | None:
        """The topmost frame of the vehicle that has samples, which are the odometry's."""
        riding = filter(self.moves, reversed(self.tree.ancestors(self.base)[:-1]))
        return next((frame for frame in riding if self.tree.samples(frame)[0]), None)

    def is_fixed(self, frame: str) -> bool:
        return frame.lstrip("/") in self._fixed or frame.rpartition("/")[2] in self._fixed

    def moves(self, frame: str) -> bool:
        return not self.is_fixed(frame)

    def anchor(self, frame: str) -> str | None:
        """The nearest fixed frame from this one up, which is the steadiest: odom does not jump."""
        return next(filter(self.is_fixed, self.tree.ancestors(frame)), None)

    def locate(self, target: str, source: str, stamp: int) -> Located:
        """Its matrix is read-only: a verdict asks the same many times, so answers are kept."""
        if target == source and target.lstrip("/"):
            return _SAME_FRAME
        tree, question = self.tree, (target, source, stamp)
        state = tree.changes, tree.tolerance, tree.history
        if state != self._located_in or len(self._located) > _MOST_KEPT:
            self._located, self._located_in = {}, state
        if question not in self._located:
            found = self._located[question] = self._look_up(*question)
            found.matrix.setflags(write=False)
        return self._located[question]

    def _look_up(self, target: str, source: str, stamp: int) -> Located:
        try:
            return self.tree.locate(target, source, stamp, self.moves)
        except NoTransform as error:
            raise NoTransform(f"{error}; {self._cure(error, target, source)}") from None

    def _cure(self, error: NoTransform, *frames: str) -> str:
        for frame in frames if self.refused else ():
            if child := next(filter(self.refused.get, self.tree.ancestors(frame)), None):
                return f"refused a {self.refused[child]}"
        if not isinstance(error, TransformGap):
            return "check tf_topic"
        cure = cure_for_slow("transform_tolerance", error.stamps, error.gap)
        return cure or "transform_tolerance allows for late ones"

    def vehicle_in(self, frame: str, stamp: int, now: int) -> Located:
        """The vehicle as it is now, in a frame as that was at `stamp`, seen from above."""
        level = frame if self.is_fixed(frame) else self.anchor(frame)
        if level is None and frame.lstrip("/") in self.tree.ancestors(self.base)[1:]:
            level = frame
        if level is None:
            raise NoTransform(
                f"no transform from '{frame}' to any of fixed_frames {list(self._fixed)}"
            )
        here = self.locate(level, self.base, now)
        if level == frame:  # the usual case, and on the way of each guarded command
            return Located(flat(here.matrix, self.base), here.guessed)
        then = self.locate(level, frame, stamp)
        matrix = inverse(flat(then.matrix, frame)) @ flat(here.matrix, self.base)
        return Located(matrix, here.guessed or then.guessed)

    def relate(
        self, source: str, planned: int, frame: str, stamp: int | None, now: int, mapped: bool
    ) -> Relation:
        """For a plan in `source`, stamped `planned`, and an input in `frame`.

        The input's `stamp` is None where it is true at all times. One that is `mapped` may hold
        surveyed things beside sensed ones.
        """
        source, frame, now = source.lstrip("/"), frame.lstrip("/"), now or planned
        level = frame if stamp is None else self.anchor(frame)
        start = self.anchor(source) or level
        level = level or start
        try:
            if level is None or start is None:
                raise NoTransform(
                    f"no transform from '{source}' to '{frame}' across their stamps: neither is "
                    f"in fixed_frames {list(self._fixed)}, nor both connected to one"
                )
            sent = self.locate(level, frame, stamp or now)
            rise = self.locate(start, source, planned)
            placements = self._placements(
                start, level, stamp if level == frame else None, now, mapped
            )
        except NoTransform:
            if planned != stamp or self.is_fixed(source) or self.is_fixed(frame):
                raise
            # Two frames of the vehicle at one moment need no fixed frame between them.
            return Relation(self.locate(source, frame, planned).matrix, [IDENTITY], source, ())
        ground = flat(rise.matrix, source)
        ways = [product(self._across(each, start, now), ground) for each in placements]
        return Relation(sent.matrix, ways, level, (HELD,) if sent.guessed or rise.guessed else ())

    def to_sensed(self, world: str, sensed: int, frame: str, stamp: int, now: int) -> Matrix:
        """In three dimensions, from `frame` at `stamp` to where readings lie in `world`."""
        start = self.anchor(frame)
        if start is None or not (self.is_fixed(world) and now):
            return self.locate(world, frame, now if self.is_fixed(frame) and now else stamp).matrix
        across = self._placements(start, world.lstrip("/"), sensed, now, mapped=False)[-1]
        return product(across, self.locate(start, frame, stamp).matrix)

    def _placements(
        self, start: str, level: str, sensed: int | None, now: int, mapped: bool
    ) -> list[Matrix]:
        """What was sensed before the map jumped has stayed where it was in odom."""
        direct = self.locate(level, start, now).matrix
        below = (self.anchor(self.base), start) if sensed else ()
        steady = next((f for f in below if f and level in self.tree.ancestors(f)[1:]), None)
        if steady is None or sensed is None:
            return [direct]
        either = mapped or start == level
        try:
            then, present = self.locate(level, steady, sensed), self.locate(steady, start, now)
        except NoTransform:
            if either:
                return [direct]
            raise
        carried = then.matrix @ present.matrix
        if np.abs(carried - direct).max() < 1e-7:
            return [direct]
        return [direct, carried] if either else [carried]

    def _across(self, matrix: Matrix, start: str, now: int) -> Matrix:
        """Fixed frames may lean against each other; a plan then lies at the vehicle's height."""
        flattened = flat(matrix, start)
        if max(abs(matrix.item(0, 2)), abs(matrix.item(1, 2))) > 1e-9 and self.base in self.tree:
            flattened[:2, 3] += matrix[:2, 2] * self.locate(start, self.base, now).matrix[2, 3]
        return flattened
