"""Settings are frozen dataclasses. A field is a ROS parameter; a nested one has a dotted name."""

import dataclasses
import difflib
import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from collision_core import InvalidInput

S = TypeVar("S")
Values = Mapping[str, object]  # as given, by dotted name
Config = Mapping[str, Values]  # by node
Parameter = dataclasses.Field[object]
_shortener = reprlib.Repr()  # YAML aliases can make a few lines a billion entries
_shortener.maxlevel, _shortener.maxstring = 2, 80
_brief = _shortener.repr


def setting(
    default: object,
    description: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    item: type = str,
) -> Any:
    """A bool, int, float or str, by the type of `default`; or a tuple of `item`."""
    limits = {"low": low, "high": high, "choices": choices, "item": item}
    return dataclasses.field(default=default, metadata={"description": description, **limits})


class HasNamedGroups(ABC):
    """Settings with further parameters, `NAME.KEY`, under names that their own values list."""

    named_values: tuple[tuple[str, object], ...]  # a field: those that are set, sorted

    @abstractmethod
    def named_fields(self, values: Values) -> dict[str, Parameter]:
        """Those parameters once `values` apply. Raises InvalidInput for a misspelt one."""

    @abstractmethod
    def stray_names(self, values: Values) -> Iterator[str]:
        """A complaint for each of `values` that was meant for a group that is not listed."""


def parameters(group: Any, prefix: str = "") -> Iterator[tuple[str, Parameter]]:
    """Every parameter of a settings class, by its dotted name, but for the named groups'."""
    for field in dataclasses.fields(group):
        if dataclasses.is_dataclass(field.default):
            yield from parameters(field.default, f"{prefix}{field.name}.")
        elif field.metadata:
            yield prefix + field.name, field


def named_parameters(group: object, values: Values) -> dict[str, Parameter]:
    """Those of the named groups, once `values` apply."""
    return group.named_fields(values) if isinstance(group, HasNamedGroups) else {}


def stray_names(group: object, values: Values) -> Iterator[str]:
    return group.stray_names(values) if isinstance(group, HasNamedGroups) else iter(())


def values_of(group: object) -> dict[str, Any]:
    """By dotted name. A named group's parameter that is not set is left out."""
    values = {name: attrgetter(name)(group) for name, _ in parameters(group)}
    return values | dict(group.named_values) if isinstance(group, HasNamedGroups) else values


def updated(settings: S, values: Values, prefix: str = "") -> S:
    """A copy with the named values checked and applied. Other names are ignored."""
    group: Any = settings
    changes = {}
    for field in dataclasses.fields(group):
        name = prefix + field.name
        if dataclasses.is_dataclass(field.default):
            changes[field.name] = updated(getattr(group, field.name), values, name + ".")
        elif name in values and field.metadata:
            changes[field.name] = checked(name, field, values[name])
    if named := named_parameters(group, values):
        changes["named_values"] = _named_values(dict(group.named_values), named, values)
    return dataclasses.replace(group, **changes)


def allowed(field: Parameter) -> str:
    """The range or choices in words; empty where anything goes."""
    low, high = field.metadata["low"], field.metadata["high"]
    if math.isfinite(low) or math.isfinite(high):
        return f"{low:g} to {high:g}"
    return ", ".join(field.metadata["choices"])


def unknown_parameter(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0.0)
    return f"unknown parameter '{name}'; did you mean '{nearest[0]}'?"


def _named_values(
    known: dict[str, object], fields: Mapping[str, Parameter], values: Values
) -> tuple[tuple[str, object], ...]:
    """None unsets a value."""
    for name in fields.keys() & values.keys():
        known[name] = None if values[name] is None else checked(name, fields[name], values[name])
        if known[name] == ():  # it would be taken for one that is not set
            raise InvalidInput(f"{name}: ROS cannot pass an empty list; leave it out")
    return tuple(sorted((name, value) for name, value in known.items() if value is not None))


def checked(name: str, field: Parameter, value: object) -> Any:
    if not isinstance(field.default, tuple):
        return _scalar(name, field, type(field.default), value)
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable | None):
        raise InvalidInput(f"{name}: expected a list, got {_brief(value)}")
    return tuple(_scalar(name, field, field.metadata["item"], entry) for entry in value or ())


def _scalar(name: str, field: Parameter, kind: type, value: Any) -> object:
    if kind in (int, float):
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # YAML 1.1: 1e-2 is text
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number) or (kind is int and not number.is_integer()):
            wanted = "a whole number" if kind is int else "a number"
            raise InvalidInput(f"{name}: expected {wanted}, got {_brief(value)}")
        if not field.metadata["low"] <= number <= field.metadata["high"]:
            raise InvalidInput(f"{name}: expected {allowed(field)}, got {_brief(value)}")
        return kind(number)
    if isinstance(value, float) and str(value) in field.metadata["choices"]:
        return str(value)  # ROS reads a bare inf or nan as a number
    if not isinstance(value, kind):
        wanted = "true or false" if kind is bool else "text in quotes"
        raise InvalidInput(f"{name}: expected {wanted}, got {_brief(value)}")
    if field.metadata["choices"] and value not in field.metadata["choices"]:
        raise InvalidInput(f"{name}: expected one of {allowed(field)}, got {_brief(value)}")
    return value
