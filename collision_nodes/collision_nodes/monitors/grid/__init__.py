"""The grid check: the latest map, and plans against it."""

from .monitor import MAP_TYPES, UPDATE_TYPES, GridMonitor, GridSettings

__all__ = ["MAP_TYPES", "UPDATE_TYPES", "GridMonitor", "GridSettings"]
