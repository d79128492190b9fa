"""Moves the ego along each plan for one step, and holds every CLEAR against the truth."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import Status
from collision_core.arrays import Floats

from .. import msgs
from ..bags.messages import make
from ..convert.basics import header_message, time_message
from ..convert.grids import occupancy_grid_message
from ..interrupts import raise_if_interrupted
from . import camera, messages, truth
from .sampling import CRUISE, TIMES
from .stops import MEMORY, V_MAX, Stop
from .street import FIXTURES, TRAFFIC, Actor, street_map

STEP = 0.1  # s
_EPOCH = 100 * 10**9  # ns; under sim time zero means "not yet"
_MOST_STEPS = 300
_PREDICTION = np.arange(41) * STEP
_AUDIT_TIMES = np.linspace(0.0, TIMES[-1], 91)


@dataclass(frozen=True)
class PlanningCycle:
    """One step, as the animation shows it."""

    time: float
    plans: Floats
    status: NDArray[np.uint8]
    best: int
    speed: float
    traffic: list[tuple[Actor, Floats, bool]]  # with its pose, and whether it has been seen
    stop: Stop | None = None


class Simulator:
    """The tracker reports an object once the camera has a line of sight, with its true future."""

    def __init__(self) -> None:
        self.ego, self.speed = np.zeros(3), CRUISE
        self.moments: list[PlanningCycle] = []
        self.faults: list[str] = []
        self.struck: Actor | None = None
        self._cued: dict[Actor, float] = {}
        self._seen: dict[Actor, int] = {}  # from which step on
        self._map = street_map()

    @property
    def time(self) -> float:
        return len(self.moments) * STEP

    @property
    def stamp(self) -> int:
        return _EPOCH + len(self.moments) * round(STEP * 1e9)

    @property
    def is_over(self) -> bool:
        return self.struck is not None or len(self.moments) == _MOST_STEPS

    def sense(self) -> list[tuple[str, msgs.Message]]:
        """This step's messages by topic, the clock first and the odometry last."""
        for actor in TRAFFIC:
            if self.ego[0] >= actor.cue:
                self._cued.setdefault(actor, self.time)
            if actor not in self._seen and self._in_sight(actor):
                self._seen[actor] = len(self.moments)
        world, eye = (header_message(make, self.stamp, frame) for frame in ("odom", "camera"))
        links = [
            ("map", "odom", (0, 0, 0, 0, 0, 0, 1)),
            messages.base_link(*self.ego.tolist()),
            ("base_link", "camera", camera.MOUNT),
        ]
        tracks = [self._track(actor) for actor in self._seen]
        image = camera.render(self.ego, [(self._poses(t)[0], t.size) for t in FIXTURES + TRAFFIC])
        maps = [] if len(self.moments) % 10 else [occupancy_grid_message(make, world, self._map)]
        return [
            ("/clock", make("rosgraph_msgs/Clock", clock=time_message(make, self.stamp))),
            ("/tf", messages.transforms(make, self.stamp, links)),
            *(("map", message) for message in maps),
            ("tracks", make("collision_msgs/Tracks", header=world, tracks=tracks)),
            ("depth/camera_info", messages.camera_info(make, eye, camera.CAMERA, image.shape)),
            ("depth/image", messages.depth_image(make, eye, image)),
            ("odom", messages.odometry(make, self.stamp, self.ego.tolist(), (self.speed, 0, 0))),
        ]

    def drive(
        self, plans: Floats, status: NDArray[np.uint8], best: int, stop: Stop | None = None
    ) -> None:
        """`plans` are the candidates at TIMES, each with the arbiter's status."""
        raise_if_interrupted()
        clear = truth.resampled(TIMES, plans[status == Status.CLEAR], _AUDIT_TIMES)
        # The newest tracks may reach the verifier just after this step's call.
        known = [actor for actor, step in self._seen.items() if step < len(self.moments)]
        for actor in (*FIXTURES, *known):
            if truth.touching(clear, self._poses(actor, _AUDIT_TIMES), actor.size).any():
                self.faults.append(f"at {self.time:.1f} s a CLEAR plan meets the {actor.name}")
        if stop and stop.proven:
            self._audit(stop)
        within = np.linspace(0.0, STEP, 21)
        driven = truth.resampled(TIMES, plans[best], within)
        for actor in FIXTURES + TRAFFIC:
            if truth.touching(driven, self._poses(actor, within), actor.size).any():
                self.struck = actor
                if status[best] == Status.CLEAR:
                    self.faults.append(f"at {self.time:.1f} s we hit the {actor.name} under CLEAR")
        traffic = [(actor, self._poses(actor)[0], actor in self._seen) for actor in TRAFFIC]
        self.moments.append(
            PlanningCycle(self.time, plans, status, best, self.speed, traffic, stop)
        )
        self.ego, self.speed = driven[-1], float(plans[best, 2, 0] - plans[best, 0, 0]) / (2 * STEP)

    def _audit(self, stop: Stop) -> None:
        """Depth answers for everything that keeps to V_MAX, seen or not."""
        times = np.linspace(0.0, stop.times[-1], 91)
        braking, span = truth.resampled(stop.times, stop.poses, times), np.arange(-MEMORY, 2, STEP)
        for actor in FIXTURES + TRAFFIC:
            moves = np.diff(truth.corners(self._poses(actor, span), actor.size), axis=0)
            is_slow = np.abs(moves).max() <= V_MAX * STEP
            if is_slow and truth.touching(braking, self._poses(actor, times), actor.size).any():
                self.faults.append(f"at {self.time:.1f} s a proven stop meets the {actor.name}")

    def _poses(self, actor: Actor, ahead: ArrayLike = (0.0,)) -> Floats:
        return actor.poses(np.add(ahead, self.time - self._cued.get(actor, math.inf)))

    def _in_sight(self, actor: Actor) -> bool:
        eye = camera.eye(self.ego)
        rays = truth.corners(self._poses(actor)[0], actor.size) - eye
        hidden = np.zeros(len(rays), bool)
        for cover in FIXTURES:
            if cover.size[2] > actor.size[2]:
                enter, leave = camera.crossing(eye, rays, (self._poses(cover)[0], cover.size))
                hidden |= (enter <= leave) & (enter > 0) & (enter < 1)
        return not hidden.all()

    def _track(self, actor: Actor) -> msgs.Message:
        poses = self._poses(actor, _PREDICTION)
        future = make("collision_msgs/Prediction", times=_PREDICTION, poses=poses, confidence=1.0)
        return make(
            "collision_msgs/Track",
            id=actor.name,
            kind=actor.kind,
            size=np.array(actor.size),
            pose=poses[0],
            velocity=(poses[1] - poses[0]) / STEP,
            predictions=[future],
        )
