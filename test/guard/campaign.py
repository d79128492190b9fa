"""Closed-loop runs of the guard on the real depth check, judged by the simulator's own geometry.

`python -m test.guard.campaign SEED RUNS`
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from collision_nodes.config import read_config
from collision_nodes.demo.robot.floor import Capsule, Chassis, Floor, walls
from collision_nodes.demo.robot.local import LocalGuard
from collision_nodes.demo.robot.robot import Robot
from collision_nodes.demo.robot.wheels import Wheels

from ..support.data import ROOT

SHIPPED = read_config(ROOT / "config/lidar_robot.yaml", speed_guard=True)
ROUND, LONG = Chassis(radius=0.22), Chassis(length=0.9, width=0.44, offset=0.2)
STEP, SECONDS = 0.05, 5.0  # s between two commands, and of one run
LATEST_ANSWER = 0.05  # s that a decision may take
LEAST_SHARE = 0.85  # of the best speed, in still scenes


def guarded(robot, lag=0, **values):
    """The shipped config for this robot, with `values` for all nodes."""
    body = robot.body
    if body.length:
        corners = [[corner.real, corner.imag] for corner in body.corners().tolist()]
        values["vehicle.footprint"] = str(corners)
    return LocalGuard(robot, {node: own | values for node, own in SHIPPED.items()}, lag)


def door(rng, body):
    width = (body.width or 2 * body.radius) + rng.uniform(0.2, 0.6)
    x, y = rng.uniform(1.5, 3), rng.uniform(-0.3, 0.3)
    posts = [Capsule(x + 1j * (y + side * (width / 2 + 0.04)), x + 3j * side) for side in (1, -1)]
    return posts, x + 1j * y


def corner(rng, body):
    x, half, side = rng.uniform(2, 3.5), rng.uniform(0.6, 1.0), rng.choice([1j, -1j])
    inner = walls(-3 + half * side, x - half + half * side, x - half + 3 * side)
    return inner + walls(-3 - half * side, x + half - half * side, x + half + 3 * side), x + side


def legs(rng, body):
    places = rng.uniform(1.1, 3.5, 12) * np.exp(1j * rng.uniform(-np.pi, np.pi, 12))
    return [Capsule(at, at, 0.035) for at in places.tolist()], places[0]


def movers(rng, v_max):
    """They head for where the robot starts, or near it, at v_max or a little less."""
    starts = rng.uniform(1.5, 3.5, 3) * np.exp(1j * rng.uniform(-np.pi, np.pi, 3))
    ways = rng.normal(0, 0.7, (3, 2)) @ [1, 1j] - starts
    speeds = ways / abs(ways) * v_max * np.array([1, 1, rng.uniform(0.3, 1)])
    return [
        Capsule(at, at, rng.uniform(0.05, 0.25), v) for at, v in zip(starts, speeds, strict=True)
    ]


def reckless(rng, robot, goal, sideways):
    """Endless commands: at the goal, at the nearest thing, or anywhere, with abrupt changes."""
    top = rng.uniform(0.6, 1.5)
    while True:
        kind = rng.choice(["goal", "ram", "any", "spin"], p=[0.3, 0.2, 0.4, 0.1])
        x, y, yaw = robot.wheels.pose
        command = rng.choice([1, 1, -1]) * top * rng.uniform(0.5, 1), 0.0, rng.uniform(-1.5, 1.5)
        if kind == "spin":
            command = 0.0, 0.0, rng.choice([-2.0, 2.0])
        elif sideways:
            command = command[0] * rng.random(), top * rng.uniform(-0.7, 0.7), command[2]
        angles = np.linspace(-np.pi, np.pi, 180)
        ranges = robot.floor.ranges(complex(x, y), angles)
        aim = goal if kind == "goal" else x + 1j * y + 5 * np.exp(1j * angles[ranges.argmin()])
        for _ in range(rng.integers(2, 40)):
            if kind in ("goal", "ram"):
                x, y, yaw = robot.wheels.pose
                bearing = np.angle((aim - x - 1j * y) * np.exp(-1j * yaw))
                command = top, 0.0, float(np.clip(2 * bearing, -1.5, 1.5))
            yield tuple(map(float, command))


def true_share(robot, command, lead):
    """The most that perfect knowledge allows: all the way to the first touch on that curve."""
    wheels, speed, turn = robot.wheels, complex(*command[:2]), command[2]
    braking = max(abs(speed) / wheels.braking, abs(turn) / wheels.turn_braking)
    ways = np.linspace(0, lead + braking / 2, 160)  # in seconds of the whole command
    (x, y, yaw), turned = wheels.pose, turn * ways
    places = (
        x + 1j * y + speed * ways * np.sinc(turned / 2 / np.pi) * np.exp(1j * (yaw + turned / 2))
    )
    poses = np.column_stack([places.real, places.imag, yaw + turned])
    touching = np.flatnonzero(robot.floor.gaps(robot.body, poses).min(axis=1) <= 0)
    if not len(touching):
        return 1.0
    return (np.sqrt(lead**2 + 2 * braking * ways[touching[0]]) - lead) / braking


class Scene(NamedTuple):
    things: list
    goal: complex
    wheels: Wheels
    delay: float  # s from a command until the guard's answer goes out
    settings: dict  # what is true of the base and the movers


def staged(rng, body, has_movers):
    v_max = rng.uniform(0.2, 1.0) * has_movers
    things, goal = (door, corner, legs)[rng.integers(3)](rng, body)
    things += walls(-3 - 3j, 6 - 3j, 6 + 3j, -3 + 3j, -3 - 3j) + movers(rng, v_max) * bool(v_max)
    limits = {
        "reaction_time": rng.uniform(0.05, 0.3),
        "braking": rng.uniform(0.6, 2.5),
        "turn_braking": rng.uniform(1.5, 4),
    }
    wheels = Wheels(*limits.values(), boost=rng.choice([1, 2, 100]), together=rng.random() < 0.5)
    delay = LATEST_ANSWER
    if rng.random() < 0.25:  # a base that is better than stated must be safe too
        wheels.latency, delay = wheels.latency * rng.random(), 0.0
    settings = {**limits, "v_max": v_max, "proof_lifetime": STEP + LATEST_ANSWER}
    return Scene(things, goal, wheels, delay, settings)


def drive_recklessly(rng, stack, scene, counts):
    """Until the time is up, or the robot has touched something. Yields each decision."""
    robot, kind = stack.robot, "movers" if scene.settings["v_max"] else "still"
    lead = scene.settings["reaction_time"] + scene.settings["proof_lifetime"]
    commands = reckless(rng, robot, scene.goal, sideways=rng.random() < 0.25)
    for _ in range(round(SECONDS / STEP)):
        stack.sense()
        yield (decision := stack.judge(command := next(commands)))
        counts[decision.action.name.lower()] += 1
        speed = np.hypot(*command[:2])
        counts[f"{kind} allowed"] += speed * decision.share
        counts[f"{kind} best"] += speed * true_share(robot, command, lead)
        robot.wheels.send(decision.velocity, scene.delay)
        robot.drive(STEP)
        if robot.nearest <= 0:
            break


def one_run(seed, index, counts, stated):
    rng, body = np.random.default_rng([seed, index]), (ROUND, LONG)[index % 2]
    scene = staged(rng, body, has_movers=index % 3 == 2)
    robot = Robot(body, scene.wheels, Floor(scene.things))
    lag = rng.integers(3)  # steps by which scans, odometry and transforms arrive late
    stack = guarded(robot, lag, **scene.settings | stated)
    for _ in range(lag):
        stack.sense()
        robot.drive(STEP)
    for decision in drive_recklessly(rng, stack, scene, counts):
        assert 0 <= decision.share <= 1 and not decision.limit.is_fault, decision
    return robot.nearest


def speed_shares(counts):
    return {
        f"{kind}_speed_share": round(float(counts[f"{kind} allowed"] / best), 3)
        for kind in ("still", "movers")
        if (best := counts[f"{kind} best"])
    }


def run(seed, runs, **stated):
    """`stated` replaces the nodes' parameters. The base stays as it is."""
    counts = Counter()
    gaps = np.array([one_run(seed, index, counts, stated) for index in range(runs)])
    decisions = {action: counts[action] for action in ("passed", "slowed", "stopped")}
    touched = np.flatnonzero(gaps <= 0).tolist()
    return {
        "runs": runs,
        "touched": touched,
        "nearest": round(float(gaps.min()), 3),
        **speed_shares(counts),
        **decisions,
    }


def has_failed(seed, runs):
    print("guard", result := run(seed, runs), flush=True)
    return bool(result["touched"]) or result["still_speed_share"] < LEAST_SHARE


if __name__ == "__main__":
    sys.exit(has_failed(*map(int, sys.argv[1:])))
