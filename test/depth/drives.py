"""Seeded drives among things that hide, and hunt the vehicle at up to v_max, against Shapely.

A proof is held against every future: up to its end, each obstacle must be farther from the plan
than it could travel.
"""

import numpy as np
import shapely

from collision_core import Status
from collision_core.depth import Assumptions, FreeSpace

from ..support import grazing
from . import sensing

FRAMES, PLANS, STEP, BLIND = 25, 40, 0.1, 0.9
TIMES = np.linspace(0, 1, 5)


def gaps(body, poses, discs):
    """(poses, discs) distances, exact where they are under 1.5 m."""
    local = (discs[:, :2] @ [1, 1j] - (poses[:, :2] @ [1, 1j])[:, None]) * np.exp(
        -1j * poses[:, 2:]
    )
    distances = np.abs(local) - body.circumradius - discs[:, 2]
    near = distances < 1.5
    core = (shapely.Polygon if len(body.vertices) > 1 else shapely.MultiPoint)(body.vertices)
    exact = shapely.distance(core, shapely.points(local[near].real, local[near].imag))
    distances[near] = exact - body.radius - np.broadcast_to(discs[:, 2], near.shape)[near]
    return distances


def _sensors(rng):
    """Each takes the room, the vehicle's pose and a stamp."""

    def mounted(sense, z, pitch, roll, **options):
        mount = sensing.placed(*rng.uniform(-0.03, 0.03, 2), rng.normal(0, 0.3), z, pitch, roll)
        return lambda room, pose, t: sense(room, sensing.placed(*pose) @ mount, t, **options)

    scanner = mounted(
        sensing.scan,
        0.1,
        rng.normal(0, 0.005),
        rng.choice([0, np.pi]),
        rays=rng.choice([180, 720]),
        view=rng.choice([3.0, 4.7, 2 * np.pi]),
    )
    camera = mounted(
        sensing.image, *rng.uniform([0.2, -0.05, -0.2], [0.7, 0.3, 0.2]), shape=(64, 96)
    )
    lidar = mounted(
        sensing.cloud, *rng.uniform([0.2, -0.05, -0.05], [0.45, 0.05, 0.05]), columns=240
    )
    choices = [scanner], [camera], [lidar], [scanner, camera], [camera, lidar]
    return choices[rng.integers(len(choices))]


def random_plans(rng, pose, discs):
    """Half start at the vehicle. The others are short, and start beside something."""
    speeds = rng.uniform([-0.5, -0.3, -2], [1.2, 0.3, 2], (PLANS, 3)) * rng.random((PLANS, 1))
    starts, beside = np.tile(pose, (PLANS, 1)), discs[rng.integers(len(discs), size=PLANS // 2)]
    away = (beside[:, 2] + rng.uniform(0, 0.8, len(beside))) * np.exp(7j * rng.random(len(beside)))
    starts[::2, :2] = beside[:, :2] + np.column_stack([away.real, away.imag])
    yaws = starts[:, 2:] + speeds[:, 2:] * TIMES
    moves = (speeds[:, :1] + 1j * speeds[:, 1:2]) * np.exp(1j * yaws) * TIMES
    return np.stack([starts[:, :1] + moves.real, starts[:, 1:2] + moves.imag, yaws], axis=-1)


def proven_poses(poses, progress):
    """The plans that are proven at all; for each, indices along that stretch, and their poses."""
    reached = np.flatnonzero(progress >= 0)
    along = progress[reached, None] * np.linspace(0, 1, 17)
    first = np.minimum(along.astype(int), len(TIMES) - 2)
    start, end = poses[reached[:, None], first], poses[reached[:, None], first + 1]
    return reached, along, start + (along - first)[..., None] * (end - start)


def _touched(body, poses, progress, discs, v_max, lead):
    reached, along, samples = proven_poses(poses, progress)
    room = gaps(body, samples.reshape(-1, 3), discs).min(axis=1).reshape(along.shape)
    touched = np.zeros(len(poses), bool)
    touched[reached] = (room < v_max * (lead + along * TIMES[1]) - 1e-6).any(axis=1)
    return touched


def _cells_touched(space, now, discs):
    cells, side, (left, bottom, _) = space.proven(now)
    y, x = (np.array(np.nonzero(cells == 0)) + 0.5) * side
    for cx, cy, radius, _ in discs:
        near = np.flatnonzero(np.abs(x - (cx - left)) < radius + side)
        outside = (np.abs([x[near] - (cx - left), y[near] - (cy - bottom)]) - side / 2).clip(0)
        if (np.hypot(*outside) < radius - 1e-6).any():
            return True
    return False


def _drive(rng, count):
    body, v_max = grazing.random_body(rng, rng.uniform(0.3, 0.7)), rng.choice([0, 0.3, 0.3, 1.0])
    assumed = Assumptions(
        height_band=(0.12, 0.4),
        max_range=3.0,
        no_return_is_free=True,
        ray_spacing=(0.0265, 0.032),
        blind_reach=BLIND,
    )
    space, sensors = FreeSpace(body, v_max, assumed), _sensors(rng)
    far, now = rng.choice(grazing.FAR_OFF), rng.choice([0.0, 1.7e9])
    pose = np.array([far.real, far.imag, rng.uniform(-4, 4)])
    radii, heights = rng.choice([0.035, 0.035, 0.1, 0.4], 12), rng.choice([0.15, 0.3, 2.0], 12)
    places = rng.uniform(0.1, 1.5, 12) + BLIND + body.circumradius + radii
    places = far + places * np.exp(1j * (pose[2] + rng.normal(0, 1.2, 12)))
    discs, hunts = np.column_stack([places.real, places.imag, radii, heights]), np.arange(12) < 6
    room = sensing.Room(
        discs, sensing.walls(far.real - 6, far.imag - 6, far.real + 6, far.imag + 6)
    )
    speed, turning, late, clear, wrong = rng.uniform(0.3, 1.2), rng.normal(0, 0.6), [], [], []
    for _ in range(-(-count // PLANS)):
        space.stand(pose, now)
        readings = [sense(room, pose, now) for sense in sensors]
        for reading in (readings[0], *late):  # a second sensor is a frame behind
            space.observe(reading)
        late, lead, poses = readings[1:], rng.uniform(0, 0.1), random_plans(rng, pose, discs)
        proofs = space.check_paths(now + lead + TIMES, poses)
        clear.append(proofs.status == Status.CLEAR)
        wrong.append(_touched(body, poses, proofs.progress, discs, v_max, lead))
        wrong[-1][0] |= _cells_touched(space, now, discs)

        now += STEP
        moved = pose + STEP * np.array([speed * np.cos(pose[2]), speed * np.sin(pose[2]), turning])
        if gaps(body, moved[None], discs).min() > 0.002:
            pose = moved
        else:
            speed, turning = -speed, rng.normal(0, 0.6)
        chase = (pose[:2] - discs[:, :2]) @ [1, 1j] + rng.normal(0, 0.3, (12, 2)) @ [1, 1j]
        steps = hunts * v_max * STEP * chase / np.abs(chase)
        chased = discs + np.column_stack([steps.real, steps.imag, np.zeros((12, 2))])
        apart = gaps(body, pose[None], chased)[0] > 0.002
        discs[apart] = chased[apart]
    return np.concatenate(clear)[:count], np.concatenate(wrong)[:count], np.zeros(0, bool)


def run(seed, queries):
    return grazing.tally(_drive, seed, queries, batch=FRAMES * PLANS)
