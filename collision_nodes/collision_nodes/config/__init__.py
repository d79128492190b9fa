"""The nodes' parameter files: reading them as ROS does, and finding their mistakes."""

from .reading import (
    DEFAULT_CONFIG,
    default_settings,
    describes_vehicle,
    has_guard_section,
    named_names,
    node_settings,
    parameter_names,
    read_config,
)

__all__ = [
    "DEFAULT_CONFIG",
    "default_settings",
    "describes_vehicle",
    "has_guard_section",
    "named_names",
    "node_settings",
    "parameter_names",
    "read_config",
]
