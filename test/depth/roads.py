"""Lidars over a road that rises and falls, cast ray by ray against its planes and its posts."""

from dataclasses import dataclass, field

import numpy as np

from collision_core.depth import Cloud

from .sensing import placed

_FAR = 1e3


@dataclass
class Road:
    """Level up to the first of `bends`, each an x in metres and the grade from there on."""

    bends: tuple = ()
    posts: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # x, y, radius, height
    bar: tuple = ()  # across the road: its x, and the heights of its lower and upper edges

    def planes(self):
        """From x, to x, the height at the first, and the grade."""
        start, height, grade = -_FAR, 0.0, 0.0
        for end, onward in (*self.bends, (_FAR, 0.0)):
            yield start, end, height, grade
            start, height, grade = end, height + grade * (end - start), onward

    def height(self, x):
        return sum(grade * (np.clip(x, a, b) - a) for a, b, _, grade in self.planes())

    def cast(self, origins, rays):
        """How far each of (N, 3) unit rays goes."""
        (x, y, z), (dx, dy, dz) = origins.T, rays.T
        nearest = np.full(len(rays), np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            for start, end, height, grade in self.planes():
                way = (height + grade * (x - start) - z) / (dz - grade * dx)
                met = (way > 0) & (start <= x + way * dx) & (x + way * dx <= end)
                nearest = np.where(met, np.minimum(nearest, way), nearest)
            for cx, cy, radius, height in self.posts:
                top, square = self.height(cx) + height, dx * dx + dy * dy
                middle = ((cx - x) * dx + (cy - y) * dy) / square
                half = np.sqrt(radius**2 * square - ((cx - x) * dy - (cy - y) * dx) ** 2) / square
                way = np.where(z + (middle - half) * dz > top, (top - z) / dz, middle - half)
                met = (way > 0) & (middle - half <= way) & (way <= middle + half)
                nearest = np.where(met, np.minimum(nearest, way), nearest)
            if self.bar:
                way = (self.bar[0] - x) / dx
                met = (way > 0) & (self.bar[1] <= z + way * dz) & (z + way * dz <= self.bar[2])
                nearest = np.where(met, np.minimum(nearest, way), nearest)
        return nearest


def spinning(rings, lowest, highest, columns):
    """Bearings and elevations in rad, in the order of firing, and rings. It takes degrees."""
    up, around = np.meshgrid(
        np.radians(np.linspace(lowest, highest, rings)), -np.arange(columns) * 2 * np.pi / columns
    )
    return around.ravel(), up.ravel(), np.tile(np.arange(rings), columns)


def scattered(count=20_000, lowest=-7, highest=52):
    """Spread evenly, with no rings."""
    heights = np.linspace(*np.sin(np.radians([lowest, highest])), count)
    return np.arange(count) * np.pi * (3 - 5**0.5), np.arcsin(heights), None


PATTERNS = {
    "VLP-16": spinning(16, -15, 15, 1800),
    "OS0-32": spinning(32, -45, 45, 1024),
    "OS1-32": spinning(32, -21, 21, 1024),
    "64 x 512": spinning(64, -21, 21, 512),
    "OS1-128": spinning(128, -21, 21, 1024),
    "Mid-360": scattered(),
}


def sweep(road, pattern, pose, velocity=(0, 0, 0), noise=0.0, rng=None, reach=100.0):
    """Raw, and stamped at `pose`, where its 0.1 s end. `velocity` is x, y and yaw in a second."""
    around, up, rings = pattern
    rays = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    times = np.linspace(-0.1, 0, len(rays))
    vx, vy, spin = velocity
    ways = rays @ pose[:3, :3].T
    level = (ways[:, 0] + 1j * ways[:, 1]) * np.exp(1j * spin * times)
    origins = pose[:3, 3] + times[:, None] * (vx, vy, 0)
    ranges = road.cast(origins, np.column_stack([level.real, level.imag, ways[:, 2]]))
    if noise:
        ranges += rng.normal(0, noise, len(ranges))
    points = rays * np.where(ranges < reach, ranges, np.nan)[:, None]
    if not any(velocity):
        return Cloud(points, pose, rings=rings)
    track = []
    for time in np.linspace(-0.1, 0, 5):
        track.append(placed(yaw=spin * time) @ pose)
        track[-1][:3, 3] = pose[:3, 3] + time * np.array([vx, vy, 0])
    return Cloud(points, pose, times=times, track=np.array(track), rings=rings)
