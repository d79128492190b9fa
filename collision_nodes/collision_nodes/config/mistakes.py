"""Names that were meant for us, but that ROS would drop in silence.

A file may be shared with other programs, so a name that we do not know is no mistake in itself.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from ..checks import ALL_NODES, GUARD, NODE_CHECKS
from ..settings import Values
from ..spelling import is_slip, words
from ..vehicle import OUTLINE_FORMS, Vehicle
from .sections import Section, full_name

_VEHICLE = "vehicle."
_SIDES = "length", "width"
_UNSET = "", "[]", "0", "0.0"
BRAKES = "braking", "turn_braking", "reaction_time"
_ROS_OWN = "use_sim_time", "start_type_description_service", "qos_overrides", "bond_disable_"


def is_ros_own(name: str) -> bool:
    """Whether ROS itself declares this parameter, so that it turns up in a node's dump."""
    return name.startswith(_ROS_OWN)


def gives_outline(given: Values) -> bool:
    """If not, the vehicle is the default car."""
    return _outline_form(given) != "length" or any(_VEHICLE + name in given for name in _SIDES)


def misspelt_parameters(
    given: Values, known: Collection[str], others: Collection[str]
) -> Iterator[str]:
    """A complaint for each given name that nearly is a known one, and is not among `others`."""
    defaulted, has_outline = _defaulted(given, known), gives_outline(given)
    for name in given:
        if name in known or name in others:
            continue
        if f"{name.replace('.', '_')}s" in known:
            continue  # where we take `scan_topics`, many other programs take `scan_topic`
        for meant in sorted(known):
            if (
                is_slip(name, meant)
                or (meant not in given and _is_variant(name, meant))
                or (not has_outline and _is_misplaced(name, meant))
                or (meant in defaulted and _stands_for(name, meant))
                or (name.endswith(meant) and name.removesuffix(f".{meant}") in ALL_NODES)
            ):
                yield f"unknown parameter '{name}'; did you mean '{meant}'?"
                break
        else:
            lacking = [_VEHICLE + side for side in _SIDES if _VEHICLE + side in defaulted]
            if lacking and name.startswith(_VEHICLE):
                yield f"unknown parameter '{name}', and {lacking[0]} is left as the default car's"


def misspelt_sections(
    sections: Sequence[Section], node: str, known: Collection[str]
) -> Iterator[str]:
    """A complaint for each section that sets a known parameter under nearly this node's name."""
    for section in sections:
        if section.node == node or section.node in ALL_NODES:
            continue
        written, meant = words(section.node), words(node)
        near = (
            is_slip(section.node, node)
            or "".join(written) in ("".join(meant), "".join(meant) + "node")
            or (len(written) == 1 and written[0] in meant)
        )
        if near and any(name in known and not is_ros_own(name) for name in section.values):
            yield f"unknown node '{section.name}'; did you mean '{node}'?"


def lost_vehicles(
    sections: Sequence[Section], node: str, namespace: str, given: Values
) -> Iterator[str]:
    """A complaint where a vehicle that was meant for this node does not reach it."""
    home = namespace.strip("/")
    is_addressed = any(section.namespace == home for section in sections)
    for section in sections:
        if any(name in section.node for name in NODE_CHECKS if name not in node):
            continue
        missed = f"the vehicle under '{section.name}' does not reach {full_name(node, home)}"
        if gives_outline(section.values) and not gives_outline(given):
            yield f"{missed}, which has no other; check the namespace, or put it under '/**'"
        elif holds_vehicle(section) and not is_addressed and _nearly_names(section, home):
            yield f"{missed}; did you mean '/{home}/**'?"


def wrong_file(sections: Sequence[Section]) -> Iterator[str]:
    """A complaint where the file is empty or all another program's, as Nav2's `params_file` is."""
    if not any(section.is_shared or section.node in ALL_NODES for section in sections):
        yield "the config has no section for any of our nodes; put the vehicle under '/**'"


def lost_brakes(sections: Sequence[Section], namespace: str, given: Values) -> Iterator[str]:
    """A complaint where the speed guard keeps its default brakes, though the file gives others."""
    for section in sections if given.keys().isdisjoint(BRAKES) else ():
        # Other programs have a `reaction_time` too.
        if section.values.keys() & (BRAKES if section.node == GUARD else {"braking"}):
            yield (
                f"the brakes under '{section.name}' do not reach {full_name(GUARD, namespace)}, "
                f"which has no others; put them under '/**/{GUARD}'"
            )


def overruled_outline(vehicle: Vehicle) -> Iterator[str]:
    """A warning where parameters are set, but another way to draw the outline wins."""
    values, defaults = vehicle.outline_values(), Vehicle().outline_values()
    used = OUTLINE_FORMS[_outline_form({_VEHICLE + name: each for name, each in values.items()})]
    unused = [
        _VEHICLE + name
        for name, value in values.items()
        if name not in used and value != defaults[name] and str(value).strip() not in _UNSET
    ]
    if unused:
        yield f"the outline is drawn from vehicle.{used[0]}, and not from {', '.join(unused)}"


def holds_vehicle(section: Section) -> bool:
    """Whether it says anything of the vehicle's body or brakes."""
    return any(name.startswith(_VEHICLE) or name in BRAKES for name in section.values)


def _outline_form(given: Values) -> str:
    """The key of OUTLINE_FORMS that wins."""
    chosen = (f for f in OUTLINE_FORMS if str(given.get(_VEHICLE + f, "")).strip() not in _UNSET)
    return next(chosen, "length")


def _defaulted(given: Values, known: Collection[str]) -> set[str]:
    """The settings of the body and the brakes that count, but are left at their defaults."""
    body = *OUTLINE_FORMS[_outline_form(given)], "height", "padding"
    return {*(_VEHICLE + name for name in body), *BRAKES}.intersection(known) - given.keys()


def _nearly_names(section: Section, namespace: str) -> bool:
    """`/truck` or `/truk/**` for the nodes in /truck. `/truck2/**` is another vehicle."""
    written, meant = (re.sub(r"\d", "", name) for name in (section.namespace, namespace))
    return section.name.strip("/") == namespace or is_slip(written, meant)


def _stands_for(name: str, meant: str) -> bool:
    """Indented wrongly, as `width` or `vehicle.braking`; or adorned, as `vehicle.offset_x`."""
    right = meant.removeprefix(_VEHICLE)
    if name.startswith(_VEHICLE):
        return set(words(right)) <= set(words(name))
    return name.removeprefix("vehicle_") == right


def _is_variant(name: str, meant: str) -> bool:
    """Another way to write it: `vehicle.wheelbase`, `vehicle.radius`, `vehicle.length_m`."""
    if name.lower().startswith(_VEHICLE) != meant.startswith(_VEHICLE):
        return False
    written, wanted = words(name), words(meant)
    if "".join(written) == "".join(wanted):
        return True
    if not meant.startswith(_VEHICLE) or len(written) < 2:
        return False
    own, right = name.lower().removeprefix(_VEHICLE), meant.removeprefix(_VEHICLE)
    shortened = len(own) >= 3 and (right.startswith(own) or right.endswith(f"_{own}"))
    return shortened or own in (f"{right}_m", f"footprint_{right}", f"vehicle_{right}")


def _is_misplaced(name: str, meant: str) -> bool:
    """An outline outside the `vehicle:` block: `robot_radius`, `car.length`, `vehicle_length`."""
    right = meant.removeprefix(_VEHICLE)
    last = name.lower().rpartition(".")[2].removeprefix("vehicle_")
    return right != meant and right in OUTLINE_FORMS and last == right
