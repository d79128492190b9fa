"""Brings the sensors' readings into the memory, each as soon as it can be placed for good.

A surface stays, so a guess at where it is must not enter the memory. While a reading waits for
its transforms, queries are answered from a draft: a copy of the memory, with that one guessed in.
"""

from collections.abc import Iterator, Sequence
from itertools import filterfalse, takewhile
from typing import NamedTuple

from collision_core import Reason
from collision_core.frames import NoTransform

from ...ego.level_frames import LevelFrames
from ...verdicts import Unverified
from .fusion import Fusion
from .odometry_jumps import JumpWatch
from .settings import DepthSettings
from .sources.base import Capture, Sensor, Source
from .sources.placing import History, Window, history_of

_LONGEST_WAIT = 1.0  # s for which a proof outlasts a newer reading, where no timeout says less


class _Due(NamedTuple):
    sensor: Sensor
    capture: Capture
    window: Window
    history: History


def _has_come(due: _Due) -> bool:
    return due.history.newest >= due.window.last


def _is_final(due: _Due) -> bool:
    return due.history.is_final_for(due.window)


def _stamp(due: _Due) -> int:
    return due.capture.stamp


def jumped_since(sensor: Sensor) -> Unverified:
    cause = f"the odometry has jumped, and no {sensor.freshness.name} has been taken since"
    return Unverified(Reason.NO_INPUT, cause)


class Intake:
    def __init__(
        self,
        settings: DepthSettings,
        sources: Sequence[Source],
        jumps: JumpWatch,
        under_way: bool,
        before: Fusion | None = None,
    ) -> None:
        """`settings` has the vehicle as it is now. The faults of the memory `before` carry over."""
        self.settings, self.sources, self._jumps = settings, sources, jumps
        self._draft: Fusion | None = None
        self._troubles: dict[str, Exception] = {}  # by sensor, why its newest reading is not in
        self._confirmed, self._suspected = jumps.confirmed, jumps.suspected
        self._shelved: Fusion | None = None  # from before a jump that is only suspected
        self._go_on_with(self._empty(under_way, before))

    def reconfigured(self, settings: DepthSettings, sources: Sequence[Source]) -> "Intake":
        """With as much of the memory as still holds, for a front camera cannot fill one at rest."""
        if settings.remembers_like(self.settings):
            self.sources = sources
            return self
        is_declared_anew = self.settings.blind_reach != settings.blind_reach
        under_way = self.memory.space.under_way and not is_declared_anew
        intake = Intake(settings, sources, self._jumps, under_way, self.memory)
        if settings.measures_like(self.settings):
            intake.memory.inherit_surfaces(self.memory)
        return intake

    def keep_up(self, levels: LevelFrames, epoch: int) -> None:
        """Take in what no later transform would place better, oldest first."""
        self._mind_jumps()
        waiting = [sensor for sensor in self._sensors() if sensor.waiting]
        if any(sensor.waiting[0].stamp < self.memory.stamp_of(sensor) for sensor in waiting):
            # That sensor's last came before the clock did, with a wild stamp.
            self._go_on_with(self._empty(under_way=False))
        ready: list[_Due] = []
        for sensor in waiting:
            ready += filter(_is_final, takewhile(_has_come, self._queue_of(sensor, levels)))
        for due in sorted(ready, key=_stamp):
            self._take_for_good(due, levels, epoch)

    def current(self, levels: LevelFrames, epoch: int, now: int) -> Fusion:
        """The memory to judge by. Every sensor must be usable: what was remembered of a dead one's
        view would hide its silence."""
        self.keep_up(levels, epoch)
        for source in self.sources:
            source.require_alive(now)
        early = [due for sensor in self._sensors() for due in self._to_guess(sensor, levels)]
        late = set[str]()  # the sensors whose trouble is only that a transform is yet to come
        for due in sorted(early, key=_stamp):
            if not self._guess(due, levels, epoch):
                late.add(due.sensor.name)
        memory = self._draft or self.memory
        for sensor in self._sensors():
            self._require_placed(sensor, memory, sensor.name in late, now)
        for fault in memory.faults():
            raise Unverified(Reason.BAD_INPUT, fault)
        return memory

    def _sensors(self) -> list[Sensor]:
        return [sensor for source in self.sources for sensor in source.sensors]

    def _queue_of(self, sensor: Sensor, levels: LevelFrames) -> Iterator[_Due]:
        """Without the readings that straddle a jump of the odometry, or are older."""
        for capture in sensor.waiting:
            window = sensor.source.window(capture)
            if window.first >= self._jumps.since:
                yield _Due(sensor, capture, window, history_of(levels, capture.frame, window))

    def _to_guess(self, sensor: Sensor, levels: LevelFrames) -> Iterator[_Due]:
        """Up to the first that is too far ahead of the transforms, which will say so."""
        for due in filterfalse(_is_final, self._queue_of(sensor, levels)):
            yield due
            if due.window.moment > due.history.newest + levels.tree.tolerance * 1e9:
                return

    def _take_for_good(self, due: _Due, levels: LevelFrames, epoch: int) -> None:
        """The newest reading is tried again if it fails: its CameraInfo, or the transform of its
        mount, may be yet to come."""
        sensor, capture = due.sensor, due.capture
        try:
            self.memory.take_in(*due, levels, epoch, self._jumps.since)
        except (Unverified, NoTransform) as error:
            self._troubles[sensor.name] = error
            if capture is sensor.latest:
                return
        else:
            self._troubles.pop(sensor.name, None)
            self._draft = None
        sensor.discard_through(capture)

    def _guess(self, due: _Due, levels: LevelFrames, epoch: int) -> bool:
        """False if its transforms are too far behind even for a guess."""
        if self._draft and self._draft.has(due.sensor, due.capture):
            return True
        self._draft = self._draft or self.memory.copy()
        try:
            self._draft.take_in(*due, levels, epoch, self._jumps.since)
        except (Unverified, NoTransform) as error:
            self._troubles[due.sensor.name] = error
            return not isinstance(error, NoTransform)
        self._troubles.pop(due.sensor.name, None)
        return True

    def _require_placed(self, sensor: Sensor, memory: Fusion, is_late: bool, now: int) -> None:
        """While a reading only waits, the one before it stands until that is stale."""
        placed, trouble = memory.stamp_of(sensor), self._troubles.get(sensor.name)
        timeout = sensor.source.settings.depth_timeout
        if sensor.latest and memory.has(sensor, sensor.latest):
            return
        if trouble is None:
            raise jumped_since(sensor)
        age = ((now if timeout else sensor.freshness.stamp or 0) - placed) / 1e9
        if not (is_late and age <= (timeout or _LONGEST_WAIT)):
            raise trouble.with_traceback(None)

    def _mind_jumps(self) -> None:
        jumps = self._jumps
        if (jumps.confirmed, jumps.suspected) == (self._confirmed, self._suspected):
            return
        memory = self._shelved or self.memory  # as if what was suspected has been explained
        if jumps.confirmed != self._confirmed:
            was_emptied = jumps.confirmed == self._suspected
            memory = self.memory if was_emptied else self._after_jump(memory)
        self._shelved = memory if jumps.suspected else None
        self._confirmed, self._suspected = jumps.confirmed, jumps.suspected
        self._go_on_with(self._after_jump(memory) if jumps.suspected else memory)

    def _after_jump(self, before: Fusion) -> Fusion:
        """The vehicle may have been carried off, so its start-up is over, if that had begun."""
        return self._empty(before.space.under_way or not before.is_empty, before)

    def _empty(self, under_way: bool, before: Fusion | None = None) -> Fusion:
        memory = Fusion(self.settings, under_way)
        if before:
            memory.space.inherit_faults(before.space, (each.name for each in self._sensors()))
        return memory

    def _go_on_with(self, memory: Fusion) -> None:
        self.memory, self._draft = memory, None
        self._troubles.clear()
        for sensor in self._sensors():
            if sensor.latest and not (sensor.waiting or memory.has(sensor, sensor.latest)):
                sensor.waiting.append(sensor.latest)
