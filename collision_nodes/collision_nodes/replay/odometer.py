"""Where the vehicle's own frame really went, from Odometry or from the transforms."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from collision_core import InvalidInput
from collision_core.frames import MAX_SHIFT, FrameTree, Matrix, NoTransform, pose_matrix

from .. import msgs
from ..bags.timeline import Arrival
from ..convert.basics import add_transforms, nanoseconds, planar_pose, spatial_pose
from ..convert.cdr import Pose
from ..ego.ground import seen_from_above
from ..ego.level_frames import LevelFrames
from ..shared_settings import Settings

LONGEST_GAP = 10**9  # ns; the path across a longer one is unknown
STANDING = 0.05  # m within which a vehicle has not moved
_NOISE = 0.02  # m; shorter steps add up only once they lead somewhere


class Fix(NamedTuple):
    stamp: int
    frame: str
    pose: tuple[float, ...]  # x, y, yaw
    now: int  # when it came
    metres: float = 0.0  # driven since the fix before
    gap: str = ""  # why the way from that one is unknown


class Odometer:
    def __init__(self, topic: str, settings: Settings, frames: FrameTree) -> None:
        """`frames` holds the bag's first transforms, and becomes the odometer's own."""
        self.topic, self._tf_topic, self._frames = topic, settings.tf_topic, frames
        self._static_topic, self._base = settings.tf_static_topic, settings.base_frame
        self._levels = LevelFrames(frames, settings.fixed_frames, self._base)
        frames.tolerance = LONGEST_GAP / 1e9
        self.stranger = ""  # a frame of the odometry that nothing links to the vehicle
        self._offsets: dict[str, Matrix | None] = {}  # from the base, by frame; None for no offset
        self._follows_links = False  # some link between such a frame and the base moves
        self._carrier = self._find_carrier()
        self._last: Fix | None = None
        self._last_time, self._is_stuck = 0, False
        self._moved_at = -LONGEST_GAP
        self._counted = 0j  # the place up to which the way has been measured

    def fix(self, arrival: Arrival) -> Fix | None:
        """The vehicle's pose, where the arrival shows a new one."""
        name, message = arrival.record.topic.name, arrival.message
        is_read = name in (self.topic, self._static_topic) or self._follows_links
        if not is_read or isinstance(message, Exception):
            return None
        with contextlib.suppress(InvalidInput, NoTransform):  # many missing poses make a gap
            if name == self._static_topic:
                self._offsets.clear()
                add_transforms(self._frames, message, static=True)
            elif name == self._tf_topic and self._follows_links:
                add_transforms(self._frames, message, static=False)
            if name == self.topic and (found := self._read(message, arrival.now)):
                return self._in_order(found, arrival.record.time)
        return None

    def silence(self, last: Fix, now: int) -> str:
        """Why the way after the newest fix is unknown, if it is."""
        if self._is_stuck:
            return f"the stamps of {self.topic} stand still while the vehicle moves"
        return f"{self.topic} gives no pose for over 1 s" if now - last.now > LONGEST_GAP else ""

    def lost_under_way(self, now: int) -> str:
        """Why the way up to `now` is unknown, unless the vehicle was last seen at rest."""
        last = self._last
        is_moving = last and (self._is_stuck or last.now - self._moved_at < LONGEST_GAP)
        return self.silence(last, now) if last and is_moving else ""

    def _find_carrier(self) -> str:
        """The frame above the vehicle whose link places it in a fixed frame."""
        with contextlib.suppress(NoTransform):
            chain = self._frames.ancestors(self._base)[:-1]
            riding = [frame for frame in chain if not self._levels.is_fixed(frame)]
            moving = [frame for frame in riding if self._frames.nearest_moving(frame) == frame]
            if moving:
                return moving[-1] if self._levels.anchor(self._base) else moving[0]
        return ""

    def _read(self, message: Any, now: int) -> Fix | None:
        if self.topic != self._tf_topic:
            return self._of_base(message.header, message.child_frame_id, message.pose.pose, now)
        for link in message.transforms:
            if link.child_frame_id.lstrip("/") == self._carrier:
                pose = Pose(link.transform.translation, link.transform.rotation)
                return self._of_base(link.header, self._carrier, pose, now)
        return None

    def _of_base(self, header: msgs.Header, child: str, pose: Any, now: int) -> Fix:
        stamp, planar = nanoseconds(header.stamp) or now, planar_pose(pose)
        if not math.hypot(*planar[:2]) <= MAX_SHIFT:  # its plans are INVALID, and nothing overflows
            planar = math.nan, math.nan, math.nan
        offset = self._offset(child.lstrip("/") or self._base, stamp)
        if offset is not None and not math.isnan(planar[2]):
            planar = seen_from_above(pose_matrix(spatial_pose(pose)) @ offset)
        return Fix(stamp, header.frame_id, planar, now)

    def _offset(self, frame: str, stamp: int) -> Matrix | None:
        """Takes points in the vehicle's frame to `frame`."""
        if frame in self._offsets:
            return self._offsets[frame]
        tree, offset = self._frames, None
        own, base = tree.ancestors(frame), tree.ancestors(self._base)
        between = set(own) ^ set(base)
        if not set(own) & set(base):
            names = {each.rpartition("/")[2] for each in (frame, self._base)}
            self.stranger = "" if names <= {"base_link", "base_footprint"} else frame
        elif any(tree.nearest_moving(each) == each for each in between):
            self._follows_links = True
            return tree.lookup(frame, self._base, stamp)
        elif not np.array_equal(found := tree.lookup(frame, self._base, stamp), np.eye(4)):
            offset = found
        self._offsets[frame] = offset
        return offset

    def _in_order(self, fix: Fix, time: int) -> Fix | None:
        last, place = self._last, complex(*fix.pose[:2])
        if last is None or fix.now < last.now or fix.frame != last.frame:  # a new drive
            if last and fix.now >= last.now:
                fix = fix._replace(gap=f"{self.topic} changes its frame")
            self._last, self._last_time, self._counted, self._is_stuck = fix, time, place, False
            return fix
        if -LONGEST_GAP <= fix.stamp - last.stamp <= 0:
            has_moved = abs(place - complex(*last.pose[:2])) > STANDING
            self._is_stuck |= has_moved and time - self._last_time > LONGEST_GAP
            return None
        gap = self.silence(last, fix.now)
        if not gap and abs(fix.stamp - last.stamp) > LONGEST_GAP:
            gap = f"the stamps of {self.topic} jump by over 1 s"
        metres = abs(place - self._counted)
        if not metres < _NOISE:
            self._counted, self._moved_at = place, fix.now
        self._last = fix._replace(metres=metres if _NOISE <= metres < 1e9 else 0.0, gap=gap)
        self._last_time, self._is_stuck = time, False
        return self._last
