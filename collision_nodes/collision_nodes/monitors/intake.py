"""Brings the sensors' readings into the memory, each as soon as it can be placed for good.

A surface stays, so a guess at where it is must not enter the memory. While a reading waits for
its transforms, queries are answered from a draft: a copy of the memory, with that one guessed in.
"""

from collections.abc import Sequence
from typing import NamedTuple

from collision_core import Reason
from collision_core.frames import NoTransform

from ..ego.levelling import Levelling
from ..verdicts import Unverified
from .depth_settings import DepthSettings
from .odometry_jumps import JumpWatch
from .sources.base import Capture, Sensor, Source
from .sources.placing import History, Window, history_of
from .survey import Survey

_LONGEST_WAIT = 1.0  # s for which a proof outlasts a newer reading, where no timeout says less


class _Due(NamedTuple):
    sensor: Sensor
    capture: Capture
    window: Window
    history: History


def jumped_since(sensor: Sensor) -> Unverified:
    cause = f"the odometry has jumped, and no {sensor.freshness.name} has been taken since"
    return Unverified(Reason.NO_INPUT, cause)


class Intake:
    def __init__(self, settings: DepthSettings, jumps: JumpWatch, under_way: bool = False) -> None:
        """`settings` has the vehicle as it is now."""
        self.settings, self._jumps = settings, jumps
        self.survey = Survey(settings, under_way)
        self._draft: Survey | None = None
        self._troubles: dict[str, Exception] = {}  # by sensor, why its newest reading is not in
        self._confirmed, self._suspected = jumps.confirmed, jumps.suspected
        self._shelved: Survey | None = None  # from before a jump that is only suspected

    def keep_up(self, sources: Sequence[Source], levelling: Levelling, epoch: int) -> None:
        """Take in what no later transform would place better, oldest first."""
        self._mind_jumps()
        for due in self._waiting(sources, levelling):
            if due.history.is_final_for(due.window):
                self._take_for_good(due, levelling, epoch)

    def current(
        self, sources: Sequence[Source], levelling: Levelling, epoch: int, now: int
    ) -> Survey:
        """The memory to judge by. Every sensor must be usable: what was remembered of a dead one's
        view would hide its silence."""
        self.keep_up(sources, levelling, epoch)
        for source in sources:
            source.require_alive(now)
        late = set[str]()  # the sensors whose trouble is only that a transform is yet to come
        for due in self._waiting(sources, levelling):
            if not due.history.is_final_for(due.window) and not self._guess(due, levelling, epoch):
                late.add(due.sensor.name)
        survey = self._draft or self.survey
        for source in sources:
            for sensor in source.sensors:
                self._require_placed(sensor, survey, sensor.name in late, now)
        for fault in survey.faults():
            raise Unverified(Reason.BAD_INPUT, fault)
        return survey

    def _waiting(self, sources: Sequence[Source], levelling: Levelling) -> list[_Due]:
        found = []
        for sensor in (each for source in sources for each in source.sensors if each.waiting):
            for capture in list(sensor.waiting):
                window = sensor.source.window(capture)
                if window.first < self._jumps.since:
                    continue  # it straddles a jump, or is older; a later one will discard it
                found.append(_Due(sensor, capture, window, history_of(levelling, capture.frame)))
        return sorted(found, key=lambda due: due.capture.stamp)

    def _take_for_good(self, due: _Due, levelling: Levelling, epoch: int) -> None:
        """A reading that fails is tried again until a later one is in: its CameraInfo or a static
        transform may be yet to come."""
        sensor, capture = due.sensor, due.capture
        if capture.stamp < self.survey.stamp_of(sensor):
            # That one came before the clock did, with a wild stamp.
            self.survey = Survey(self.settings, under_way=False)
        try:
            self.survey.take_in(*due, levelling, epoch)
        except (Unverified, NoTransform) as error:
            self._troubles[sensor.name] = error
            is_hopeless = isinstance(error, Unverified) and error.reason == Reason.BAD_INPUT
            if is_hopeless and capture is not sensor.latest:
                sensor.discard_through(capture)
            return
        sensor.discard_through(capture)
        self._troubles.pop(sensor.name, None)
        self._draft = None

    def _guess(self, due: _Due, levelling: Levelling, epoch: int) -> bool:
        """False if its transforms are too far behind even for a guess."""
        if self._draft and self._draft.has(due.sensor, due.capture):
            return True
        self._draft = self._draft or self.survey.copy()
        try:
            self._draft.take_in(*due, levelling, epoch)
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
        before = self._shelved or self.survey
        if jumps.confirmed != self._confirmed:
            is_known = jumps.confirmed == self._suspected
            before = self.survey if is_known else Survey(self.settings, under_way=True)
        self._shelved = before if jumps.suspected else None
        self.survey = Survey(self.settings, under_way=True) if jumps.suspected else before
        self._confirmed, self._suspected, self._draft = jumps.confirmed, jumps.suspected, None
        self._troubles.clear()
