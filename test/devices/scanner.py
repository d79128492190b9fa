"""A planar scanner on a robot, with the faults that real ones have."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from collision_nodes.bags.messages import make

from ..support.sent import header
from .drivers import Driver
from .world import Mount, Sent, crossings

EMPTY_BINS = 0.01  # the share that a driver which bins its samples leaves without one
FALSE_RETURN_REACH = 1.5  # m


class Sighting(NamedTuple):
    """Spots on things, as `Cast` gives them, with each one's thing."""

    arrival: float
    things: np.ndarray
    spots: np.ndarray


@dataclass
class Scanner:
    """Tests may change any field between two sweeps."""

    driver: Driver
    mount: Mount = field(default_factory=Mount)
    topic: str = "scan"
    frame: str = "laser"
    posts: tuple = ()  # the robot's own, each a place in base_link and a radius
    dropouts: float = 0.0  # runs of rays with no echo in a sweep, on average
    longest_dropout: float = 0.26  # rad
    false_returns: int = 0  # lone ones, in each sweep
    is_covered: bool = False
    spoil: object = None  # takes the sweep's number and the bearings; says which get no echo
    filtered: tuple = ()  # (from, to) bearings that a filter overwrites with range_max + 1
    measured: list = field(default_factory=list)  # a Sighting for each sweep
    missed: list = field(default_factory=list)  # the same, of all that lay on a ray with no echo
    _start: float | None = None
    _period: float = 0.0
    _arrival: float = 0.0

    def publish(self, world):
        driver, rng = self.driver, world.rng
        if self._start is None:
            self._start, self._period = rng.uniform(0, driver.period), driver.period
        while self._start + driver.sweep * self._period / driver.period <= world.time:
            yield self._sweep(world)
            self._start += self._period
            self._period = driver.period * (1 + driver.period_jitter * rng.uniform(-1, 1))

    def shadows(self):
        """The (from, to) bearings of its own posts, with a ray to spare, in one flat list."""
        spare, arcs = abs(self.driver.span) / self.driver.rays, []
        for place, radius in self.posts:
            way = (place - complex(self.mount.x, self.mount.y)) * np.exp(-1j * self.mount.yaw)
            middle = np.angle(way.conjugate() if self.mount.upside_down else way)
            half = np.arcsin(radius / abs(way)) + spare
            arcs += [float(middle - half), float(middle + half)]
        return arcs

    def _sweep(self, world):
        driver, rng = self.driver, world.rng
        count = driver.rays + rng.integers(-driver.ray_jitter, driver.ray_jitter + 1)
        step, sweep = driver.span / (count - 1), driver.sweep * self._period / driver.period
        bearings, shares = driver.angle_min + step * np.arange(count), np.linspace(0, 1, count)
        if driver.is_reversed:
            shares = shares[::-1]
        if driver.first_share:
            shares = (shares - driver.first_share) % 1
        lateness = rng.uniform(*driver.lateness)
        stamp = self._start + lateness + (sweep if driver.stamps_end else 0.0)
        published = max(stamp, self._start + sweep)
        self._arrival = max(self._arrival, published + rng.uniform(*driver.delivery))
        aimed = bearings + (step * rng.uniform(-0.5, 0.5) if driver.is_binned else 0.0)
        ranges = self._ranges(world, aimed, self._start + sweep * shares)
        for low, high in self.filtered:
            ranges[(bearings - low) % (2 * np.pi) <= high - low] = driver.reach + 1
        return Sent(self._arrival, self.topic, self._message(stamp, bearings, ranges))

    def _ranges(self, world, bearings, times):
        driver, rng, rays = self.driver, world.rng, np.arange(len(bearings))
        cast = world.cast(self.mount, bearings, times)
        enter = np.where(world.heights > self.mount.z, cast.enter, np.inf)
        things, own = enter.argmin(axis=1), self._to_posts(bearings)
        is_own = own < enter[rays, things]
        true = np.minimum(enter[rays, things], own)
        is_near = true < driver.least_range
        is_lost = (
            (true > driver.reach) | (world.dark[things] & ~is_own) | self._dropped(rng, bearings)
        )
        noise = rng.normal(0, driver.noise / 3, len(rays)).clip(-driver.noise, driver.noise)
        ranges = np.where(is_lost | is_near, driver.no_echo, true + noise)
        if driver.too_near is not None:
            ranges[is_near] = driver.too_near
        ghosts = rng.choice(rays, self.false_returns, replace=False)
        ranges[ghosts] = rng.uniform(driver.least_range, FALSE_RETURN_REACH, len(ghosts))

        is_seen = ~(is_lost | is_near | is_own)
        is_seen[ghosts] = False
        seen = things[is_seen]
        self.measured.append(Sighting(self._arrival, seen, cast.spots[is_seen, seen]))
        passed = np.isfinite(enter) & (is_lost | is_near)[:, None]
        self.missed.append(Sighting(self._arrival, np.nonzero(passed)[1], cast.spots[passed]))
        return ranges

    def _to_posts(self, bearings):
        if not self.posts:
            return np.full(len(bearings), np.inf)
        places, radii = map(np.array, zip(*self.posts, strict=True))
        turned = np.exp(-1j * self.mount.on_base(bearings))[:, None]
        centres = (places - complex(self.mount.x, self.mount.y)) * turned
        return crossings(centres, centres, radii)[0].min(axis=1)

    def _dropped(self, rng, bearings):
        dropped = np.full(len(bearings), self.is_covered)
        for _ in range(rng.poisson(self.dropouts)):
            width = self.longest_dropout * rng.random() ** 2  # most runs are short
            dropped |= (bearings - rng.choice(bearings)) % (2 * np.pi) <= width
        if self.driver.is_binned:
            dropped |= rng.random(len(bearings)) < EMPTY_BINS
        if self.spoil:
            dropped |= self.spoil(len(self.measured), bearings)
        return dropped

    def _message(self, stamp, bearings, ranges):
        driver, step = self.driver, bearings[1] - bearings[0]
        period = self._period if driver.claimed_period is None else driver.claimed_period
        returns = np.flatnonzero((ranges > 0) & (ranges <= driver.reach))
        least, most = driver.range_min, driver.reach
        if least is None and len(returns):
            least, most = max(ranges.min() - 0.001, 0.05), ranges[returns].max() + 0.001
        if driver.is_cropped and len(returns) > 1:
            kept = slice(returns[0], returns[-1] + 1)
            bearings, ranges = bearings[kept], ranges[kept]
        return make(
            "sensor_msgs/LaserScan",
            header=header(stamp, self.frame),
            angle_min=float(bearings[0]),
            angle_max=float(bearings[-1]),
            angle_increment=float(step),
            time_increment=float(period * abs(step) / (2 * np.pi) / driver.time_unit),
            scan_time=float(period),
            range_min=float(0.05 if least is None else least),
            range_max=float(most),
            ranges=ranges,
        )
