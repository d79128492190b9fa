"""The tracks check: the latest predicted objects, and plans against them."""

from .monitor import TracksMonitor, TracksSettings

__all__ = ["TracksMonitor", "TracksSettings"]
