"""Settings as ROS parameters."""

from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor

from ..config import parameter_names
from ..settings import allowed, parameters, unknown_parameter, updated

S = TypeVar("S")


def declare(node: Any, defaults: S) -> S:
    """Declare every setting. Types are checked by us, so that `1` will do for `1.0`."""
    values = {}
    for name, field in parameters(defaults):
        descriptor = ParameterDescriptor(
            description=field.metadata["description"],
            additional_constraints=allowed(field),
            dynamic_typing=True,
        )
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        values[name] = node.declare_parameter(name, default, descriptor).value
    # Other nodes' names are fine: one file's `/**` section reaches them all.
    for name in node._parameter_overrides.keys() - {*values, "use_sim_time"}:
        if name not in parameter_names() and not name.startswith("qos_overrides."):
            node.get_logger().warning(unknown_parameter(name, values))
    return updated(defaults, values)
