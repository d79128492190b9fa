"""Ranks crash candidates. It watches those in place of a plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from collision_core import InvalidInput, Paths, Reason, Status
from collision_core.damage import Body, Estimate, Weights, rank
from collision_core.damage.estimates import HORIZON, MAX_CANDIDATES, MAX_HORIZON
from collision_core.damage.kinds import KINDS

from .. import msgs
from ..convert.basics import nanoseconds
from ..convert.crashes import Candidate, Judgement, read_candidate
from ..inputs.topics import Input
from ..plans import Plans
from ..settings import setting
from ..texts import Texts
from ..verdicts import Verdicts
from .base import Monitor, Settings


@dataclass(frozen=True)
class DamageSettings(Settings):
    candidates_topic: str = setting("candidates", "The crash candidates to watch; empty for none")
    candidates_timeout: float = setting(
        1.0, "Age at which the candidates are stale, s; 0 for never", 0, 3600
    )
    crash_horizon: float = setting(HORIZON, "How far ahead contact is sought, s", 0.01, MAX_HORIZON)
    ego_weight: float = setting(Weights.ego, "Harm of a serious injury in the ego", 0, 1e6)
    others_weight: float = setting(
        Weights.others, "Harm of a serious injury to anyone else; 0 for occupants only", 0, 1e6
    )
    property_weight: float = setting(Weights.property, "Harm of each megajoule absorbed", 0, 1e6)


class DamageMonitor(Monitor[DamageSettings]):
    check_name = "damage"
    judgement: Judgement | None = None  # of the watched candidates

    def world_inputs(self) -> list[Input]:
        handlers = {"collision_msgs/msg/CrashCandidates": self._on_candidates}
        self.plan_freshness.name = "list of candidates"
        return [Input("candidates", self.settings.candidates_topic, handlers, self.plan_freshness)]

    def inputs(self) -> list[Input]:
        """Candidates bring their whole scene in one frame: no plan, no transforms."""
        return [source for source in self.world_inputs() if source.topic]

    def warm_up(self) -> None:
        ego = Body("car", velocity=(10.0, 0.0, 0.0))
        rank([(ego, Body(kind, pose=(10.0, 0.0, 0.0))) for kind in KINDS], deadline=math.inf)

    def configure(self, settings: DamageSettings) -> None:
        super().configure(settings)
        if self.judgement:
            self.judgement = self._rank(self.judgement.candidates, None)

    def reset(self) -> None:
        super().reset()
        self.judgement = None

    def judge(self, message: msgs.CrashCandidates, deadline: float = 0.0) -> Judgement:
        """Rank a collision_msgs/CrashCandidates. A deadline of 0 means none."""
        started, count = perf_counter(), len(message.candidates)
        if not 0 < count <= MAX_CANDIDATES:
            raise InvalidInput(f"candidates: expected 1 to {MAX_CANDIDATES}, got {count}")
        if not deadline >= 0:
            raise InvalidInput(f"deadline: expected 0 s or more, got {deadline}")
        candidates = tuple(read_candidate(candidate) for candidate in message.candidates)
        left = max(deadline - (perf_counter() - started), 0.0) if deadline else None
        return self._rank(candidates, left)

    def check(self, plans: Plans, now: int) -> Verdicts:
        """The verdict of the least harmful watched candidate, whose ego `plans` holds."""
        self.plan_freshness.require(now, self.settings.candidates_timeout)
        assert self.judgement is not None
        best = self.judgement.order[0]
        return self._verdicts([self.judgement.candidates[best]], [self.judgement.estimates[best]])

    def _on_candidates(self, message: msgs.CrashCandidates, now: int) -> None:
        stamp = nanoseconds(message.header.stamp) or now
        if self.plan_freshness.is_outdated(stamp, now):
            return
        self.judgement = self.judge(message)
        bodies = self.judgement.candidates[self.judgement.order[0]].bodies
        pose = np.array([bodies[0].pose if bodies else (math.nan,) * 3])
        self.plan = Plans(message.header.frame_id, stamp, Paths(pose, np.array([0, 1])))
        self.plan_freshness.accept(stamp)

    def _rank(self, candidates: tuple[Candidate, ...], deadline: float | None) -> Judgement:
        settings = self.settings
        good = [index for index, candidate in enumerate(candidates) if candidate.bodies]
        ranking = rank(
            [candidates[index].bodies for index in good],
            weights=Weights(settings.ego_weight, settings.others_weight, settings.property_weight),
            horizon=settings.crash_horizon,
            deadline=deadline,
        )
        found = dict(zip(good, ranking.estimates, strict=True))
        estimates = tuple(found.get(index) for index in range(len(candidates)))
        bad = [index for index in range(len(candidates)) if index not in found]
        order = *(good[place] for place in ranking.order), *bad
        return Judgement(self._verdicts(candidates, estimates), candidates, estimates, order)

    def _verdicts(
        self, candidates: Sequence[Candidate], estimates: Sequence[Estimate | None]
    ) -> Verdicts:
        count = len(candidates)
        status = np.full(count, Status.INVALID, np.uint8)
        cost, time, proven_until = np.full((3, count), math.nan)
        place, struck = np.full((count, 3), math.nan), [""] * count
        reason = np.full(count, Reason.BAD_QUERY, np.uint8)
        messages = [candidate.problem for candidate in candidates]
        for index, (candidate, estimate) in enumerate(zip(candidates, estimates, strict=True)):
            if estimate is None:
                continue
            if candidate.doubt and not estimate.contact:
                status[index], reason[index] = Status.UNVERIFIED, Reason.BAD_INPUT
                messages[index] = candidate.doubt
                continue
            reason[index] = Reason.NONE
            status[index] = Status.COLLISION if estimate.contact else Status.CLEAR
            cost[index], time[index] = estimate.harm, estimate.time
            proven_until[index] = estimate.time if estimate.contact else self.settings.crash_horizon
            if estimate.contact:
                ego, times = candidate.bodies[0], [other.time for other in estimate.others]
                place[index] = np.add(ego.pose, np.multiply(ego.velocity, estimate.time))
                struck[index] = candidate.body_ids[1 + times.index(estimate.time)]
        return Verdicts(
            status,
            reason,
            Texts.of(messages),
            cost=cost,
            time=time,
            proven_until=proven_until,
            place=place,
            object_id=Texts.of(struck),
            assumptions=("constant velocities",),
        )
