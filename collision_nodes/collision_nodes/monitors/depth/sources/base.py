"""A source: one topic of readings, with its own settings."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

from collision_core import InvalidInput, Reason
from collision_core.depth import Assumptions
from collision_core.depth.sensors.state import Reading

from .... import msgs
from ....convert.basics import nanoseconds
from ....inputs.freshness import Freshness
from ....inputs.topics import Input
from ....settings import setting
from ....verdicts import Unverified
from ..parameters import DepthParameters
from .placing import Placer, Window


@dataclass(frozen=True)
class OwnSettings:
    """What is set under a source's name and has no flat default. A kind may add to it."""

    kind: str = setting("", "The kind of sensor")
    topic: str = setting("", "Its topic")


@dataclass(frozen=True)
class Setup:
    """How one source is configured."""

    source_type: type["Source"]
    name: str  # empty for an entry of a flat list, such as scan_topics
    own: Any  # of its type's `own_settings`
    settings: DepthParameters  # the flat parameters, but for those that it sets for itself

    @property
    def topic(self) -> str:
        return str(self.own.topic)

    @cached_property
    def assumed(self) -> Assumptions:
        return self.source_type.assumed(self.settings)

    def parameter(self, key: str, flat: str = "") -> str:
        """The parameter that sets `key` for this source. `flat` is its name where that differs."""
        return f"{self.name}.{key}" if self.name else flat or key


class Capture(NamedTuple):
    """A message that has been accepted. Times are in ns."""

    stamp: int
    arrival: int  # on the stamps' clock; 0 if that is not known
    frame: str
    content: Any  # as its source decoded it


class Sensor:
    """One device, and those of its readings that the memory has yet to take in."""

    def __init__(self, source: "Source", name: str, freshness: Freshness) -> None:
        self.source, self.name, self.freshness = source, name, freshness
        self.latest: Capture | None = None
        self.waiting: deque[Capture] = deque(maxlen=source.most_waiting)
        self._failure = ""  # the form of its latest reading, if that has failed
        self._worked = 0  # the stamp of the latest that has not

    def add(self, capture: Capture) -> None:
        while self.waiting and self.waiting[-1].stamp > capture.stamp:
            self.waiting.pop()  # it came before the clock did, with a wild stamp
        self.latest = capture
        self.freshness.accept(capture.stamp)
        self.waiting.append(capture)
        self._failure = self.source.failure_in(capture.content)
        if not self._failure:
            self._worked = capture.stamp

    def require_alive(self, now: int) -> None:
        """A failed reading is no sign of life."""
        timeout, form = self.source.settings.depth_timeout, self._failure
        self.freshness.require(now, timeout)
        if form and (not self._worked or 0 < timeout < abs(now - self._worked) / 1e9):
            cure = f"if that means no echo, add {form} to {self.source.setup.parameter('no_echo')}"
            raise Unverified(Reason.BAD_INPUT, f"the {self.freshness.name} is only {form}; {cure}")

    def discard_through(self, capture: Capture) -> None:
        """Stop waiting for it, and for all that came before it."""
        while self.waiting and self.waiting.popleft() is not capture:
            pass

    def clear(self) -> None:
        self.latest, self._failure, self._worked = None, "", 0
        self.waiting.clear()
        self.freshness.clear()


Deliver = Callable[["Source", str, msgs.Stamped, int], None]  # with a type's name, and now


class Source(ABC):
    """A new kind of sensor is a subclass, listed in `KINDS`."""

    kind: ClassVar[str]  # as a config names it
    role: ClassVar[str]  # names its inputs, and its flag in replay
    noun: ClassVar[str]  # for one of its messages
    flag_help: ClassVar[str]
    type_names: ClassVar[tuple[str, ...]]  # the usual one first
    own_settings: ClassVar[type[OwnSettings]] = OwnSettings
    # For each of those, the flat parameter that lists it for the sources that have no name.
    flat_lists: ClassVar[Mapping[str, str]] = {}
    overridable: ClassVar[tuple[str, ...]] = ()  # the flat parameters that it may set for itself
    hints: ClassVar[Mapping[Reason, tuple[str, ...]]] = {}  # the parameters that bear on a reason
    proves_free: ClassVar[bool] = True
    queue: ClassVar[int] = 1  # messages that ROS keeps while the node is busy
    most_waiting: ClassVar[int] = 16  # readings; half a second of a camera's

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        self.setup, self.topic, self.warn = setup, setup.topic, warn
        self.freshness = self.new_freshness(self.topic)
        self.sensor = Sensor(self, self.topic, self.freshness)

    @property
    def settings(self) -> DepthParameters:
        return self.setup.settings

    @property
    def sensors(self) -> list[Sensor]:
        return [self.sensor]

    @classmethod
    @abstractmethod
    def assumed(cls, settings: DepthParameters) -> Assumptions:
        """What the memory assumes of its readings."""

    @staticmethod
    @abstractmethod
    def examples() -> list[Reading]:
        """Readings that run every kernel that its own will need."""

    @abstractmethod
    def decode(self, message: Any, type_name: str) -> object:
        """A capture's content. Raises InvalidInput to refuse the message."""

    @abstractmethod
    def reading(self, capture: Capture, placer: Placer) -> Reading:
        """In the memory's frame, and stamped `placer.seconds`."""

    def window(self, capture: Capture) -> Window:
        """When it was taken. It waits for the transforms of all that time."""
        return Window(capture.stamp, capture.stamp, capture.stamp)

    def failure_in(self, content: Any) -> str:
        """The form of a reading that measured nothing at all, as `no_echo` would name it.

        It is for sensors that only add surfaces. The failure of any other leaves ground unseen.
        """
        return ""

    def guesses(self, capture: Capture) -> tuple[str, ...]:
        """What was filled in, for the verdict's assumptions."""
        return ()

    def inputs(self, index: int, deliver: Deliver) -> list[Input]:
        """`index` counts the sources of its kind."""
        handlers = {name: partial(deliver, self, name) for name in self.type_names}
        name = f"{self.role} {index}"
        return [Input(name, self.topic, handlers, self.freshness, self.queue, sensor=True)]

    def receive(self, message: msgs.Stamped, type_name: str, now: int, arrival: int) -> None:
        self.take(self.sensor, message, type_name, now, arrival)

    def take(
        self, sensor: Sensor, message: msgs.Stamped, type_name: str, now: int, arrival: int
    ) -> None:
        stamp = nanoseconds(message.header.stamp)
        if not stamp:
            raise InvalidInput(f"header.stamp: it is zero, so the {self.noun}'s age is unknown")
        if not sensor.freshness.is_outdated(stamp, now):
            content = self.decode(message, type_name)
            sensor.add(Capture(stamp, arrival, message.header.frame_id, content))

    def require_alive(self, now: int) -> None:
        """Raises Unverified unless each of its sensors has sent a good message of late."""
        self.sensor.require_alive(now)

    def clear(self) -> None:
        """Forget whatever carries a stamp."""
        self.sensor.clear()

    def new_freshness(self, place: str) -> Freshness:
        return Freshness(
            f"{self.noun} on {place}",
            self.setup.parameter("topic", self.flat_lists.get("topic", "")),
            self.setup.parameter("timeout", "depth_timeout"),
        )


def newest_stamp(sources: list[Source]) -> int:
    """0 until a message has come."""
    return max(source.freshness.stamp or 0 for source in sources)
