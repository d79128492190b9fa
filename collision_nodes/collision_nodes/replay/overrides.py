"""Parameters given as `--set NAME=VALUE`."""

from collections.abc import Iterable

from collision_core import InvalidInput

from ..checks import ALL_NODES
from ..config import default_settings, parameter_names
from ..monitors.depth.sources.naming import field_of_key
from ..settings import parameters, unknown_parameter
from .options import Config

_DEPTH = "depth_perceiver"


def read_overrides(words: Iterable[str]) -> Config:
    """A name goes to every node that has it, and `NODE.NAME` to one, for which it wins."""
    shared: dict[str, dict[str, object]] = {node: {} for node in ALL_NODES}
    own: dict[str, dict[str, object]] = {node: {} for node in ALL_NODES}
    for word in words:
        name, equals, text = word.replace(":=", "=", 1).partition("=")
        if not equals:
            raise InvalidInput(f"--set: expected NAME=VALUE, got '{word}'")
        first, _, rest = name.partition(".")
        nodes, name, values = (
            ([first], rest, own) if first in ALL_NODES else (list(ALL_NODES), name, shared)
        )
        known = {each for node in nodes for each in parameter_names(node)}
        if (
            name not in known
            and _DEPTH in nodes
            and (key := field_of_key(name, default_settings(_DEPTH)))
        ):
            values[_DEPTH][name] = _value(text, key.default)  # `Options` knows the sources' names
        elif name not in known:
            raise InvalidInput(f"--set: {unknown_parameter(name, known)}")
        for node in nodes:
            if field := dict(parameters(default_settings(node))).get(name):
                values[node][name] = _value(text, field.default)
    return {node: shared[node] | own[node] for node in ALL_NODES if shared[node] or own[node]}


def _value(text: str, default: object) -> list[str] | bool | str:
    """Numbers stay text, which the settings read and check."""
    if isinstance(default, tuple):
        items = text.strip().removeprefix("[").removesuffix("]").split(",")
        return [item.strip().strip("'\"") for item in items if item.strip()]
    if isinstance(default, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    return text
