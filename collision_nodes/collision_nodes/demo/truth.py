"""The simulator's own test of contact. It shares nothing with the checks that it judges."""

import numpy as np
from numpy.typing import NDArray

from collision_core.arrays import Floats

EGO_SIZE, EGO_OFFSET = (4.5, 1.8, 1.5), 1.35  # as in config/car.yaml


def centred(poses: Floats) -> Floats:
    """From the ego's rear axle to the middle of its body."""
    yaw = poses[..., 2]
    return poses + EGO_OFFSET * np.stack([np.cos(yaw), np.sin(yaw), 0 * yaw], axis=-1)


def corners(poses: Floats, size: tuple[float, ...]) -> NDArray[np.complex128]:
    ring = np.array([1, -1, -1, 1]) * size[0] / 2 + np.array([1j, 1j, -1j, -1j]) * size[1] / 2
    return ring * np.exp(1j * poses[..., 2:]) + poses[..., :1] + 1j * poses[..., 1:2]


def touching(ego: Floats, poses: Floats, size: tuple[float, ...]) -> NDArray[np.bool_]:
    """Whether no side of either box separates them. The poses broadcast."""
    ego, poses = np.broadcast_arrays(centred(ego), poses)
    offset = ego[..., 0] - poses[..., 0] + 1j * (ego[..., 1] - poses[..., 1])
    offset, reach = offset * np.exp(-1j * poses[..., 2]), np.hypot(*EGO_SIZE[:2]) / 2
    near = (np.abs(offset.real) < size[0] / 2 + reach) & (np.abs(offset.imag) < size[1] / 2 + reach)
    a, b, apart = corners(ego[near], EGO_SIZE), corners(poses[near], size), False
    for yaw in ego[near][:, 2:], poses[near][:, 2:]:
        for side in 1, 1j, -1, -1j:
            axis = side * np.exp(-1j * yaw)
            apart = apart | ((a * axis).real.min(axis=1) > (b * axis).real.max(axis=1))
    near[near.copy()] = ~apart
    return np.asarray(near)


def resampled(times: Floats, poses: Floats, at: Floats) -> Floats:
    """(..., K, 3) poses at other times."""
    index = np.interp(at, times, np.arange(len(times)))
    first = np.minimum(index.astype(int), len(times) - 2)
    share = (index - first)[:, None]
    return np.asarray(poses[..., first, :] * (1 - share) + poses[..., first + 1, :] * share)
