"""A surface stays until it is shown to have gone, and someone who leaves does not stay for good."""

from dataclasses import replace

import numpy as np
import pytest

from collision_core import Footprint, InvalidInput, Reason, Status
from collision_core.depth import Assumptions, FreeSpace, Range

from .sensing import Room, image, placed, scan, walls

pytestmark = pytest.mark.kernels
OPEN = Assumptions(max_range=6.0, no_return_is_free=True, memory=5.0, drift=0.005)
HALL, FAR_WALL = walls(-3, -3, 3, 3), ((-3.5, -3, -3, 3, 2),)


class Robot:
    """It takes ten scans a second."""

    def __init__(self, rays=720, **assumed):
        assumed = replace(OPEN, **assumed)
        self.space = FreeSpace(Footprint.circle(0.22), 0.0, assumed, reach=4.0, resolution=0.015)
        self.now, self.pose, self.rays = 0.0, (0.0, 0.0, 0.0), rays

    def look(self, discs=(), boxes=FAR_WALL, times=1, spoil=None, period=0.1, **options):
        """`discs` are pairs of a place and a radius."""
        rows = np.array([[at.real, at.imag, radius, 2] for at, radius in discs]).reshape(-1, 4)
        reading = scan(Room(rows, boxes), placed(*self.pose, z=0.2), rays=self.rays, **options)
        for _ in range(times):
            self.now += period
            ranges = np.where(reading.ranges < 6, reading.ranges, np.inf)
            if spoil:
                spoil(ranges)
            self.space.stand(self.pose, self.now)
            self.space.observe(replace(reading, ranges=ranges, stamp=self.now))
        return self

    def reason(self, to):
        path = [self.pose, (to.real, to.imag, self.pose[2])]
        return self.space.check_paths([self.now, self.now + 1], [path]).reason[0]

    def surfaces(self):
        cells, side, (left, bottom, _) = self.space.proven()
        y, x = (np.array(np.nonzero(cells == 100)) + 0.5) * side
        return left + x + 1j * (bottom + y)

    def ghosts(self):
        return np.count_nonzero(self.surfaces().real > -2.9)


def blank(first, last, value=np.inf):
    def spoil(ranges):
        ranges[first:last] = value

    return spoil


@pytest.mark.parametrize(
    "form, value", [("inf", np.inf), ("zero", 0.0), ("zero", -1.0), ("nan", np.nan), ("over", 31.0)]
)
def test_no_echo_frees_unseen_ground_only_in_the_declared_form(form, value):
    def written(ranges):
        ranges[np.isinf(ranges)] = value

    others = tuple({"inf", "zero", "nan", "over"} - {form})
    for forms, reason in ((form,), Reason.NONE), (others, Reason.INVALID_PIXELS):
        assert Robot(no_echo=forms).look(spoil=written, range_max=30.0).reason(2) == reason
    unseen = Robot(no_echo=(form,), no_return_is_free=False).look(spoil=written, range_max=30.0)
    assert unseen.reason(2) == Reason.INVALID_PIXELS


def test_a_stretch_of_wall_that_goes_dark_stays_and_hides_what_is_behind_it():
    room = walls(-3, -3, 2, 3)
    robot = Robot().look(boxes=room).look(boxes=room, times=80, spoil=blank(335, 385))
    assert [robot.reason(2.5), robot.reason(1.5)] == [Reason.SURFACE, Reason.NONE]
    assert robot.space.check_paths([robot.now], [[(3, 0, 0)]]).status == Status.UNVERIFIED
    assert robot.look(boxes=HALL).reason(2.5) == Reason.NONE


@pytest.mark.parametrize("passer_by", [False, True])
def test_a_post_that_goes_dark_stays(passer_by):
    robot = Robot().look([(1.5, 0.035)], times=5).look(times=30)
    for y in np.arange(-3, 7, 0.1) if passer_by else ():
        robot.look([(1 + 1j * y, 0.15)])
    assert [robot.look(times=60).reason(2), robot.reason(1 + 1j)] == [Reason.SURFACE, Reason.NONE]


def walk(start, velocity, seconds, period, legs):
    for time in np.arange(0, seconds, period):
        at, way = start + velocity * time, velocity / abs(velocity)
        swing = 0.25 * min(abs(velocity), 1) * np.sin(2 * np.pi * time) + 0.09j
        yield [(at + side * swing * way, 0.06) for side in (1, -1)] if legs else [(at, 0.2)]


@pytest.mark.parametrize("legs, period, rays", [(False, 0.1, 720), (True, 0.2, 360)])
@pytest.mark.parametrize("velocity", [1.4, 1.4j, 0.3j, 0.5, 0.7 - 0.7j, -0.3 + 1j])
def test_someone_who_walks_away_in_an_open_hall_leaves_nothing(velocity, legs, period, rays):
    robot = Robot(rays)
    steps = list(walk(1.0, velocity, 7 / abs(velocity), period, legs))
    assert robot.look(steps[0], times=15, period=period).reason(2) == Reason.SURFACE
    for discs in steps:
        assert not robot.look(discs, period=period).space.faults
    assert robot.look(times=10, period=period).reason(2) == Reason.NONE
    assert robot.ghosts() == 0


@pytest.mark.parametrize("came_walking", [True, False])
def test_what_is_missed_after_a_look_away_has_left_only_if_it_is_known_to_move(came_walking):
    robot = Robot()
    for y in np.arange(-1.5, 0, 0.1) if came_walking else ():
        robot.look([(1.5 + 1j * y, 0.2)], view=3.0)
    robot.look([(1.5, 0.2)], times=70, view=3.0)
    robot.pose = 0, 0, np.pi
    robot.look(times=60, view=3.0)
    robot.pose = 0, 0, 0
    assert robot.look(times=5, view=3.0).reason(2) == Reason.SURFACE
    assert (robot.look(times=30, view=3.0).reason(2) == Reason.NONE) == came_walking


def test_a_thin_leg_that_slips_between_two_rays_is_not_taken_for_gone():
    robot = Robot(360).look([(3 * np.exp(1e-3j), 0.012)], walls(-5, -5, 5, 5))
    assert robot.look(boxes=walls(-5, -5, 5, 5), times=4).reason(3.3) == Reason.SURFACE
    assert robot.look(boxes=walls(-5, -5, 5, 5), times=2).reason(3.3) == Reason.NONE


@pytest.mark.parametrize("boxes", [HALL, FAR_WALL])
def test_the_filter_drops_false_returns_and_keeps_a_leg_of_3_cm(boxes):
    blocked = {}
    for is_filtered in False, True:
        rng, robot = np.random.default_rng(0), Robot(360, drop_lone_returns=is_filtered)

        def speckle(ranges, rng=rng):
            ranges[rng.integers(360, size=3)] = rng.uniform(0.25, 1.5, 3)

        reasons = [robot.look(boxes=boxes, spoil=speckle).reason(0.6) for _ in range(200)]
        blocked[is_filtered] = np.mean(np.array(reasons) != Reason.NONE)
        assert robot.look(boxes=boxes, times=15).reason(1.6) == Reason.NONE
    assert blocked[True] < 0.02 and blocked[False] > 0.1
    assert robot.look([(1.4, 0.015)], boxes, times=2).reason(1.6) == Reason.SURFACE


@pytest.mark.parametrize("value, last", [(np.inf, 720), (np.nan, 720), (0.0, 720), (np.inf, 400)])
def test_a_covered_scanner_is_a_fault_until_it_is_uncovered(value, last):
    robot = Robot().look(boxes=HALL).look(boxes=HALL, times=70, spoil=blank(0, last, value))
    assert "covered" in robot.space.faults["Scan"] and robot.reason(0.1j) == Reason.BAD_INPUT
    assert not (robot.space.proven().cells == 0).any()
    assert robot.look(boxes=HALL).reason(2) == Reason.NONE and not robot.space.faults


def test_a_scanner_that_is_covered_bit_by_bit_is_a_fault_too():
    robot = Robot().look(boxes=HALL, times=3)
    for last in range(0, 721, 40):
        robot.look(boxes=HALL, spoil=blank(0, last))
    assert robot.space.faults


def test_a_masked_arc_shows_nothing_and_measures_nothing():
    robot = Robot(masked_arcs=((2.6, -2.6),)).look([(-0.5, 0.05)], HALL)
    assert [robot.reason(2), robot.reason(-2)] == [Reason.NONE, Reason.OCCLUDED]
    assert (np.abs(robot.surfaces()) > 2.9).all()
    with pytest.raises(InvalidInput, match="masked_arcs"):
        Assumptions(masked_arcs=((0.0, 90.0),))


def test_a_wall_inside_the_least_range_is_not_taken_for_open_ground():
    def too_near(ranges):
        ranges[ranges < 0.3] = np.inf

    robot = Robot().look(boxes=walls(-3, -3, 0.24, 3), spoil=too_near, range_min=0.3)
    assert robot.space.check_paths([robot.now], [[(1, 0, 0)]]).status == Status.UNVERIFIED
    assert robot.space.check_paths([robot.now], [[(-1, 0, 0)]]).status == Status.CLEAR


def test_a_camera_whose_holes_are_filled_does_not_erase_a_post_that_goes_dark():
    assumed = replace(OPEN, height_band=(0.1, 0.3), hole_width=12)
    space, eye = FreeSpace(Footprint.circle(0.05), 0.0, assumed), placed(z=0.2)
    frame, empty = (image(Room(d, HALL), eye) for d in (np.array([[1.5, 0, 0.05, 3]]), ()))
    dark = np.where(frame.metres == empty.metres, frame.metres, 0).astype(np.float32)
    reasons = []
    for stamp, metres in enumerate([frame.metres, dark, empty.metres]):
        space.observe(replace(frame, metres=metres, stamp=stamp / 10))
        reasons.append(space.check_paths([0, 1], [[(1, 0, 0), (2, 0, 0)]]).reason[0])
    assert reasons == [Reason.SURFACE, Reason.SURFACE, Reason.NONE]


def ping(robot, distance, times=1):
    for _ in range(times):
        reading = Range(distance, 0.5, placed(0.22, z=0.05), robot.now, (), 0.02, 4.0)
        robot.space.observe(reading, "sonar")
    return robot


@pytest.mark.parametrize("silence", [np.inf, 4.0, np.nan])
def test_a_sonar_adds_what_the_scanner_misses_and_only_its_echo_takes_that_back(silence):
    robot = ping(Robot().look(boxes=HALL), 1.0)
    assert [robot.reason(0.9), robot.reason(1.1)] == [Reason.NONE, Reason.SURFACE]
    for _ in range(70):
        ping(robot.look(boxes=HALL), silence)
    assert robot.reason(1.1) == Reason.SURFACE
    assert ping(robot, 2.78).look(boxes=HALL).reason(2.6) == Reason.NONE


def test_a_sonar_that_is_too_close_blocks_the_way_and_one_alone_proves_nothing():
    assert ping(Robot().look(boxes=HALL), -np.inf).reason(0.05) == Reason.SURFACE
    assert ping(Robot(), 3.0).reason(0.05) == Reason.NO_INPUT


def test_a_sonars_echo_from_a_door_frame_does_not_close_the_door():
    frame = (2, 0.4, 2.1, 3, 2), (2, -3, 2.1, -0.4, 2)
    assert ping(Robot().look(boxes=frame), np.hypot(1.78, 0.4)).reason(3) == Reason.NONE
    corridor = (-3, 0.4, 9, 1, 2), (-3, -1, 9, -0.4, 2)
    assert ping(Robot().look(boxes=corridor), 2.0).reason(3) == Reason.SURFACE


def test_the_feet_that_a_sonar_met_leave_with_their_legs():
    robot = ping(Robot().look([(1.0, 0.06)], HALL), 0.55)
    assert robot.reason(0.6) == Reason.SURFACE
    assert ping(robot.look(boxes=HALL), np.inf).look(boxes=HALL).reason(2) == Reason.NONE


@pytest.mark.parametrize("boxes", [HALL, FAR_WALL])
def test_a_post_that_was_only_seen_in_a_turn_stays_when_it_goes_dark(boxes):
    """The scans are placed 0.12 rad off, which is within their stated doubt."""
    robot, doubt = Robot(), np.array([[0, 0, -0.2], [0, 0, 0.2]])
    robot.look([(2.5 * np.exp(0.12j), 0.04)], boxes, times=3, pose_errors=doubt)
    robot.look(boxes=boxes, times=20, spoil=blank(357, 364))
    assert robot.reason(2.5) != Reason.NONE and robot.reason(2.0) == Reason.NONE
    if boxes is HALL:
        assert robot.look(boxes=HALL).reason(2.5) == Reason.NONE


def test_a_wall_that_turns_its_edge_to_the_scanner_is_no_fault():
    robot, doubt = Robot(), np.array([[-0.1, 0, 0], [0.1, 0, 0]])
    for x in np.arange(0, 2.5, 0.07):
        robot.pose = x, 0.0, 0.0
        door = (1.45, 0.45, 1.47, 4, 2), (1.45, -4, 1.47, -0.45, 2)
        assert not robot.look(boxes=door, pose_errors=doubt).space.faults
    assert robot.reason(3.5) == Reason.NONE
    assert robot.look(boxes=door, spoil=blank(0, 720), pose_errors=doubt).space.faults


def test_a_dark_panel_may_stand_anywhere_that_a_scan_of_doubtful_timing_put_it():
    """The scan is placed 0.1 m ahead of where it was taken, and the panel with it."""
    robot, panel = Robot(), (2.0, -0.3, 2.1, 0.3, 2)
    reading = scan(Room(boxes=(*FAR_WALL, panel)), placed(z=0.2))
    errors = np.array([[-0.12, 0, 0], [0.12, 0, 0]])
    robot.space.observe(replace(reading, pose=placed(0.1, z=0.2), pose_errors=errors))
    robot.look(times=10)
    assert robot.reason(1.6) == Reason.NONE and robot.reason(1.8) != Reason.NONE


def test_a_scanner_that_is_tilted_down_sees_someone_leave_whom_it_first_met_low():
    robot = Robot()
    for x, y in [*((x, 0) for x in np.arange(0, 2.5, 0.05)), *((2.5, k / 10) for k in range(25))]:
        robot.now, robot.pose = robot.now + 0.1, (x, 0, 0)
        room = Room(np.array([[3, y, 0.2, 2]]), walls(-2, -3, 4.5, 3))
        robot.space.stand(robot.pose, robot.now)
        robot.space.observe(scan(room, placed(x, z=0.2, pitch=0.035), robot.now))
        assert y or robot.reason(3.0) != Reason.NONE
    assert robot.reason(3.5) == Reason.NONE


@pytest.mark.parametrize("height", [0.11, 0.14])
@pytest.mark.parametrize("step", [0.02, 0.08])
def test_a_low_box_stays_when_a_scanner_that_is_tilted_down_comes_to_look_over_it(height, step):
    robot, room = Robot(), Room(boxes=(*walls(-2, -3, 4.5, 3), (3, -0.2, 3.3, 0.2, height)))
    for x in np.arange(0, 2.5, step):
        robot.now, robot.pose = robot.now + 0.1, (x, 0, 0)
        robot.space.stand(robot.pose, robot.now)
        robot.space.observe(scan(room, placed(x, z=0.2, pitch=0.035), robot.now))
        assert robot.reason(3.0) != Reason.NONE
    assert robot.reason(2.7) == Reason.NONE
