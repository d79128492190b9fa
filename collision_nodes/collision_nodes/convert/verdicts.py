"""Verdicts to their messages, and back."""

from typing import Any

import numpy as np

from collision_core import InvalidInput

from .. import msgs
from ..texts import Texts
from ..verdicts import COLUMN_WIDTHS, Verdicts
from .basics import Make, header_message, numbers, time_message

_SCALARS = [name for name, width in COLUMN_WIDTHS.items() if width == 1]
_TEXTS = ("message", "object_id", "object_kind")
_EXTENT = "extent of the body:"  # the last of `texts`; a released message cannot gain a field


def verdicts_message(
    make: Make, verdicts: Verdicts, check: str, header: msgs.Header
) -> msgs.Verdicts:
    texts: dict[str, int] = {}
    columns = {name: getattr(verdicts, name) for name in COLUMN_WIDTHS}
    for name in _TEXTS:
        column = verdicts.words() if name == "message" else getattr(verdicts, name)
        if column is not None:
            places = [texts.setdefault(str(text), len(texts)) for text in column.table]
            columns[name] = np.array(places, np.uint32)[column.index]
    extent = [" ".join([_EXTENT, *map(str, verdicts.extent)])] if verdicts.extent else []
    return make(
        "collision_msgs/Verdicts",
        header=header,
        check=check,
        status=verdicts.status,
        reason=verdicts.reason,
        texts=[*texts, *extent],
        assumptions=list(verdicts.assumptions),
        **{name: column for name, column in columns.items() if column is not None},
    )


def from_verdicts(message: msgs.Verdicts, count: int) -> Verdicts:
    """The answers to `count` queries. One refusal of the whole batch is spread over them all."""
    status, texts = numbers(message.status), list(message.texts)
    if len(status) == 1 < count and message.reason[0] and len(message.message):
        return Verdicts.refusal(count, int(message.reason[0]), texts[message.message[0]])
    if not len(status) == len(message.reason) == count:
        raise InvalidInput(f"expected {count} verdicts, got {len(status)}")
    columns: dict[str, Any] = {}
    for name, width in COLUMN_WIDTHS.items():
        if (values := numbers(getattr(message, name))).size:
            columns[name] = values.reshape(count if width == 1 else (count, width))
    for name in _TEXTS:
        if (index := numbers(getattr(message, name))).size:
            columns[name] = Texts(texts, index.reshape(count).astype(np.intp))
    if texts and texts[-1].startswith(_EXTENT):
        columns["extent"] = tuple(map(float, texts[-1].removeprefix(_EXTENT).split()))
    assumptions = tuple(message.assumptions)
    return Verdicts(status, numbers(message.reason), assumptions=assumptions, **columns)


def verdict_message(
    make: Make, verdicts: Verdicts, check: str, frame: str, plan_stamp: int, now: int
) -> msgs.Verdict:
    """The first of the verdicts."""
    status, reason = verdicts.outcome()
    return make(
        "collision_msgs/Verdict",
        header=header_message(make, now, frame),
        plan_stamp=time_message(make, plan_stamp),
        check=check,
        status=status,
        reason=reason,
        message=verdicts.word(),
        time_to_contact=verdicts.time_to_contact((now - plan_stamp) / 1e9),
        place=verdicts.column("place")[0],
        object_id="" if verdicts.object_id is None else verdicts.object_id[0],
        assumptions=list(verdicts.assumptions),
        **{name: verdicts.number(name) for name in _SCALARS},
    )
