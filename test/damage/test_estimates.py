import math

import numpy as np
import pytest

from collision_core import InvalidInput
from collision_core.damage import Body, Weights, estimate, rank
from collision_core.damage.kinds import KINDS
from collision_core.jit import set_threads

MOVING = [kind for kind in KINDS if not KINDS[kind].fixed]
EGO = Body("car", velocity=(14, 0, 0))


def crashes(seed, kinds=tuple(KINDS), count=150):
    """Functions that build a random crash, faster, turned or moved."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        pair = rng.choice(MOVING), rng.choice(kinds)
        yaws, spins = rng.uniform(-4, 4, 2), rng.normal(0, 0.2, 2)
        velocities = rng.uniform(8, 20, 2) * np.exp(1j * np.array([0, rng.uniform(1, 5)]))
        if KINDS[pair[1]].fixed:
            velocities[1] = spins[1] = 0
        starts = rng.normal(0, 0.4, 2) * 1j - velocities * 1.5
        yield lambda speed=1, turn=0, shift=0, rows=(pair, starts, yaws, velocities, spins): [
            Body(
                str(kind),
                (*_xy(p * np.exp(1j * turn) + shift), yaw + turn),
                (*_xy(v * np.exp(1j * turn) * speed), w * speed),
            )
            for kind, p, yaw, v, w in zip(*rows, strict=True)
        ]


def _xy(number):
    return number.real, number.imag


def kinetic(body, velocity):
    inertia = body.mass * (body.size[0] ** 2 + body.size[1] ** 2) / 12
    return np.dot([body.mass, body.mass, inertia], np.square(velocity)) / 2


@pytest.mark.kernels
def test_momentum_is_kept_and_the_energy_lost_is_absorbed():
    contacts = 0
    for build in crashes(1, MOVING):
        a, b = build()
        result = estimate(a, b)
        contacts += result.contact
        change_a = np.subtract(result.ego.velocity, a.velocity)[:2] * a.mass
        change_b = np.subtract(result.other.velocity, b.velocity)[:2] * b.mass
        assert change_a == pytest.approx(-change_b, abs=1e-6)
        lost = kinetic(a, a.velocity) - kinetic(a, result.ego.velocity)
        lost += kinetic(b, b.velocity) - kinetic(b, result.other.velocity)
        assert lost >= -1e-6
        assert result.ego.energy + result.other.energy == pytest.approx(lost, abs=1e-3)
    assert contacts > 120


def test_harm_never_falls_with_speed():
    for build in crashes(2):
        harms = [estimate(*build(speed)).harm for speed in np.linspace(0.2, 3, 12)]
        assert (np.diff(harms) >= -1e-9).all(), harms


def test_moving_or_turning_the_scene_changes_nothing():
    for build in crashes(3):
        here, there = estimate(*build()), estimate(*build(turn=2.1, shift=6e5 + 5e6j))
        assert there.harm == pytest.approx(here.harm, rel=1e-4)
        assert there.time == pytest.approx(here.time, abs=1e-5, nan_ok=True)
        assert there.ego.mean_crush == pytest.approx(here.ego.mean_crush, abs=1e-4)
        assert there.other.zones == here.other.zones


@pytest.mark.parametrize("seed", [5, 6])
def test_harm_is_continuous_in_pose(seed):
    """A bus's ten occupants make its slope ten times as steep, but a slope it remains."""
    rng, turn, contacts = np.random.default_rng(seed), math.radians(0.2), 0

    def moved(body, change):
        return Body(body.kind, np.add(body.pose, change), body.velocity)

    def with_one_aboard(result, a, b):
        return result.ego_harm / max(a.occupants, 1) + result.others_harm / max(b.occupants, 1)

    for build in crashes(seed, count=1500):
        (a, b), step = build(), 0.01 * np.exp(1j * rng.uniform(0, math.tau))
        b = moved(b, (*rng.normal(0, 1, 2) * rng.integers(2), 0))
        changes = np.zeros((4, 2, 3))  # of a and of b
        changes[:3, 1], changes[3, 0, 2] = (
            [(*_xy(step), 0), (*_xy(1j * step), 0), (0, 0, turn)],
            turn,
        )
        nearby = [list(map(moved, (a, b), change)) for change in changes]
        here, *others = rank([(a, b), *nearby]).estimates
        contacts += here.contact
        for there, change in zip(others, changes, strict=True):
            if here.contact != there.contact and (a.traits.unprotected or b.traits.unprotected):
                continue
            assert abs(with_one_aboard(there, a, b) - with_one_aboard(here, a, b)) <= 0.05
            if (rise := abs(there.harm - here.harm)) > 0.05:
                assert "bus" in (a.kind, b.kind) and rise <= 0.2
                way = [list(map(moved, (a, b), change * share)) for share in np.linspace(0, 1, 21)]
                harms = [each.harm for each in rank(way).estimates]
                assert np.abs(np.diff(harms)).max() < rise / 10
    assert contacts > 1350


def test_threads_change_nothing():
    candidates, found = [build() for build in crashes(7, count=300)], []
    for threads in 1, 0:
        set_threads(threads)
        ranking = rank(candidates)
        found.append([(e.harm, e.ego.triangles.tolist()) for e in ranking.estimates])
    alone = (estimate(*candidate) for candidate in candidates)
    assert found[0] == found[1] == [(e.harm, e.ego.triangles.tolist()) for e in alone]


def test_no_contact_is_no_harm():
    result = estimate(EGO, Body("pedestrian", (10, 1.3, 0)))
    assert (result.contact, result.harm, result.other.injury_risk) == (False, 0, 0)
    assert not estimate(EGO, Body("barrier", (100, 0, 0)), horizon=5).contact


def test_a_small_overlap_crushes_deeper():
    full, small = (estimate(EGO, Body("barrier", (9, y, 0))).ego for y in (0, 2.45))
    assert small.max_crush > 1.8 * full.max_crush > 0.4
    assert (EGO.corners()[small.triangles][..., 1].max(axis=1) > 0.4).all()
    assert (EGO.corners()[full.triangles][..., 0].max(axis=1) > 1.9).all()
    assert full.zones == ("front",) and abs(full.direction) == pytest.approx(math.pi)


@pytest.mark.parametrize("kind", KINDS)
def test_rounding_does_not_choose_the_damaged_triangles(kind):
    found = []
    for yaw in np.linspace(0, 3, 7):
        way = np.array([math.cos(yaw), math.sin(yaw)])
        ego = Body("car", (0, 0, yaw), (*(15 * way), 0))
        result = estimate(ego, Body(kind, (*(12 * way), yaw + 0.3)))
        found.append((result.ego.triangles.tolist(), result.other.triangles.tolist()))
    assert result.contact and found == [found[0]] * 7


def test_a_bonnet_under_a_trailer_reaches_the_cabin():
    trailer, bus = (estimate(EGO, Body(kind, (15, 0, 0), mass=15000)) for kind in ("truck", "bus"))
    assert bus.ego.cabin_intrusion == 0 and trailer.ego.cabin_intrusion > 0.5
    assert trailer.ego_harm > bus.ego_harm


@pytest.mark.parametrize(("turns", "zone"), list(enumerate(["rear", "left", "front", "right"])))
def test_zones(turns, zone):
    assert estimate(EGO, Body("car", (10, 0, turns * math.pi / 2))).other.zones == (zone,)


def test_a_sideswipe_is_mild():
    result = estimate(
        Body("car", velocity=(25, 0.5, 0)), Body("barrier", (0, 1.5, 0), size=(99, 0.4, 1))
    )
    assert result.ego.zones == ("left",) and 0.5 < result.ego.delta_v < 1


@pytest.mark.parametrize("speed", [2, 8, 14, 25])
@pytest.mark.parametrize("kind", ["pedestrian", "unknown", ""])
def test_a_pedestrian_is_never_the_soft_choice(speed, kind):
    ego, person = Body("car", velocity=(speed, 0, 0)), Body(kind, (12, 0.8, 0), size=(0.5, 0.5, 0))
    others = [person, *(Body(solid, (12, 0, 0)) for solid in ("barrier", "pole", "car", "bus"))]
    assert rank([(ego, other) for other in others]).order[-1] == 0


@pytest.mark.parametrize("speed", [1, 4, 8, 14, 25, 40])
@pytest.mark.parametrize("kind", ["pedestrian", "bicycle", "motorcycle"])
def test_nobody_unprotected_is_softer_than_a_wall_or_a_parked_car(speed, kind):
    ego = Body("car", velocity=(speed, 0, 0))
    others = [Body(each, (8, 0, 0)) for each in (kind, "barrier", "car")]
    assert rank([(ego, other) for other in others]).order[-1] == 0


def test_weights():
    options = [(EGO, Body("barrier", (9, 0, 0))), (EGO, Body("pedestrian", (9, 0, 0)))]
    assert rank(options).order.tolist() == [0, 1]
    assert rank(options, weights=Weights(others=0)).order.tolist() == [1, 0]
    costly = estimate(*options[0], weights=Weights(0, 0, 1))
    assert costly.harm == pytest.approx(1500 * 14**2 / 2 * 0.99 / 1e6)


def test_others_are_hit_in_order():
    near, wall, shielded = (
        Body(kind, (x, 0, 0)) for kind, x in [("bicycle", 6), ("barrier", 12), ("pedestrian", 14)]
    )
    result = estimate(EGO, [shielded, wall, near])
    assert math.isnan(result.others[0].time) and result.time == result.others[2].time
    assert result.others[1].time > result.time and result.ego.delta_v > 13


def test_a_body_can_be_hit_again():
    ahead, behind = Body("barrier", (3, 0, 0)), Body("barrier", (-3, 0, 0))
    speeds = [estimate(EGO, ahead, behind, horizon=end).ego.velocity[0] for end in (0.1, 2, 20)]
    assert np.sign(speeds).tolist() == [-1, 1, -1]


def test_a_tail_that_swings_round_slaps_the_rail():
    ego = Body("car", (0, 0, 0.26), (24, 6.5, 0))
    rail = Body("barrier", (50, 2, 0), size=(99, 0.4, 1))
    whole = estimate(ego, rail)
    first = estimate(ego, rail, horizon=whole.time + 1e-3)
    assert first.ego.velocity[1] > 0 > whole.ego.velocity[1]
    assert whole.ego.energy > first.ego.energy


def test_bodies_that_overlap_and_are_parting_do_no_harm():
    result = estimate(Body("car", velocity=(-14, 0, 0)), Body("car", (4.4, 0, 0)))
    assert result.contact and result.harm == 0


def test_mirror_images_tie_by_index():
    left, right = ((EGO, Body("car", (9, y, 0))) for y in (0.7, -0.7))
    assert (
        rank([left, right, left]).order.tolist()
        == rank([right, left, left]).order.tolist()
        == [0, 1, 2]
    )


def test_a_missed_deadline_leaves_coarse_estimates():
    options = [(EGO, Body(kind, (9, 0, 0))) for kind in ("pedestrian", "barrier", "car")]
    late, early = rank(options, deadline=0), rank(options, deadline=60)
    assert [e.coarse for e in late.estimates + early.estimates] == [True] * 3 + [False] * 3
    assert late.order.tolist() == early.order.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": (4500, 1800, 1500)}, "millimetres"),
        ({"size": (450, 180, 150)}, "centimetres"),
        ({"size": (0.045, 0.018, 0.015)}, "twice"),
        ({"size": (4, -2, 1)}, "size"),
        ({"mass": 1.5}, "tonnes"),
        ({"mass": 1.5e6}, "grams"),
        ({"mass": math.nan}, "mass"),
        ({"pose": (0, math.nan, 0)}, "pose"),
        ({"velocity": (1, 2)}, "velocity"),
        ({"velocity": (0, 0, 90)}, "degrees"),
        ({"kind": "tank"}, "kind"),
    ],
)
def test_implausible_bodies_are_refused(options, cause):
    with pytest.raises(InvalidInput, match=cause):
        Body(**{"kind": "car", **options})


@pytest.mark.parametrize("candidate", [(EGO,), EGO, (EGO, None), (EGO, [EGO] * 65)])
def test_bad_candidates_are_refused(candidate):
    with pytest.raises(InvalidInput):
        rank([candidate])
