"""Sonars and infrared rangers, of which several may share one topic of sensor_msgs/Range."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from collision_core import InvalidInput
from collision_core.depth import Assumptions, Range
from collision_core.depth.sensors.readings import failure_of
from collision_core.depth.sensors.state import MAX_SENSORS, Reading

from .... import msgs
from ....convert.ranging import from_range
from ....settings import setting
from ..parameters import DepthParameters
from .base import Capture, OwnSettings, Sensor, Setup, Source
from .placing import Placer


@dataclass(frozen=True)
class RangeSettings(OwnSettings):
    frames: tuple[str, ...] = setting((), "The sensors that must be heard on it, by frame_id")


class RangeSource(Source):
    """Each frame_id is a sensor, which must stay alive once it has been heard."""

    kind = role = noun = "range"
    flag_help = "a Range, of one sonar or of several; repeat it for more"
    type_names = ("sensor_msgs/msg/Range",)
    own_settings = RangeSettings
    flat_lists = {"topic": "range_topics"}  # noqa: RUF012
    overridable = ("max_range", "no_echo", "own_margin", "drop_lone_returns")
    proves_free = False
    queue = 2 * MAX_SENSORS  # a driver sends all of its sonars in one burst
    most_waiting = 64

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        super().__init__(setup, warn)
        self._by_frame: dict[str, Sensor] = {}

    @property
    def sensors(self) -> list[Sensor]:
        return [*self._by_frame.values()]

    @classmethod
    def assumed(cls, settings: DepthParameters) -> Assumptions:
        return replace(settings.assumptions(), min_range=0.0)

    @staticmethod
    def examples() -> list[Reading]:
        return [Range(distance, 0.5, range_max=1.0) for distance in (0.2, 0.35, 1.0)]

    def decode(self, message: msgs.Range, type_name: str) -> Range:
        return from_range(message)

    def failure_in(self, content: Range) -> str:
        return failure_of(content.distance, self.setup.assumed)

    def reading(self, capture: Capture, placer: Placer) -> Range:
        ranged: Range = capture.content
        return replace(ranged, pose=placer(capture.frame, placer.stamp), stamp=placer.seconds)

    def receive(self, message: msgs.Stamped, type_name: str, now: int, arrival: int) -> None:
        sensor = self._sensor_in(message.header.frame_id)
        try:
            self.take(sensor, message, type_name, now, arrival)
        except InvalidInput as error:  # or the next good message of another would hide it
            sensor.freshness.problem = str(error)
            raise
        self.freshness.accept(sensor.freshness.stamp or 0)

    def require_alive(self, now: int) -> None:
        self.freshness.require(now, 0.0)
        for frame in filter(None, self.setup.own.frames):
            self._sensor_in(frame)
        for sensor in self._by_frame.values():
            sensor.require_alive(now)

    def clear(self) -> None:
        super().clear()
        for sensor in self._by_frame.values():
            sensor.clear()

    def _sensor_in(self, frame: str) -> Sensor:
        frame = frame.lstrip("/")
        if frame not in self._by_frame:
            if not frame:
                raise InvalidInput("header.frame_id: it is empty")
            if len(self._by_frame) == MAX_SENSORS:
                raise InvalidInput(f"header.frame_id: the limit is {MAX_SENSORS} sensors")
            name = f"{self.topic} from '{frame}'"
            self._by_frame[frame] = Sensor(self, name, self.new_freshness(name))
        return self._by_frame[frame]
