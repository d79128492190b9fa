"""The one owner of the vehicle's outline, pose and speed."""

from dataclasses import replace

import numpy as np

from collision_core import Footprint, InvalidInput
from collision_core.affine import inverse
from collision_core.arrays import Floats
from collision_core.frames import MAX_FRAMES, FrameTree, NoTransform, pose_matrix

from .. import msgs
from ..convert.basics import add_transform, nanoseconds, spatial_pose
from ..inputs.freshness import UNSTAMPED, Freshness, refuse_future
from ..shared_settings import Settings
from ..vehicle import Vehicle
from .ground import seen_from_above
from .level_frames import HELD, LevelFrames, flat

_PLACING_ERROR = 0.002  # m, of an outline that comes placed in the world
# By how many ns a transform may be post-dated, which publishers do so that look-ups need not wait.
_JOINT_LEAD = 2 * 10**9  # robot_state_publisher once dated its fixed joints 0.5 s ahead
_FIXED_FRAME_LEAD = 10 * 10**9  # AMCL dates odom ahead by a parameter, usually of 1 s


class Ego:
    """Every check and the arbiter read the vehicle from here, and never from their settings."""

    def __init__(self, settings: Settings) -> None:
        self.frames = FrameTree()
        self.outline_freshness = Freshness("footprint", "footprint_topic")
        self.outline: Floats | None = None  # by topic; it replaces the configured one
        self._unplaced: tuple[str, int, Floats] | None = None
        self._configured = self._vehicle = settings.vehicle
        self._odometry_frame = ""
        self._has_unvetted_stamps = False  # of transforms that came before the clock started
        self._velocity = 0j
        self._is_pose_unstamped = self._is_outline_unstamped = self._is_outline_held = False
        self.is_shared_padding = False  # set for all nodes at once, on the running system
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.frames.tolerance = settings.transform_tolerance
        self.levels = LevelFrames(self.frames, settings.fixed_frames, settings.base_frame)
        self._velocity_in = -1, ""  # the state in which the velocity was found
        if settings.vehicle.outline_values() != self._configured.outline_values():
            self.outline = self._unplaced = None
            self.outline_freshness.clear()
            self._is_outline_unstamped = self._is_outline_held = False
        self._configured = settings.vehicle
        self.take_outline(self.outline)

    def reset(self) -> None:
        """Time jumped back. The vehicle has kept its shape."""
        self.frames.forget_motion()
        self.outline_freshness.stamp = None

    @property
    def vehicle(self) -> Vehicle:
        """As last known."""
        return self._vehicle

    @property
    def assumptions(self) -> tuple[str, ...]:
        unstamped = self._is_pose_unstamped or self._is_outline_unstamped
        guesses = (UNSTAMPED,) if unstamped else ()
        return (*guesses, HELD) if self._is_outline_held else guesses

    def footprint(self, now: int) -> Footprint:
        """The padded outline. Raises while a newer one has come that cannot be used."""
        self.outline_freshness.require_usable()
        if self._unplaced:
            self._place(*self._unplaced)
        return self._vehicle.shape()

    def pose(self, frame: str, stamp: int, now: int) -> tuple[Floats, bool]:
        """(x, y, yaw) in a plan's frame, and whether it is a guess. Raises NoTransform."""
        located = self.levels.vehicle_in(frame, stamp, now)
        return np.array(seen_from_above(located.matrix)), located.guessed

    def velocity(self) -> complex:
        """In m/s: ahead, and to the left."""
        base, moves = self.levels.base, self.levels.moves
        if self._velocity_in != (state := (self.frames.changes, base)):
            self._velocity = complex(*self.frames.velocity(base, moves).tolist()[:2])
            self._velocity_in = state
        return self._velocity

    def take_outline(self, points: Floats | None) -> None:
        """(N, 2) in the vehicle's frame, or None for the configured outline."""
        configured = self._configured
        vehicle = (
            configured if points is None else replace(configured, footprint=str(points.tolist()))
        )
        self._vehicle = self._vehicle if vehicle == self._vehicle else vehicle
        self.outline = points

    def on_polygon(self, message: msgs.Polygon, now: int) -> None:
        self.take_outline(_points(message))
        self._unplaced, self.outline_freshness.problem = None, ""
        self._is_outline_unstamped = self._is_outline_held = False

    def on_stamped_polygon(self, message: msgs.PolygonStamped, now: int) -> None:
        """In the vehicle's frame, or placed at its pose as Nav2's published_footprint is."""
        stamp, frame = nanoseconds(message.header.stamp) or now, message.header.frame_id
        if self.outline_freshness.is_outdated(stamp, now):
            return
        if frame.lstrip("/") in ("", self.levels.base):
            self.on_polygon(message.polygon, now)
        else:
            points = _points(message.polygon)
            Footprint.polygon(points - points[:1])
            self._unplaced, self._is_outline_held = (frame, stamp, points), False
            self._is_outline_unstamped = not nanoseconds(message.header.stamp)
        self.outline_freshness.accept(stamp)

    def on_transforms(self, static: bool, message: msgs.TFMessage, now: int) -> None:
        """Takes every good transform of a TFMessage, then raises if one was bad."""
        self._vet_early_stamps(now)
        problem = None
        for stamped in message.transforms:
            child = stamped.child_frame_id.lstrip("/")
            try:
                self._take_transform(child, stamped, static, now)
            except InvalidInput as error:
                problem = error
                if len(self.levels.refused) < MAX_FRAMES:
                    self.levels.refused[child] = str(error)
        if problem:
            raise problem

    def on_odometry(self, message: msgs.Odometry, now: int) -> None:
        """Stands in for the transform that it describes, where that is not published."""
        child = message.child_frame_id.lstrip("/") or self.levels.base
        stamp, parent = nanoseconds(message.header.stamp) or now, message.header.frame_id
        top = self.frames.ancestors(child)[-1]
        if self._odometry_frame in self.frames.ancestors(child):
            top = self._odometry_frame
        elif self.frames.nearest_moving(child) or self.levels.anchor(child):
            return
        self._vet_early_stamps(now)
        refuse_future(stamp, now)
        pose = spatial_pose(message.pose.pose)
        if top != child:  # the odometry is of a part that hangs under the vehicle's frame
            pose = _as_pose(pose_matrix(pose) @ self.frames.lookup(child, top, stamp))
        self.frames.add(parent, top, pose, stamp)
        self._odometry_frame, self._is_pose_unstamped = top, not nanoseconds(message.header.stamp)

    def _take_transform(
        self, child: str, stamped: msgs.TransformStamped, static: bool, now: int
    ) -> None:
        ahead = nanoseconds(stamped.header.stamp) - now
        if now and not static and ahead > self._lead_of(child):
            raise InvalidInput(
                f"transform of '{child}': it is stamped {ahead / 1e9:.2f} s in the future; "
                "check use_sim_time"
            )
        if child and child == self._odometry_frame:  # the odometry stood in for it
            self.frames.forget(child)
            self._odometry_frame, self._is_pose_unstamped = "", False
        add_transform(self.frames, stamped, static)
        self.levels.refused.pop(child, None)

    def _lead_of(self, child: str) -> int:
        return _FIXED_FRAME_LEAD if self.levels.is_fixed(child) else _JOINT_LEAD

    def _vet_early_stamps(self, now: int) -> None:
        """Once the clock runs, drop what it would have refused."""
        if now and self._has_unvetted_stamps:
            for child in self.frames.children():
                self.frames.forget_after(now + self._lead_of(child), [child])
        self._has_unvetted_stamps = not now

    def _place(self, frame: str, stamp: int, points: Floats) -> None:
        """Again and again while the transform is a guess, until no better one can come."""
        try:
            base = self.levels.locate(frame, self.levels.base, stamp)
        except NoTransform:
            if not self._is_outline_held:
                raise
            self._unplaced = None
            return
        to_base = inverse(flat(base.matrix, frame))
        self._take_placed(points @ to_base[:2, :2].T + to_base[:2, 3], points)
        self._is_outline_held = base.guessed
        self._unplaced = self._unplaced if base.guessed else None

    def _take_placed(self, points: Floats, sent: Floats) -> None:
        """Rounding makes each message differ a little, which must not count as a new vehicle."""
        error = _PLACING_ERROR + 2 * float(np.spacing(np.float32(np.abs(sent).max())))
        known = self.outline
        if known is None or known.shape != points.shape or np.abs(known - points).max() > error:
            self.take_outline(points)


def _points(polygon: msgs.Polygon) -> Floats:
    if not len(polygon.points):  # as a parameter, that would mean "not set"
        raise InvalidInput("points: there are none")
    return np.array([(point.x, point.y) for point in polygon.points], np.float64).reshape(-1, 2)


def _as_pose(matrix: Floats) -> tuple[float, ...]:
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    return (*matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat())
