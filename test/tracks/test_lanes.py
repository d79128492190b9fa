"""Plans that share vector lanes, the pool and a room are each judged as they are alone."""

import numpy as np
import pytest

from collision_core import Footprint, Reason, Status
from collision_core.tracks import Track, Verifier
from collision_core.tracks.track_set import MAX_TRACKS

from . import oracle

pytestmark = pytest.mark.kernels

CAR = Footprint.rectangle(4.5, 1.8, offset=1.3)


def crowd(rng, poses, plans):
    """Boxes that drift and turn, among plans that head every way."""
    times = np.linspace(0, 3, poses)

    def motions(count):
        starts = rng.uniform(-1, 1, (count, 1, 3)) * (25, 25, np.pi)
        return starts + rng.normal(0, (3, 3, 0.5), (count, 1, 3)) * times[:, None]

    sizes = rng.uniform(0.3, 6, (12, 2))
    bodies = [Footprint.rectangle(*size, offset=rng.normal()) for size in sizes]
    return list(map(Track, bodies, [times] * 12, motions(12))), times, motions(plans)


def alone(verifier, times, plans):
    found = [vars(verifier.verify(times, plan[None])) for plan in plans]
    names = [name for name in found[0] if name != "distance"]
    return {name: np.concatenate([each[name] for each in found]) for name in names}


@pytest.mark.parametrize("poses", [1, 2, 3, 4, 8, 9, 31, 127, 128])
def test_a_plan_is_judged_as_it_is_alone_whatever_its_neighbours_hold(poses):
    rng = np.random.default_rng(poses)
    tracks, times, plans = crowd(rng, poses, 100 + poses % 16)
    plans[1::7, :, 2] += 2 * np.pi * rng.integers(-(10**6), 10**6, plans[1::7, :, 2].shape)
    plans[2::31, :, :2] += 9.9e7
    bad = np.arange(0, len(plans), 5)
    faults = rng.choice([np.nan, np.inf, -np.inf, 1e300, np.nextafter(1e8, 2e8)], len(bad))
    plans[bad, rng.integers(poses, size=len(bad)), rng.integers(3, size=len(bad))] = faults
    verifier = Verifier(CAR, tracks, beyond_prediction="ignore")
    found = verifier.verify(times, plans)
    assert np.array_equal(np.flatnonzero(found.status == Status.INVALID), bad)
    assert set(found.status) == {Status.CLEAR, Status.COLLISION, Status.INVALID}
    np.testing.assert_equal(vars(found), alone(verifier, times, plans) | {"distance": None})
    for plan in set(range(24)) - set(bad):
        collides = found.status[plan] == Status.COLLISION
        oracle.assert_agrees(CAR, times, plans[plan], tracks, collides, found.time[plan])


def test_a_pose_just_out_of_range_is_invalid_beside_one_just_inside():
    plans = np.full((3, 4, 3), [1e8, -1e8, 1e8])
    plans[1, 3, 1] = plans[2, 2, 2] = np.nextafter(-1e8, -2e8)
    found = Verifier(CAR, []).verify(np.arange(4.0), plans)
    assert found.status.tolist() == [Status.CLEAR, Status.INVALID, Status.INVALID]


def askew(track):
    """The same body and motion, in axes along which it is no box, so that it skips the pool."""
    ring = (track.footprint.vertices @ [1, 1j]) * np.exp(-0.5j)
    body = Footprint.polygon(np.column_stack([ring.real, ring.imag]))
    return Track(body, track.times, track.poses + np.array([0, 0, 0.5]))


@pytest.mark.parametrize("margin", [0.002, 0.4])
def test_the_pool_finds_contacts_between_those_of_polygons_a_hair_larger_and_smaller(margin):
    tracks, times, plans = crowd(np.random.default_rng(0), 4, 1000)
    polygons = list(map(askew, tracks))
    early, pooled, late = (
        Verifier(CAR, given, margin=margin + more, margin_growth=margin / 4).verify(times, plans)
        for given, more in ((polygons, 0.002), (tracks, 0.0), (polygons, -0.002))
    )
    assert 200 < (pooled.status == Status.COLLISION).sum() < 800
    assert (early.proven_until <= pooled.proven_until).all()
    assert (pooled.proven_until <= late.proven_until).all()
    assert (pooled.track == late.track).mean() > 0.99


@pytest.mark.parametrize("body", [Footprint.rectangle(1, 1), Footprint.circle(0.5)])
def test_within_one_step_the_earliest_object_is_named_and_of_equals_the_first(body):
    tracks = [Track(body, [0], [[x, 0, 0]]) for x in (30, 20, 10, 10, 25)]
    found = Verifier(CAR, tracks).verify([0, 1], [[[0, 0, 0], [40, 0, 0]]] * 50)
    assert (found.track == 2).all()
    assert found.place[:, 0] == pytest.approx(10 - 0.5 - 3.55, abs=1e-3)


def test_a_near_miss_that_never_ends_holds_up_no_other_plan():
    box = Footprint.rectangle(4, 2)
    spinning = Track(box, [0], [[3.63, 2.63, 0]], velocity=(0, 0, 100))
    plans = [[[0, 0, 0]] * 2] + [[[x, 2.63, 0]] * 2 for x in np.linspace(0, 7, 40)]
    found = Verifier(box, [spinning]).verify([0, 1e6], plans)
    assert found.reason[0] == Reason.TIMEOUT and (found.status[1:] == Status.COLLISION).all()


def test_a_doubt_hides_neither_an_earlier_one_nor_a_later_contact():
    tracks = [Track(CAR, [0, 0.5], [[x, 30, 0]] * 2) for x in (10, 0)]
    tracks.append(Track(CAR, [0], [[20, 0, 0]]))
    times = np.arange(4.0)
    plans = np.array([0, 10])[:, None, None] * np.outer(times, [1, 0, 0])
    found = Verifier(CAR, tracks, max_speed=100).verify(times, plans)
    assert found.status.tolist() == [Status.UNVERIFIED, Status.COLLISION]
    assert found.track.tolist() == [1, 2] and (found.proven_until < 1).all()


def test_the_most_tracks_may_all_be_near_at_once():
    """Each is unknown before and after its prediction, so it has three runs of legs."""
    tracks = [Track(CAR, [1, 2], [[0, 2, 0]] * 2)] * (MAX_TRACKS - 1)
    tracks.append(Track(CAR, [1, 2], [[0, 1, 0]] * 2))
    found = Verifier(CAR, tracks).verify([0, 3], np.zeros((1, 2, 3)))
    assert (found.status[0], found.track[0]) == (Status.COLLISION, MAX_TRACKS - 1)
