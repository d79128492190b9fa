"""A sampling planner's candidates, for recorded traffic."""

import numpy as np

TIMES = np.arange(31) * 0.1


def candidates(start, count, times=TIMES, seed=0):
    """From (x, y, yaw, speed): speed up or brake, and move up to 5 m to either side."""
    x, y, yaw, speed = start
    rng = np.random.default_rng(seed)
    acceleration, side = rng.uniform(-1.5, 3, (count, 1)), rng.uniform(-5, 5, (count, 1))
    share = times / times[-1]
    ahead = np.maximum.accumulate(speed * times + acceleration * times**2 / 2, axis=1)
    path = (ahead + 1j * side * share**2 * (3 - 2 * share)) * np.exp(1j * yaw) + x + 1j * y
    heading = np.angle(np.gradient(path, axis=1))
    return np.stack([path.real, path.imag, heading], axis=-1)
