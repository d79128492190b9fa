"""LaserScan to Scan, and Range to Range."""

from collision_core import InvalidInput
from collision_core.depth import Range, Scan

from .. import msgs
from .basics import numbers


def from_laser_scan(message: msgs.LaserScan) -> Scan:
    """At the origin and at time zero, for the caller to place and to time."""
    scan = Scan(
        numbers(message.ranges),
        message.angle_min,
        message.angle_increment,
        range_min=message.range_min,
        range_max=message.range_max,
    )
    # Drivers disagree on whether angle_max is the last ray or the one after it.
    steps = (message.angle_max - message.angle_min) / message.angle_increment
    if not abs(steps + 1 - len(scan.ranges)) <= 2 + 0.01 * len(scan.ranges):
        raise InvalidInput(
            f"ranges: angle_min, angle_max and angle_increment make {steps + 1:.0f} rays, "
            f"got {len(scan.ranges)}"
        )
    return scan


def from_range(message: msgs.Range) -> Range:
    """At the origin and at time zero, for the caller to place."""
    return Range(
        message.range,
        message.field_of_view,
        range_min=message.min_range,
        range_max=message.max_range,
    )
