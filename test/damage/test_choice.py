"""The arbiter's choice when every candidate collides, through the real monitors."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from collision_core import Footprint, Reason, Status
from collision_core.damage import Body, estimate
from collision_core.paths import as_paths
from collision_core.tracks import Track
from collision_nodes.arbitration import Choice
from collision_nodes.arbitration.asking import LocalChecks
from collision_nodes.arbitration.contacts import crash_candidates
from collision_nodes.bags.messages import make
from collision_nodes.convert.objects import TrackedObject
from collision_nodes.convert.plans import trajectories_message
from collision_nodes.plans import Plans
from collision_nodes.verdicts import Unverified

from ..support import sent
from ..support.local import LocalStack
from .streets import SIZES, TIMES, messages, random_street, straight

NOSE = 3.6  # m ahead of the pose


def street(*objects, walls=(), **values):
    stack = LocalStack("car", **values)
    for name, message in messages(objects, walls).items():
        stack.send(name, message)
    return stack


def plans_of(*poses):
    return Plans.of("map", sent.at(0), as_paths(np.array(poses)), TIMES)


def choose(stack, *poses):
    decision = stack.decide(trajectories_message(make, plans_of(*poses)))
    assert (decision.status == Status.COLLISION).all()
    return decision


def alone(speed, kind):
    other = Body(kind, (8, 0, 0), size=SIZES.get(kind))
    return estimate(Body("car", velocity=(speed, 0, 0)), other).harm


@pytest.mark.parametrize("person_x", [13, 25], ids=["beside the car", "beyond it"])
@pytest.mark.parametrize("room", [{"margin": 0.3}, {"vehicle_padding": 0.3}])
def test_a_margins_touch_hides_nobody(room, person_x):
    stack = street(("car", 12, 2), ("pedestrian", person_x, 0), ("car", 9, -8), **room)
    decision = choose(stack, straight(14), straight(2, -8))
    assert (decision.best, decision.choice) == (1, Choice.LEAST_HARM)
    assert decision.harm == pytest.approx([alone(14, "pedestrian"), alone(2, "car")], rel=0.01)


def test_a_margin_alone_is_no_harm():
    stack = street(("car", 12, 2), ("car", 18, 2), ("car", 9, -8), margin=0.3)
    decision = choose(stack, straight(2, -8), straight(14))
    assert decision.best == 1 and decision.harm[1] == 0 < decision.harm[0]


@pytest.mark.parametrize("others", [30, 999])
def test_the_one_that_spares_the_person_is_found_without_ids(others):
    stack = street(("pedestrian", 15, 0), ("car", 15, -8))
    decision = choose(stack, *map(straight, np.linspace(8, 9, others)), straight(10, -8))
    assert decision.best == others and np.isfinite(decision.harm).sum() == 24


def test_many_harmless_beginnings_do_not_crowd_out_the_best():
    stack = street(("car", 12, 2), ("pedestrian", 25, 0), ("car", 9, -8), margin=0.3)
    assert choose(stack, *map(straight, np.linspace(9, 14, 300)), straight(4, -8)).best == 300


def test_every_contact_counts_once():
    people = [("pedestrian", x, 0) for x in (10, 12, 20)]
    decision = choose(street(*people, walls=[(30, 31, -5, 5)], margin=0.2), straight(10))
    expected = 3 * alone(10, "pedestrian") + alone(10, "barrier")
    assert decision.harm[0] == pytest.approx(expected, rel=0.01)


def test_braking_inside_the_margin_counts():
    stack = street(("pedestrian", NOSE + 0.25 + 9, 0), margin=2.0)
    decision = choose(stack, straight(12, braking=6), straight(10, braking=6))
    assert decision.harm[0] == pytest.approx(alone(6, "pedestrian"), rel=0.25)
    assert decision.harm[1] == 0 and decision.best == 1


@pytest.mark.parametrize(("turn", "hits"), [(1, True), (-1, False)])
def test_the_curve_decides_whether_a_margins_touch_becomes_a_hit(turn, hits):
    """Both enter the margin driving straight past; then one turns towards the person."""
    yaw = turn * np.maximum(10 * TIMES - 6, 0) / 12
    place = np.cumsum(np.exp(1j * yaw)) - 1
    stack = street(("pedestrian", 11.5, 1.6), margin=2.0)
    (harm,) = choose(stack, np.column_stack([place.real, place.imag, yaw])).harm
    assert harm > 0.05 if hits else harm == 0


def test_padding_on_a_wall_hides_no_wall():
    stack = street(walls=[(8, 12, 1.1, 2), (30, 31, -0.5, 0.5)], vehicle_padding=0.3)
    assert choose(stack, straight(5), straight(12)).harm == pytest.approx(
        [0, alone(12, "barrier")], rel=0.01
    )


def test_what_could_not_be_followed_is_unknown_and_not_chosen(monkeypatch):
    def too_late(*_):
        raise Unverified(Reason.TIMEOUT, "no answer")

    stack = street(("car", 12, 2), walls=[(25, 26, -10, -6)], margin=0.3)
    monkeypatch.setattr(stack.monitors["tracks"], "check_contacts", too_late)
    decision = choose(stack, straight(14), straight(14, -8))
    assert np.isnan(decision.harm[0]) and (decision.best, decision.choice) == (1, Choice.LEAST_HARM)
    assert choose(stack, straight(14)).choice == Choice.LATEST_CONTACT


def test_a_small_robot_of_unknown_kind_takes_no_harm():
    small = {"vehicle_length": 0.7, "vehicle_width": 0.5, "vehicle_offset": 0.0}
    stack = street(("pedestrian", 3, 4), walls=[(3, 4, -1, 1)], vehicle_kind="unknown", **small)
    decision = choose(stack, straight(1.5, 4), straight(1.5))
    assert decision.best == 1 and decision.harm[1] == 0 < decision.harm[0]


def test_crash_candidates_are_the_first_contacts():
    stack, poses = street(("car", 15, 0), walls=[(30, 31, -5, 5)]), [straight(10)]
    decision = choose(stack, *poses)
    crashes, owners = crash_candidates(make, plans_of(*poses), decision, stack.arbiter.settings)
    assert owners.tolist() == [0, 0]
    assert {crash.others[0].kind for crash in crashes.candidates} == {"barrier", "car"}


@pytest.mark.parametrize("room", [{}, {"margin": 0.3}, {"vehicle_padding": 0.2}])
def test_a_scrape_hides_nobody_beside_it(room):
    stack = street(("car", 12, 1.79), ("pedestrian", 11, 0.3), ("car", 9, -8), **room)
    decision = choose(stack, *map(straight, np.linspace(9, 14, 100)), straight(4, -8))
    assert decision.best == 100 and np.nanmin(decision.harm[:100]) > 0.9 * alone(9, "pedestrian")


def test_people_abreast_all_count():
    stack = street(*(("pedestrian", 15, y) for y in (-0.6, 0, 0.6, -8)))
    harm = choose(stack, straight(10), straight(10, -8)).harm
    assert harm[0] == pytest.approx(3 * harm[1], rel=0.1)


def test_a_vehicle_that_has_stopped_can_still_be_hit():
    """It brushes a parked car's margin, stops, and is rammed after its plan's end."""
    stack = street(margin=0.3)
    tracks = [
        make("collision_msgs/Track", kind="car", size=SIZES["car"], pose=pose, velocity=velocity)
        for pose, velocity in [([7, 2, 0], [0, 0, 0]), ([-90, 0, 0], [20, 0, 0])]
    ]
    stack.send("tracks", make("collision_msgs/Tracks", header=sent.header(0, "map"), tracks=tracks))
    speeds = np.maximum(6 - 3 * TIMES, 0)
    plans = replace(plans_of(straight(6, braking=3)), speeds=speeds)
    assert stack.decide(trajectories_message(make, plans)).harm[0] > 0.01


def test_a_hurried_arbiter_chooses_among_those_that_it_has_followed(monkeypatch):
    monkeypatch.setattr(LocalChecks, "is_hurried", lambda _: True)
    stack = street(("car", 12, 2), ("pedestrian", 25, 0), ("car", 9, -8), margin=0.3)
    decision = choose(stack, *map(straight, np.linspace(9, 14, 300)), straight(4, -8))
    assert (decision.best, decision.choice) == (300, Choice.LEAST_HARM)
    objects, poses = random_street(np.random.default_rng(0), 300)
    decision = choose(street(*objects), *poses)
    assert 0 < np.isfinite(decision.harm).sum() < 24
    assert decision.harm[decision.best] == np.nanmin(decision.harm) > 0


def test_a_hurry_leaves_unknown_what_it_did_not_follow(monkeypatch):
    """All only brush a margin, but for the last nobody has looked at what comes after it."""
    stack = street(("car", 12, 2), margin=0.3)
    poses = [straight(14)] * 200
    assert (choose(stack, *poses).harm == 0).all()
    monkeypatch.setattr(LocalChecks, "is_hurried", lambda _: True)
    decision = choose(stack, *poses)
    assert np.isnan(decision.harm[128:]).all() and decision.harm[decision.best] == 0


def predicted(*tracks, **values):
    """Each is a kind, its place at 0 s, its place in each future, and the time of those."""
    stack = street(**values)
    objects = []
    for kind, start, ends, until in tracks:
        outline = Footprint.rectangle(*SIZES[kind][:2])
        futures = [(Track(outline, [0, until], [(*start, 0), (*each, 0)]), 0.5) for each in ends]
        objects.append(TrackedObject("", kind, SIZES[kind][2], futures))
    stack.monitors["tracks"].take_objects(objects, "map", sent.at(0))
    return stack


@pytest.mark.parametrize("wall", [[], [(30, 31, -2, 2)]], ids=["after a margin", "before a wall"])
def test_someone_whose_prediction_has_ended_is_still_run_down(wall):
    brushed = [("car", (9, 2), [(9, 2)], 9)] * (not wall)
    person, car = ("pedestrian", (25, 0), [(25, 0)], 1), ("car", (9, -8), [(9, -8)], 9)
    stack = predicted(person, car, *brushed, walls=wall, margin=0.3)
    decision = choose(stack, straight(10), straight(4, -8))
    assert decision.best == 1 and decision.harm[0] >= 0.99 * alone(10, "pedestrian")


def test_of_an_objects_futures_only_the_hardest_counts():
    stack = predicted(("pedestrian", (20, 1.1), [(20, 1.1), (20, -1), (24, -1)], 3))
    assert choose(stack, straight(10)).harm[0] == pytest.approx(alone(10, "pedestrian"), rel=0.1)


def sized(stack, *tracks):
    tracks = [make("collision_msgs/Track", kind=k, size=size, pose=at) for k, size, at in tracks]
    message = make("collision_msgs/Tracks", header=sent.header(0, "map"), tracks=tracks)
    return stack.send("tracks", message)


@pytest.mark.parametrize("kind", ["pedestrian", ""])
def test_someone_who_lies_lower_than_the_chassis_is_run_down(kind):
    lying, parked = (kind, (1.4, 0.5, 0.15), [20, 0, 0]), ("car", SIZES["car"], [12, -8, 0])
    decision = choose(sized(street(), lying, parked), straight(14), straight(3, -8))
    assert decision.best == 1 and decision.harm[0] > 0.5 * alone(14, "pedestrian")


def test_a_contact_that_the_meshes_miss_is_unknown():
    low, parked = ("barrier", (1, 0.5, 0.1), [20, 0, 0]), ("car", SIZES["car"], [12, -8, 0])
    decision = choose(sized(street(), low, parked), straight(14), straight(3, -8))
    assert decision.best == 1 and np.isnan(decision.harm[0])


@pytest.mark.parametrize(
    ("ego", "y", "status"),
    [
        ({}, 2.6, Status.UNVERIFIED),
        ({}, 0, Status.COLLISION),
        ({"kind": "car"}, 2.6, Status.COLLISION),
        ({"size": [0.5, 0.5, 0]}, 2.6, Status.CLEAR),
    ],
)
def test_a_body_of_no_known_size_is_never_clear(ego, y, status):
    own = make("collision_msgs/Body", velocity=[10, 0, 0], **ego)
    wall = make("collision_msgs/Body", kind="barrier", pose=[10, y, 0])
    crash = make("collision_msgs/CrashCandidate", ego=own, others=[wall])
    message = make("collision_msgs/CrashCandidates", candidates=[crash])
    verdicts = street().monitors["damage"].judge(message).verdicts
    assert verdicts.status[0] == status
    assert verdicts.word().startswith("ego: its size") == (status == Status.UNVERIFIED)


def test_a_swinging_tail_hurts():
    """It turns on the spot, so that its middle moves away from the person whom its tail hits."""
    stack = street(("pedestrian", -0.7, -1.25))
    assert choose(stack, np.outer(np.minimum(TIMES, 0.2), [0, 0, 3])).harm[0] > 1e-5


def test_a_plan_that_ends_at_speed_in_a_margin_runs_on():
    person, wall = ("pedestrian", NOSE + 30.45, 0), (33.8, 35, -10, -6)
    stack = street(person, walls=[wall], vehicle_padding=0.3)
    assert choose(stack, straight(10), straight(10, -8)).harm == pytest.approx(
        [alone(10, "pedestrian"), alone(10, "barrier")], rel=0.01
    )


def touched(poses, objects, slack):
    """Which standing boxes the vehicle, grown by `slack`, meets: from dense samples."""
    coasted = np.vstack([poses, poses[-1] + 5 * (poses[-1] - poses[-2])])  # for 0.5 s more
    dense = np.linspace(0, 3.5, 470)
    x, y, yaw = (np.interp(dense, [*TIMES, 3.5], column) for column in coasted.T)
    corners = 1.35 + np.array([1, -1, -1, 1]) * (2.25 + slack)
    corners = corners + np.array([1j, 1j, -1j, -1j]) * (0.9 + slack)
    rings = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
    bodies = shapely.polygons(np.stack([rings.real, rings.imag], axis=-1))
    halves = np.array([SIZES[kind][:2] for kind, *_ in objects]) / 2
    centres = np.array([place for _, *place in objects])
    boxes = shapely.box(*(centres - halves).T, *(centres + halves).T)
    return set(shapely.STRtree(boxes).query(bodies, "intersects")[1].tolist())


@pytest.mark.parametrize("margin", [0.0, 0.1, 0.3, 2.0])
def test_the_people_struck_are_those_that_dense_samples_find(margin, monkeypatch):
    checks, counted = [], []
    monkeypatch.setattr(LocalChecks, "is_hurried", lambda self: checks.append(self))
    for seed in range(4):
        objects, poses = random_street(np.random.default_rng(seed))
        decision = choose(street(*objects, margin=margin, crashes_estimated=40), *poses)
        assert np.isfinite(decision.harm).all()
        places, struck = np.array([place for _, *place in objects]), [[] for _ in poses]
        for crash in checks[-1].crashes.candidates:
            struck[int(crash.id)].append(np.hypot(*(places - crash.others[0].pose[:2]).T).argmin())
        people = {index for index, (kind, *_) in enumerate(objects) if kind == "pedestrian"}
        for plan, found in zip(poses, struck, strict=True):
            assert len(found) == len(set(found))
            assert set(found) <= touched(plan, objects, 0.05)
            counted += [person in found for person in touched(plan, objects, -0.05) & people]
    assert len(counted) > 200 and all(counted)


@pytest.mark.parametrize("seed", range(3))
def test_the_shortlist_holds_the_least_harmful(seed):
    objects, poses = random_street(np.random.default_rng(seed))
    few, every = (choose(street(*objects, crashes_estimated=n), *poses) for n in (8, 40))
    assert few.best == every.best


def test_a_plan_that_ends_at_rest_in_contact_is_counted_once():
    plans = replace(plans_of(straight(6, braking=3)), speeds=np.maximum(6 - 3 * TIMES, 0))
    stack = street(("car", NOSE + 2.25 + 4.5, 0), margin=0.3)
    harm = stack.decide(trajectories_message(make, plans)).harm
    assert harm == pytest.approx([alone(3, "car")], rel=0.25)
