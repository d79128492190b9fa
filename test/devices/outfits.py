"""Random robots with real scanners, and the settings that their owners could truly state."""

from typing import NamedTuple

import numpy as np

from collision_nodes.demo.robot.floor import Chassis

from ..guard.campaign import LONG, ROUND, Scene, staged
from .drivers import DRIVERS
from .odometer import Odometer
from .robots import BOX
from .scanner import Scanner
from .stack import Stack
from .world import Mount, World

BODIES = ROUND, LONG, Chassis(radius=0.171), BOX, Chassis(radius=0.125)
# Within its least range of 0.9 m, these rooms would have walls that no scan ever showed.
NAMES = [name for name in DRIVERS if name != "velodyne_laserscan"]
ODOMETRY = (0.02, 0.002), (0.05, 0.002), (0.05, 0.02), (0.1, 0.08), (0.215, 0.02)  # period, delay
POST = 0.003  # m; the radius of a stand-off that carries a deck over the scanner
SETTLING = 1.0  # s at rest before a run


class Outfit(NamedTuple):
    name: str  # the driver's
    scanner: Scanner
    scene: Scene
    stack: Stack
    has_started: bool  # whether 4 cm ahead was proven from rest


def _is_all_round(driver):
    return abs(driver.span) > 6


def _half_width(body):
    return body.radius + body.width / 2


def _mount(rng, body, driver):
    """Where a builder would put it: with no room for a leg between the body and the view."""
    is_upside_down = rng.random() < 0.25
    if not _is_all_round(driver):
        recess = max(driver.least_range - 0.05, 0.0)
        return Mount(body.offset + body.length / 2 - recess, upside_down=is_upside_down)
    play = max(_half_width(body) + 0.03 - driver.least_range, 0.0)
    place = body.offset + min(play, _half_width(body) / 2) * rng.random() * np.exp(
        7j * rng.random()
    )
    yaw = rng.choice([0.0, np.pi, rng.uniform(-np.pi, np.pi)])
    return Mount(place.real, place.imag, yaw, upside_down=is_upside_down)


def _scanner(rng, body, driver):
    scanner = Scanner(driver, _mount(rng, body, driver))
    if rng.random() < 0.2 and _is_all_round(driver):
        play = _half_width(body) - abs(complex(*scanner.mount[:2]) - body.offset)
        corners = min(0.8 * play, 0.12) * np.exp(1j * np.pi * np.array([0.25, 0.75, -0.75, -0.25]))
        scanner.posts = [(complex(*scanner.mount[:2]) + corner, POST) for corner in corners]
    if rng.random() < 0.4:
        scanner.dropouts = rng.choice([0.3, 2.0])
    if rng.random() < 0.15:
        scanner.false_returns = 3
    return scanner


def _stated(scanner, odometer, with_timing):
    stated = scanner.driver.ranging() | (scanner.driver.timing() if with_timing else {})
    if scanner.posts:
        stated["masked_arcs"] = scanner.shadows()
    if scanner.false_returns:
        stated["drop_lone_returns"] = True
    if odometer.period + odometer.delay > 0.1:
        wait = 2 * odometer.period + odometer.delay + 0.05
        stated |= {"transform_tolerance": wait, "odom_timeout": max(wait, 0.3)}
    return stated


def outfit(rng, index, with_timing, extras=(), **values):
    """A robot that has stood for a moment in one of the guard campaign's scenes, with `extras`.

    The drivers take turns. `values` replace the nodes' parameters.
    """
    name, body = NAMES[index % len(NAMES)], BODIES[rng.integers(len(BODIES))]
    scene = staged(rng, body, has_movers=rng.random() < 0.25)
    scanner, odometer = _scanner(rng, body, DRIVERS[name]), Odometer(*rng.choice(ODOMETRY))
    odometer.shift, odometer.turn = complex(*rng.uniform(-20, 20, 2)), rng.uniform(-np.pi, np.pi)
    things = [*scene.things, *extras]
    world = World(body, things, [scanner, odometer], scene.wheels, rng.integers(2**32))
    if rng.random() < 0.3:
        standing = np.flatnonzero(world.floor.velocities == 0)
        world.dark_from[rng.choice(standing[:-4])] = SETTLING + rng.uniform(0, 2)
    stated = scene.settings | _stated(scanner, odometer, with_timing) | values
    stack = Stack(world, **stated)
    velocities, world.floor.velocities = world.floor.velocities, 0 * world.floor.velocities
    has_started = stack.wait(SETTLING).is_clear(0.04, 0.1)
    world.floor.velocities = velocities
    return Outfit(name, scanner, scene, stack, bool(has_started))
