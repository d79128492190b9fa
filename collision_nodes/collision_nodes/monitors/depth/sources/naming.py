"""Named sources: `sources` lists the names, and each one's parameters are `NAME.KEY`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import Field, fields
from itertools import zip_longest

from collision_core import InvalidInput

from ....checks import ALL_NODES
from ....settings import unknown_parameter
from ....spelling import is_slip
from ..parameters import DepthParameters
from . import KINDS
from .base import Setup, Source

FLAT_NAMES = {"timeout": "depth_timeout"}  # of the keys that are not named as their defaults are
_RESERVED = "vehicle", "qos_overrides", *ALL_NODES


def keys_of(source_type: type[Source], flat: DepthParameters) -> dict[str, Field[object]]:
    """What a source of this kind may set under its name."""
    defaults = {field.name: field for field in fields(flat)}
    shared = (*FLAT_NAMES, *source_type.overridable)
    own = {field.name: field for field in fields(source_type.own_settings)}
    return own | {key: defaults[FLAT_NAMES.get(key, key)] for key in shared}


def field_of_key(name: str, flat: DepthParameters) -> Field[object] | None:
    """Of a parameter that looks like a source's, whatever that is named. For a key that no kind
    has, it is the topic's, so that the mistake can be named once the source's kind is known."""
    source, dot, key = name.partition(".")
    if not dot or source in _RESERVED:
        return None
    keys = {k: field for each in KINDS.values() for k, field in keys_of(each, flat).items()}
    return keys.get(key, keys["topic"])


def named_fields(
    flat: DepthParameters, names: tuple[str, ...], values: Mapping[str, object]
) -> dict[str, Field[object]]:
    """The parameters of the sources `names`. Refuses any other of `values` under those names."""
    found: dict[str, Field[object]] = {}
    for name in filter(None, names):
        is_taken = name in _RESERVED or any(field.name == name for field in fields(flat))
        if is_taken or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            raise InvalidInput(
                f"sources: expected names like front_laser that are no parameter's or node's, "
                f"got '{name}'"
            )
        keys = keys_of(_type_of(name, values), flat)
        own = {f"{name}.{key}": field for key, field in keys.items()}
        for given in values:
            if given.startswith(f"{name}.") and given not in own:
                raise InvalidInput(unknown_parameter(given, own))
        found |= own
    return found


def unlisted_sources(names: tuple[str, ...], values: Mapping[str, object]) -> Iterator[str]:
    """A complaint for each value that was meant for a source, under a name that is not listed."""
    for given, value in values.items():
        name, _, key = given.partition(".")
        if key and name not in names:
            for meant in (each for each in names if is_slip(name, each)):
                yield f"unknown parameter '{given}'; did you mean '{meant}.{key}'?"
            if key == "kind" and isinstance(value, str) and value in KINDS:
                yield f"'{given}' is set, but sources does not list '{name}'"


def setups_of(flat: DepthParameters) -> tuple[Setup, ...]:
    """A named source takes the place of a flat list's entry for the same topic."""
    setups = {(each.source_type, each.topic): each for each in _listed(flat)}
    for name in dict.fromkeys(filter(None, flat.sources)):
        prefix = f"{name}."
        given = {k.removeprefix(prefix): v for k, v in flat.named_values if k.startswith(prefix)}
        source_type = _type_of(name, dict(flat.named_values))
        if not given.get("topic"):
            raise InvalidInput(f"{name}.topic: expected the topic of this source")
        listed = setups.get((source_type, given["topic"]))
        if listed and listed.name:
            raise InvalidInput(f"{name}.topic: the source '{listed.name}' reads it already")
        own = vars(listed.own).copy() if listed else {}
        own |= {
            f.name: given.pop(f.name) for f in fields(source_type.own_settings) if f.name in given
        }
        try:
            settings = flat.overridden({FLAT_NAMES.get(k, k): v for k, v in given.items()})
        except InvalidInput as error:
            raise InvalidInput(f"the source '{name}': {error}") from error
        setup = Setup(source_type, name, source_type.own_settings(**own), settings)
        setups[source_type, setup.topic] = setup
    return tuple(setups.values())


def _listed(flat: DepthParameters) -> Iterator[Setup]:
    for kind, source_type in KINDS.items():
        lists = source_type.flat_lists
        for row in zip_longest(*(getattr(flat, name) for name in lists.values()), fillvalue=""):
            own = source_type.own_settings(kind, **dict(zip(lists, row, strict=True)))
            if own.topic:
                yield Setup(source_type, "", own, flat)


def _type_of(name: str, values: Mapping[str, object]) -> type[Source]:
    kind, kinds = values.get(f"{name}.kind"), ", ".join(KINDS)
    if isinstance(kind, str) and kind in KINDS:
        return KINDS[kind]
    if kind is not None:
        raise InvalidInput(f"{name}.kind: expected one of {kinds}, got {str(kind)[:80]!r}")
    for given in values:
        group, _, key = given.partition(".")
        is_misspelt = group == name and (key == "type" or is_slip(key, "kind"))
        if is_misspelt:
            raise InvalidInput(f"unknown parameter '{given}'; did you mean '{name}.kind'?")
        if key == "kind" and is_slip(name, group):
            raise InvalidInput(f"sources: no source is named '{name}'; did you mean '{group}'?")
    raise InvalidInput(f"sources: '{name}' needs {name}.kind from the start, one of {kinds}")
