"""The checks that a node makes, as it starts, of the parameters and files that ROS gave it."""

import itertools
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import yaml

from collision_core import InvalidInput

from ..checks import GUARD
from ..files.text import read_text
from ..settings import Values, unknown_parameter
from ..vehicle import Vehicle
from .mistakes import (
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
from .reading import named_names, parameter_names
from .sections import Section, split_sections

Warn = Callable[[str], None]


def check_names(
    name: str, namespace: str, given: Values, known: Collection[str], warn: Warn
) -> None:
    """ROS drops a name that no node declares, which would leave this one as another vehicle."""
    ours = parameter_names() | named_names(given)
    files = [_sections(path, warn) for path in _parameter_files()]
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
        warn(text)


def vehicle_warnings(name: str, given: Values, vehicle: Vehicle) -> Iterator[str]:
    yield from overruled_outline(vehicle)
    if not gives_outline(given):
        yield "no parameter gives the vehicle's outline, so it is the default car"
    if name == GUARD and "braking" not in given:
        yield "no parameter gives `braking`, so the guard relies on its default"


def _guard_mistakes(
    sections: list[Section], namespace: str, given: Values, known: Collection[str]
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


def _sections(path: Path, warn: Warn) -> list[Section] | None:
    """For their names alone. ROS has taken the file, so we must not be stricter about its form."""
    try:
        documents = yaml.load_all(read_text(path), yaml.BaseLoader)
        return [section for each in documents if each for section in split_sections(each)]
    except (InvalidInput, yaml.YAMLError) as error:
        warn(f"the sections of {path} were not checked: {error}")
        return None
