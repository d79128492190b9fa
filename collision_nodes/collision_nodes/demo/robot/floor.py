"""The truth: what stands and moves on the floor. It shares nothing with the checks that it judges.

Places are complex numbers, x + iy in metres.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from collision_core.arrays import Floats, Places


class Capsule(NamedTuple):
    """All that lies within `radius` of a line: a wall or, where the ends are one, a post."""

    start: complex
    end: complex
    radius: float = 0.04
    velocity: complex = 0j  # m/s


class Chassis(NamedTuple):
    """A box that is grown by `radius`. A round robot's box has no size."""

    radius: float = 0.0
    length: float = 0.0
    width: float = 0.0
    offset: float = 0.0  # of the box's centre, ahead of the pose

    def corners(self) -> Places:
        across = np.array([1j, 1j, -1j, -1j]) * self.width / 2
        return np.asarray(np.array([1, -1, -1, 1]) * self.length / 2 + self.offset + across)


def walls(*corners: complex) -> list[Capsule]:
    return [Capsule(*ends) for ends in zip(corners, corners[1:], strict=False)]  # noqa: RUF007


class Floor:
    def __init__(self, things: Iterable[Capsule]) -> None:
        starts, ends, radii, velocities = zip(*things, strict=True)
        self.starts, self.ends = np.array(starts, complex), np.array(ends, complex)
        self.radii, self.velocities = np.array(radii, float), np.array(velocities, complex)

    def shift(self, ways: Places) -> None:
        self.starts, self.ends = self.starts + ways, self.ends + ways

    def ranges(self, eye: complex, angles: Floats) -> Floats:
        """How far each ray gets; infinite where it meets nothing."""
        turned = np.exp(-1j * angles)[:, None]  # each ray then runs along the real axis
        starts, ends = (self.starts - eye) * turned, (self.ends - eye) * turned
        with np.errstate(divide="ignore", invalid="ignore"):
            met = [p.real - np.sqrt(self.radii**2 - p.imag**2) for p in (starts, ends)]
            along = ends - starts
            for side in 1j, -1j:
                edge = starts + side * self.radii * along / abs(along)
                share = -edge.imag / along.imag
                met.append(
                    np.where(abs(share - 0.5) <= 0.5, edge.real + share * along.real, np.nan)
                )
        found = np.concatenate(met, axis=1)
        return np.asarray(np.where(found > 0, found, np.inf).min(axis=1))

    def gaps(self, body: Chassis, poses: ArrayLike, times: ArrayLike = 0.0) -> Floats:
        """(N, things), from the body at each of (N, 3) poses; not above zero where they touch.

        The movers have gone on for `times` seconds, which is one number or (N,).
        It holds up to the first touch, but not for a wall that lies right through the body.
        """
        x, y, yaw = np.asarray(poses, float).T[..., None]
        origin = x + 1j * y - np.reshape(times, (-1, 1)) * self.velocities
        starts, ends = ((p - origin) * np.exp(-1j * yaw) for p in (self.starts, self.ends))
        along = ends - starts
        corners = body.corners()[: 4 if body.length else 1, None, None]
        share = ((corners - starts) * along.conj()).real / np.maximum(abs(along) ** 2, 1e-12)
        nearest = abs(starts + share.clip(0, 1) * along - corners).min(axis=0)
        for end in (starts, ends) if body.length else ():
            outside = abs(end.real - body.offset) - body.length / 2, abs(end.imag) - body.width / 2
            nearest = np.minimum(nearest, np.hypot(*np.maximum(outside, 0)))
        return np.asarray(nearest - self.radii - body.radius)
