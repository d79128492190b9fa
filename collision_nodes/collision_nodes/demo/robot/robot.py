"""The robot on its floor: what its sensors send, and whether it has touched anything."""

import math

import numpy as np

from ... import msgs
from ...convert.basics import Make, header_message
from ..messages import base_link, odometry, transforms
from .floor import Chassis, Floor
from .wheels import TICK, Wheels

_RAYS, _RANGE = 720, 12.0
_ANGLES = np.arange(_RAYS) * math.tau / _RAYS - math.pi
_SCANNER_HEIGHT = 0.2  # m; it sits over the robot's pose
_PERSONAL_SPACE = 0.02  # m from a standing robot at which a mover turns back


class Robot:
    def __init__(self, body: Chassis, wheels: Wheels, floor: Floor) -> None:
        self.body, self.wheels, self.floor = body, wheels, floor
        self.nearest = math.inf  # the least gap while it moved, m; not above zero after a touch

    def drive(self, seconds: float) -> None:
        """A short while, in which the movers go straight on."""
        wheels, floor, ticks = self.wheels, self.floor, round(seconds / TICK)
        # Its pose by time, at both ends of each tick in which it moves.
        moving: dict[float, tuple[float, float, float]] = {}
        for tick in range(ticks):
            before = wheels.pose
            wheels.tick()
            if wheels.pose != before:
                moving |= {tick * TICK: before, (tick + 1) * TICK: wheels.pose}
        if moving:
            gaps = floor.gaps(self.body, list(moving.values()), list(moving))
            self.nearest = min(self.nearest, gaps.min())
        floor.shift(ways := np.asarray(floor.velocities * ticks * TICK, complex))
        if ways.any() and not moving:
            blocked = floor.gaps(self.body, [wheels.pose])[0] < _PERSONAL_SPACE
            floor.shift(-ways * blocked)
            floor.velocities[blocked] *= -1

    def transforms(self, make: Make, stamp: int) -> msgs.TFMessage:
        return transforms(make, stamp, [base_link(*self.wheels.pose)])

    def mounting(self, make: Make) -> msgs.TFMessage:
        return transforms(make, 0, [("base_link", "laser", (0, 0, _SCANNER_HEIGHT, 0, 0, 0, 1))])

    def odometry(self, make: Make, stamp: int) -> msgs.Odometry:
        return odometry(make, stamp, self.wheels.pose, self.wheels.velocity)

    def scan(self, make: Make, stamp: int) -> msgs.LaserScan:
        x, y, yaw = self.wheels.pose
        ranges = self.floor.ranges(complex(x, y), _ANGLES + yaw)
        return make(
            "sensor_msgs/LaserScan",
            header=header_message(make, stamp, "laser"),
            angle_min=float(_ANGLES[0]),
            angle_max=float(_ANGLES[-1]),
            angle_increment=math.tau / _RAYS,
            range_min=0.05,
            range_max=_RANGE,
            ranges=np.where(ranges < _RANGE, ranges, np.inf).astype(np.float32),
        )
