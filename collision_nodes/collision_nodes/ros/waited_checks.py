"""The speed guard's way to the checks: it waits for their answers, and does nothing meanwhile.

So its commands cannot overtake each other, and no executor stands between question and answer.
"""

import time
from collections.abc import Iterable

from rclpy.node import Node
from rclpy.task import Future

from collision_msgs.srv import CheckOutline

from ..checks import CHECK_NODES, PLAN_CHECKS, REGISTRY
from ..convert.plans import trajectories_message
from ..convert.verdicts import from_verdicts
from ..guard.monitor import GuardMonitor
from ..monitors.base import Terms
from ..plans import Plans
from ..verdicts import Verdicts
from .messages import make
from .remote_checks import terms_fields
from .services import CHECK_SERVICES, NO_ANSWER, BlockingCaller

_PATIENCE = 0.3  # s for which a check that owes an answer is not asked again


class WaitedChecks:
    """`PlanChecks` whose `ask` never yields, so `at_once` runs it. Set `end` before each use."""

    def __init__(self, node: Node, monitor: GuardMonitor) -> None:
        self._monitor = monitor
        self.end = 0.0  # the time.monotonic() after which an answer is late
        self._plain = {
            check: BlockingCaller(node, CHECK_SERVICES[check], f"{CHECK_NODES[check]}/check")
            for check in PLAN_CHECKS
        }
        self._on_terms = {
            check: BlockingCaller(node, CheckOutline, f"{CHECK_NODES[check]}/check_outline")
            for check in PLAN_CHECKS
            if REGISTRY[check].allows_creeping
        }

    async def ask(
        self, plans: Plans, required: Iterable[str], advisory: Iterable[str], terms: Terms | None
    ) -> dict[str, Verdicts]:
        callers = self._plain if terms is None else self._on_terms
        fields = {"trajectories": trajectories_message(make, plans), **terms_fields(terms)}
        calls = {
            check: callers[check].send(callers[check].request(**fields), if_busy=NO_ANSWER)
            for check in (*required, *advisory)
        }
        busy_until = time.monotonic() + _PATIENCE
        return {
            check: self._verdicts(callers[check], call, busy_until, len(plans))
            for check, call in calls.items()
        }

    def _verdicts(
        self, caller: BlockingCaller, call: Future, busy_until: float, count: int
    ) -> Verdicts:
        def read() -> Verdicts:
            caller.wait(call, self.end)
            return from_verdicts(caller.take(call, busy_until).verdicts, count)

        return self._monitor.guarded(count, read)
