"""Verdicts to their messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from collision_core import Reason

from ..verdicts import Verdicts
from .basics import Make, header_message, time_message

_SCALARS = ("cost", "time", "proven_until", "progress", "clearance", "penetration", "confidence")
_COLUMNS = (*_SCALARS, "place", "object_state", "object_size")
_REASON_WORDS = {int(code): code.name.lower().replace("_", " ") if code else "" for code in Reason}


def verdicts_message(make: Make, verdicts: Verdicts, check: str, header: Any) -> Any:
    words = _messages(verdicts)
    texts: dict[str, int] = {}
    columns: dict[str, Any] = {name: getattr(verdicts, name) for name in _COLUMNS}
    for name, column in (
        ("message", words),
        ("object_id", verdicts.object_id),
        ("object_kind", verdicts.object_kind),
    ):
        if column is not None:
            columns[name] = np.array([texts.setdefault(text, len(texts)) for text in column])
    return make(
        "collision_msgs/Verdicts",
        header=header,
        check=check,
        status=verdicts.status,
        reason=verdicts.reason,
        texts=[str(text) for text in texts],
        assumptions=list(verdicts.assumptions),
        **{name: column for name, column in columns.items() if column is not None},
    )


def verdict_message(
    make: Make, verdicts: Verdicts, check: str, frame: str, plan_stamp: int, now: int
) -> Any:
    """The first of the verdicts."""
    scalars = {name: getattr(verdicts, name) for name in _SCALARS}
    return make(
        "collision_msgs/Verdict",
        header=header_message(make, now, frame),
        plan_stamp=time_message(make, plan_stamp),
        check=check,
        status=int(verdicts.status[0]),
        reason=int(verdicts.reason[0]),
        message=str(_messages(verdicts)[0]),
        place=np.full(3, np.nan) if verdicts.place is None else verdicts.place[0],
        object_id="" if verdicts.object_id is None else str(verdicts.object_id[0]),
        assumptions=list(verdicts.assumptions),
        **{name: math.nan if c is None else float(c[0]) for name, c in scalars.items()},
    )


def _messages(verdicts: Verdicts) -> Sequence[str]:
    words = [_REASON_WORDS[code] for code in verdicts.reason.tolist()]
    if verdicts.message is None:
        return words
    return [text or word for text, word in zip(verdicts.message, words, strict=True)]
