"""Envelopes that graze a surface or the edge of view, against points sampled in them."""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from collision_core import Status
from collision_core.depth import Box, Camera, DepthFrame, Perceiver
from collision_core.depth.spheres.sighting import MANY_BALLS

from ..support import grazing
from .oracle import pixel_gaps, unseen

CAMERA, SHAPE, V_MAX = Camera(40.0, 40.0, 31.5, 23.5), (48, 64), 2.0


def _image(rng, scale):
    metres = np.full(SHAPE, 10 * scale)
    for _ in range(6):
        y, x, height, width = rng.integers([0, 0, 1, 1], [*SHAPE, 8, 8])
        metres[y : y + height, x : x + width] = (
            rng.choice([0, np.nan, *rng.uniform(3, 9, 6)]) * scale
        )
    return metres.astype(np.float32)


def _units(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _scene(rng, count):
    """Drawn in the first camera's frame. One scene in eight has a second camera and a free zone."""
    scale, joint = 10 ** rng.uniform(-1, 1), rng.random() < 1 / 8
    half = scale * 10 ** rng.uniform(-3, 0, 3) * rng.integers(2, size=3)
    to_world, far = np.eye(4), rng.choice(grazing.FAR_OFF)
    to_world[:3, :3], to_world[:2, 3] = Rotation.random(None, rng).as_matrix(), (far.real, far.imag)
    perceiver, images = (
        Perceiver([Box(2 * half)], V_MAX),
        [_image(rng, scale) for _ in range(1 + joint)],
    )
    baseline, zone = np.array([scale, 0, 0]), np.array([3.0, 3, 5]) * scale * joint
    for index, metres in enumerate(images):
        pose = to_world.copy()
        pose[:3, 3] += to_world[:3, :3] @ baseline * index
        free = (Box(2 * zone, to_world),) * joint
        perceiver.observe(DepthFrame(metres, CAMERA, pose, 0.0, free), str(index))

    # On the corners of pixels, some of them at the image's edge.
    v, u = (rng.integers(side + 1, size=count) for side in SHAPE)
    depth = np.nan_to_num(images[0][np.minimum(v, SHAPE[0] - 1), np.minimum(u, SHAPE[1] - 1)])
    rays = np.column_stack(
        [(u - 0.5 - CAMERA.cx) / CAMERA.fx, (v - 0.5 - CAMERA.cy) / CAMERA.fy, 0 * u + 1]
    )
    outward = _units([0, 0, 1] + rng.normal(size=(count, 3)) * rng.choice([0, 1], (count, 1)))
    gaps = rng.choice([-1, 1], (count, 1)) * scale * 10 ** rng.uniform(-6, -0.5, (count, 1))
    witness = rays * np.where(depth > 0, depth, 5 * scale)[:, None] + gaps * outward
    turns, growth = (
        Rotation.random(count, rng).as_matrix(),
        scale * 10 ** rng.uniform(-3, -0.5, count),
    )
    directions = np.concatenate([outward[:, None], _units(rng.normal(size=(count, 24, 3)))], axis=1)
    rims = (np.sign(directions @ turns) * half) @ turns.transpose(0, 2, 1)
    rims += growth[:, None, None] * directions
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = turns, witness - rims[:, 0]
    # Half of the scenes of balls repeat their queries, to reach the kernels for large batches.
    is_ball = not half.any()
    asked = np.arange(max(count, MANY_BALLS) if is_ball and rng.random() < 0.5 else count) % count
    result = perceiver.check(growth[asked] / V_MAX, (to_world @ poses)[asked])
    clear = result.status[:count] == Status.CLEAR

    points = (poses[clear, None, :3, 3] + rims[clear]).reshape(-1, 3)
    hidden = ~(np.abs(points) < zone).all(axis=1)
    for index, metres in enumerate(images):
        hidden &= unseen(metres, CAMERA, points - baseline * index)
    alarms = _false_alarms(images[0], poses[~clear, :3, 3], growth[~clear], is_ball and not joint)
    return clear, hidden.reshape(-1, rims.shape[1]).any(axis=1), alarms


def _false_alarms(metres, centres, radii, can_tell):
    """Of a few unproven balls, those that are well clear of every pixel. The oracle is slow."""
    tried = np.flatnonzero(~unseen(metres, CAMERA, centres))[: 8 * can_tell]
    gaps = np.array([pixel_gaps(metres, CAMERA, centre)[1].min() for centre in centres[tried]])
    return gaps > 1.01 * radii[tried] + 2e-4


run = partial(grazing.tally, _scene, batch=250)
