"""The arbiter's way to the other nodes."""

import time
from collections.abc import Iterable

from rclpy.node import Node
from rclpy.task import Future

from collision_core import Footprint, Reason
from collision_msgs.msg import CrashCandidates
from collision_msgs.srv import CheckGrid, CheckOutline

from ..arbitration.monitor import ArbiterMonitor
from ..checks import CHECK_NODES, CONTACTS_CHECK, HARM_CHECK, PLAN_CHECKS
from ..convert.basics import Make
from ..convert.plans import trajectories_message
from ..convert.verdicts import from_verdicts
from ..monitors.base import Terms
from ..plans import Plans
from ..verdicts import Verdicts
from .messages import make
from .services import CHECK_SERVICES, ServiceCaller, wait_for
from .shared_batches import UNREACHABLE, remove_abandoned, shared

_PATIENCE = 1.0  # s for which an unanswered call marks its node as busy
_BUSY = "it is busy with an earlier call"
# Fractions of the deadline. The rest is for combining the answers and sending the reply.
_FOLLOWING_FRACTION, _ADVICE_FRACTION, _WAITING_FRACTION = 0.35, 0.5, 0.8


class Connections:
    """A node's clients of every check."""

    def __init__(self, node: Node, monitor: ArbiterMonitor) -> None:
        def caller(check: str, service_type: type, name: str) -> ServiceCaller:
            return ServiceCaller(node, service_type, f"{CHECK_NODES[check]}/{name}")

        self.node, self.monitor = node, monitor
        remove_abandoned()
        self.plain = {c: caller(c, CHECK_SERVICES[c], "check") for c in (*PLAN_CHECKS, HARM_CHECK)}
        self.on_terms = {c: caller(c, CheckOutline, "check_outline") for c in PLAN_CHECKS}
        # A check on another machine leaves this at its first large batch.
        self.sharing = {c: caller(c, CheckGrid, "check_shared") for c in PLAN_CHECKS}
        self.contacts = caller(CONTACTS_CHECK, CheckOutline, "check_contacts")
        self.crashes = node.create_publisher(CrashCandidates, "~/candidates", 10)


class RemoteChecks:
    """The `Checks` of one question, whose `deadline` in seconds counts from now."""

    make: Make = staticmethod(make)

    def __init__(self, connections: Connections, deadline: float) -> None:
        self._to, started = connections, time.monotonic()
        self._following_end = started + _FOLLOWING_FRACTION * deadline
        self._advice_end = started + _ADVICE_FRACTION * deadline
        self._end = started + _WAITING_FRACTION * deadline

    async def ask(
        self, plans: Plans, required: Iterable[str], advisory: Iterable[str], terms: Terms | None
    ) -> dict[str, Verdicts]:
        is_advisory = dict.fromkeys(required, False) | dict.fromkeys(advisory, True)
        sharing, parts = self._to.sharing, {}
        if terms is None:
            with shared(plans) as fields:
                near = {c: sharing[c] for c in is_advisory if fields and c in sharing}
                near = {check: remote for check, remote in near.items() if remote.is_up}
                # A check that is left over must not have to wait for the others' answers.
                rest = (self._to.plain[check] for check in is_advisory if check not in near)
                if fields and not any(remote.is_up for remote in rest):
                    parts = await self._call(near, is_advisory, fields, len(plans))
            for check in [c for c, part in parts.items() if part.word().startswith(UNREACHABLE)]:
                del parts[check]
                sharing.pop(check, None)
        remotes = self._to.plain if terms is None else self._to.on_terms
        if left := {check: remotes[check] for check in is_advisory if check not in parts}:
            fields = {"trajectories": trajectories_message(make, plans), **terms_fields(terms)}
            parts |= await self._call(left, is_advisory, fields, len(plans))
        return parts

    async def _call(
        self,
        remotes: dict[str, ServiceCaller],
        is_advisory: dict[str, bool],
        fields: dict[str, object],
        count: int,
    ) -> dict[str, Verdicts]:
        calls = {
            name: each.send(each.request(**fields), _BUSY if is_advisory[name] else "")
            for name, each in remotes.items()
        }
        needed = [call for name, call in calls.items() if not is_advisory[name]]
        await wait_for(self._to.node, needed, self._end)
        await wait_for(self._to.node, list(calls.values()), self._advice_end)
        return {name: self._verdicts(remotes[name], call, count) for name, call in calls.items()}

    async def contacts(self, plans: Plans, body: Footprint, is_needed: bool) -> Verdicts:
        remote, fields = self._to.contacts, terms_fields(Terms(body))
        call = remote.send(remote.request(trajectories=trajectories_message(make, plans), **fields))
        await wait_for(self._to.node, [call], self._end if is_needed else self._advice_end)

        def read() -> Verdicts:
            message = remote.take(call, time.monotonic() + _PATIENCE).verdicts
            return from_verdicts(message, max(len(message.status), len(plans)))

        return self._to.monitor.guarded(len(plans), read)

    async def estimate(self, crashes: CrashCandidates, count: int) -> Verdicts:
        if (left := self._end - time.monotonic()) <= 0:
            return Verdicts.refusal(count, Reason.TIMEOUT, "the deadline left no time to ask")
        remote = self._to.plain[HARM_CHECK]
        call = remote.send(remote.request(candidates=crashes, deadline=left / 2))
        if self._to.crashes.get_subscription_count():
            self._to.crashes.publish(crashes)
        await wait_for(self._to.node, [call], self._end)
        return self._verdicts(remote, call, count)

    def is_hurried(self) -> bool:
        return time.monotonic() >= self._following_end

    def _verdicts(self, remote: ServiceCaller, call: Future, count: int) -> Verdicts:
        def read() -> Verdicts:
            response = remote.take(call, time.monotonic() + _PATIENCE)
            return from_verdicts(getattr(response, "ranking", response).verdicts, count)

        return self._to.monitor.guarded(count, read)


def terms_fields(terms: Terms | None) -> dict[str, object]:
    if terms is None:
        return {}
    outline = terms.body.vertices.ravel().tolist() if terms.body else []
    return {"outline": outline, "cost_limit": terms.cost_limit, "unknown": terms.unknown}
