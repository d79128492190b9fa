"""`collision demo --robot`: a driver who never looks, with the speed guard before the wheels."""

import sys
from pathlib import Path
from typing import NamedTuple

from ...bags.messages import make
from ...bags.reader import absolute
from ...bags.writer import BagWriter
from ...config import read_config
from ...convert.twists import twist_message
from ...guard.decision import Velocity
from ...resources import shared_folder
from .floor import Capsule, Chassis, Floor, walls
from .local import LocalGuard
from .pictures import Snapshot, save_animation
from .robot import Robot
from .wheels import Wheels

STEP = 0.05  # s between two commands
DOOR_AT, WALL_AT = 2.5, 5.5  # m; the door is 0.7 m wide


class Manoeuvre(NamedTuple):
    name: str
    seconds: float
    command: Velocity
    scanning: bool = True


_LEGS = (
    Manoeuvre("through a 0.7 m door", 3.5, (1.0, 0.0, 0.0)),
    Manoeuvre("straight at the wall", 4.5, (1.0, 0.0, 0.0)),
    Manoeuvre("backing away", 2.0, (-0.6, 0.0, 0.0)),
    Manoeuvre("turning on the spot", 1.4, (0.0, 0.0, 1.5)),
    Manoeuvre("at a table's leg", 3.5, (0.8, 0.0, 0.0)),
    Manoeuvre("backing away", 1.0, (-0.6, 0.0, 0.0)),
    Manoeuvre("the scanner falls silent", 2.0, (-0.6, 0.0, 0.0), scanning=False),
)


def two_rooms() -> Robot:
    """The robot of config/lidar_robot.yaml at the origin, with a base that is just as stated."""
    outer = walls(-1 - 2j, WALL_AT + 0.04 - 2j, WALL_AT + 0.04 + 2j, -1 + 2j, -1 - 2j)
    door = [Capsule(DOOR_AT + side * 0.39j, DOOR_AT + side * 2j) for side in (1, -1)]
    legs = [Capsule(at, at, 0.035) for at in (3.3 + 1.2j, 3.3 + 1.75j, 4.4 + 1.2j, 4.4 + 1.75j)]
    return Robot(
        Chassis(radius=0.22), Wheels(0.15, 1.0, 2.0, boost=1.5), Floor(outer + door + legs)
    )


def drive_robot(folder: Path) -> int:
    """Prints what happened, saves the bag and the animation, and returns the exit status."""
    robot = two_rooms()
    snapshots: list[Snapshot] = []
    config = read_config(shared_folder("config") / "lidar_robot.yaml", speed_guard=True)
    stack = LocalGuard(robot, config)
    print(f"{'':<26}{'told':>6}{'lowest share':>14}{'last share':>12}{'gap left':>10}")
    with BagWriter(folder / "bag") as bag:
        bag.write("/tf_static", stack.now, robot.mounting(make))
        for leg in _LEGS:
            start = len(snapshots)
            for _ in range(round(leg.seconds / STEP)):
                sent, decision = stack.sense(leg.scanning), stack.judge(leg.command)
                sent["cmd_vel_smoothed"] = twist_message(make, leg.command)
                sent["cmd_vel"] = twist_message(make, decision.velocity)
                for topic, message in sent.items():
                    bag.write(absolute(topic), stack.now, message)
                snapshots.append(Snapshot(leg.name, robot.wheels.pose, decision))
                robot.wheels.send(decision.velocity)
                robot.drive(STEP)
            shares = [snapshot.decision.share for snapshot in snapshots[start:]]
            gap = robot.floor.gaps(robot.body, [robot.wheels.pose]).min()
            told = max(leg.command, key=abs)
            print(f"{leg.name:<26}{told:>6.1f}{min(shares):>14.0%}{shares[-1]:>12.0%}{gap:>8.2f} m")
    save_animation(robot, snapshots, STEP, folder / "robot.gif")
    print(f"The last stop: {snapshots[-1].decision.limit.message}")
    if robot.nearest <= 0:
        print("error: the robot touched something while it moved", file=sys.stderr)
    else:
        print(f"Ground truth: it touched nothing, and came no nearer than {robot.nearest:.2f} m.")
    print(f"Bag: {folder / 'bag'}\nAnimation: {folder / 'robot.gif'}")
    return int(robot.nearest <= 0)
