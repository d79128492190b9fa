"""What the tests of this folder set up again and again."""

import numpy as np

from collision_core import Status
from collision_nodes.demo.robot.floor import Capsule, Chassis
from collision_nodes.demo.robot.wheels import Wheels

from .drivers import DRIVERS
from .odometer import Odometer
from .scanner import Scanner
from .stack import Stack
from .world import Mount, World

ROUND, BOX = Chassis(radius=0.22), Chassis(length=0.6, width=0.4)
BACK_WALL = Capsule(-2 - 20j, -2 + 20j)  # all that a scanner sees of an open hall
INTO = 0.02  # m by which a plan enters a surface, which is more than any scanner's noise


def leg(place, radius=0.035):
    return Capsule(place, place, radius)


def scanner(name="sllidar", *mount, **faults):
    return Scanner(DRIVERS[name], Mount(*mount), **faults)


def shipped_base(pose=(0.0, 0.0, 0.0)):
    """It reacts and brakes just as config/lidar_robot.yaml says."""
    return Wheels(0.15, 1.0, 2.0, pose=pose)


def robot(things, *sensors, body=ROUND, wheels=None, pose=(0.0, 0.0, 0.0), odometer=None, **values):
    """On config/lidar_robot.yaml, with `values`. No time has passed yet."""
    devices = [*sensors, odometer or Odometer()]
    return Stack(World(body, things, devices, wheels, pose=pose), **values)


def clear_to(stack, *goals):
    """Whether the straight way from the robot to each place in odom, taken in 1 s, is CLEAR."""
    x, y, yaw = stack.world.wheels.pose
    plans = [[(x, y, yaw), (np.real(goal), np.imag(goal), yaw)] for goal in goals]
    return stack.verdicts(plans, [0, 1]).status == Status.CLEAR


def gets_under_way(stack, speed=0.3):
    """Whether the guard lets it drive 0.25 m in 1.5 s, with no touch."""
    start = complex(*stack.world.wheels.pose[:2])
    stack.drive((speed, 0.0, 0.0), 1.5)
    return abs(complex(*stack.world.wheels.pose[:2]) - start) > 0.25 and stack.world.nearest > 0
