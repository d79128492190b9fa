"""Where the two ends of a sweep meet, its rays are far apart in time, and may be in space."""

from dataclasses import replace

import numpy as np
import pytest

from collision_core import Footprint, Status
from collision_core.depth import Assumptions, Cloud, FreeSpace, Scan

from .sensing import Room, placed, walls

pytestmark = pytest.mark.kernels
HALL, DOT = Room(boxes=walls(-3, -3, 3, 3)), Footprint.circle(0.01)
ASSUMED = Assumptions(height_band=(0.1, 0.3), max_range=4.0, ray_spacing=(0.018, 0.032))
RAYS, PERIOD, WALKING = 720, 0.1, 1.6


def swept(start, leg=None, sense=1, backwards=False):
    """A scan with its seam straight ahead. `leg` gives a leg's places at times."""
    step, tick = sense * 2 * np.pi / RAYS, PERIOD / RAYS
    rays, times = np.exp(1j * step * np.arange(RAYS)), start + tick * np.arange(RAYS)
    times = times[::-1] if backwards else times
    ranges = HALL.cast([0, 0, 0.2], np.column_stack([rays.real, rays.imag, np.zeros(RAYS)]))
    if leg:
        local = leg(times) / rays
        hit = (abs(local.imag) < 0.035) & (local.real > 0)
        ranges[hit] = local.real[hit] - np.sqrt(0.035**2 - local.imag[hit] ** 2)
    return Scan(ranges, 0.0, step, placed(z=0.2), times[0], time_increment=times[1] - times[0])


def is_free(space, place, time):
    return space.check_paths([time], [[(place.real, place.imag, 0)]]).status[0] == Status.CLEAR


@pytest.mark.parametrize("sense, backwards", [(1, False), (-1, False), (1, True)])
@pytest.mark.parametrize("earlier", [(), (-1,), (-2, -1), (-2,)])
def test_a_leg_that_crosses_the_seam_during_a_scan_is_not_missed(earlier, sense, backwards):
    def leg(times):
        """The first rays pass before it comes, and the last after it has gone.

        If the scan before is lost, it has done the same in the one before that, and come back.
        """
        crossed = abs((times + PERIOD) % (2 * PERIOD) - PERIOD) - PERIOD / 2
        crossed = crossed if earlier == (-2,) else times - PERIOD / 2
        return 1.5 + 1j * WALKING * sense * (-1) ** backwards * crossed

    space = FreeSpace(DOT, WALKING, ASSUMED)
    for index in *earlier, 0:
        space.observe(last := swept(index * PERIOD, leg, sense, backwards))
    assert last.ranges.min() > 2.9
    assert not is_free(space, leg(np.array(PERIOD)), PERIOD)
    assert is_free(space, -1.5, PERIOD)


@pytest.mark.parametrize("backwards", [False, True])
def test_the_scan_before_closes_the_seam_and_memory_bridges_a_lost_one(backwards):
    space, proven = FreeSpace(DOT, WALKING, replace(ASSUMED, memory=0.5)), []
    for index in *range(10), 11, 12:
        space.observe(swept(index * PERIOD, backwards=backwards))
        proven.append(is_free(space, 1.5, (index + 1) * PERIOD))
    assert proven == [False] + [True] * 11


def drive_past_a_leg(rng):
    """Counts of (free, wrongly free), as a leg crosses the seam of a scanner that drives a bend."""
    speed, turning = rng.uniform(-1, 1) * np.exp(7j * rng.random()), rng.normal(0, 0.5)
    rays, sense = rng.choice([360, 361, 720]), rng.choice([-1, 1])
    step, period = sense * 2 * np.pi / (rays - rays % 2), rng.choice([0.1, 0.2])
    walk = WALKING * np.exp(1j * (sense * np.pi / 2 + rng.normal(0, 0.4)))
    crossing, moment = rng.uniform(0.3, 2), rng.uniform(0, period)
    space, counts = FreeSpace(DOT, WALKING, ASSUMED), np.zeros(2, int)
    for start in period * np.arange(-2, 2):
        times = start + period * np.arange(rays) / rays
        eyes, legs = speed * times, crossing + walk * (times - moment)
        ways = np.exp(1j * (turning * times + step * np.arange(rays)))
        local = (legs - eyes) / ways
        with np.errstate(invalid="ignore"):
            ranges = local.real - np.sqrt(0.035**2 - local.imag**2)
        ranges = np.where(ranges > 0, ranges, 3.0)
        first, last = (placed(eyes[i].real, eyes[i].imag, turning * times[i], 0.2) for i in (0, -1))
        space.observe(
            Scan(ranges, 0.0, step, first, start, time_increment=period / rays, end_pose=last)
        )
        rim = legs[-1] + 0.035 * np.exp(1j * np.arange(8) * np.pi / 4)
        counts += is_free(space, -2, times[-1]), any(is_free(space, at, times[-1]) for at in rim)
    return counts


def test_nor_is_one_missed_by_a_scanner_that_drives_and_turns(monkeypatch):
    rng = np.random.default_rng(0)
    free, wrong = sum(drive_past_a_leg(rng) for _ in range(100))
    assert free > 300 and not wrong
    monkeypatch.setattr("collision_core.depth.sensors.state.guard_seam", lambda *_: None)
    assert any(drive_past_a_leg(rng)[1] for _ in range(100))


def spun(room, turn, slide, by_ring):
    """Not deskewed: in 0.1 s the lidar turns by `turn` rad, and moves `slide` m to the left."""
    share, up = np.meshgrid(np.arange(360) / 360, np.linspace(-0.35, 0.35, 24), indexing="ij")
    share, up = (each.T.ravel() if by_ring else each.ravel() for each in (share, up))

    def rays(around):
        return np.column_stack([np.cos(around), np.sin(around), np.tan(up)])

    origins = np.column_stack([0 * share, slide * share, 0 * share + 0.3])
    ranges = room.cast(origins, rays((2 * np.pi + turn) * share))
    end = placed(0, slide, turn, 0.3)
    return Cloud(rays(2 * np.pi * share) * ranges[:, None], placed(z=0.3), sweep=0.1, end_pose=end)


@pytest.mark.parametrize("by_ring", [False, True])
@pytest.mark.parametrize("turn, slide, leg", [(-0.1, 0, 2 - 0.11j), (0, -0.15, 2 - 0.09j)])
def test_a_lidar_that_turns_or_slides_leaves_a_gap_at_its_seam(turn, slide, leg, by_ring):
    room = Room(np.array([[leg.real, leg.imag, 0.035, 1]]), HALL.boxes)
    space, reading = FreeSpace(DOT, 0.0, ASSUMED), spun(room, turn, slide, by_ring)
    assert np.array_equal(reading.points, spun(HALL, turn, slide, by_ring).points)
    space.observe(reading)
    assert not is_free(space, leg, 0.0) and is_free(space, -2, 0.0)


def test_a_lidar_that_drives_along_its_seam_leaves_none():
    space, reading = FreeSpace(DOT, 0.0, ASSUMED), spun(HALL, 0, 0, False)
    space.observe(replace(reading, end_pose=placed(0.15, z=0.3)))
    assert is_free(space, 2, 0.0)
