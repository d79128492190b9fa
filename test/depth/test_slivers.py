"""Unseen ground that is too narrow for any obstacle stops no robot; wider ground does."""

from dataclasses import replace

import numpy as np
import pytest

from collision_core import Footprint, Status
from collision_core.depth import Assumptions, FreeSpace

from .drives import gaps
from .sensing import Room, placed, scan

pytestmark = pytest.mark.kernels
ASSUMED = Assumptions(max_range=6.0, no_return_is_free=True, drift=0.005)
LONG = Footprint.rectangle(0.6, 0.4)
ALL_ROUND, THREE_QUARTERS = 2 * np.pi, 1.5 * np.pi


def standing(rng, body, scanners, room=None, v_max=0.0, **options):
    """At a random place among the cells. The room is in the body's frame; by default it is round.

    Each scanner is x, y, yaw, its view and its least range.
    """
    pose = (*rng.uniform(-0.1, 0.1, 2), rng.choice([0, rng.uniform(-4, 4)]))
    space = FreeSpace(body, v_max, ASSUMED, reach=3.0, resolution=0.015)
    space.stand(pose, 0.0)
    for index, (x, y, yaw, view, least) in enumerate(scanners):
        mount = placed(x, y, yaw, 0.2)
        reading = scan(room or Room(), mount, view=view, range_min=least, **options)
        ranges = np.where(reading.ranges < least, np.nan, np.minimum(reading.ranges, 2.9))
        space.observe(replace(reading, ranges=ranges, pose=placed(*pose) @ mount), str(index))

    def progress(*ends):
        """Of straight paths to these places in the body's frame."""
        places = complex(*pose[:2]) + np.array(ends) * np.exp(1j * pose[2])
        paths = [[pose, (at.real, at.imag, pose[2])] for at in places]
        proofs = space.check_paths([0.05, 1.0], paths)
        assert ((proofs.progress == 1) == (proofs.status == Status.CLEAR)).all()
        return np.nan_to_num(proofs.progress)

    return progress


ROBOTS = {
    "ring inside the body": (Footprint.circle(0.171), [(0, 0, 0, ALL_ROUND, 0.15)]),
    "ring behind it": (Footprint.circle(0.105), [(-0.032, 0, 0, ALL_ROUND, 0.12)]),
    "two corners": (
        LONG,
        [(0.3, 0.2, np.pi / 4, THREE_QUARTERS, 0.05), (-0.3, -0.2, -2.356, THREE_QUARTERS, 0.05)],
    ),
    "front edge": (LONG, [(0.3, 0, 0, np.pi, 0.05)]),
    "front edge, 270 degrees": (LONG, [(0.3, 0, 0, THREE_QUARTERS, 0.05)]),
    "half round": (Footprint.circle(0.265), [(0, 0, 0, np.pi, 0.0)]),
    "seam ahead": (Footprint.circle(0.22), [(0, 0, np.pi, np.radians(359), 0.15)]),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_it_starts(name):
    rng = np.random.default_rng(0)
    assert all(standing(rng, *ROBOTS[name])(1.5) == 1 for _ in range(12))


@pytest.mark.parametrize("name", ["ring inside the body", "ring behind it", "two corners"])
def test_nothing_comes_out_of_a_sliver(name):
    rng = np.random.default_rng(1)
    for _ in range(12):
        assert standing(rng, *ROBOTS[name], v_max=0.3)(0.5, -0.5, 0.5j).tolist() == [1, 1, 1]


@pytest.mark.parametrize("name", ROBOTS)
def test_no_leg_is_touched_wherever_it_hides(name):
    rng, (body, scanners), proven = np.random.default_rng(2), ROBOTS[name], 0
    wider = [(*each[:4], each[4] + 0.06) for each in scanners]
    ends = 0.3 * np.exp(1j * np.arange(16) * np.pi / 8)
    for attempt in range(40):
        way, lengths = np.exp(7j * rng.random()), np.linspace(0, 0.5, 500)
        legs = np.column_stack([(way * lengths).real, (way * lengths).imag, np.full(500, 0.035)])
        beside = gaps(body, np.zeros((1, 3)), legs)[0] > rng.uniform(0.001, 0.03)
        leg = np.append(legs[beside][0], 1.0)[None]
        reached = ends * standing(rng, body, (scanners, wider)[attempt % 2], Room(leg))(*ends)
        along = (reached[:, None] * np.linspace(0, 1, 30)).ravel()
        assert gaps(body, np.column_stack([along.real, along.imag, 0 * along.real]), leg).min() > 0
        proven += np.count_nonzero(reached == ends)
    assert proven >= 10


@pytest.mark.parametrize("side", [1, -1])
def test_it_slides_along_a_wall_3_cm_away_but_not_into_it_or_a_ledge_on_it(side):
    def strip(start, end, near):
        return start, min(side * near, side * 1.0), end, max(side * near, side * 1.0), 2

    rng, scanners, wall = np.random.default_rng(3), [(0, 0, 0, ALL_ROUND, 0.1)], strip(-5, 5, 0.23)
    for _ in range(12):
        progress = standing(rng, LONG, scanners, Room(boxes=(wall,)))
        assert progress(1.0, -1.0).tolist() == [1, 1] and progress(0.5 + 0.031j * side) < 0.97
        ledge = Room(boxes=(wall, strip(0.7, 0.9, 0.199)))
        assert 0.3 < standing(rng, LONG, scanners, ledge)(1.0) < 0.4


@pytest.mark.parametrize("rays, proven", [(5, 1.0), (40, 0.0)])
def test_a_run_of_failed_rays_is_bridged_for_as_far_as_it_is_narrow(rays, proven):
    space, reading = FreeSpace(Footprint.circle(0.22), 0.0, ASSUMED), scan(Room(), placed(z=0.2))
    reading.ranges[360 - rays // 2 :][:rays] = np.nan
    space.stand((0, 0, 0), 0.0)
    space.observe(reading)
    found = space.check_paths([0, 1], [[(0, 0, 0), (0.9, 0, 0)], [(0, 0, 0), (1.5, 0, 0)]])
    assert (found.status == Status.CLEAR).tolist() == [proven, False]
