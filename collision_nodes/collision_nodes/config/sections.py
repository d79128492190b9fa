"""A parameter file as a list of sections, and the nodes that ROS gives each one to."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from collision_core import InvalidInput

from ..settings import Values

MAX_ENTRIES = 20_000  # aliases can make a few lines a billion entries
_MAX_NESTING = 8
_VALUES = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


@dataclass(frozen=True)
class Section:
    """The values under one `ros__parameters:`, by dotted name."""

    name: str  # as written, such as `/**/grid_checker`
    values: Values

    @property
    def node(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def namespace(self) -> str:
        """With no slash at either end, and perhaps with wildcards."""
        return self.name.rpartition("/")[0].strip("/")

    @property
    def is_shared(self) -> bool:
        return self.node in _WILDCARDS

    def reaches(self, node: str, namespace: str) -> bool:
        """Whether ROS gives it to this node: `*` stands for one name, `**` for any number."""
        parts = self.name.removeprefix("/").split("/")
        pattern = "".join(_WILDCARDS.get(part) or f"/{re.escape(part)}" for part in parts)
        return bool(re.fullmatch(pattern, full_name(node, namespace)))


def full_name(node: str, namespace: str) -> str:
    return "/" + "/".join(filter(None, [namespace.strip("/"), node]))


def split_sections(content: Mapping[Any, object]) -> list[Section]:
    """In the file's order. A namespace may be a key of its own, with its nodes under it."""
    count = itertools.count()

    def entries(mapping: Mapping[object, object]) -> Iterator[tuple[object, Any]]:
        for entry in mapping.items():
            if next(count) > MAX_ENTRIES:
                raise InvalidInput(f"the limit is {MAX_ENTRIES} entries")
            yield entry

    def flatten(
        mapping: Mapping[object, object], prefix: str, depth: int
    ) -> Iterator[tuple[str, object]]:
        for key, value in entries(mapping):
            if isinstance(value, dict) and depth < _MAX_NESTING:
                yield from flatten(value, f"{prefix}{key}.", depth + 1)
            else:
                yield f"{prefix}{key}", value

    def walk(name: str, body: Any, depth: int) -> Iterator[Section]:
        if not _leads_to_values(body, depth):
            raise InvalidInput(f"expected '{_VALUES}:' with values under '{name}'")
        for key, value in entries(body):
            if key == _VALUES:
                yield Section(name, dict(flatten(value, "", 0)))
            elif _VALUES in body and not _leads_to_values(value, depth + 1):
                raise InvalidInput(f"indent {key!r} under '{_VALUES}:'")
            else:
                yield from walk(f"{name.rstrip('/')}/{key}", value, depth + 1)

    return [section for key, body in entries(content) for section in walk(str(key), body, 0)]


def _leads_to_values(body: object, depth: int) -> bool:
    if not isinstance(body, dict) or not body or depth >= _MAX_NESTING:
        return False
    if _VALUES in body:
        return isinstance(body[_VALUES], dict)
    return _leads_to_values(next(iter(body.values())), depth + 1)
