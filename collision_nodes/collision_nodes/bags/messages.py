"""Message types without ROS: the standard ones, ours, and our neighbours'."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from .. import msgs
from ..resources import shared_folder
from ..runtime.neighbours import LAYOUTS

_OTHER_DTYPES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}


@functools.cache
def known_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    texts = {name: "\n".join(fields) for name, fields in LAYOUTS.items() if "/msg/" in name}
    for path in shared_folder("collision_msgs").glob("msg/*.msg"):
        texts[f"collision_msgs/msg/{path.stem}"] = path.read_text(encoding="utf-8")
    for name in texts.keys() - store.types.keys():
        store.register(get_types_from_msg(texts[name], name))
    return store


def make(type_name: str, /, **fields: Any) -> Any:
    """As ros.messages.make, but fields left out are zero, whatever default their file gives."""
    kind, blanks, dtypes = _recipe(type_name)
    for name, blank in blanks if len(fields) < len(blanks) else ():
        if name not in fields:
            fields[name] = blank()
    for name, dtype in dtypes:
        fields[name] = np.ascontiguousarray(fields[name], dtype).ravel()
    return kind(**fields)


def type_name_of(message: msgs.Message) -> str:
    """Of a message that `make` has built."""
    return str(message.__msgtype__)  # type: ignore[attr-defined]


def serialize(message: msgs.Message) -> bytes:
    return bytes(known_types().serialize_cdr(message, type_name_of(message)))


@functools.cache
def _recipe(
    type_name: str,
) -> tuple[Callable[..., object], list[tuple[str, Callable[[], object]]], list[tuple[str, str]]]:
    package, *_, short = type_name.split("/")
    name = f"{package}/msg/{short}"
    fields: list[tuple[str, Any]] = known_types().fielddefs[name][1]
    dtypes = [
        (field, _OTHER_DTYPES.get(detail[0][1][0], detail[0][1][0]))
        for field, (node, detail) in fields
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE)
        and detail[0][0] == Nodetype.BASE
        and detail[0][1][0] != "string"
    ]
    return known_types().types[name], [(field, _blank(*shape)) for field, shape in fields], dtypes


def _blank(node: Nodetype, detail: Any) -> Callable[[], object]:
    if node == Nodetype.NAME:
        return functools.partial(make, detail)
    if node == Nodetype.BASE:
        return str if detail[0] == "string" else float if "float" in detail[0] else int
    element = _blank(*detail[0])
    return list if node == Nodetype.SEQUENCE else lambda: [element() for _ in range(detail[1])]
