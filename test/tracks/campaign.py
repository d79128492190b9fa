"""Plans that graze one moving object, against Shapely."""

from functools import partial

import numpy as np
import shapely

from collision_core import Footprint, Status
from collision_core.tracks import Track, Verifier
from collision_core.tracks.table import HEADINGS, SIZE_CLASSES

from ..support import grazing
from .oracle import placed

_TIMES = np.linspace(-1, 1, 9)


def _scene(rng, count):
    own, other = (grazing.random_body(rng, 10 ** rng.uniform(-1.5, 1.7)) for _ in range(2))
    if rng.random() < 0.5:  # bodies that fill the table's boxes leave it no slack
        own = Footprint.rectangle(*10 ** rng.uniform(-0.5, 1, 2))
        other = Footprint.rectangle(*SIZE_CLASSES[rng.integers(len(SIZE_CLASSES))])
    yaw, far = grazing.headings(rng, 1, HEADINGS)[0], rng.choice(grazing.FAR_OFF)
    velocity = np.array([*rng.normal(0, 10, 2), rng.uniform(-1, 1) * rng.integers(2)])
    yaws, shift = grazing.headings(rng, count, HEADINGS), np.array([far.real, far.imag, 0])
    sides = np.where(rng.random(count) < 0.5, yaw, yaws) + grazing.headings(rng, count, 2)
    directions = np.exp(1j * sides)
    points = grazing.extreme(other, np.full(count, yaw), directions)
    poses = grazing.beside(rng, own, yaws, points, directions)
    rates = velocity * [1, 1, 0] + grazing.moves(rng, directions, 3.0)

    def gaps(chosen, times):
        ours = placed(own, poses[chosen] + rates[chosen] * times[:, None])
        theirs = placed(other, np.array([0, 0, yaw]) + velocity * times[:, None])
        return shapely.distance(ours, theirs) - own.radius - other.radius

    ends = _TIMES[[0, -1]]
    track = Track(other, ends, np.array([0, 0, yaw]) + np.outer(ends, velocity) + shift)
    times = np.linspace(*ends, rng.choice([2, 3, 8]))  # from three on, poses are read in tiles
    plans = poses[:, None] + times[:, None] * rates[:, None] + shift
    result = Verifier(own, [track]).verify(times, plans)
    clear, alarm = result.status == Status.CLEAR, result.status == Status.COLLISION
    proven = result.proven_until[:, None] + np.where(clear, 0, -1e-9)[:, None]
    plan, sample = np.nonzero(proven >= _TIMES)
    missed = np.bincount(plan, gaps(plan, _TIMES[sample]) <= 0, count) > 0
    return clear, missed, gaps(alarm, result.time[alarm]) > 0.01


run = partial(grazing.tally, _scene, batch=1000)
