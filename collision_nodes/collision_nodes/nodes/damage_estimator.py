"""Ranks crash candidates by harm."""

import time
from functools import partial

from collision_msgs.srv import EstimateDamage

from ..convert.basics import header_message, nanoseconds
from ..convert.crashes import Judgement, ranking_message
from ..markers.damage import damage_markers
from ..monitors.damage import DamageMonitor
from ..ros.messages import make
from ..verdicts import Verdicts
from .check_node import CheckNode
from .run import run_node


class DamageEstimator(CheckNode[DamageMonitor]):
    def __init__(self) -> None:
        super().__init__(DamageMonitor)
        self._rankings = self.publisher("collision_msgs/Ranking", "~/ranking")
        self._published: Judgement | None = None

    def respond(
        self, request: EstimateDamage.Request, response: EstimateDamage.Response, now: int
    ) -> None:
        started, asked = time.perf_counter(), request.candidates
        judgement = None

        def judge() -> Verdicts:
            nonlocal judgement
            self.require_active()
            judgement = self.monitor.judge(asked, request.deadline)
            return judgement.verdicts

        verdicts = self.monitor.guarded(len(asked.candidates), judge)
        header = header_message(make, nanoseconds(asked.header.stamp) or now, asked.header.frame_id)
        response.ranking = ranking_message(make, judgement or Judgement(verdicts), header)
        response.ranking.verdicts.latency = time.perf_counter() - started
        if judgement:
            self.show(partial(damage_markers, judgement, header))

    def on_input(self, name: str, now: int) -> None:
        """Publish the ranking of new candidates, or why there is none."""
        judgement, plan = self.monitor.judgement, self.monitor.plan
        verdicts = self.monitor.watch(now)
        if verdicts.cost is None or judgement is None:
            judgement = Judgement(verdicts)
        if judgement is not self._published:
            self._published = judgement
            stamp, frame = (plan.stamp, plan.frame) if plan else (now, "")
            header = header_message(make, stamp, frame)
            self._rankings.publish(ranking_message(make, judgement, header))


def main() -> None:
    run_node(DamageEstimator)
