"""What the arbiter tells the guard, which then asks the checks itself and so saves a round trip."""

from __future__ import annotations

import functools
import json
from typing import NamedTuple

from collision_core import Footprint, InvalidInput, Reason

from ..arbitration.monitor import ArbiterMonitor
from ..checks import PLAN_CHECKS

MANDATE_TOPIC = "arbiter/mandate"


class Mandate(NamedTuple):
    required: tuple[str, ...]  # the checks that must all say CLEAR; none where there is a problem
    body: Footprint | None = None  # what each one's vehicle must cover
    reason: Reason = Reason.NONE
    problem: str = ""

    @classmethod
    def of(cls, arbiter: ArbiterMonitor, now: int) -> Mandate:
        try:
            return cls(tuple(dict.fromkeys(arbiter.settings.required)), arbiter.least_body(now))
        except Exception as error:
            refusal = arbiter.refusal(1, error)
            return cls.withheld(Reason(refusal.reason[0]), refusal.word())

    @classmethod
    def withheld(cls, reason: Reason, problem: str) -> Mandate:
        return cls((), None, reason, problem)

    def as_text(self) -> str:
        body = self.body and {"vertices": self.body.vertices.tolist(), "radius": self.body.radius}
        return json.dumps(self._replace(body=body)._asdict())  # type: ignore[arg-type]


@functools.lru_cache(maxsize=4)
def read_mandate(text: str) -> Mandate:
    """The inverse of `as_text`. Any other text gives a mandate that is withheld."""
    try:
        given = json.loads(text)
        required, body = tuple(given["required"]), given["body"] and Footprint(**given["body"])
        if not set(required) <= set(PLAN_CHECKS) or not (required or given["problem"]):
            raise InvalidInput(f"it requires {list(required)}")
        return Mandate(required, body or None, Reason(given["reason"]), str(given["problem"]))
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        return Mandate.withheld(Reason.BAD_INPUT, f"its mandate cannot be read: {error!r}")
