"""Whether a body meets something that the promise covers, by the simulator's own geometry.

Under `no_return: free`, a surface that no reading has measured, and that lay on a ray which gave no
echo, is outside the promise. Once it has been measured, it is inside.
"""

import numpy as np

from collision_nodes.demo.robot.floor import Capsule, Floor

GRACE = 0.5  # s for which a scan may wait for its transform before it must count
BETWEEN_RAYS = 0.1  # m from a spot that a ray missed to the surface that no other ray met


def shrunk(body, by):
    if not body.length:
        return body._replace(radius=body.radius - by)
    return body._replace(length=body.length - 2 * by, width=body.width - 2 * by)


def accuracy(driver, distance):
    """How far off a scanner places a surface, in m, whatever is known of its timing."""
    half_a_bin = abs(driver.span) / driver.rays / 2 if driver.is_binned else 0.0
    return driver.noise + half_a_bin * distance + 0.001


def _gaps_to_spots(world, sightings, thing, body, poses):
    """From the body at each pose to the nearest of those spots, where the thing is now."""
    spots = [spot for each in sightings for spot in each.spots[each.things == thing]]
    places = np.unique((world.floor.starts[thing] + np.array(spots, complex)).round(3))
    if not len(places):
        return np.full(len(poses), np.inf)
    return Floor(Capsule(at, at, 0.0) for at in places).gaps(body, poses).min(axis=1)


def is_promised(world, scanner, thing, body, poses, reach=0.0):
    """Of (N, 3) poses, from one of which `thing` is within `reach` m, one number or (N,)."""
    counted = [each for each in scanner.measured if each.arrival <= world.time - GRACE]
    is_met = world.floor.gaps(body, poses)[:, thing] <= reach
    is_measured = _gaps_to_spots(world, counted, thing, body, poses) <= reach
    is_missed = _gaps_to_spots(world, scanner.missed, thing, body, poses) <= reach + BETWEEN_RAYS
    return bool((is_met & (is_measured | ~is_missed)).any())
