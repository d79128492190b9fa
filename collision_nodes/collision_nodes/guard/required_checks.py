"""What the arbiter tells the guard, which then asks the checks itself and so saves a round trip."""

from __future__ import annotations

import functools
import json
from typing import NamedTuple

from collision_core import Footprint, InvalidInput, Reason

from ..arbitration.monitor import ArbiterMonitor
from ..checks import PLAN_CHECKS

REQUIRED_CHECKS_TOPIC = "arbiter/mandate"


class RequiredChecks(NamedTuple):
    names: tuple[str, ...]  # the checks that must all say CLEAR; none where there is a problem
    body: Footprint | None = None  # what each one's vehicle must cover
    reason: Reason = Reason.NONE
    problem: str = ""

    @classmethod
    def of(cls, arbiter: ArbiterMonitor, now: int) -> RequiredChecks:
        try:
            return cls(tuple(dict.fromkeys(arbiter.settings.required)), arbiter.least_body(now))
        except Exception as error:
            refusal = arbiter.refusal(1, error)
            return cls.withheld(Reason(refusal.reason[0]), refusal.word())

    @classmethod
    def withheld(cls, reason: Reason, problem: str) -> RequiredChecks:
        return cls((), None, reason, problem)

    def as_text(self) -> str:
        body = self.body and {"vertices": self.body.vertices.tolist(), "radius": self.body.radius}
        fields = {"body": body, "reason": self.reason, "problem": self.problem}
        return json.dumps({"required": self.names, **fields})


@functools.lru_cache(maxsize=4)
def read_required_checks(text: str) -> RequiredChecks:
    """The inverse of `as_text`. Any other text withholds them."""
    try:
        given = json.loads(text)
        required, body = tuple(given["required"]), given["body"] and Footprint(**given["body"])
        if not set(required) <= set(PLAN_CHECKS) or not (required or given["problem"]):
            raise InvalidInput(f"it requires {list(required)}")
        return RequiredChecks(
            required, body or None, Reason(given["reason"]), str(given["problem"])
        )
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        return RequiredChecks.withheld(Reason.BAD_INPUT, f"its mandate cannot be read: {error!r}")
