"""A verdict as a row of verdicts.csv."""

from __future__ import annotations

import math
from typing import NamedTuple

from collision_core import Reason, Status

from ..checks import HARM_CHECK, NODES, REGISTRY
from .session import Judged

STATUSES = ("clear", "collision", "unverified", "invalid")  # as summary.json names them
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Row(NamedTuple):
    time: float  # s from the bag's beginning
    check: str
    trigger: str
    status: Status
    reason: str
    message: str
    object: str
    time_to_contact: float
    proven_until: float  # s after plan_stamp
    cost: float
    frame: str
    x: float
    y: float
    yaw: float
    stamp: int  # ns
    plan_stamp: int

    @classmethod
    def of(cls, judged: Judged, beginning: int) -> Row:
        verdicts, plan = judged.verdicts, judged.monitor.plan
        (status, reason), plan_stamp = verdicts.outcome(), plan.stamp if plan else judged.now
        x, y, yaw = verdicts.column("place")[0].tolist()
        return cls(
            (judged.time - beginning) / 1e9,
            judged.monitor.check_name,
            judged.trigger,
            Status(status),
            Reason(reason).name.lower() if reason else "",
            verdicts.word(),
            "" if verdicts.object_id is None else verdicts.object_id[0],
            verdicts.time_to_contact((judged.now - plan_stamp) / 1e9),
            verdicts.number("proven_until"),
            verdicts.number("cost"),
            plan.frame if plan else "",
            x,
            y,
            yaw,
            judged.now,
            plan_stamp,
        )

    def cells(self) -> list[str | int]:
        return [
            *(_number(self.time), self.check, self.trigger, self.status.name, self.reason),
            *(_text(self.message), _text(self.object)),
            *(_number(self.time_to_contact), _number(self.proven_until), _number(self.cost)),
            *(_text(self.frame), _number(self.x), _number(self.y), _number(self.yaw)),
            *(self.stamp, self.plan_stamp),
        ]

    def in_words(self) -> str:
        if self.status != Status.COLLISION:
            return self.message
        # The arbiter's message begins with the node that found the contact.
        finders = (each for node, each in NODES.items() if self.message.startswith(node))
        what = self.object or next(finders, REGISTRY[self.check]).obstacle
        what = f"object {what}" if what.isdigit() else what
        when = "" if math.isnan(self.time_to_contact) else f" in {self.time_to_contact:.2f} s"
        where = "" if math.isnan(self.x) else f" at ({self.x:.2f}, {self.y:.2f}) in {self.frame}"
        harm = f"; harm {self.cost:.3g}" if self.check == HARM_CHECK else ""
        return f"contact with {what}{when}{where}{harm}"


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.6f}"


def _text(value: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    value = value.replace("\0", "")  # which Python 3.10's csv refuses
    return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
