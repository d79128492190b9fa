"""The truth: where the robot and everything else was at each instant, and what a ray met then.

    world = World(Chassis(radius=0.22), room(), [Scanner(DRIVERS["lds01"]), Odometer()])
    world.go(0.5, 0.0, 0.2)
    rows = world.record(3.0)  # of arrival, topic and message, as support.bags.write_bag takes them

Places are complex numbers, x + iy in metres. Times are seconds from the start.
"""

import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from collision_nodes.demo.robot.floor import Floor, walls
from collision_nodes.demo.robot.robot import Robot
from collision_nodes.demo.robot.wheels import Wheels

from ..support.sent import link

INSTANT = 0.01  # s between two entries of the history
REMEMBERED = 100  # entries; longer than any sweep
AT_ONCE = 1e6  # m/s^2 and rad/s^2, of a base that a test moves by script
WALL = 0.04  # m from the line of a wall to its face


class Sent(NamedTuple):
    arrival: float
    topic: str
    message: Any


class Mount(NamedTuple):
    """A sensor's place on base_link, which is on the floor."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    z: float = 0.2
    upside_down: bool = False

    def link(self, frame):
        roll = np.pi if self.upside_down else 0.0
        return link(None, "base_link", frame, (self.x, self.y, self.z), (roll, 0, self.yaw))

    def on_base(self, bearings):
        """Directions in the sensor's frame, as angles in base_link."""
        return self.yaw + (-bearings if self.upside_down else bearings)


class Cast(NamedTuple):
    """Of (rays, things). A ray that misses a thing enters it at infinity."""

    enter: np.ndarray
    leave: np.ndarray
    spots: np.ndarray  # where it enters, from the thing's start, so that a spot moves with it


def room(left=-3.0, bottom=-3.0, right=3.0, top=3.0):
    """The faces of the walls are at these coordinates. In order: bottom, right, top, left."""
    low, high = complex(left - WALL, bottom - WALL), complex(right + WALL, top + WALL)
    return walls(low, complex(high.real, low.imag), high, complex(low.real, high.imag), low)


def crossings(starts, ends, radii):
    """Where the positive real axis enters and leaves all that is within `radii` of each line."""
    along = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        met = []
        for end in starts, ends:
            half = np.sqrt(radii**2 - end.imag**2)
            met += [end.real - half, end.real + half]
        outward = 1j * radii * along / abs(along)
        for edge in starts + outward, starts - outward:
            share = -edge.imag / along.imag
            met.append(np.where(abs(share - 0.5) <= 0.5, edge.real + share * along.real, np.nan))
    enter, leave = np.fmin.reduce(met), np.fmax.reduce(met)
    return np.where(leave > 0, enter.clip(0), np.inf), leave


class World(Robot):
    """A robot with `devices` among `things`. Tests may change `heights` and `dark_from`."""

    def __init__(self, body, things, devices, wheels=None, seed=0, pose=(0.0, 0.0, 0.0)):
        super().__init__(body, wheels or Wheels(0.0, AT_ONCE, AT_ONCE, pose=pose), Floor(things))
        self.devices, self.rng = devices, np.random.default_rng(seed)
        self.heights = np.full(len(things), 3.0)
        self.dark_from = np.full(len(things), np.inf)
        self._times, self._states = np.zeros(REMEMBERED), np.zeros((REMEMBERED, 6))
        self._states[:, :3] = self.wheels.pose
        self._trails = np.tile(self.floor.starts, (REMEMBERED, 1))
        self._underway, self._order = [], itertools.count()
        self._post(Sent(0.0, "/tf_static", self.mounting()))

    @property
    def time(self):
        return self.wheels.time

    @property
    def dark(self):
        """Which things stop a ray, and return nothing."""
        return self.dark_from <= self.time

    def mounting(self, make=None):
        first, *others = (each.mount.link(each.frame) for each in self.devices if each.mount)
        first.transforms += [other.transforms[0] for other in others]
        return first

    def go(self, vx, vy=0.0, yaw_rate=0.0):
        self.wheels.send((vx, vy, yaw_rate))

    def drive(self, seconds):
        for _ in range(round(seconds / INSTANT)):
            super().drive(INSTANT)
            self._note()
        for device in self.devices:
            for sent in device.publish(self):
                self._post(sent)

    def arrived(self):
        """What has been delivered since the last call, in order."""
        found = []
        while self._underway and self._underway[0][0] <= self.time + 1e-9:
            found.append(heapq.heappop(self._underway)[-1])
        return found

    def record(self, seconds):
        """Drive on, and return what arrives meanwhile."""
        instants = round(seconds / INSTANT)
        for done in range(0, instants, 10):
            self.drive(min(10, instants - done) * INSTANT)
        return self.arrived()

    def base_at(self, times):
        """The robot's place, its yaw, and its (vx, vy, yaw rate), at each time."""
        x, y, yaw, *velocity = (np.interp(times, self._times, each) for each in self._states.T)
        return x + 1j * y, yaw, velocity

    def cast(self, mount, bearings, times):
        """Level rays, with the sensor and the things where they were at each one's time."""
        place, yaw, _ = self.base_at(times)
        eyes = (place + complex(mount.x, mount.y) * np.exp(1j * yaw))[:, None]
        ways = np.exp(1j * (yaw + mount.on_base(bearings)))[:, None]
        starts = np.tile(self.floor.starts, (len(times), 1))
        for mover in np.flatnonzero((self._trails != self.floor.starts).any(axis=0)):
            starts[:, mover] = np.interp(times, self._times, self._trails[:, mover])
        starts -= eyes
        ends = starts + (self.floor.ends - self.floor.starts)
        enter, leave = crossings(starts * ways.conj(), ends * ways.conj(), self.floor.radii)
        with np.errstate(invalid="ignore"):
            return Cast(enter, leave, enter * ways - starts)

    def _note(self):
        (x, y, yaw), before = self.wheels.pose, self._states[-1, 2]
        state = x, y, before + math.remainder(yaw - before, math.tau), *self.wheels.velocity
        for log, entry in (
            (self._times, self.time),
            (self._states, state),
            (self._trails, self.floor.starts),
        ):
            log[:-1] = log[1:]
            log[-1] = entry

    def _post(self, sent):
        heapq.heappush(self._underway, (sent.arrival, next(self._order), sent))
