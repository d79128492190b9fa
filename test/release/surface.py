"""What a program can be written against. Run on a release, this prints the record to keep."""

import dataclasses
import enum
import importlib
import inspect
import json
import re
from xml.etree import ElementTree

from collision_nodes.checks import ALL_NODES
from collision_nodes.cli import _parser
from collision_nodes.config import default_settings
from collision_nodes.resources import shared_folder
from collision_nodes.settings import parameters

CORE = "", ".grid", ".tracks", ".depth", ".damage", ".frames", ".paths", ".tracks.occupancies"
CORE += (".stopping",)
NODES = """client arbitration config contacts plans processes vehicle verdicts files.maps
files.meshes files.scenarios convert.basics convert.depth_images convert.grids convert.plans
convert.tracks convert.verdicts monitors.arbiter monitors.base monitors.damage monitors.depth
monitors.grid monitors.tracks replay.compare replay.options replay.single"""
MODULES = [f"collision_core{name}" for name in CORE]
MODULES += [f"collision_nodes.{name}" for name in NODES.split()]


def arguments(thing):
    """Names in order. `*` marks one passed by keyword only, and `=` one that may be left out."""
    if isinstance(thing, enum.Enum):
        return [str(thing.value)]
    if not callable(thing) or isinstance(thing, enum.EnumMeta):
        return []
    try:
        given = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in given
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def python_names():
    found = {"collision_core.jit:set_threads": arguments(resolve("collision_core.jit:set_threads"))}
    for module in map(importlib.import_module, MODULES):
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        for name in getattr(module, "__all__", own):
            if name.startswith("_"):
                continue
            thing, path = getattr(module, name), f"{module.__name__}:{name}"
            found[path] = arguments(thing)
            members = [*vars(thing)] if inspect.isclass(thing) else []
            for member in members:
                if not member.startswith("_"):
                    found[f"{path}.{member}"] = arguments(getattr(thing, member))
    return found


def resolve(path):
    module, _, names = path.partition(":")
    thing = importlib.import_module(module)
    for name in names.split("."):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        if not hasattr(thing, name) and name in [field.name for field in fields]:
            return None
        thing = getattr(thing, name)
    return thing


def flags():
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        name: [flag for action in parser._actions for flag in action.option_strings]
        for name, parser in commands.items()
    }


def node_parameters():
    return {
        f"{node} {name}": json.loads(json.dumps([field.default, field.metadata["choices"]]))
        for node in ALL_NODES
        for name, field in parameters(default_settings(node))
    }


def interfaces():
    """Each file's fields and constants, without comments."""
    return {
        path.name: [
            " ".join(line.split())
            for line in re.sub("#.*", "", path.read_text()).splitlines()
            if line.strip()
        ]
        for path in sorted(shared_folder("collision_msgs").glob("*/*.[ms][sr][gv]"))
    }


def launch_arguments():
    return {
        path.name: [arg.get("name") for arg in ElementTree.parse(path).getroot().findall("arg")]
        for path in sorted(shared_folder("launch").glob("*.xml"))
    }


if __name__ == "__main__":
    parts = python_names, flags, node_parameters, interfaces, launch_arguments
    blocks = (
        f'"{part.__name__}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        + "\n}"
        for part in parts
    )
    print("{" + ",\n".join(blocks) + "}")
