"""Free space with memory."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Bytes, Floats
from ...footprint import Footprint
from ...jit import readonly
from ...paths import Paths, as_floats, as_paths
from ...verdict import InvalidInput, Reason, Status
from ..assumptions import Assumptions
from ..image.frame import DepthFrame
from ..outline import BodyOutline, Pose, outline_of
from ..sensors.fan import explain
from ..sensors.readings import as_pose_errors
from ..sensors.state import MAX_SENSORS, Reading, vetted
from .distance import BORDER, MAX_CELLS
from .field import MEASURED, SLIP, find_obstructions
from .memory import Memory
from .surfaces.blackouts import WatchedSensor
from .sweep import FieldClock, StandingBody, SweepOutput, sweep

_INDOOR_REACH, _FARTHEST_REACH = 6.0, 50.0  # m, by default: without a `max_range`, and at most
_FINE_CELL, _USUAL_CELLS = 0.025, 480  # by default: the finest cell in m, and the most on a side


@dataclass(frozen=True)
class PathProofs:
    """For each of N paths, a `status` (CLEAR, UNVERIFIED or INVALID) and a `reason`, both (N,).

    `proven_until` (N,) is the time in seconds up to which a path is proven, and `progress` (N,) the
    fractional pose index there; both are NaN if not even its start is. `obstruction` (N, 2) is the
    unproven place that stops it, in metres in the world, or NaN.
    """

    status: Bytes
    reason: Bytes
    proven_until: Floats
    progress: Floats
    obstruction: Floats


class ProvenGround(NamedTuple):
    """As in an OccupancyGrid."""

    cells: NDArray[np.int8]  # [y, x]: 0 proven free, 100 a measured surface, -1 neither
    resolution: float  # m
    origin: tuple[float, float, float]  # the outer corner of cell [0, 0] in the world; no yaw


class FreeSpace:
    """Remembers the ground that sensors have shown free, and proves paths over it.

    All other ground may hold an obstacle, which moves at up to `v_max` m/s. The world's frame is
    level and stands still, with the floor at z = 0; times are seconds on the stamps' clock.

    `footprint` is what must stay free, and `body` the vehicle itself, if that is smaller. The
    field reaches `reach` m from the vehicle, by default `max_range`, in cells of `resolution` m,
    by default 0.025, or more if it reaches beyond 6 m. `assumptions` declares what is known of
    the sensors and the world; its defaults suit a robot indoors. With `under_way`, the vehicle has
    moved since its start-up, so its blind space is not assumed free on that account.

    >>> space = FreeSpace(Footprint.circle(0.2), 0.0, Assumptions(max_range=6.0))
    >>> space.observe(Scan(np.full(360, 2.0), 0.0, np.radians(1)))
    >>> space.check_paths([0, 1], [[[0, 0, 0], [1, 0, 0]], [[0, 0, 0], [3, 0, 0]]]).status
    array([1, 0], dtype=uint8)
    """

    def __init__(
        self,
        footprint: Footprint,
        v_max: float,
        assumptions: Assumptions | None = None,
        *,
        body: Footprint | None = None,
        reach: float | None = None,
        resolution: float | None = None,
        under_way: bool = False,
    ) -> None:
        if not isinstance(footprint, Footprint) or not isinstance(body or footprint, Footprint):
            raise InvalidInput("footprint, body: expected a Footprint")
        self.footprint, self.body, self.v_max = footprint, body or footprint, _speed(v_max)
        self.assumptions = assumed = assumptions or Assumptions()
        if reach is None:
            reach = min(assumed.max_range, _FARTHEST_REACH)
            reach = reach if assumed.max_range < math.inf else _INDOOR_REACH
            reach = max(reach, 2 * footprint.circumradius)
        if resolution is None:
            resolution = max(_FINE_CELL, 2 * reach / _USUAL_CELLS)
        most = MAX_CELLS // 2 - SLIP - BORDER
        if not (1e-3 <= resolution <= 10 and 1 <= reach / resolution <= most):
            raise InvalidInput(
                f"reach, resolution: expected a reach of 1 to {most} cells of 0.001 to 10 m, "
                f"got {reach} m in cells of {resolution} m"
            )
        self.reach, self.resolution = float(reach), float(resolution)
        size = 64 * math.ceil((reach / resolution + SLIP + BORDER) / 32)  # whole vectors
        self._memory = Memory(size, self.resolution, self.body, self.v_max, assumed, under_way)
        self._outline = outline_of(footprint, self.resolution)
        self._bare = None if self.body == footprint else outline_of(self.body, self.resolution)
        self._waiting: tuple[WatchedSensor, Reading] | None = None

    @property
    def stamp(self) -> float:
        """The time of the newest reading; -inf before the first."""
        self.settle()
        return self._memory.stamp

    @property
    def under_way(self) -> bool:
        """Whether the vehicle has moved since the first reading."""
        self.settle()
        return self._memory.trail.under_way

    @property
    def faults(self) -> dict[str, str]:
        """By `sensor`, what is wrong with those that have lost what they should see.

        No path is proven while there are any.
        """
        self.settle()
        sensors = self._memory.sensors.items()
        return {name: each.blackouts.fault for name, each in sensors if each.blackouts.fault}

    @property
    def nbytes(self) -> int:
        """The size of the field, which never changes."""
        field = self._memory.field
        return sum(
            layer.nbytes for layer in (*field.layers, field.marks, field.surfaces, field.corners)
        )

    def copy(self) -> "FreeSpace":
        """One that knows the same, and learns apart from now on. Use both on one thread."""
        self.settle()
        shared = self.footprint, self.body, self._outline, self._bare, *self._memory.constants()
        return copy.deepcopy(self, {id(each): each for each in shared})

    def inherit_faults(self, before: "FreeSpace", sensors: Iterable[str]) -> None:
        """Those of the `sensors` that are faulty in `before` stay so until they see again.

        An empty memory could not tell a covered sensor from an open field.
        """
        for name in before.faults.keys() & set(sensors):
            old = before._memory.sensors[name]
            watch = copy.deepcopy(old.blackouts)
            self._memory.sensors[name] = WatchedSensor(
                old.kind, old.assumed, -math.inf, blackouts=watch
            )

    def inherit_surfaces(self, before: "FreeSpace") -> None:
        """Start with the surfaces that `before` remembers, as when the footprint has changed."""
        before.settle()
        self._memory.inherit_surfaces(before._memory)

    def missed_surfaces(self) -> Floats:
        """(N, 2) remembered points of surfaces, where the newest reading has measured nothing."""
        self.settle()
        return self._memory.surfaces.missed()

    def stand(self, pose: ArrayLike, stamp: float) -> None:
        """The body was at `pose`, (x, y, yaw) in m and rad, at `stamp` s, so nothing else was.

        Give the pose at each reading's stamp, before or after `observe`: it joins the body to the
        view and masks the vehicle's own parts. A path that is to leave a tight spot must start at
        the newest pose given.
        """
        if not math.isfinite(stamp):
            raise InvalidInput(f"stamp: expected seconds, got {stamp}")
        self._memory.stand(_pose(pose, "pose"), float(stamp))

    def observe(
        self,
        reading: Reading,
        sensor: str = "",
        assumptions: Assumptions | None = None,
        *,
        pose_errors: ArrayLike | None = None,
        surfaces_only: bool = False,
    ) -> None:
        """Add a `reading`. One that is older than that sensor's last is ignored.

        Name each `sensor` if there are several of a kind. A surface stays until a sensor of its
        kind, at its height, shows that it has gone. `assumptions` replaces those about the sensor,
        for this reading. `pose_errors` is as a `Scan`'s, for a reading of any kind whose pose is
        not exact, as between sparse samples of the odometry. With `surfaces_only`, as where the
        pose is a guess, the reading frees no ground and erases no other reading's surfaces.
        """
        name, sensors = sensor or type(reading).__name__, self._memory.sensors
        assumed = vetted(reading, assumptions or self.assumptions)
        errors = None if pose_errors is None else as_pose_errors(pose_errors)
        if name not in sensors and len(sensors) == MAX_SENSORS:
            raise InvalidInput(f"sensor: the limit is {MAX_SENSORS} sensors")
        if name in sensors and reading.stamp < sensors[name].stamp:
            return
        self.settle()
        known = sensors.setdefault(name, WatchedSensor(type(reading), assumed, reading.stamp))
        known.kind, known.assumed, known.stamp = type(reading), assumed, reading.stamp
        known.pose_errors, known.surfaces_only = errors, surfaces_only
        self._waiting = known, reading

    def settle(self) -> None:
        """Merge the last reading now, which otherwise waits for its `stand` until the next call."""
        if self._waiting:
            (sensor, reading), self._waiting = self._waiting, None
            self._memory.add(sensor, reading, 1.5 * self.reach + self.footprint.circumradius)

    def check_paths(
        self,
        times: ArrayLike,
        poses: ArrayLike | Paths,
        v_max: float | None = None,
        standing: ArrayLike | None = None,
    ) -> PathProofs:
        """Whether the footprint is sure to be free all along each path.

        `poses` is (N, K, 3) of x, y, yaw, or a list of (K, 3), or a `Paths`; between two, the body
        moves linearly and turns the short way. `times` is (K,), (N, K) or one for each pose, in
        seconds. `v_max` replaces the speed of obstacles from the newest reading on: with 0, the
        question is only whether a path lies in space that was free then. `standing` is the body's
        (x, y, yaw) now, for this question only, in place of the newest pose given to `stand`.
        """
        paths = as_paths(poses)
        moments = _times_of(paths, times)
        speed = self.v_max if v_max is None else _speed(v_max)
        is_faulty = bool(self.faults)
        self._memory.show_arcs()
        pose = self._memory.standing if standing is None else _pose(standing, "standing")
        found = self._sweep(self._outline, paths, moments, speed, pose)
        if self._bare is not None and found.leaving.any():
            # Something may be inside the padding already, so the bare body needs its own proof.
            bare = self._sweep(self._bare, paths, moments, speed, pose)
            worse = found.leaving & (np.nan_to_num(bare.progress, nan=-1) < found.progress)
            worse |= found.leaving & (bare.status != Status.CLEAR) & (found.status == Status.CLEAR)
            for column, replacement in zip(found, bare, strict=True):
                np.asarray(column)[worse] = np.asarray(replacement)[worse]
        self._explain(found)
        if is_faulty:
            judged = found.status != Status.INVALID
            found.status[judged], found.reason[judged] = Status.UNVERIFIED, Reason.BAD_INPUT
            found.proven_until[:] = found.progress[:] = found.place[:] = np.nan
        return PathProofs(
            found.status, found.reason, found.proven_until, found.progress, found.place
        )

    def proven(self, time: float | None = None) -> ProvenGround:
        """The ground that is sure to be free at `time` s, by default the newest reading's.

        Returns `cells`, `resolution` and `origin` as in an OccupancyGrid: 0 is proven free, 100 a
        measured surface, and -1 neither.
        """
        self.settle()
        self._memory.show_arcs()
        field, stamp = self._memory.field, self._memory.stamp
        cells = np.full((field.size, field.size), -1, np.int8)
        age = 0.0 if time is None else abs(time - stamp)
        if age <= self.assumptions.memory:
            spread = field.units(age * (self.v_max + self.assumptions.drift))
            free, margins, _ = field.layers
            if not self.faults:
                cells += (free > 0) & (margins >= spread)  # from -1 to 0, with no branch
            np.copyto(cells, 100, where=field.surfaces & MEASURED > 0)
        return ProvenGround(cells, self.resolution, (*field.corner, 0.0))

    def in_words(self) -> tuple[str, ...]:
        """What the proofs assume, given the kinds of sensor that have been observed."""
        assumed, sensors = self.assumptions, self._memory.sensors.values()
        self.settle()
        words = [
            f"nothing moves faster than {self.v_max:g} m/s",
            f"what was seen is remembered for {assumed.memory:g} s",
            f"odometry drifts by at most {assumed.drift:g} m/s",
        ]
        if assumed.drift:
            words.append("odometry does not drift while the body leaves a tight spot")
        for sensor in sensors:
            words += sensor.in_words()
        margin = max((each.assumed.own_margin for each in sensors), default=assumed.own_margin)
        near = f"within {margin:g} m of" if margin else "inside"
        words.append(f"whatever is {near} the body is its own part")
        if assumed.blind_reach:
            when = "at rest" if assumed.blind_at_rest else "until the vehicle first moves"
            words.append(
                f"blind space within {assumed.blind_reach:g} m is free at start-up and {when}"
            )
            if any(sensor.kind is DepthFrame for sensor in sensors):
                words.append("what invalid pixels hide in an image's outer eighth is blind space")
        return tuple(dict.fromkeys(words))

    def _sweep(
        self, outline: BodyOutline, paths: Paths, times: Floats, speed: float, pose: Pose | None
    ) -> SweepOutput:
        memory, count, cell = self._memory, len(paths), self.resolution
        field, standing = (
            memory.field.clearances,
            StandingBody(False, (0.0, 0.0, 0.0), memory.detail()),
        )
        if pose and speed == 0:
            place = (pose[0] - field.x) / cell, (pose[1] - field.y) / cell, pose[2]
            standing = StandingBody(True, place, standing.detail)
        spreading = (speed + self.assumptions.drift) / cell
        clock = FieldClock(memory.stamp, spreading, memory.stamp + self.assumptions.memory)
        found = SweepOutput(
            np.empty(count, np.uint8),
            np.empty(count, np.uint8),
            np.empty(count),
            np.empty(count),
            np.empty((count, 2)),
            np.empty(count, bool),
        )
        poses, offsets = readonly(paths.poses), readonly(paths.offsets)
        sweep(
            field, outline, clock, standing, poses, poses.ravel(), offsets, readonly(times), found
        )
        return found

    def _explain(self, found: SweepOutput) -> None:
        """Find what stops each path, and ask each sensor's last reading why that is not free."""
        stopped = np.flatnonzero(found.place[:, 0] == found.place[:, 0])
        if not len(stopped):
            return
        field, places = self._memory.field, found.place[stopped]
        reason = np.full(len(stopped), Reason.OUT_OF_RANGE, np.uint8)
        find_obstructions(field.clearances, field.layers.free, field.surfaces, places, reason)
        if len(unseen := np.flatnonzero(reason == Reason.OUT_OF_VIEW.value)):
            said = np.empty(len(unseen), np.uint8)
            rank = np.zeros(len(unseen), np.uint8)
            for fan in self._memory.fans:
                explain(fan, places[unseen], said)
                rank = np.maximum(rank, _RANKS[said])
            reason[unseen] = _BY_RANK[rank]
        found.place[stopped], found.reason[stopped] = places, reason


# Of what several sensors say of a place, the most telling. The edge of a view counts as outside.
_BY_RANK = np.array(
    [Reason.OUT_OF_VIEW, Reason.OUT_OF_RANGE, Reason.INVALID_PIXELS, Reason.OCCLUDED]
)
_RANKS = np.zeros(256, np.uint8)
_RANKS[_BY_RANK] = np.arange(len(_BY_RANK))


def _pose(pose: ArrayLike, name: str) -> Pose:
    place = as_floats(pose, name)
    if place.shape != (3,) or not (np.abs(place) < 1e9).all():
        raise InvalidInput(f"{name}: expected (x, y, yaw), got {place}")
    return tuple(place.tolist())


def _speed(v_max: float) -> float:
    if not 0 <= v_max < 1e6:
        raise InvalidInput(f"v_max: expected a finite speed, 0 or more, got {v_max}")
    return float(v_max)


def _times_of(paths: Paths, times: ArrayLike) -> Floats:
    """One for each pose, or one row that all paths share."""
    moments, total = as_floats(times, "times"), len(paths.poses)
    if moments.shape == (total,):
        return moments
    length = moments.shape[-1] if moments.ndim else -1
    if moments.shape[:-1] in ((), (len(paths),)) and (np.diff(paths.offsets) == length).all():
        return moments.reshape(-1)
    raise InvalidInput(
        f"times: expected shape (K,) or (N, K) for {len(paths)} paths of {total} poses in all, "
        f"got {moments.shape}"
    )
