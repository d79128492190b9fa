"""Where two readings of a config differ, in words."""

from collections.abc import Iterator
from pathlib import Path

from collision_core import InvalidInput

from ..checks import ALL_NODES
from ..files.text import read_yaml
from ..ros.parameter_parser import RefusedByRos, read_as_ros
from ..settings import Config, Values, updated, values_of
from ..vehicle import Vehicle
from .mistakes import gives_outline, is_ros_own, overruled_outline
from .reading import default_settings, named_names, node_settings, parameter_names
from .sections import split_sections


def differences(node: str, ours: Values, theirs: Values, source: str) -> Iterator[str]:
    """A line for each setting that differs. `source` leads up to their value: "ROS reads"."""
    defaults = default_settings(node)
    both = values_of(updated(defaults, ours)), values_of(updated(defaults, theirs))
    for name in both[0] | both[1]:
        mine, other = (each.get(name) for each in both)
        if mine != other:
            yield f"{name}: `collision` reads {_shown(mine)}, but {source} {_shown(other)}"
    # A file that is silent about the clock leaves it to the launch argument.
    mine, other = ours.get("use_sim_time"), theirs.get("use_sim_time", False)
    if mine is not None and mine != other:
        yield f"use_sim_time: `collision` reads {_shown(mine)}, but {source} {_shown(other)}"


def ros_differences(path: Path, config: Config, namespace: str) -> Iterator[str]:
    """How nodes that ROS starts on this file would differ from `config`, our reading of it."""
    try:
        theirs = read_as_ros(path, namespace, config)
    except RefusedByRos as error:
        yield f"ROS's own parser refuses this file, so no launched node would start: {error}"
        return
    sections = split_sections(read_yaml(path))
    for node, ours in config.items():
        try:
            lines = list(differences(node, ours, theirs[node], "ROS reads"))
        except InvalidInput as error:
            yield f"{node} would not start on what ROS reads: {error}"
            continue
        yield from (f"{node}: {line}" for line in lines)
        own = [section for section in sections if section.node == node] if lines else []
        if own and not any(section.reaches(node, namespace) for section in own):
            yield f"ROS ignores the section '{own[0].name}' in /{namespace}; write '/**/{node}'"
        elif own and any(later.is_shared for later in sections[sections.index(own[0]) :]):
            yield f"In ROS the later section wins, so put '/**' before '{own[0].name}'"


def file_notes(path: Path, namespace: str) -> Iterator[str]:
    """The parts of a file that none of our nodes reads."""
    sections = split_sections(read_yaml(path))
    ours = [s for s in sections if any(s.reaches(node, namespace) for node in ALL_NODES)]
    if others := [section.name for section in sections if section not in ours]:
        yield f"ROS gives these sections to other nodes: {', '.join(others)}"
    names = {name for section in ours for name in section.values if not is_ros_own(name)}
    values = {name: value for section in ours for name, value in section.values.items()}
    if unknown := sorted(names - parameter_names() - named_names(values)):
        yield f"these parameters are not ours: {', '.join(unknown)}"


def vehicle_notes(config: Config) -> Iterator[str]:
    """Says which nodes have no vehicle, and whether the others have the same."""
    if bare := [node for node, values in config.items() if not gives_outline(values)]:
        yield f"with no outline given, these are the default car: {', '.join(bare)}"
    groups: dict[Vehicle, list[str]] = {}
    for node in config:
        groups.setdefault(node_settings(config, node).vehicle, []).append(node)
    for vehicle in groups:
        yield from overruled_outline(vehicle)
    if len(groups) > 1:
        listed = "; ".join(", ".join(nodes) for nodes in groups.values())
        yield f"the nodes have {len(groups)} different vehicles: {listed}"


def _shown(value: object) -> str:
    if value is None:
        return "no value"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(list(value) if isinstance(value, tuple) else value)
