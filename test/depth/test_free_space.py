"""FreeSpace: what is remembered, what fades, and how a vehicle starts and leaves."""

from dataclasses import replace

import numba
import numpy as np
import pytest
import shapely
from scipy.ndimage import distance_transform_edt

from collision_core import Footprint, InvalidInput, Reason, Status
from collision_core.depth import Assumptions, Box, FreeSpace
from collision_core.depth.free_space import distance, field

from . import drives
from .sensing import Room, image, placed, scan, walls

pytestmark = pytest.mark.kernels
ROUND, LONG = Footprint.circle(0.22), Footprint.rectangle(0.6, 0.4)
INDOORS, HALL = Assumptions(max_range=4.0), Room(boxes=walls(-3, -3, 3, 3))
CAMERA = replace(
    INDOORS, height_band=(0.1, 0.3), min_range=0.3, no_return_is_free=True, blind_reach=1.0
)
CORRIDOR = Room(boxes=walls(-5, -1.5, 40, 1.5))


@numba.njit
def clearance_at(clearances, x, y):
    return distance.clearance_at(clearances, x, y)


def seen(room, footprint=ROUND, v_max=0.0, assumed=INDOORS, **options):
    space = FreeSpace(footprint, v_max, assumed, **options)
    space.stand((0, 0, 0), 0.0)
    space.observe(scan(room, placed(z=0.2)))
    return space


def go(space, *poses, now=0.0, seconds=1.0, **options):
    return space.check_paths(now + np.linspace(0, seconds, len(poses)), [poses], **options)


def clear(*arguments, **options):
    return go(*arguments, **options).status[0] == Status.CLEAR


def look(space, x, now, room=CORRIDOR):
    space.stand((x, 0, 0), now)
    space.observe(image(room, placed(x + 0.3, z=0.2), now, (60, 120)))


def test_no_mover_can_touch_a_proven_plan():
    counts = drives.run(0, 10_000)
    assert counts["false_clear"] == 0 and counts["clear"] > 1000


def test_the_drives_fail_without_fading(monkeypatch):
    merge = field.Field.merge
    monkeypatch.setattr(field.Field, "merge", lambda f, _, *rest: merge(f, 0, *rest))
    assert drives.run(0, 3000)["false_clear"] > 0


@pytest.mark.parametrize("share", [0.0, 0.0005, 0.02, 0.5])
def test_distances_are_never_too_large_and_nearly_exact(share):
    free = np.pad(np.random.default_rng(0).random((150, 150)) >= share, 3).astype(np.uint8)
    corners = np.empty(free.shape, np.int16)
    distance.transform(free, corners)
    around = free & np.roll(free, 1, 0)
    exact = distance_transform_edt(around & np.roll(around, 1, 1)) * distance.UNITS
    assert (corners <= exact).all() and (corners >= 0.96 * exact).all()

    y, x = np.nonzero(free == 0)
    squares = shapely.STRtree(shapely.box(x, y, x + 1, y + 1))
    places = np.random.default_rng(1).uniform(0, 153, (300, 2))
    truth = squares.query_nearest(shapely.points(places), return_distance=True, all_matches=False)[
        1
    ]
    found = [clearance_at(distance.Clearances(corners, 0.0, 0.0, 1.0), *p) for p in places]
    assert (found <= truth + 1e-9).all() and (found >= 0.96 * truth - 0.6).all()


def test_a_path_is_proven_between_its_poses_up_to_the_obstacle():
    space = seen(Room(np.array([[1.5, 0, 0.035, 1]]), HALL.boxes))
    proofs = space.check_paths([0, 2], [[(0, 0, 0), (2, 0, 0)], [(0, 0, 0), (2, 1, 0)]])
    assert proofs.status.tolist() == [Status.UNVERIFIED, Status.CLEAR]
    assert proofs.reason.tolist() == [Reason.SURFACE, Reason.NONE]
    assert 1.245 - 0.05 < proofs.proven_until[0] < 1.245 and proofs.proven_until[1] == 2
    assert proofs.obstruction[0] == pytest.approx([1.47, 0], abs=0.05)


def test_obstacles_close_in_at_v_max_unless_the_question_says_otherwise():
    space = seen(HALL, v_max=1.0)
    assert go(space, (0, 0, 0), (0, 0, 0), seconds=5).proven_until == pytest.approx(2.7, abs=0.08)
    assert clear(space, (0, 0, 0), (2, 0, 0), seconds=5, v_max=0.0)
    assert not clear(space, (0, 0, 0), (2.8, 0, 0), seconds=5, v_max=0.0)


def test_each_kind_of_unproven_space_is_named():
    reading = scan(Room(np.array([[1, 0, 0.3, 1]]), walls(-9, -3, 3, 9)), placed(z=0.2), view=4.0)
    reading.ranges[40:110] = np.nan
    space = FreeSpace(Footprint.circle(0.05), 0.0, INDOORS, reach=5.0)
    assert go(space, (0, 0, 0)).reason == Reason.NO_INPUT
    space.observe(reading)
    places = {
        (0.7, 0): Reason.SURFACE,
        (2, 0): Reason.OCCLUDED,
        (0, -2): Reason.INVALID_PIXELS,
        (-2, 0): Reason.OUT_OF_VIEW,
        (0, 4.5): Reason.OUT_OF_RANGE,
        (0, 400): Reason.OUT_OF_RANGE,
        (0, 2): Reason.NONE,
    }
    assert {place: go(space, (*place, 0)).reason[0] for place in places} == places
    assert go(space, (0, 2, 0), now=11).reason == Reason.STALE


def test_a_bad_path_spoils_only_itself():
    good, space = [(0, 0, 0), (1, 0, 0)], seen(HALL)
    proofs = space.check_paths([[0, 1], [0, 1], [1, 0]], [good, [(0, 0, 0), (np.nan, 0, 0)], good])
    assert proofs.status.tolist() == [Status.CLEAR, Status.INVALID, Status.INVALID]
    with pytest.raises(InvalidInput, match="times: expected shape"):
        space.check_paths([0, 1, 2], [good])


@pytest.mark.parametrize("body", [ROUND, LONG, LONG.padded(0.03)])
@pytest.mark.parametrize("shift", np.linspace(0, 0.025, 4))
def test_a_centimetre_from_a_wall_it_can_leave_but_not_come_nearer(body, shift):
    wall = shift + body.bounds[2] + 0.01
    space, here = FreeSpace(body, 0.0, INDOORS), (shift, 0, 0)
    space.observe(scan(Room(boxes=walls(-3, -3, wall, 3)), placed(shift, z=0.2)))
    space.stand(here, 0.0)
    assert clear(space, here) and clear(space, here, (-0.5, 0, 0))
    assert not clear(space, here, (shift + 0.011, 0, 0))
    assert not clear(space, (shift + 0.011, 0, 0), (-0.5, 0, 0))
    assert clear(space, here, (shift, 0, 3), (-0.5, 0.2, 3)) == (body is ROUND)


def test_it_can_leave_a_wall_that_is_inside_its_padding():
    space = seen(Room(boxes=walls(-3, -3, 0.23, 3)), ROUND.padded(0.05), body=ROUND)
    assert clear(space, (0, 0, 0), (-0.5, 0, 0)) and not clear(space, (0, 0, 0), (0.02, 0, 0))


def test_what_is_measured_cancels_what_is_remembered_and_where_the_body_stood():
    space = seen(HALL)
    space.observe(scan(Room(np.array([[0.0, 0, 0.1, 1]]), HALL.boxes), placed(1, z=0.2), 1.0))
    assert go(space, (0, 0, 0), now=1).reason == Reason.SURFACE
    space.observe(scan(HALL, placed(1, z=0.2), 2.0))
    assert clear(space, (0, 0, 0), now=2)


def test_a_scanner_that_looks_over_a_box_does_not_clear_the_cameras_hit():
    low = Room(boxes=(*HALL.boxes, (1.5, -0.2, 1.9, 0.2, 0.15)))
    space, ahead = seen(low), [(0, 0, 0), (2.2, 0, 0)]
    assert clear(space, *ahead)
    space.observe(image(low, placed(z=0.3), 0.1))
    space.observe(scan(low, placed(z=0.2), 0.2))
    assert go(space, *ahead).reason == Reason.SURFACE
    space.observe(image(HALL, placed(z=0.3), 0.3))
    assert clear(space, *ahead)


def test_where_the_body_stood_for_a_late_reading_does_not_clear_a_newer_hit():
    space, follower = seen(HALL), Room(np.array([[0.0, 0, 0.1, 1]]), HALL.boxes)
    space.stand((1, 0, 0), 1.0)
    space.observe(scan(follower, placed(1, z=0.2), 1.0))
    space.stand((0, 0, 0), 0.1)
    space.observe(scan(HALL, placed(z=0.2), 0.1), "late")
    assert go(space, (0, 0, 0), now=1).reason == Reason.SURFACE
    assert clear(space, (0, 1, 0), now=1)


def test_memory_expires():
    space, behind = seen(HALL, assumed=replace(INDOORS, memory=2.0)), (-1, 0, 0)
    for now, remembered in (1.0, True), (1.9, True), (2.1, False):
        space.observe(scan(HALL, placed(z=0.2), now, view=3.0))
        assert clear(space, behind, now=now) == remembered


@pytest.mark.parametrize("v_max, drift", [(0.5, 0.0), (0.0, 0.5)])
def test_memory_fades_at_its_speed_however_many_frames_come(v_max, drift):
    space = seen(HALL, v_max=v_max, assumed=replace(INDOORS, drift=drift))
    for now in np.arange(1, 101) * 0.02:
        space.observe(scan(HALL, placed(z=0.2), now, rays=180, view=3.0))
    edge = -3 * go(space, (0, 0, 0), (-3, 0, 0), now=2.0, seconds=0).progress[0] - 0.22
    assert -2.0 < edge < -1.75


def test_own_parts_are_masked_and_what_they_hide_stays_unseen():
    space = seen(Room(np.array([[-0.14, 0.14, 0.015, 1]]), HALL.boxes))
    assert not (space.proven().cells[160:180, 160:180] == 100).any()
    assert clear(space, (0, 0, 0), (1, 0, 0))
    assert go(space, (-1, 1, 0)).reason == Reason.OCCLUDED


@pytest.mark.parametrize("general", [0.0, 0.15])
@pytest.mark.parametrize("its_own", [0.0, 0.15])
def test_the_sensors_own_margin_decides_whether_a_near_post_hides_blind_space(general, its_own):
    assumed = replace(INDOORS, blind_reach=1.5, own_margin=general)
    space = FreeSpace(ROUND, 0.0, assumed)
    space.stand((0, 0, 0), 0.0)
    reading = scan(Room(np.array([[-0.32, 0, 0.04, 1]]), HALL.boxes), placed(z=0.2))
    space.observe(reading, "scan", replace(assumed, own_margin=its_own))
    assert clear(space, (1, 0, 0))
    assert clear(space, (-1, 0, 0)) == bool(its_own)
    if its_own:
        assert "whatever is within 0.15 m of the body is its own part" in space.in_words()


@pytest.mark.parametrize("v_max, speed", [(0, 0.5), (0, 1), (0, 1.5), (0.3, 1), (0.3, 1.5)])
def test_a_front_camera_proves_its_stop_along_a_corridor(v_max, speed):
    space, proven = FreeSpace(LONG, v_max, CAMERA), []
    times = np.linspace(0, speed / 1.5, 11)
    stop = np.outer(speed * times - 0.75 * times**2, [1, 0, 0])
    for now in np.arange(60) * 0.1:
        look(space, speed * now, now)
        proven.append(space.check_paths(now + times, [stop + np.array([speed * now, 0, 0])]).status)
    assert np.mean(np.ravel(proven) == Status.CLEAR) >= 0.9


@pytest.mark.parametrize("v_max", [0.0, 0.3])
@pytest.mark.parametrize("declared", [False, True])
def test_after_waiting_a_front_camera_starts_again_only_if_that_is_declared(v_max, declared):
    space = FreeSpace(LONG, v_max, replace(CAMERA, blind_at_rest=declared, memory=2.0))
    for x, now in (0, 0), (0.3, 0.5), *((0.5, t) for t in (1, 2, 3, 4, 5)):
        look(space, x, now)
    assert clear(space, (0.5, 0, 0), (1.5, 0, 0), now=5) == declared
    assert any("at rest" in words for words in space.in_words()) == declared


def test_blind_space_is_not_assumed_free_of_a_box_that_was_seen_there():
    room = Room(boxes=(*CORRIDOR.boxes, (1.5, -0.1, 1.7, 0.1, 0.12)))
    space = FreeSpace(LONG, 0.0, replace(CAMERA, blind_at_rest=True, memory=2.0))
    for x, now in (0, 0), (0.5, 0.5), *((1.1, t) for t in (1, 1.5, 3, 4, 5, 6)):
        space.stand((x, 0, 0), now)
        space.observe(image(room, placed(x + 0.3, z=0.45), now, (60, 120)))
    assert go(space, (1.1, 0, 0), (1.4, 0, 0), now=6).reason == Reason.SURFACE
    assert clear(space, (1.1, 0, 0), (0.7, 0, 0), now=6)


def test_a_covered_camera_frees_no_blind_space():
    space, frame = FreeSpace(LONG, 0.0, CAMERA), image(CORRIDOR, placed(0.3, z=0.2))
    space.stand((0, 0, 0), 0.0)
    space.observe(replace(frame, metres=np.zeros_like(frame.metres)))
    assert not clear(space, (0, 0, 0), (0.1, 0, 0))
    space.observe(frame)
    assert clear(space, (0, 0, 0), (1.5, 0, 0))


@pytest.mark.parametrize(
    "rows, value, starts", [(6, 0.0, True), (6, -np.inf, False), (25, 0.0, False)]
)
def test_a_dead_border_is_blind_but_not_a_wide_hole_or_something_too_close(rows, value, starts):
    space, frame = FreeSpace(LONG, 0.0, CAMERA), image(CORRIDOR, placed(0.3, z=0.25))
    frame.metres[-rows:] = frame.metres[:, :8] = frame.metres[:, -8:] = value
    space.stand((0, 0, 0), 0.0)
    space.observe(frame)
    assert clear(space, (0, 0, 0), (2, 0, 0)) == starts
    assert "outer eighth" in " ".join(space.in_words())


def test_a_dead_border_does_not_free_what_a_surface_hides():
    room = Room(boxes=(*CORRIDOR.boxes, (0.85, -0.3, 1.2, 0.3, 1.0)))
    space, frame = FreeSpace(LONG, 0.0, CAMERA), image(room, placed(0.3, z=0.2))
    frame.metres[-6:] = frame.metres[:6] = 0
    space.stand((0, 0, 0), 0.0)
    space.observe(frame)
    cells, side, (left, bottom, _) = space.proven()
    row = cells[int(-bottom / side)]
    assert [row[int((x - left) / side)] for x in (0.65, 0.75, 1.0)] == [0, 0, -1]


def test_a_frames_free_zones_count_as_seen():
    frame, assumed = image(CORRIDOR, placed(0.3, z=0.2)), replace(CAMERA, blind_reach=0.0)
    for height, proven in (2.0, True), (0.4, False):
        space = FreeSpace(LONG, 0.0, assumed)
        space.observe(replace(frame, free=(Box([2, 1, height], placed(0.3)),)))
        assert clear(space, (0, 0, 0), (2, 0, 0)) == proven


def test_the_field_rolls_and_keeps_its_size():
    space = FreeSpace(ROUND, 0.0, INDOORS)
    size = space.nbytes
    for x in range(30):
        space.observe(scan(CORRIDOR, placed(x, z=0.2), x / 10, view=3.0))
        assert clear(space, (x - 2, 0, 0), (x + 2, 0, 0), now=x / 10) == (x > 2)
    assert space.nbytes == size
