"""The nodes' parameter files."""

import functools
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from collision_core import InvalidInput

from ..checks import ALL_NODES, GUARD, NODE_CHECKS, NODES
from ..files.text import read_yaml
from ..resources import shared_folder
from ..settings import (
    Config,
    Values,
    named_parameters,
    parameters,
    stray_names,
    unknown_parameter,
    updated,
)
from .mistakes import (
    gives_outline,
    is_ros_own,
    lost_brakes,
    lost_vehicles,
    misspelt_parameters,
    misspelt_sections,
    wrong_file,
)
from .sections import Section, split_sections

DEFAULT_CONFIG = shared_folder("config") / "car.yaml"
_EVERY_NODE = "**"


@functools.cache
def default_settings(node: str) -> Any:
    return pkgutil.resolve_name(NODES[node].settings)()


def node_settings(config: Config, node: str) -> Any:
    return updated(default_settings(node), config[node])


@functools.cache
def parameter_names(node: str = _EVERY_NODE) -> frozenset[str]:
    nodes = ALL_NODES if node == _EVERY_NODE else [node]
    names = (name for each in nodes for name, _ in parameters(default_settings(each)))
    return frozenset([*names, "use_sim_time"])


def named_names(values: Values) -> frozenset[str]:
    """Those of `values` that are under a name in `sources`. Only their own node checks them."""
    listed = values.get("sources")
    names = listed if isinstance(listed, list | tuple) else ()
    return frozenset(name for name in values if "." in name and name.partition(".")[0] in names)


def read_config(
    path: Path, namespace: str = "", speed_guard: bool = False
) -> dict[str, dict[str, Any]]:
    """Each node's checked parameters by dotted name, for nodes that run in `namespace`.

    A node's own section overrides `/**`. Other programs' sections and parameters are left out.
    So is the speed guard, unless `speed_guard` is set; its section is checked all the same.
    """
    content = read_yaml(path)
    try:
        sections = split_sections(content)
        for node in ALL_NODES:
            _refuse(misspelt_sections(sections, node, parameter_names()))
        is_guarded = speed_guard or any(section.node == GUARD for section in sections)
        nodes = ALL_NODES if is_guarded else NODE_CHECKS
        config = {node: _node_values(sections, node, namespace.strip("/")) for node in nodes}
        _refuse(wrong_file(sections))
        if speed_guard:
            _refuse(lost_brakes(sections, namespace, config[GUARD]))
        return {node: config[node] for node in (ALL_NODES if speed_guard else NODE_CHECKS)}
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from error


def has_guard_section(path: Path) -> bool:
    """Of a file that `read_config` accepts."""
    return any(section.node == GUARD for section in split_sections(read_yaml(path)))


def describes_vehicle(path: Path) -> bool:
    """Whether this is a config with an outline, and not some other program's file."""
    try:
        return any(gives_outline(section.values) for section in split_sections(read_yaml(path)))
    except InvalidInput:
        return False


def _node_values(sections: list[Section], node: str, namespace: str) -> dict[str, object]:
    values: dict[str, object] = {}
    ours = sorted(_sections_for(sections, node, namespace), key=lambda s: not s.is_shared)
    for section in ours:
        values |= section.values
    named = named_names(values)
    known = parameter_names(node).union(named_parameters(default_settings(node), values))
    _refuse(stray_names(default_settings(node), values))
    for name in (name for section in ours if not section.is_shared for name in section.values):
        if name not in known and not is_ros_own(name):
            raise InvalidInput(unknown_parameter(name, known))
    _refuse(f"{name}: expected a value" for name in sorted(named) if values[name] is None)
    _refuse(misspelt_parameters(values, known, parameter_names() | named))
    _refuse(lost_vehicles(sections, node, namespace, values))
    if not isinstance(values.get("use_sim_time", False), bool):
        raise InvalidInput("use_sim_time: expected true or false")
    try:
        updated(default_settings(node), values)
    except InvalidInput as error:
        raise InvalidInput(f"{node}: {error}") from error
    return {name: value for name, value in values.items() if name in parameter_names() | named}


def _sections_for(sections: list[Section], node: str, namespace: str) -> list[Section]:
    """Those that ROS gives the node, and those that can only have been meant for it."""
    addressed = [each for each in sections if each.is_shared or each.node == node]
    if any(each.node == node and each.namespace == namespace for each in sections):
        meant = namespace
    else:
        meant = "" if namespace else _only_namespace(sections)
    return [each for each in addressed if each.reaches(node, namespace) or each.namespace == meant]


def _only_namespace(sections: list[Section]) -> str:
    """The namespace that a file was written for, where the caller has named none."""
    named = {
        each.namespace
        for each in sections
        if (each.node in ALL_NODES or (each.is_shared and each.namespace))
        and each.namespace != "**"
        and any(name in parameter_names() for name in each.values if not is_ros_own(name))
    }
    others = sorted(named - {""})
    if len(others) > 1 and "" not in named:
        listed = " and ".join(f"/{name}" for name in others)
        raise InvalidInput(f"it has sections for {listed}; say which namespace is meant")
    return others[0] if len(others) == 1 else ""


def _refuse(complaints: Iterator[str]) -> None:
    for complaint in complaints:
        raise InvalidInput(complaint)
