"""A look at a bag's first transforms, to learn which frame is the vehicle."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput
from collision_core.frames import FrameTree, NoTransform

from ... import msgs
from ...bags.reader import Bag, Topic
from ...bags.timeline import stamp_of
from ...convert.basics import add_transforms
from ...ego.level_frames import LevelFrames
from ...ego.state import Ego
from ...shared_settings import Settings
from ...verdicts import Unverified

_BASES = "base_link", "base_footprint"
_LOOK = 2 * 10**9  # ns for which to read on, for other robots, once a vehicle has shown up
_MOST_OUTLINES = 20


class TfProbe:
    """`base` is the vehicle's frame, and `rivals` names the frames that could be it as well."""

    def __init__(self, bag: Bag, settings: Settings, is_given: bool, namespace: str) -> None:
        """`is_given` where the user has chosen `settings.base_frame`."""
        self.tree, self.rivals = FrameTree(), list[str]()
        self.base: str = settings.base_frame.lstrip("/")
        self._fixed, self._namespace = settings.fixed_frames, namespace.strip("/")
        self._names = (self.base,) if is_given and self.base not in _BASES else _BASES
        for _, _, message in _messages(bag, [settings.tf_static_topic]):
            _add(self.tree, message, static=True)
        until = bag.end
        for time, _, message in _messages(bag, [settings.tf_topic]):
            known = len(self.tree.children())
            _add(self.tree, message, static=False)
            if len(self.tree.children()) > known and any(map(self.world_of, self._candidates())):
                until = min(until, time + _LOOK)
            if time > until or self.world_of(self.base):
                break

    def choose_base(self, odometry: msgs.Odometry | None) -> None:
        """Of frames such as robot1/base_link, the one that the Odometry or the namespace means."""
        found, child = self._candidates(), getattr(odometry, "child_frame_id", "").lstrip("/")
        if self._is_base_name(child) and not set(self._chain(child)) & {*found}:
            found.append(child)
        for frame in (child, odometry.header.frame_id.lstrip("/")) if odometry else ():
            prefix = frame.rpartition("/")[0]
            kin = [f for f in found if frame in self._chain(f) or f.rpartition("/")[0] == prefix]
            found = kin or found
        found = [f for f in found if f.rpartition("/")[0] == self._namespace] or found
        for name in self._names:
            if named := [frame for frame in found if f"/{frame}".endswith(f"/{name}")]:
                self.base, self.rivals = (self.base, named) if named[1:] else (named[0], [])
                return

    def world_of(self, frame: str) -> str | None:
        """The nearest fixed frame above one that moves in it."""
        levels = LevelFrames(self.tree, self._fixed, frame)
        with contextlib.suppress(NoTransform):
            return levels.anchor(frame) if self.tree.nearest_moving(frame) else None
        return None

    def is_on_board(self, frame: str) -> bool:
        """Unless it is fixed, or hangs on something else than the vehicle."""
        levels = LevelFrames(self.tree, self._fixed, self.base)
        chain = [each for each in self._chain(frame) if not levels.is_fixed(each)]
        is_placed = frame in self.tree and self.base in self.tree
        return bool(set(chain) & set(self._chain(self.base)) if is_placed else chain)

    def _chain(self, frame: str) -> list[str]:
        with contextlib.suppress(NoTransform):
            return self.tree.ancestors(frame)
        return [frame]

    def _is_base_name(self, frame: str) -> bool:
        return any(f"/{frame}".endswith(f"/{name}") for name in self._names)

    def _candidates(self) -> list[str]:
        frames = {frame for child in self.tree.children() for frame in self._chain(child)}
        return sorted(filter(self._is_base_name, frames))


def first_outline(bag: Bag, settings: Settings) -> NDArray[np.float64] | None:
    """(N, 2) in the vehicle's frame, from the first message on footprint_topic that can be used."""
    ego, count = Ego(settings), 0
    topics = settings.tf_topic, settings.tf_static_topic, settings.pose_topic
    for _, topic, message in _messages(bag, [*topics, settings.footprint_topic]):
        with contextlib.suppress(InvalidInput, NoTransform, Unverified):
            stamp = stamp_of(message)
            if topic.name == settings.pose_topic:
                ego.on_odometry(message, stamp)
            elif topic.name != settings.footprint_topic:
                _add(ego.frames, message, topic.name == settings.tf_static_topic)
            elif (count := count + 1) > _MOST_OUTLINES:
                break
            elif hasattr(message, "header"):
                ego.on_stamped_polygon(message, stamp)
            else:
                ego.on_polygon(message, stamp)
            ego.footprint(0)
        if ego.outline is not None:
            break
    return ego.outline


def _messages(bag: Bag, topics: Sequence[str]) -> Iterator[tuple[int, Topic, Any]]:
    for record in bag.records(topics):
        try:
            message = record.topic.decode(record.data)
        except Exception:  # the replay will name it
            continue
        yield record.time, record.topic, message


def _add(tree: FrameTree, message: msgs.TFMessage, static: bool) -> None:
    with contextlib.suppress(InvalidInput):
        add_transforms(tree, message, static)
