"""Fingerprints of message definitions. Types of one name differ between releases and forks."""

import hashlib
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rosbags.interfaces import Nodetype
    from rosbags.typesys.store import Typestore

# By type name, its fields in order, as rclpy's `get_fields_and_field_types` writes them.
Definitions = Callable[[str], Mapping[str, str]]

_AS_RCLPY = {"float64": "double", "float32": "float", "bool": "boolean"}


def fingerprint(type_name: str, definitions: Definitions) -> str:
    """Of every field's name, type and place. Bounds, which do not travel, are left out."""
    return hashlib.sha256(_spelled_out(type_name, definitions).encode()).hexdigest()[:16]


def _spelled_out(type_name: str, definitions: Definitions) -> str:
    text = "; ".join(f"{kind} {name}" for name, kind in definitions(type_name).items())
    return re.sub(
        r"(\w+)/(?:msg/)?(\w+)",
        lambda name: f"{{{_spelled_out(f'{name[1]}/msg/{name[2]}', definitions)}}}",
        re.sub(r", \d+(?=>)|<\d+>", "", text),
    )


def definitions_in(store: "Typestore") -> Definitions:
    """Those of a rosbags type store."""

    def written(node: "Nodetype", detail: Any) -> str:
        if node.name == "NAME":
            return str(detail)
        if node.name == "BASE":
            return str(_AS_RCLPY.get(detail[0], detail[0]))
        item = written(*detail[0])
        return f"{item}[{detail[1]}]" if node.name == "ARRAY" else f"sequence<{item}>"

    return lambda name: {field: written(*kind) for field, kind in store.fielddefs[name][1]}
