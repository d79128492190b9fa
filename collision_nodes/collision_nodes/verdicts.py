"""The verdicts of a batch, as every monitor gives them. collision_msgs/Verdict has the units."""

from __future__ import annotations

import functools
import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, Reason, Status

from .texts import Texts

Column = NDArray[np.float64] | None
COLUMN_WIDTHS = {
    **dict.fromkeys(["cost", "time", "proven_until", "progress"], 1),
    **dict.fromkeys(["clearance", "penetration", "confidence"], 1),
    "place": 3,
    "object_state": 6,
    "object_size": 3,
}
# Reasons that lie with a node or its inputs, and not with the plan or the scene.
TROUBLE = set(range(Reason.NO_INPUT, Reason.OFF_PLAN + 1)) - {Reason.BAD_QUERY}
# For comparing with arrays: NumPy takes several times as long over an enum.
CLEAR, COLLISION, INVALID = int(Status.CLEAR), int(Status.COLLISION), int(Status.INVALID)
SEVERITY = np.array([1, 0, 2, 3])  # by Status: CLEAR, UNVERIFIED, COLLISION, INVALID rise
JUST_NOW = 0.1  # s for which a plan that is CLEAR to its end has not yet ended
_REASON_WORDS = {int(code): code.name.lower().replace("_", " ") for code in Reason if code}
_SAME_BODY = 0.01  # m by which two nodes' readings of one outline may differ


@functools.lru_cache(maxsize=16)
def extent_of(body: Footprint) -> tuple[float, ...]:
    """How far it reaches in each of 16 directions, in m."""
    angles = np.arange(16) * np.pi / 8
    reach = (body.vertices @ [np.cos(angles), np.sin(angles)]).max(axis=0) + body.radius
    return tuple(reach.round(3).tolist())


@dataclass(frozen=True)
class Verdicts:
    """One entry per query. Times count from the query's stamp; places are in its frame."""

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    message: Texts | None = None  # None or empty text: the reason's name
    cost: Column = None
    time: Column = None
    proven_until: Column = None
    progress: Column = None
    place: Column = None  # (N, 3)
    clearance: Column = None
    penetration: Column = None
    confidence: Column = None
    object_state: Column = None  # (N, 6)
    object_size: Column = None  # (N, 3)
    object_id: Texts | None = None
    object_kind: Texts | None = None
    assumptions: tuple[str, ...] = ()
    extent: tuple[float, ...] = ()  # of the body that was checked; see extent_of

    def __len__(self) -> int:
        return len(self.status)

    def column(self, name: str) -> NDArray[np.float64]:
        """A column of numbers; NaN where the check gives none."""
        if (values := getattr(self, name)) is not None:
            return np.asarray(values)
        count, width = len(self.status), COLUMN_WIDTHS[name]
        blank = np.empty((count, width) if width > 1 else count)
        blank.fill(np.nan)
        return blank

    def but(self, **changes: Any) -> Verdicts:
        """As `dataclasses.replace`, which takes longer than the check of one plan."""
        changed = object.__new__(Verdicts)
        vars(changed).update(vars(self), **changes)
        return changed

    def take(self, indices: NDArray[np.intp]) -> Verdicts:
        """The entries at these indices, in that order."""
        columns: dict[str, Any] = {}
        for name, column in vars(self).items():
            if isinstance(column, Texts):
                columns[name] = Texts(column.table, column.index[indices])
            elif isinstance(column, np.ndarray):
                columns[name] = column[indices]
        return self.but(**columns)

    def number(self, name: str, index: int = 0) -> float:
        values = getattr(self, name)
        return math.nan if values is None else float(values[index])

    def outcome(self) -> tuple[int, int]:
        """The first status and reason."""
        return int(self.status[0]), int(self.reason[0])

    def time_to_contact(self, elapsed: float) -> float:
        """Of the first, that many seconds after its stamp."""
        left = self.number("time") - elapsed
        return left if math.isnan(left) else max(left, 0.0)

    def word(self) -> str:
        """The first of `words`."""
        own = "" if self.message is None else self.message[0]
        return own or _REASON_WORDS.get(self.reason.item(0), "")

    def words(self) -> Texts:
        """Each message, or else its reason's name."""
        names = Texts.by_code(_REASON_WORDS, self.reason)
        return names if self.message is None else self.message.where(self.message.given(), names)

    def assuming(self, *assumptions: str) -> Verdicts:
        return self.but(assumptions=tuple(dict.fromkeys((*self.assumptions, *assumptions))))

    def worse(self, other: Verdicts) -> Verdicts:
        """Of two readings of the same queries, for each the graver or else the earlier."""
        own, theirs = SEVERITY[self.status], SEVERITY[other.status]
        earlier = other.column("progress") < self.column("progress") - 1e-3
        taken = (theirs > own) | ((theirs == own) & earlier)
        columns: dict[str, Any] = {}
        for name in "status", "reason":
            columns[name] = np.where(taken, getattr(other, name), getattr(self, name))
        for name in COLUMN_WIDTHS:
            if getattr(self, name) is not None or getattr(other, name) is not None:
                first, second = self.column(name), other.column(name)
                least = name in ("proven_until", "clearance")
                chosen = np.where(taken, second.T, first.T).T
                columns[name] = np.minimum(first, second) if least else chosen
        if "cost" in columns:
            columns["cost"] = np.fmax(self.column("cost"), other.column("cost"))
        for name in "message", "object_id", "object_kind":
            mine, others = (
                getattr(each, name) or Texts.same("", len(self)) for each in (self, other)
            )
            columns[name] = others.where(taken, mine)
        return self.but(**columns).assuming(*other.assumptions)

    def only_for(self, body: Footprint, whose: str) -> Verdicts:
        """Nothing is proven unless the body that was checked covers this one."""
        return self.only_for_extent(extent_of(body), whose)

    def only_for_extent(self, extent: tuple[float, ...], whose: str) -> Verdicts:
        """The same, for a body that is known by its `extent` alone. `whose` names its owner."""
        lack = max(map(operator.sub, extent, self.extent), default=0.0)
        if lack <= _SAME_BODY:
            return self
        cause = (
            f"its vehicle is {lack:.2f} m smaller than {whose}; set `vehicle` alike for all nodes"
        )
        refusal = Verdicts.refusal(len(self), Reason.BAD_INPUT, cause)
        return refusal.worse(self)

    def followed_by(self, other: Verdicts) -> Verdicts:
        """One batch of these entries and then the other's."""
        both = self, other
        columns: dict[str, Any] = {
            name: np.concatenate([each.column(name) for each in both])
            for name in ("status", "reason", *COLUMN_WIDTHS)
        }
        for name in "message", "object_id", "object_kind":
            texts = (getattr(each, name) or [""] * len(each) for each in both)
            columns[name] = Texts.of(text for part in texts for text in part)
        return self.but(**columns)

    @classmethod
    def refusal(cls, count: int, reason: int, message: str) -> Verdicts:
        """The same non-answer for each query, and for an empty batch one."""
        count = max(count, 1)
        status = Status.INVALID if reason == Reason.BAD_QUERY else Status.UNVERIFIED
        return cls(
            np.full(count, status, np.uint8),
            np.full(count, reason, np.uint8),
            Texts.same(message, count),
        )


class Unverified(Exception):
    """Raised inside a check to leave the whole batch UNVERIFIED."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
