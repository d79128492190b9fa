"""Brings the sensors' readings into the memory, each as soon as it can be placed for good.

A surface stays, so a guess at where it is must not enter the memory. While a reading waits for
its transforms, queries are answered from a draft: a copy of the memory, with that one guessed in.
"""

from collections.abc import Iterator, Sequence
from itertools import filterfalse, takewhile
from typing import NamedTuple

from collision_core import Reason
from collision_core.frames import NoTransform

from ...ego.level_frames import Levelling
from ...verdicts import Unverified
from .fusion import Survey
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
        before: Survey | None = None,
    ) -> None:
        """`settings` has the vehicle as it is now. The faults of the survey `before` carry over."""
        self.settings, self.sources, self._jumps = settings, sources, jumps
        self._draft: Survey | None = None
        self._troubles: dict[str, Exception] = {}  # by sensor, why its newest reading is not in
        self._confirmed, self._suspected = jumps.confirmed, jumps.suspected
        self._shelved: Survey | None = None  # from before a jump that is only suspected
        self._go_on_with(self._empty(under_way, before))

    def keep_up(self, levelling: Levelling, epoch: int) -> None:
        """Take in what no later transform would place better, oldest first."""
        self._mind_jumps()
        waiting = [sensor for sensor in self._sensors() if sensor.waiting]
        if any(sensor.waiting[0].stamp < self.survey.stamp_of(sensor) for sensor in waiting):
            # That sensor's last came before the clock did, with a wild stamp.
            self._go_on_with(self._empty(under_way=False))
        ready: list[_Due] = []
        for sensor in waiting:
            ready += filter(_is_final, takewhile(_has_come, self._queue_of(sensor, levelling)))
        for due in sorted(ready, key=_stamp):
            self._take_for_good(due, levelling, epoch)

    def current(self, levelling: Levelling, epoch: int, now: int) -> Survey:
        """The memory to judge by. Every sensor must be usable: what was remembered of a dead one's
        view would hide its silence."""
        self.keep_up(levelling, epoch)
        for source in self.sources:
            source.require_alive(now)
        early = [due for sensor in self._sensors() for due in self._to_guess(sensor, levelling)]
        late = set[str]()  # the sensors whose trouble is only that a transform is yet to come
        for due in sorted(early, key=_stamp):
            if not self._guess(due, levelling, epoch):
                late.add(due.sensor.name)
        survey = self._draft or self.survey
        for sensor in self._sensors():
            self._require_placed(sensor, survey, sensor.name in late, now)
        for fault in survey.faults():
            raise Unverified(Reason.BAD_INPUT, fault)
        return survey

    def _sensors(self) -> list[Sensor]:
        return [sensor for source in self.sources for sensor in source.sensors]

    def _queue_of(self, sensor: Sensor, levelling: Levelling) -> Iterator[_Due]:
        """Without the readings that straddle a jump of the odometry, or are older."""
        for capture in sensor.waiting:
            window = sensor.source.window(capture)
            if window.first >= self._jumps.since:
                yield _Due(sensor, capture, window, history_of(levelling, capture.frame, window))

    def _to_guess(self, sensor: Sensor, levelling: Levelling) -> Iterator[_Due]:
        """Up to the first that is too far ahead of the transforms, which will say so."""
        for due in filterfalse(_is_final, self._queue_of(sensor, levelling)):
            yield due
            if due.window.moment > due.history.newest + levelling.tree.tolerance * 1e9:
                return

    def _take_for_good(self, due: _Due, levelling: Levelling, epoch: int) -> None:
        """The newest reading is tried again if it fails: its CameraInfo, or the transform of its
        mount, may be yet to come."""
        sensor, capture = due.sensor, due.capture
        try:
            self.survey.take_in(*due, levelling, epoch, self._jumps.since)
        except (Unverified, NoTransform) as error:
            self._troubles[sensor.name] = error
            if capture is sensor.latest:
                return
        else:
            self._troubles.pop(sensor.name, None)
            self._draft = None
        sensor.discard_through(capture)

    def _guess(self, due: _Due, levelling: Levelling, epoch: int) -> bool:
        """False if its transforms are too far behind even for a guess."""
        if self._draft and self._draft.has(due.sensor, due.capture):
            return True
        self._draft = self._draft or self.survey.copy()
        try:
            self._draft.take_in(*due, levelling, epoch, self._jumps.since)
        except (Unverified, NoTransform) as error:
            self._troubles[due.sensor.name] = error
            return not isinstance(error, NoTransform)
        self._troubles.pop(due.sensor.name, None)
        return True

    def _require_placed(self, sensor: Sensor, survey: Survey, is_late: bool, now: int) -> None:
        """While a reading only waits, the one before it stands until that is stale."""
        placed, trouble = survey.stamp_of(sensor), self._troubles.get(sensor.name)
        timeout = sensor.source.settings.depth_timeout
        if sensor.latest and survey.has(sensor, sensor.latest):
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
        survey = self._shelved or self.survey  # as if what was suspected has been explained
        if jumps.confirmed != self._confirmed:
            was_emptied = jumps.confirmed == self._suspected
            survey = self.survey if was_emptied else self._after_jump(survey)
        self._shelved = survey if jumps.suspected else None
        self._confirmed, self._suspected = jumps.confirmed, jumps.suspected
        self._go_on_with(self._after_jump(survey) if jumps.suspected else survey)

    def _after_jump(self, before: Survey) -> Survey:
        """The vehicle may have been carried off, so its start-up is over, if that had begun."""
        return self._empty(before.space.under_way or not before.is_empty, before)

    def _empty(self, under_way: bool, before: Survey | None = None) -> Survey:
        survey = Survey(self.settings, under_way)
        if before:
            survey.space.inherit_faults(before.space, (each.name for each in self._sensors()))
        return survey

    def _go_on_with(self, survey: Survey) -> None:
        self.survey, self._draft = survey, None
        self._troubles.clear()
        for sensor in self._sensors():
            if sensor.latest and not (sensor.waiting or survey.has(sensor, sensor.latest)):
                sensor.waiting.append(sensor.latest)
