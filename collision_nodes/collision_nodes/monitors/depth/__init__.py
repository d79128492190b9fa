"""The depth check: the range sensors, and plans against the space that they prove free."""

from .monitor import DepthMonitor, DepthSettings

__all__ = ["DepthMonitor", "DepthSettings"]
