"""The broad phase may drop no contact, whatever the batch, and threads change nothing."""

import numpy as np
import pytest

from collision_core import Footprint, Status
from collision_core.jit import set_threads
from collision_core.tracks import Track, Verifier
from collision_core.tracks.block import BLOCK

from . import oracle
from .test_properties import VEHICLES, random_footprint

pytestmark = pytest.mark.kernels


def wiggle(rng, times, origin, size):
    """Poses that zigzag and spin between one time and the next."""
    steps = rng.normal(0, (size, size, rng.choice([0, 0.05, 2])), (len(times), 3))
    return origin + rng.uniform(-6, 6, 3) + np.cumsum(steps, axis=0)


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_is_clear_where_it_comes_a_hair_inside_the_margin(seed):
    """The distances use no sweeps. Over 128 poses, each slab holds several steps and legs."""
    rng, vehicle = np.random.default_rng(seed), VEHICLES[seed % 3]
    origin = np.array([9e7, -9e7, 1000.0]) * (seed % 2)

    def motion(most):
        times = np.cumsum(rng.uniform(0.1, 1, rng.integers(1, most))) * 10 / most
        return times + rng.uniform(-1, 1), wiggle(rng, times, origin, 2 / most**0.5)

    times, poses = zip(*(motion(rng.choice([3, 20, 400])) for _ in range(12)), strict=True)
    if seed % 5 == 0:
        times, poses = times[0], [wiggle(rng, times[0], origin, 0.2) for _ in poses]
    when, where = motion(rng.choice([3, 20, 400]))
    tracks = [Track(random_footprint(rng), when, where + np.array([14, 9, 0]), rng.normal(0, 1, 3))]
    beyond = {"beyond_prediction": ["hold", "continue", "reach"][seed // 10], "max_speed": 0.0}
    if seed // 10 == 2:
        tracks = [Track(tracks[0].footprint, when, where * 0.02 + 0.98 * origin + (40, 9, 0))]
    gaps = Verifier(vehicle, tracks, **beyond).verify(times, poses, with_distance=True).distance
    for plan in np.flatnonzero((gaps > 0) & (gaps < 900)):
        inside, outside = (
            Verifier(vehicle, tracks, margin=margin, **beyond).verify(times, poses).status[plan]
            for margin in (gaps[plan] + 0.0051, max(gaps[plan] - 0.002, 0))
        )
        assert inside != Status.CLEAR and outside == Status.CLEAR
    assert ((gaps > 0) & (gaps < 900)).any()


@pytest.mark.parametrize("most", [1, 2, 31, 100, 127, 300])
def test_plans_that_start_at_different_times_get_what_they_get_alone(most):
    rng, when = np.random.default_rng(most), np.linspace(0, 10, 21)
    tracks = [Track(random_footprint(rng), when, wiggle(rng, when, 0, 1)) for _ in range(3)]
    times = [rng.uniform(0, 9) + np.linspace(0, rng.uniform(0.1, 1), most) for _ in range(60)]
    poses = [wiggle(rng, each, 0, 1 / most**0.5) for each in times]
    verifier = Verifier(VEHICLES[0], tracks)
    together = verifier.verify(times, poses)
    alone = [verifier.verify(each, [plan]) for each, plan in zip(times, poses, strict=True)]
    assert together.status.tolist() == [each.status[0] for each in alone]
    assert together.proven_until == pytest.approx([a.proven_until[0] for a in alone], abs=2e-3)
    assert {Status.CLEAR, Status.COLLISION} <= set(together.status)


def test_a_plan_far_from_the_first_of_its_batch_is_judged_as_finely():
    post = Track(Footprint.circle(0.01), [0], [[-9e7 + 5, 9e7 + 0.9, 0]])
    line = np.array([[0.0, 0, 0], [10, 0, 0]])
    far = line + np.array([-9e7, 9e7, 0])
    plans = [line + np.array([9e7, -9e7, 0.7]), far, far - (0, 0.02, 0)]
    found = Verifier(Footprint.rectangle(4, 1.8), [post]).verify([0, 1], plans)
    assert found.status.tolist() == [Status.CLEAR, Status.COLLISION, Status.CLEAR]


def test_half_a_turn_is_swept_the_way_that_it_goes():
    arm = Footprint.rectangle(10, 0.1, offset=5)
    post = Track(Footprint.circle(0.05), [0], [[0, 9.9, 0]])
    turns = [[[0, 0, 0], [0, 0, np.pi + more]] for more in (-1e-9, 1e-9)]
    for first in 0.0, 0.3, 1.0, 2.0:  # the first plan sets how the headings are rounded
        plans = [[[50, 0, first]] * 2, *turns]
        found = Verifier(arm, [post]).verify([0, 1], plans)
        assert found.status.tolist() == [Status.CLEAR, Status.COLLISION, Status.CLEAR]


def test_blocks_and_threads_change_no_result():
    rng, times = np.random.default_rng(0), np.arange(6.0)
    tracks = [
        Track(random_footprint(rng), times[:4], wiggle(rng, times[:4], 9, 1)) for _ in range(4)
    ]
    poses = np.cumsum(rng.normal(0, 3, (2 * BLOCK + 5, 6, 3)), axis=1)
    poses[::97, 3, 1] = np.nan
    verifier, found = Verifier(VEHICLES[0], tracks, max_speed=1.0), []
    for threads in 1, 0:
        set_threads(threads)
        found.append(verifier.verify(times, poses, with_distance=True))
    np.testing.assert_equal(*map(vars, found))
    assert set(found[0].status) == set(Status)
    for plan in range(BLOCK - 5, BLOCK + 5):
        collides, time = found[0].status[plan] == Status.COLLISION, found[0].time[plan]
        oracle.assert_agrees(VEHICLES[0], times, poses[plan], tracks, collides, time)
