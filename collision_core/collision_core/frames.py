"""A time-indexed tree of coordinate frames. Stamps are integer nanoseconds."""

import cmath
import math
import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .affine import IDENTITY, inverse, is_identity
from .affine import Matrix as Matrix
from .paths import as_floats, short_ways
from .verdict import InvalidInput

MAX_FRAMES = 10_000
_TIE = 1e-12  # rad; far more than rounding, and far less than anything that matters
MAX_SAMPLES = 20_000
MAX_SHIFT = 1e9  # m; so that no chain of transforms, or velocity from them, overflows
RECENT_STAMPS = 6  # enough to tell a period from a lost message
_BASELINE = 40_000_000  # ns; over less, the jitter of stamps would swamp a velocity
_TOP_ACCELERATION = 20.0  # m/s^2 or rad/s^2; a sharper change is a jump of the estimate


class NoTransform(LookupError):
    """Two frames are not connected at the time asked for; the message names them."""


class TransformGap(NoTransform):
    """A link's nearest sample is `gap` seconds away. `stamps` are its newest."""

    def __init__(self, message: str, gap: float = math.inf, stamps: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.gap, self.stamps = gap, stamps


class Located(NamedTuple):
    matrix: Matrix  # takes points in the source frame to the target
    guessed: bool  # a moving link had no samples close on both sides of the stamp


@dataclass
class _Link:
    """A frame's samples, in the order of their stamps."""

    static: bool
    stamps: list[int] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    poses: list[Sequence[float]] = field(default_factory=list)

    def put(self, stamp: int, parent: str, pose: Sequence[float]) -> None:
        stamps = self.stamps
        if not stamps or stamp > stamps[-1]:
            stamps.append(stamp)
            self.parents.append(parent)
            self.poses.append(pose)
            return
        same = slice(bisect_left(stamps, stamp), bisect_right(stamps, stamp))
        stamps[same], self.parents[same], self.poses[same] = [stamp], [parent], [pose]

    def drop(self, samples: slice) -> None:
        del self.stamps[samples], self.parents[samples], self.poses[samples]

    def parent_at(self, stamp: int | None) -> str:
        """As in tf2, a parent holds from its sample until the next. None asks for the newest."""
        if stamp is None or stamp >= self.stamps[-1]:
            return self.parents[-1]
        return self.parents[max(bisect_right(self.stamps, stamp) - 1, 0)]


def _never(frame: str) -> bool:
    return False


class FrameTree:
    """Interpolates between samples, and holds the nearest for `tolerance` seconds beyond them."""

    def __init__(self, history: float = 10.0, tolerance: float = 0.2) -> None:
        self.history, self.tolerance = history, tolerance
        self._links: dict[str, _Link] = {}
        self.changes = 0  # rises whenever a transform is added or dropped

    def add(self, parent: str, child: str, pose: ArrayLike, stamp: int | None = None) -> None:
        """`pose` is the child in the parent: x, y, z, quaternion x, y, z, w. No stamp: static."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        given = as_floats(pose, "pose")
        values = given.tolist()
        if not parent or not child or parent == child:
            raise InvalidInput(f"transform from '{child}' to '{parent}': needs two named frames")
        if given.shape != (7,) or not math.isfinite(sum(values)):
            raise InvalidInput(f"transform of '{child}': expected seven finite numbers")
        x, y, z, qx, qy, qz, qw = values
        if math.hypot(x, y, z) > MAX_SHIFT:
            raise InvalidInput(f"transform of '{child}': expected a shift within {MAX_SHIFT:g} m")
        norm = math.hypot(qx, qy, qz, qw)
        if abs(norm - 1.0) > 0.01:
            raise InvalidInput(f"transform of '{child}': the quaternion's length is {norm:.3g}")
        values = x, y, z, qx / norm, qy / norm, qz / norm, qw / norm
        link = self._links.get(child)
        if link is None and len(self._links) >= MAX_FRAMES:
            raise InvalidInput(f"transform of '{child}': the limit is {MAX_FRAMES} frames")
        if link is None or stamp is None or link.static:
            replaced, link = link, _Link(static=stamp is None)
            self._links[child] = link
            if replaced and stamp and replaced.parents[-1] != parent:  # it was static until now
                link.put(stamp - 1, replaced.parents[-1], replaced.poses[-1])
        self.changes += 1
        stamps, stamp = link.stamps, stamp or 0
        link.put(stamp, parent, values)
        # Counted from this sample, so that one stamped far ahead does not evict the others.
        oldest = stamp - int(self.history * 1e9)
        if stamps[0] < oldest or len(stamps) > MAX_SAMPLES:
            link.drop(slice(max(bisect_left(stamps, oldest), len(stamps) - MAX_SAMPLES)))

    def forget(self, child: str) -> None:
        """Drop the link from the frame `child` to its parent."""
        self.changes += 1
        self._links.pop(child.lstrip("/"), None)

    def forget_motion(self) -> None:
        """Drop all but the static transforms, as after a jump back in time."""
        self.changes += 1
        self._links = {child: link for child, link in self._links.items() if link.static}

    def forget_after(self, stamp: int, children: Iterable[str] | None = None) -> None:
        """Drop the samples that are stamped later, and any moving link that has no others.

        That is done to the links of all frames, or only of these `children`.
        """
        self.changes += 1
        for child in list(self._links if children is None else children):
            link = self._links[child]
            kept = len(link.stamps) if link.static else bisect_left(link.stamps, stamp + 1)
            link.drop(slice(kept, None))
            if not kept:
                del self._links[child]

    def lookup(self, target: str, source: str, stamp: int) -> Matrix:
        """The 4x4 matrix that takes points in `source` to `target`."""
        return self.locate(target, source, stamp, _never).matrix

    def locate(self, target: str, source: str, stamp: int, moves: Callable[[str], bool]) -> Located:
        """As `lookup`, but a frame that `moves` keeps its velocity while its transform is held."""
        target, source = target.lstrip("/"), source.lstrip("/")
        if target == source != "":
            return Located(IDENTITY.copy(), False)
        if not target or not source:
            raise NoTransform(f"no transform from '{source}' to '{target}': a frame_id is empty")
        up, down = self.ancestors(source, stamp), self.ancestors(target, stamp)
        common = next(filter(down.__contains__, up), None)
        if common is None:
            raise NoTransform(f"no transform from '{source}' to '{target}'")
        rise = self._compose(up[: up.index(common)], stamp, moves)
        if target == common:
            return rise
        fall = self._compose(down[: down.index(common)], stamp, moves)
        return Located(inverse(fall.matrix).dot(rise.matrix), rise.guessed or fall.guessed)

    def velocity(self, frame: str, moves: Callable[[str], bool] = _never) -> NDArray[np.float64]:
        """(3,) in m/s along the frame's own axes: the newest of the nearest link that moves.

        Fixed joints may be sent as moving, so one at rest gives way to the next that `moves`.
        """
        chain = self.ancestors(frame)
        moving = [name for name in chain[:-1] if not self._links[name].static]
        for name in (*moving[:1], *filter(moves, moving[1:])):
            link = self._links[name]
            if any(velocity := _velocity(link, len(link.stamps) - 1, -1)[:3]):
                below = [self._links[each] for each in chain[: chain.index(name) + 1]]
                for each in reversed(below):
                    velocity = np.dot(velocity, pose_matrix(each.poses[-1])[:3, :3])
                return np.asarray(velocity)
        return np.zeros(3)

    def __contains__(self, frame: str) -> bool:
        """Whether the frame has a parent."""
        return frame.lstrip("/") in self._links

    def ancestors(self, frame: str, stamp: int | None = None) -> list[str]:
        """The frame itself, its parent, and so on: the newest, or those at `stamp`."""
        chain = [frame.lstrip("/")]
        while link := self._links.get(chain[-1]):
            if (parent := link.parent_at(stamp)) in chain:
                raise NoTransform(f"the transforms above '{frame}' form a loop")
            chain.append(parent)
        return chain

    def samples(self, child: str) -> tuple[Sequence[int], Sequence[Sequence[float]]]:
        """The stamps and poses of its link to its parent, oldest first; none if that is static."""
        link = self._links.get(child.lstrip("/"))
        return ((), ()) if link is None or link.static else (link.stamps, link.poses)

    def children(self) -> list[str]:
        return list(self._links)

    def nearest_moving(self, frame: str) -> str | None:
        """The first of the frame and its ancestors whose link is not static."""
        for name in self.ancestors(frame)[:-1]:
            if not self._links[name].static:
                return name
        return None

    def _compose(self, chain: list[str], stamp: int, moves: Callable[[str], bool]) -> Located:
        if not chain:
            return Located(IDENTITY.copy(), False)
        matrix, guessed = self._to_parent(chain[0], stamp, moves(chain[0]))
        for frame in chain[1:]:
            step = self._to_parent(frame, stamp, moves(frame))
            matrix, guessed = step.matrix.dot(matrix), guessed or step.guessed
        return Located(matrix, guessed)

    def _to_parent(self, frame: str, stamp: int, moves: bool) -> Located:
        link = self._links[frame]
        if link.static:
            return Located(pose_matrix(link.poses[0]), False)
        after = min(bisect_left(link.stamps, stamp), len(link.stamps) - 1)
        before = max(after - 1, 0)
        start, end = link.stamps[before], link.stamps[after]
        is_handed_over = link.parents[before] != link.parents[after]
        if start < stamp < end and end - start <= self.history * 1e9 and not is_handed_over:
            share = (stamp - start) / (end - start)
            sparse = moves and end - start > self.tolerance * 1e9
            return Located(_between(link.poses[before], link.poses[after], share), sparse)
        nearest = before if abs(stamp - start) < abs(stamp - end) else after
        if is_handed_over and stamp < end:
            nearest = before
        held = (stamp - link.stamps[nearest]) / 1e9
        if abs(held) > self.tolerance:
            raise TransformGap(
                f"no transform from '{frame}' to '{link.parents[nearest]}' "
                f"at {stamp / 1e9:.3f} s: the nearest is {abs(held):.3f} s away",
                abs(held),
                link.stamps[-RECENT_STAMPS:],
            )
        if not (moves and held):
            return Located(pose_matrix(link.poses[nearest]), False)
        velocity = _velocity(link, nearest, -1 if held > 0 else 1)
        return Located(_carried(link.poses[nearest], velocity, held), True)


_Velocity = tuple[float, float, float, float]  # x, y, z and yaw rate, in the parent


def _velocity(link: _Link, index: int, side: int) -> _Velocity:
    """At a sample, from those before it (`side` -1) or after it (1)."""
    index, near, span = _mean_velocity(link, index, side)
    _, far, far_span = _mean_velocity(link, index, side)
    jumped = far_span and math.dist(near, far) > _TOP_ACCELERATION * (span + far_span)
    return min(near, far, key=lambda velocity: math.hypot(*velocity)) if jumped else near


def _mean_velocity(link: _Link, index: int, side: int) -> tuple[int, _Velocity, float]:
    """The sample a baseline away, the velocity that it shows, and the seconds between the two."""
    stamp = link.stamps[index]
    other = bisect_left(link.stamps, stamp + side * _BASELINE + (side < 0)) - (side < 0)
    other = min(max(other, 0), len(link.stamps) - 1)
    while link.parents[other] != link.parents[index]:
        other -= side
    span = (link.stamps[other] - stamp) / 1e9
    if not span:
        return other, (0.0, 0.0, 0.0, 0.0), 0.0
    here, there = link.poses[index], link.poses[other]
    turn = math.remainder(yaw_of(there) - yaw_of(here), math.tau)
    # The chord of an arc points half its turn away from the velocity.
    chord = complex(there[0] - here[0], there[1] - here[1]) * cmath.rect(1 / span, -turn / 2)
    return other, (chord.real, chord.imag, (there[2] - here[2]) / span, turn / span), abs(span)


def yaw_of(pose: Sequence[float]) -> float:
    """Of a pose that is x, y, z and a quaternion."""
    x, y, z, w = pose[3:]
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _carried(pose: Sequence[float], velocity: _Velocity, seconds: float) -> Matrix:
    """Moved on along its arc."""
    x, y, z, qx, qy, qz, qw = pose
    half_turn = velocity[3] * seconds / 2
    chord = complex(*velocity[:2]) * cmath.rect(seconds, half_turn)
    cos, sin = math.cos(half_turn), math.sin(half_turn)
    turned = cos * qx - sin * qy, cos * qy + sin * qx, cos * qz + sin * qw, cos * qw - sin * qz
    return pose_matrix((x + chord.real, y + chord.imag, z + velocity[2] * seconds, *turned))


def pose_matrix(pose: Iterable[float]) -> Matrix:
    """(x, y, z, qx, qy, qz, qw) as a 4x4 matrix. SciPy's Rotation takes longer than a check."""
    *shift, x, y, z, w = pose
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), shift[0]],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), shift[1]],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), shift[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def transform_planar(source_to_target: Matrix, poses: NDArray[np.float64]) -> NDArray[np.float64]:
    """Carry (N, 3) poses on the source's ground plane into the target, seen from above."""
    if is_identity(source_to_target):
        return poses
    (a, b, _, dx), (c, d, _, dy) = source_to_target[:2].tolist()
    (x, y, yaw), moved = poses.T, np.empty_like(poses)
    with np.errstate(invalid="ignore", over="ignore"):  # a bad pose stays bad, for its check
        cos, sin = np.cos(yaw), np.sin(yaw)
        moved[:, 0], moved[:, 1] = a * x + b * y + dx, c * x + d * y + dy
        moved[:, 2] = np.arctan2(c * cos + d * sin, a * cos + b * sin)
    return moved


def transform_path(source_to_target: Matrix, poses: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same for `poses` in a row, so that each step still turns the way that it did.

    Rounding would pick the way of a turn by half a circle, and differently in each check's frame.
    """
    if is_identity(source_to_target):
        return poses
    with np.errstate(invalid="ignore", over="ignore"):
        turns = short_ways(poses[1:, 2] - poses[:-1, 2])
    if (is_half := np.abs(turns) > np.pi - _TIE).any():
        poses = poses.copy()
        poses[1:, 2] -= np.cumsum(np.where(is_half, np.copysign(_TIE, turns), 0.0))
    return transform_planar(source_to_target, poses)


def _between(start: Sequence[float], end: Sequence[float], share: float) -> Matrix:
    cos = sum(map(operator.mul, start[3:], end[3:]))
    angle = max(math.acos(min(1.0, abs(cos))), 1e-9)
    first = math.sin((1 - share) * angle) / math.sin(angle)
    last = math.sin(share * angle) / math.copysign(math.sin(angle), cos)
    shift = [start[axis] + share * (end[axis] - start[axis]) for axis in (0, 1, 2)]
    return pose_matrix(shift + [first * start[axis] + last * end[axis] for axis in (3, 4, 5, 6)])
