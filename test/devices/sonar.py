"""Sonars, each of which gives the nearest echo anywhere in its cone."""

from dataclasses import dataclass

import numpy as np

from collision_nodes.bags.messages import make

from ..support.sent import header
from .world import Mount, Sent

RAYS = 41  # by which the cone is sampled
DELIVERY = 0.005  # s


@dataclass
class Sonar:
    """It hears what is dark to a laser, such as glass."""

    mount: Mount
    topic: str
    frame: str
    view: float = 0.5
    least_range: float = 0.03
    reach: float = 2.0
    no_echo: float = np.inf  # many drivers send their reach instead
    period: float = 0.12
    next_ping: float = 0.0

    def publish(self, world):
        while self.next_ping <= world.time:
            stamp, self.next_ping = self.next_ping, self.next_ping + self.period
            cone = np.linspace(-0.5, 0.5, RAYS) * self.view
            enter = world.cast(self.mount, cone, np.full(RAYS, stamp)).enter
            nearest = enter[:, world.heights > self.mount.z].min(initial=np.inf)
            if nearest < self.least_range:
                nearest = -np.inf
            message = make(
                "sensor_msgs/Range",
                header=header(stamp, self.frame),
                field_of_view=self.view,
                min_range=self.least_range,
                max_range=self.reach,
                range=float(nearest if nearest <= self.reach else self.no_echo),
            )
            yield Sent(stamp + DELIVERY, self.topic, message)


def sonar_ring(radius, count=12, z=0.08, **options):
    """On the rim of a round body, the first straight ahead. They take turns to ping."""
    sonars = []
    for index in range(count):
        yaw, name = 2 * np.pi * index / count, f"sonar_{index}"
        mount = Mount(radius * np.cos(yaw), radius * np.sin(yaw), yaw, z)
        sonars.append(Sonar(mount, name, name, next_ping=0.01 * index, **options))
    return sonars
