"""The free-space campaign and the guard's, on simulated drivers and through messages.

`python -m test.devices.campaign SEED RUNS`
"""

import sys
from collections import Counter

import numpy as np

from collision_core import Status
from collision_nodes.demo.robot.floor import Capsule

from ..depth.drives import TIMES, proven_poses, random_plans
from ..guard.campaign import drive_recklessly, reckless, speed_shares, true_share
from .outfits import outfit
from .truth import accuracy, is_promised, shrunk

SECONDS, ASKING = 4.0, 0.15  # s of a drive, and between two batches of plans
PLAN_REACH = 3.0  # m from the scanner, beyond which little is proven
LEAST = {"started": 0.8, "proven": 0.5, "still_speed_share": 0.5}  # that the long runs must reach


def _walker(rng):
    """Passes by, and hides things as they do. With `v_max` 0, no plan is held against them."""
    way = np.exp(7j * rng.random())
    start = way * complex(-2.0, rng.uniform(0.9, 1.5))
    return Capsule(start, start, rng.choice([0.06, 0.2]), way * rng.uniform(0.3, 1.5))


def _in_odom(odometer, poses):
    places = (poses[..., :2] @ [1, 1j]) * np.exp(1j * odometer.turn) + odometer.shift
    return np.stack([places.real, places.imag, poses[..., 2] + odometer.turn], axis=-1)


def _ask(rng, robot, counts):
    """Asks for a batch of plans, and holds each proof against every future. The false ones."""
    world, v_max = robot.stack.world, robot.scene.settings["v_max"]
    floor, judged = world.floor, len(robot.scene.things)
    beside = floor.starts + rng.random(len(floor.starts)) * (floor.ends - floor.starts)
    discs = np.column_stack([beside.real, beside.imag, floor.radii])[abs(beside) < 4]
    plans = random_plans(rng, np.array(world.wheels.pose), discs if len(discs) else np.ones((1, 3)))
    verdicts = robot.stack.verdicts(_in_odom(world.devices[-1], plans), TIMES)
    is_clear, until = verdicts.status == Status.CLEAR, verdicts.column("proven_until")
    progress = np.where(is_clear, TIMES[-1], np.where(until > 0, until, -1)) / TIMES[1]

    _, along, samples = proven_poses(plans[1::2], np.full(len(plans) // 2, len(TIMES) - 1))
    gaps = floor.gaps(world.body, samples.reshape(-1, 3)).min(axis=1).reshape(along.shape)
    is_free = (gaps > v_max * along * TIMES[1]).all(axis=1)  # of those that start at the robot
    counts.update(
        queries=len(plans),
        clear=int(is_clear.sum()),
        free=int(is_free.sum()),
        free_and_clear=int((is_free & is_clear[1::2]).sum()),
    )

    body = shrunk(world.body, accuracy(robot.scanner.driver, PLAN_REACH))
    reached, along, samples = proven_poses(plans, progress)
    gaps = floor.gaps(body, samples.reshape(-1, 3))[:, :judged].reshape(*along.shape, judged)
    reach, false = v_max * along * TIMES[1], {}
    for row, thing in np.argwhere((gaps <= reach[..., None]).any(axis=1)):
        if is_promised(world, robot.scanner, thing, body, samples[row], reach[row]):
            false[reached[row]] = thing, samples[row], (reach[row] - gaps[row, :, thing]).max()
        else:
            counts["never_measured"] += 1
    counts["false_clear"] += len(false)
    return list(false.values())


def prove_plans(seed, index, with_timing, counts, **values):
    """One drive, on which the truth and no guard stops the robot. Yields each false proof."""
    rng = np.random.default_rng([seed, index])
    robot = outfit(rng, index, with_timing, [_walker(rng)] if index % 4 == 3 else [], **values)
    stack, world = robot.stack, robot.stack.world
    counts["started"] += robot.has_started
    if robot.scene.settings["v_max"]:  # which the walker might exceed
        world.floor.velocities[len(robot.scene.things) :] = 0
    world.wheels.boost = min(world.wheels.boost, 2)
    commands = reckless(rng, world, robot.scene.goal, sideways=rng.random() < 0.25)
    lead = world.wheels.latency + 2 * ASKING
    for _ in range(round(SECONDS / ASKING)):
        command = next(commands)
        world.go(*(command if true_share(world, command, lead) == 1 else (0.0,)))
        stack.wait(ASKING)
        if world.nearest <= 0:
            break
        for false in _ask(rng, robot, counts):
            yield robot, *false


def guard_robot(seed, index, with_timing, counts, **values):
    """One run under the guard. The robot, if it has touched something that the promise covers."""
    rng = np.random.default_rng([seed, index])
    robot = outfit(rng, index, with_timing, **values)
    world = robot.stack.world
    counts["started"] += robot.has_started
    for decision in drive_recklessly(rng, robot.stack, robot.scene, counts):
        counts["faults"] += decision.limit.is_fault
    if world.nearest > 0:
        return None
    pose = [world.wheels.pose]
    gaps = world.floor.gaps(world.body, pose)[0]
    if is_promised(
        world, robot.scanner, gaps.argmin(), world.body, pose, max(gaps.min(), 0) + 0.01
    ):
        return robot
    counts["never_measured"] += 1
    return None


def free_space(seed, indices, with_timing, **values):
    counts = Counter()
    failed = [i for i in indices if list(prove_plans(seed, i, with_timing, counts, **values))]
    return {
        **{name: counts[name] for name in ("queries", "clear", "false_clear", "never_measured")},
        "failed": failed,
        "proven": round(counts["free_and_clear"] / counts["free"], 3),
        "started": round(counts["started"] / len(indices), 3),
    }


def guard(seed, indices, with_timing, **values):
    counts = Counter()
    touched = [i for i in indices if guard_robot(seed, i, with_timing, counts, **values)]
    return {
        "runs": len(indices),
        "failed": touched,
        **speed_shares(counts),
        "started": round(counts["started"] / len(indices), 3),
        **{
            name: counts[name]
            for name in ("never_measured", "passed", "slowed", "stopped", "faults")
        },
    }


def has_failed(seed, runs):
    failed = False
    for campaign in free_space, guard:
        for timing in "unknown", "stated":
            result = campaign(seed, range(runs), timing == "stated")
            print(f"{campaign.__name__} on drivers, timing {timing}", result, flush=True)
            is_timid = any(result.get(name, 1) < least for name, least in LEAST.items())
            failed |= bool(result["failed"]) or is_timid
    return failed


if __name__ == "__main__":
    sys.exit(has_failed(*map(int, sys.argv[1:])))
