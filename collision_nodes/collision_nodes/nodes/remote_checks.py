"""The arbiter's way to the other nodes."""

import time
from collections.abc import Iterable
from typing import Any

from collision_core import Footprint, Reason
from collision_msgs.srv import CheckGrid, CheckOutline

from ..checks import CHECK_NODES, CONTACTS_CHECK, HARM_CHECK, PLAN_CHECKS
from ..convert.basics import Make
from ..convert.plans import trajectories_message
from ..convert.verdicts import from_verdicts
from ..monitors.base import Terms
from ..plans import Plans
from ..ros.messages import make
from ..ros.remote import RemoteCheck, wait_for
from ..ros.services import CHECK_SERVICES
from ..ros.shared_batches import UNREACHABLE, remove_abandoned, shared
from ..verdicts import Verdicts

# Shares of the deadline. The rest is for combining the answers and sending the reply.
_FOLLOWING_SHARE, _ADVICE_SHARE, _WAITING_SHARE = 0.35, 0.5, 0.8


class Connections:
    """A node's clients of every check."""

    def __init__(self, node: Any) -> None:
        self.node = node
        remove_abandoned()
        self.plain = {
            check: RemoteCheck(node, f"{CHECK_NODES[check]}/check", CHECK_SERVICES[check])
            for check in (*PLAN_CHECKS, HARM_CHECK)
        }
        self.on_terms = {
            check: RemoteCheck(node, f"{CHECK_NODES[check]}/check_outline", CheckOutline)
            for check in PLAN_CHECKS
        }
        self.sharing = {  # a check on another machine leaves this at its first large batch
            check: RemoteCheck(node, f"{CHECK_NODES[check]}/check_shared", CheckGrid)
            for check in PLAN_CHECKS
        }
        self.contacts = RemoteCheck(
            node, f"{CHECK_NODES[CONTACTS_CHECK]}/check_contacts", CheckOutline
        )
        self.crashes = node.publisher("collision_msgs/CrashCandidates", "~/candidates")


class RemoteChecks:
    """The `Checks` of one question, whose `deadline` in seconds counts from now."""

    make: Make = staticmethod(make)

    def __init__(self, connections: Connections, deadline: float) -> None:
        self._to, started = connections, time.monotonic()
        self._following_end = started + _FOLLOWING_SHARE * deadline
        self._advice_end = started + _ADVICE_SHARE * deadline
        self._end = started + _WAITING_SHARE * deadline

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
        remotes: dict[str, RemoteCheck],
        is_advisory: dict[str, bool],
        fields: dict[str, Any],
        count: int,
    ) -> dict[str, Verdicts]:
        calls = {name: each.send(is_advisory[name], **fields) for name, each in remotes.items()}
        needed = [call for name, call in calls.items() if not is_advisory[name]]
        await wait_for(self._to.node, needed, self._end)
        await wait_for(self._to.node, list(calls.values()), self._advice_end)
        return {name: self._part(remotes[name], call, count) for name, call in calls.items()}

    async def contacts(self, plans: Plans, body: Footprint, is_needed: bool) -> Verdicts:
        remote, fields = self._to.contacts, terms_fields(Terms(body))
        call = remote.send(trajectories=trajectories_message(make, plans), **fields)
        await wait_for(self._to.node, [call], self._end if is_needed else self._advice_end)

        def read() -> Verdicts:
            message = remote.take(call).verdicts
            return from_verdicts(message, max(len(message.status), len(plans)))

        return self._to.node.monitor.guarded(len(plans), read)  # type: ignore[no-any-return]

    async def estimate(self, crashes: Any, count: int) -> Verdicts:
        if (left := self._end - time.monotonic()) <= 0:
            return Verdicts.refusal(count, Reason.TIMEOUT, "the deadline left no time to ask")
        remote = self._to.plain[HARM_CHECK]
        call = remote.send(candidates=crashes, deadline=left / 2)
        if self._to.crashes.get_subscription_count():
            self._to.crashes.publish(crashes)
        await wait_for(self._to.node, [call], self._end)
        return self._part(remote, call, count)

    def is_hurried(self) -> bool:
        return time.monotonic() >= self._following_end

    def _part(self, remote: RemoteCheck, call: Any, count: int) -> Verdicts:
        def read() -> Verdicts:
            response = remote.take(call)
            return from_verdicts(getattr(response, "ranking", response).verdicts, count)

        return self._to.node.monitor.guarded(count, read)  # type: ignore[no-any-return]


def terms_fields(terms: Terms | None) -> dict[str, Any]:
    if terms is None:
        return {}
    outline = terms.body.vertices.ravel().tolist() if terms.body else []
    return {"outline": outline, "cost_limit": terms.cost_limit, "unknown": terms.unknown}
