"""What is kept of a recording while it is played, to derive settings from."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from collision_core.frames import NoTransform

from ...arbitration.monitor import ArbiterMonitor
from ...bags.timeline import Arrival, stamp_of
from ...habits.pace import InputPace
from ..driven import DriveStep
from ..session import Session
from ..starts import Still, Stills


class AgeLimit(NamedTuple):
    """How old an input may get."""

    check: str
    name: str  # of the input
    parameter: str
    pace: InputPace


class Evidence:
    def __init__(self, session: Session, since: int, until: int) -> None:
        """`since` and `until` are the record times of the part that is judged."""
        self._session, self._since = session, since
        depth = session.monitors.get("depth")
        self._stills = Stills(depth, until - since) if depth else None
        # By topic and then by frame, as several sonars may share a topic.
        self._paces: dict[str, dict[str, InputPace]] = defaultdict(lambda: defaultdict(InputPace))
        self._links: dict[str, InputPace] = defaultdict(InputPace)  # by child frame
        self._metres: dict[int, float] = defaultdict(float)  # by second of the nodes' clock
        arbiter = session.monitors.get("arbiter")
        self._tf_topic = arbiter.settings.tf_topic if arbiter else ""

    @property
    def stills(self) -> list[Still]:
        return self._stills.taken if self._stills else []

    @property
    def top_speed(self) -> float:
        """In m/s, over a second."""
        return max(self._metres.values(), default=0.0)

    def period_of(self, topic: str) -> float | None:
        return next((pace.period for pace in self._paces[topic].values()), None)

    def note(self, step: DriveStep) -> None:
        """Call it once the session has taken the step's arrival."""
        arrival = step.arrival
        if self._stills:
            self._stills.note(arrival, is_judged=arrival.record.time >= self._since)
        if step.fix:
            self._metres[step.fix.now // 10**9] += step.fix.metres
        self._note_pace(arrival)

    def limits(self) -> Iterator[AgeLimit]:
        """Of each input that has a timeout, and of the transforms that place any of them."""
        for topic, routes in self._session.routes.items():
            for route in routes:
                freshness = route.source.freshness
                if freshness and freshness.timeout_parameter:
                    # Updates keep a map young.
                    paces = self._paces[f"{topic}_updates"] or self._paces[topic]
                    for pace in paces.values():
                        yield AgeLimit(
                            route.reader.check_name, topic, freshness.timeout_parameter, pace
                        )
        if arbiter := self._session.monitors.get("arbiter"):
            for frame in self._frames_in_use(arbiter):
                if frame in self._links:
                    name = f"the transform of {frame}"
                    yield AgeLimit("arbiter", name, "transform_tolerance", self._links[frame])

    def _frames_in_use(self, arbiter: ArbiterMonitor) -> list[str]:
        """Those whose links lie between the vehicle and a frame that some message names."""
        try:
            own = set(arbiter.frames.ancestors(arbiter.ego.levels.base))
            named = {frame for paces in self._paces.values() for frame in paces}
            chains = [own ^ set(arbiter.frames.ancestors(frame)) for frame in named]
            if "depth" in self._session.monitors:
                world = self._session.monitors["depth"].settings.world_frame
                chains.append(own ^ set(arbiter.frames.ancestors(world)))
        except NoTransform:
            return []
        return sorted(set().union(*chains))

    def _note_pace(self, arrival: Arrival) -> None:
        topic, message = arrival.record.topic.name, arrival.message
        if hasattr(message, "header"):
            self._paces[topic][message.header.frame_id].note(stamp_of(message), arrival.now)
        elif topic == self._tf_topic:
            for link in getattr(message, "transforms", ()):
                self._links[link.child_frame_id.lstrip("/")].note(stamp_of(link), arrival.now)
