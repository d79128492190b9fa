"""The type of each node's `~/check`, by check."""

from collision_msgs import srv

from ..checks import CHECK_NODES, REGISTRY

CHECK_SERVICES = {check: getattr(srv, REGISTRY[check].service) for check in CHECK_NODES}
