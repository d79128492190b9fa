"""Settings as ROS parameters."""

import itertools
import sys
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from rcl_interfaces.msg import ParameterDescriptor

from collision_core import InvalidInput

from ..checks import GUARD
from ..config import named_names, parameter_names
from ..config.mistakes import (
    gives_outline,
    holds_vehicle,
    is_ros_own,
    lost_brakes,
    lost_vehicles,
    misspelt_parameters,
    misspelt_sections,
    overruled_outline,
    wrong_file,
)
from ..config.sections import Section, split_sections
from ..files.text import read_text
from ..settings import (
    allowed,
    named_parameters,
    parameters,
    stray_names,
    unknown_parameter,
    updated,
)
from ..vehicle import Vehicle

S = TypeVar("S")


def declare(node: Any, defaults: S) -> S:
    """Declare every setting. Types are checked by us, so that `1` will do for `1.0`."""
    values, named = {}, named_parameters(defaults, _given(node))
    for name, field in (*parameters(defaults), *named.items()):
        descriptor = ParameterDescriptor(
            description=field.metadata["description"],
            additional_constraints=allowed(field),
            dynamic_typing=True,
        )
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        # A source's parameter that is not set follows the flat one.
        declared = node.declare_parameter(name, None if name in named else default, descriptor)
        values[name] = declared.value
    for complaint in stray_names(defaults, _given(node)):
        raise InvalidInput(complaint)
    _check_names(node, values.keys())
    settings = updated(defaults, values)
    if vehicle := getattr(settings, "vehicle", None):  # the example planner has none
        _warn_of_vehicle(node, vehicle)
    return settings


def _check_names(node: Any, known: Collection[str]) -> None:
    """ROS drops a name that no node declares, which would leave this one as another vehicle."""
    name, namespace = node.get_name(), node.get_namespace()
    given = _given(node)
    ours = parameter_names() | named_names(given)
    files = [_sections(node, path) for path in _parameter_files()]
    sections = [section for each in files for section in each or ()]
    ignored = _ignored_sections(sections, name, namespace)
    for complaint in itertools.chain(
        misspelt_parameters(given, known, ours),
        misspelt_sections(sections, name, parameter_names()),
        (text for text, is_vehicle in ignored if is_vehicle),
        lost_vehicles(sections, name, namespace, given),
        _guard_mistakes(sections, namespace, given, known) if name == GUARD else (),
        wrong_file(sections) if files and None not in files and not given else (),
    ):
        raise InvalidInput(complaint)
    warnings = [text for text, _ in ignored]
    # Other nodes' names are fine: one file's `/**` section reaches them all.
    strangers = sorted(given.keys() - {*known, *ours})
    warnings += [unknown_parameter(each, known) for each in strangers if not is_ros_own(each)]
    for text in warnings:
        node.get_logger().warning(text)


def _given(node: Any) -> dict[str, Any]:
    return {name: each.value for name, each in node._parameter_overrides.items()}


def _warn_of_vehicle(node: Any, vehicle: Vehicle) -> None:
    given, warnings = _given(node), list(overruled_outline(vehicle))
    if not gives_outline(given):
        warnings.append("no parameter gives the vehicle's outline, so it is the default car")
    if node.get_name() == GUARD and "braking" not in given:
        warnings.append("no parameter gives `braking`, so the guard relies on its default")
    for text in warnings:
        node.get_logger().warning(text)


def _guard_mistakes(
    sections: list[Section], namespace: str, given: Mapping[str, Any], known: Collection[str]
) -> Iterator[str]:
    """The guard is stricter: any name that it drops may have been meant as its brakes."""
    for section in sections:
        if section.node == GUARD and section.reaches(GUARD, namespace):
            strangers = (name for name in section.values if name not in known)
            yield from (unknown_parameter(n, known) for n in strangers if not is_ros_own(n))
    yield from lost_brakes(sections, namespace, given)


def _ignored_sections(sections: list[Section], name: str, namespace: str) -> list[tuple[str, bool]]:
    """A complaint for each section that lacks our namespace, and whether it holds a vehicle."""
    ours = {section.node for section in sections if section.namespace == namespace.strip("/")}
    cures = {name: f"/**/{name}"} if name not in ours else {}
    if ours.isdisjoint({"*", "**"}):
        cures["*"] = "/**"
    return [
        (
            f"ROS ignores the section '{each.name}' in {namespace}; write '{cures[each.node]}'",
            holds_vehicle(each),
        )
        for each in sections
        if each.node in cures and not each.namespace
    ]


def _parameter_files() -> list[Path]:
    return [Path(path) for flag, path in itertools.pairwise(sys.argv) if flag == "--params-file"]


def _sections(node: Any, path: Path) -> list[Section] | None:
    """For their names alone. ROS has taken the file, so we must not be stricter about its form."""
    try:
        documents = yaml.load_all(read_text(path), yaml.BaseLoader)
        return [section for each in documents if each for section in split_sections(each)]
    except (InvalidInput, yaml.YAMLError) as error:
        node.get_logger().warning(f"the sections of {path} were not checked: {error}")
        return None
