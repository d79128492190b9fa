"""Settings as ROS parameters."""

from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from collision_core import InvalidInput

from ..config.startup import check_names, vehicle_warnings
from ..ros.parameter_parser import given_parameters
from ..settings import allowed, named_parameters, parameters, stray_names, updated

S = TypeVar("S")


def declare(node: Node, defaults: S) -> S:
    """Declare every setting. Types are checked by us, so that `1` will do for `1.0`."""
    given = given_parameters(node)
    values, named = {}, named_parameters(defaults, given)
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
    for complaint in stray_names(defaults, given):
        raise InvalidInput(complaint)

    def warn(text: str) -> None:
        node.get_logger().warning(text)

    check_names(node.get_name(), node.get_namespace(), given, values.keys(), warn)
    settings = updated(defaults, values)
    if vehicle := getattr(settings, "vehicle", None):  # the example planner has none
        for text in vehicle_warnings(node.get_name(), given, vehicle):
            warn(text)
    return settings
