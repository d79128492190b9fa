"""Whether the vehicle could have started from rest. The recorded one moves whatever is proven."""

import contextlib
import copy
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from collision_core import Paths, Reason, Status
from collision_core.frames import FrameTree, Matrix, NoTransform

from ..bags.timeline import Arrival, stamp_of
from ..monitors.depth import DepthMonitor
from ..monitors.depth.settings import DepthSettings
from ..plans import Plans
from ..vehicle import Vehicle
from ..verdicts import Verdicts
from .coverage import WAITING, kind_of

FIRST_STEP = 0.04  # m ahead that a start must prove: the guard's default stop_margin
ENOUGH_STARTS = 0.9  # of the readings; even a good sensor sometimes faces a wall
_STEP_TIME = 0.2  # s in which that step is made
_MOST_STILLS, _FEWEST_STILLS = 100, 10
_MOST_BYTES = 2**25  # of the messages that are kept, unless that leaves too few
_LEAST_GAP = 150_000_000  # ns between two stills; a short bag needs no more


class Starts(TypedDict):
    share: float  # of the readings, from which a start is proven
    proven: int
    readings: int
    reason: str  # that stops most of the others
    cause: str


class Still(NamedTuple):
    """One moment of a recording, with the vehicle held where it was."""

    arrivals: list[Arrival]  # the latest on each topic of the depth check, the newest last
    frames: FrameTree  # every link is static
    vehicle: Vehicle


class Stills:
    """Takes stills at even steps while `monitor` is fed a recording."""

    def __init__(self, monitor: DepthMonitor, span: int | None) -> None:
        """`span` is the recording's length in ns. With None, each reading makes a still."""
        self.taken: list[Still] = []
        self._monitor, self._span, self._due = monitor, span, 0
        self._is_reading = {source.topic: source.sensor for source in monitor.world_inputs()}
        self._latest: dict[str, Arrival] = {}

    def note(self, arrival: Arrival, is_judged: bool = True) -> None:
        topic, time = arrival.record.topic.name, arrival.record.time
        if topic not in self._is_reading:
            return
        self._latest[topic] = arrival
        if not (is_judged and self._is_reading[topic] and time >= self._due):
            return
        arrivals = sorted(self._latest.values(), key=lambda each: each.record.time)
        frames = _frozen(self._monitor.frames, stamp_of(arrival.message) or arrival.now)
        self.taken.append(Still(arrivals, frames, self._monitor.ego.vehicle))
        if self._span is not None:
            affordable = _MOST_BYTES // (1 + sum(len(each.record.data) for each in arrivals))
            count = min(max(affordable, _FEWEST_STILLS), _MOST_STILLS)
            self._due = time + max(self._span // count, _LEAST_GAP)


def starts(
    stills: Iterable[Still], settings: DepthSettings, ahead: float = FIRST_STEP
) -> Starts | None:
    """From how many stills `ahead` m are proven, and what stops most of the others."""
    every = [_first_step(still, settings, ahead) for still in stills]
    # A recording may begin before its transforms or a second sensor do.
    judged = [each for each in every if each.outcome()[1] not in WAITING] or every
    if not judged:
        return None
    failed = [each for each in judged if each.outcome()[0] != Status.CLEAR]
    kinds = Counter(kind_of(each.word()) for each in failed)
    main = max(failed, key=lambda each: kinds[kind_of(each.word())], default=None)
    proven = len(judged) - len(failed)
    return {
        "share": round(proven / len(judged), 4),
        "proven": proven,
        "readings": len(judged),
        "reason": "" if main is None else Reason(main.outcome()[1]).name.lower(),
        "cause": "" if main is None else main.word(),
    }


def _first_step(still: Still, settings: DepthSettings, ahead: float) -> Verdicts:
    """By a check that has seen nothing before."""
    monitor = DepthMonitor(replace(settings, vehicle=still.vehicle), lambda _: None)
    monitor.ego.frames = still.frames
    monitor.ego.configure(monitor.settings)
    sources = {source.topic: source for source in monitor.world_inputs()}
    for record, now, message in still.arrivals:
        if (source := sources.get(record.topic.name)) is None:
            continue
        if isinstance(message, Exception):
            monitor.refuse(source, message)
        else:
            monitor.receive(source, record.topic.type_name, message, now)
    now = still.arrivals[-1].now
    step = Paths(np.array([[0.0, 0.0, 0.0], [ahead, 0.0, 0.0]]), np.array([0, 2]))
    plan = Plans(monitor.ego.levels.base, now, step, np.array([0.0, _STEP_TIME]))
    return monitor.guarded(1, lambda: monitor.check(plan, now))


def _frozen(tree: FrameTree, stamp: int) -> FrameTree:
    patient, frozen = copy.copy(tree), FrameTree()
    patient.tolerance = math.inf  # at rest, a late transform is as good as a timely one
    for child in tree.children():
        with contextlib.suppress(NoTransform):
            parent = tree.ancestors(child)[1]
            frozen.add(parent, child, _as_pose(patient.lookup(parent, child, stamp)))
    return frozen


def _as_pose(matrix: Matrix) -> tuple[float, ...]:
    from scipy.spatial.transform import Rotation  # slow to import, and only depth needs it

    return (*matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat())
