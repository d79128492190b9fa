"""A bag's messages, each with the time that a live node's clock would have shown."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from .. import msgs
from ..convert.basics import nanoseconds
from ..faults import log_decoding_traceback
from ..shared_settings import Settings
from .reader import Bag, Record, Topic

_CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_OTHER_EPOCH = 3600 * 10**9  # stamps this far from the record times are not merely late
_JUMP = 10**9  # a topic whose stamps fall by this much has started again
_FIRST_TRANSFORMS = 500  # messages, among which the vehicle's own link is looked for


class Arrival(NamedTuple):
    record: Record
    now: int
    message: Any  # or the error that decoding it raised


class Timeline:
    """The clock is /clock; else the record time; else, where stamps are far from that, the stamps.

    `paced` names topics that are stamped as they are sent, unlike a latched map. Of the transforms,
    only the link that places the vehicle, by the frames in `settings`, is stamped so. Others may be
    dated ahead, as fixed joints and a localiser's correction are, and only show time passing.
    """

    def __init__(self, bag: Bag, paced: Collection[str], settings: Settings | None = None) -> None:
        self._paced, self._now = set(paced), 0
        self._settings = settings or Settings()
        self._leads: dict[str, int] = {}  # ns by which each other link is ahead of the clock
        self._first_told = 0  # the record time of the first stamp that tells the time
        self._told = bag.start  # the record time at which the clock was last heard of
        self._stamps: dict[str, int] = {}
        clock = bag.topics.get("/clock")
        self.source = "record time"
        self.late = 0  # ns of the recording before the clock is first told
        if clock and clock.count and clock.type_name == _CLOCK_TYPE:
            self.source = "/clock"
            time, first = bag.first(clock)
            self._now, self.late = _clock_time(first), max(time - bag.start, 0)
        else:
            firsts = self._firsts(bag)
            if firsts and min(abs(stamp - time) for time, stamp in firsts) > _OTHER_EPOCH:
                self.source = "message stamps"
                self._now = min(stamp for _, stamp in firsts)
                self._first_told = min(time for time, _ in firsts)
                self.late = self._first_told - bag.start

    def arrivals(self, records: Iterable[Record], decode: bool = True) -> Iterator[Arrival]:
        """Without `decode`, only messages that tell the time are decoded."""
        for record in records:
            name, before = record.topic.name, self._now
            is_clock = name == "/clock" == self.source
            tells_time = is_clock or (self.source == "message stamps" and name in self._paced)
            message = _decoded(record.topic, record.data) if decode or tells_time else None
            if self.source == "record time":
                self._now = record.time
            elif is_clock:
                self._now = _clock_time(message) or self._now
            elif tells_time and (stamp := self._time_told(message, record.time)):
                # Publishers on /tf lag by differing amounts, so a fall there says nothing.
                is_mixed = hasattr(message, "transforms")
                if not is_mixed and stamp < self._stamps.get(name, 0) - _JUMP:
                    self._now, self._stamps = stamp, {}
                self._now, self._stamps[name] = max(self._now, stamp), stamp
            if is_clock or self._now != before:
                self._told = record.time
            yield Arrival(record, self._now, message)

    def now_at(self, time: int) -> int:
        """At a record time after the last arrival. A clock that has fallen silent runs on."""
        return time if self.source == "record time" else self._now + max(time - self._told, 0)

    def _firsts(self, bag: Bag) -> list[tuple[int, int]]:
        """The record time and the stamp of each paced topic's first message that tells the time."""
        firsts, doubtful = [], []
        for name in sorted(self._paced):
            for record in islice(bag.records([name]), _FIRST_TRANSFORMS):
                message = _decoded(record.topic, record.data)
                links = getattr(message, "transforms", None)
                stamped = [message] if links is None else filter(self._places_vehicle, links)
                if stamp := max(map(stamp_of, stamped), default=0):
                    firsts.append((record.time, stamp))
                if stamp or links is None:
                    break
                doubtful += [(record.time, stamp_of(link)) for link in links if stamp_of(link)]
        return firsts or doubtful

    def _time_told(self, message: msgs.Message, recorded: int) -> int:
        """0 where the message does not tell it."""
        if not hasattr(message, "transforms"):
            return stamp_of(message)
        told = 0
        for link in message.transforms:
            stamp = stamp_of(link)
            if self._places_vehicle(link):
                told = max(told, stamp)
            elif stamp and recorded >= self._first_told:
                lead = self._leads.setdefault(link.child_frame_id, max(stamp - self._now, 0))
                told = max(told, stamp - lead)
        return told

    def _places_vehicle(self, link: msgs.TransformStamped) -> bool:
        parent = link.header.frame_id.rpartition("/")[2]
        child = link.child_frame_id.rpartition("/")[2]
        bases = self._settings.base_frame.rpartition("/")[2], "base_link", "base_footprint"
        return child in bases and parent in self._settings.fixed_frames


def _decoded(topic: Topic, data: bytes) -> msgs.Message:
    try:
        return topic.read(data)
    except Exception as error:
        log_decoding_traceback(error)
        return error


def _clock_time(message: msgs.Message) -> int:
    return nanoseconds(message.clock) if hasattr(message, "clock") else 0


def stamp_of(message: msgs.Message) -> int:
    """In ns; 0 where it has none."""
    return nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
