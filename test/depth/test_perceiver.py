import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from collision_core import InvalidInput, Paths, Reason, Status
from collision_core.depth import (
    Assumptions,
    Box,
    Camera,
    Capsule,
    DepthFrame,
    PendingPoints,
    Perceiver,
    Sphere,
)
from collision_core.depth.image.pyramid import build
from collision_core.depth.spheres import sighting
from collision_core.depth.spheres.sighting import MANY_BALLS
from collision_core.depth.spheres.trajectories import check_trajectories
from collision_core.jit import set_threads

from . import campaign
from .oracle import ball_gap, box_gap, pixel_gaps, unseen

pytestmark = pytest.mark.kernels

VGA, SMALL = Camera(500, 500, 319.5, 239.5), Camera(70, 75, 47.0, 33.5)
FORWARD = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0.5], [0, 0, 0, 1.0]])


def at(*points):
    poses = np.tile(np.eye(4), (len(points), 1, 1))
    poses[:, :3, 3] = points
    return poses


def ball(metres, pose=None, **options):
    perceiver = Perceiver([Sphere(0.1)], 1.0, Assumptions(**options))
    perceiver.observe(DepthFrame(metres, VGA, np.eye(4) if pose is None else pose))
    return perceiver


def wall():
    return np.full((480, 640), 2.0)


def clutter(rng):
    metres = np.full((67, 93), 8.0)
    for depth in [0, np.nan, *rng.uniform(2, 7, 6)]:
        y, x, h, w = rng.integers([0, 0, 1, 1], [67, 93, 9, 9])
        metres[y : y + h, x : x + w] = depth
    return metres


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("band", [None, (0.1, 1.2)])
def test_ball_clearance_against_every_pixel(seed, band):
    rng = np.random.default_rng(seed)
    metres, pose = clutter(rng), FORWARD.copy()
    pose[:3, :3] = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix() @ pose[:3, :3]
    pose[:2, 3] = 690_000, 5_330_000
    centres = rng.uniform([-0.4, -0.25, 1], [0.4, 0.25, 1], (60, 3)) * rng.uniform(1, 7, (60, 1))
    truth = np.array([ball_gap(metres, SMALL, c, band, pose) for c in centres]) - 0.1
    perceiver = Perceiver([Sphere(0.1)], 1.0, Assumptions(band) if band else None)
    perceiver.observe(DepthFrame(metres, SMALL, pose, stamp=5.0))
    poses = pose @ at(*centres)
    clearance = perceiver.clearance(poses)
    assert (clearance <= np.maximum(truth, 0)).all() and (clearance > 0.01).sum() > 15
    assert (clearance >= 0.9 * truth - 0.02).all()
    assert (perceiver.check(5.0 + np.maximum(truth, 0), poses).status == Status.UNVERIFIED).all()
    assert (perceiver.check(5 + clearance * 0.9, poses).status[clearance > 0.01] == 1).all()


@pytest.mark.parametrize("part", [Box([0.9, 0.4, 0.02]), Capsule(0.01, 1.2, at([0.2, 0, 0])[0])])
def test_no_point_of_a_clear_envelope_is_unseen(part):
    rng = np.random.default_rng(7)
    metres, poses = clutter(rng), at(*rng.uniform([-1.5, -1, 2], [1.5, 1, 8], (400, 3)))
    poses[:, :3, :3] = Rotation.random(400, random_state=1).as_matrix()
    perceiver = Perceiver([part], 1.0)
    perceiver.observe(DepthFrame(metres, SMALL))
    clear = perceiver.check(np.full(400, 0.1), poses).status == Status.CLEAR
    away = rng.normal(size=(8000, 3))
    away *= (0.1 + part.radius) / np.linalg.norm(away, axis=1, keepdims=True)
    points = np.clip(rng.uniform(-1.3, 1.3, (8000, 3)), -1, 1) * part.half + away
    hit = np.array(
        [unseen(metres, SMALL, points @ p[:3, :3].T + p[:3, 3]).any() for p in poses @ part.pose]
    )
    assert hit.sum() > 50 and not (clear & hit).any()
    assert clear.sum() > 0.9 * (~hit).sum()


def test_each_reason():
    poses = at([0, 0, 1], [0, 0, 1.95], [0, 0, 3], [2, 0, 1], [0, 0, 0.3], [0, 0, np.nan])
    result = ball(wall(), min_range=0.5).check(np.zeros(6), poses)
    assert result.status.tolist() == [1, 0, 0, 0, 0, 3]
    names = ["NONE", "SURFACE", "OCCLUDED", "OUT_OF_VIEW", "OUT_OF_RANGE", "BAD_QUERY"]
    assert [Reason(code).name for code in result.reason] == names
    assert Perceiver([Sphere(1)], 1).check([0], poses[:1]).reason == [Reason.NO_INPUT]


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_holes_are_unseen_unless_narrow_enough_to_fill(value):
    metres = wall()
    metres[220:260, 300:340] = value
    for width, reason in [(0, Reason.INVALID_PIXELS), (39, Reason.INVALID_PIXELS), (40, 0)]:
        assert ball(metres, hole_width=width).check([0], at([0, 0, 1])).reason == [reason]


def test_the_height_band_frees_the_floor_but_not_a_box_on_it():
    down = (np.arange(480)[:, None] - 239.5) / 500 + np.zeros(640)
    floor = np.where(down > 0.05, 0.5 / down, 10.0)
    boxed = floor.copy()
    boxed[365:418, 295:345] = np.minimum(1.425, floor[365:418, 295:345])
    band, query = {"height_band": (0.05, 2.0)}, ([0.15], at([1.5, 0, 0.2]))
    assert ball(floor, FORWARD).check(*query).status == [Status.UNVERIFIED]
    assert ball(floor, FORWARD, **band).check(*query).status == [Status.CLEAR]
    assert ball(boxed, FORWARD, **band).check(*query).status == [Status.UNVERIFIED]


def test_a_trajectory_is_proven_between_its_samples():
    metres = np.full((480, 640), 9.0)
    metres[:, 319:321] = 1.0  # a pole, whose shadow the first trajectory crosses
    poses = [[4, 1, 0], [4, -1, 0], [4, 1, 0], [5, 1, 0], [4, 1, 0], [5, 1, 0]]
    paths, times = Paths(poses, [0, 2, 4, 6, 6]), np.array([0, 0.2, 0, 0.2, 0.2, 0])
    result = check_trajectories(ball(metres, FORWARD), paths, times, np.eye(4))
    assert result.status.tolist() == [Status.UNVERIFIED, Status.CLEAR] + [Status.INVALID] * 2
    touch = 0.892 / 2.2  # 1 - 2 s = radius + half the shadow + 0.2 s
    assert touch - 0.1 < result.progress[0] <= touch
    assert result.proven_until[:2] == pytest.approx([0.2 * result.progress[0], 0.2])


def test_half_a_turn_keeps_its_sign():
    metres = np.full((480, 640), 9.0)
    metres[:, :280] = 1.0  # to the left
    nose = Perceiver([Sphere(0.1, at([1, 0, 0])[0])], 0.0)
    nose.observe(DepthFrame(metres, VGA, FORWARD))
    paths = Paths([[4, 0, 0], [4, 0, np.pi], [4, 0, 0], [4, 0, -np.pi]], [0, 2, 4])
    result = check_trajectories(nose, paths, np.array([0, 0.2, 0, 0.2]), np.eye(4))
    assert result.status.tolist() == [Status.UNVERIFIED, Status.CLEAR]


def test_bad_arguments_are_named():
    with pytest.raises(InvalidInput, match="metres"):
        DepthFrame(np.zeros((4, 4), np.uint16), VGA)
    with pytest.raises(InvalidInput, match="pose"):
        DepthFrame(wall(), VGA, 2 * np.eye(4))
    with pytest.raises(InvalidInput, match="times"):
        ball(wall()).check([0, 1], at([0, 0, 1]))


def test_too_close_is_a_surface_that_is_never_filled():
    metres = wall()
    metres[238:242, 318:322] = -np.inf
    assert ball(metres, hole_width=40).check([0], at([0, 0, 1])).reason == [Reason.OCCLUDED]


@pytest.mark.parametrize("noise", [0.0, 1e-5])
def test_single_precision_never_lengthens_a_depth(noise):
    for depth in np.random.default_rng(0).uniform(5e3, 2e4, 20):
        perceiver = ball(np.full((480, 640), depth), noise=noise)
        touching = depth - noise * depth**2 - 0.1
        found = perceiver.check([0, 0], at([0, 0, touching], [0, 0, touching - 0.05]))
        assert found.status.tolist() == [Status.UNVERIFIED, Status.CLEAR]


@pytest.mark.parametrize("depth", [1e-60, 1e300])
def test_a_depth_that_single_precision_cannot_hold_is_no_hole(depth):
    metres = wall()
    metres[240, 320] = depth
    found = ball(metres, hole_width=3, noise=0.01).check([0, 0], at([0, 0, 1], [0.3, 0, 1]))
    assert found.status.tolist() == [Status.UNVERIFIED, Status.CLEAR]


def test_cameras_join_whatever_the_type_of_their_numbers():
    perceiver = ball(wall())
    single = Camera(*np.float32([500, 500, 319.5, 239.5]))
    perceiver.observe(DepthFrame(wall(), single, stamp=np.float32(0)), "second")
    found = perceiver.check([0, 0], at([0, 0, 1], [0, 0, 3]))
    assert found.reason.tolist() == [Reason.NONE, Reason.OCCLUDED]


def test_noise_range_and_no_return():
    ahead, empty = at([0, 0, 1.75]), wall() * np.inf
    assert ball(wall()).check([0], ahead).status == [Status.CLEAR]
    assert ball(wall(), noise=0.05).check([0], ahead).reason == [Reason.SURFACE]
    assert ball(wall(), max_range=1.8).check([0], ahead).reason == [Reason.OUT_OF_RANGE]
    assert ball(empty, max_range=5).check([0], ahead).reason == [Reason.INVALID_PIXELS]
    free = ball(empty, max_range=5, no_return_is_free=True)
    assert free.check([0, 0], at([0, 0, 4], [0, 0, 5])).reason.tolist() == [0, Reason.OUT_OF_RANGE]


def test_each_part_of_an_arm_has_its_own_pose():
    arm = Perceiver([Box([0.1, 0.1, 0.1])] * 7, 1.0)
    arm.observe(DepthFrame(wall(), VGA, stamp=10.0))
    poses = np.tile(at(*([0, 0, 1.2 + 0.1 * link] for link in range(7))), (2, 1, 1, 1))
    poses[1, 3, 2, 3] = 1.96
    assert arm.check([10, 10], poses).status.tolist() == [Status.CLEAR, Status.UNVERIFIED]
    until = arm.free_until(arm.clearance(poses))
    assert 10.135 <= until[0] <= 10.15 and np.isnan(until[1])


def test_two_cameras_prove_together_what_neither_sees_whole():
    plank, pose = Perceiver([Box([3, 0.2, 0.2])], 1.0), at([0, 0, 1.5])
    left, right = (DepthFrame(wall(), VGA, at([x, 0, -0.5])[0], 0.0) for x in (-0.9, 0.9))
    for frame in left, right:
        plank.observe(DepthFrame(wall() + 1, VGA, frame.pose))
        assert plank.check([0], pose).reason == [Reason.OUT_OF_VIEW]
    plank.observe(DepthFrame(wall() + 1, VGA, left.pose), "left")
    assert plank.check([0.1], pose).status == [Status.CLEAR]
    truth = (0.64 * 1.9 - 0.6) / np.hypot(1, 0.64)  # from the plank's end to the outer edge of view
    assert 0.9 * truth - 0.02 <= plank.clearance(pose)[0] <= truth


def test_an_older_camera_leaves_room_to_slip_between_views():
    plank = Perceiver([Box([3, 0.2, 0.2])], 1.0)
    plank.observe(DepthFrame(wall() + 1, VGA, at([1.1, 0, -0.5])[0]), "right")
    # The strip that both see is 0.2 m across, and could be crossed in 0.2 s.
    for stamp, status in [(-0.1, Status.CLEAR), (-0.3, Status.UNVERIFIED)]:
        plank.observe(DepthFrame(wall() + 1, VGA, at([-1.1, 0, -0.5])[0], stamp), "left")
        assert plank.check([0], at([0, 0, 1.5])).status == [status]


def test_a_declared_bonnet_is_no_obstacle_but_what_it_hides_stays_unseen():
    metres = wall()
    metres[400:] = 1.0
    poses, bonnet = at([0, 0.3, 0.95], [0, 0.5, 1.6]), Box([2, 0.5, 0.8], at([0, 0.45, 0.8])[0])
    perceiver = ball(metres)
    assert perceiver.check([0, 0], poses).status.tolist() == [Status.UNVERIFIED] * 2
    perceiver.observe(DepthFrame(metres, VGA, free=(bonnet,)))
    assert perceiver.check([0, 0], poses).reason.tolist() == [Reason.NONE, Reason.OCCLUDED]


def test_pending_points_end_once_proven_or_expired():
    perceiver, pending = ball(wall()), PendingPoints()
    assert pending.submit([1.0, 1.0], at([0, 0, 1.5], [0, 0, 3])).tolist() == [1, 2]
    assert len(pending.retry(perceiver, 0.0).tickets) == 0
    perceiver.observe(DepthFrame(wall(), VGA, stamp=0.8))
    proven, expired = pending.retry(perceiver, 0.8), pending.retry(perceiver, 1.1)
    assert (proven.tickets, proven.status) == ([1], [Status.CLEAR])
    assert (expired.tickets, expired.reason, len(pending)) == ([2], [Reason.OCCLUDED], 0)


@pytest.mark.parametrize("seed, width", [(0, 300), (1, 64), (2, 65), (3, 23)])
def test_hole_filling_against_plain_runs(seed, width):
    rng = np.random.default_rng(seed)
    metres = rng.uniform(1, 5, (40, width)).astype(np.float32)
    for y, x, h, w in rng.integers(0, [40, width, 9, 12], (width // 5 + 5, 4)):
        metres[y : y + h, x : x + w] = 0
    expected = metres.copy()
    for line in (*expected, *expected.T):
        for a, b in itertools.pairwise(np.flatnonzero(line)):
            if b - a - 1 <= 5:
                line[a + 1 : b] = min(line[a], line[b])
    found = build(DepthFrame(metres, SMALL), Assumptions(hole_width=5)).depths[: metres.size]
    assert 0 < (expected == 0).sum() < (metres == 0).sum()
    np.testing.assert_array_equal(found, expected.ravel())


@pytest.mark.parametrize("size", [(0.9, 0.4, 0.6), (0, 0, 1.2)])
def test_box_clearance_against_every_pixel(size):
    rng = np.random.default_rng(5)
    metres, poses = clutter(rng), at(*rng.uniform([-1, -0.6, 2], [1, 0.6, 7], (50, 3)))
    poses[:, :3, :3] = Rotation.random(50, random_state=2).as_matrix()
    perceiver = Perceiver([Box(size)], 1.0)
    perceiver.observe(DepthFrame(metres, SMALL))
    truth = np.array([box_gap(metres, SMALL, pose, np.array(size) / 2) for pose in poses])
    clearance = perceiver.clearance(poses)
    assert (truth > 0.1).sum() > 15 and (clearance <= truth).all()
    assert (0.9 * truth - clearance).max() <= 0.02


def rough_scene(seed, count):
    """A slanted, noisy, cluttered wall, seen through a narrow or a wide lens; balls before it."""
    rng = np.random.default_rng(seed)
    camera = Camera(*np.array([70, 75]) * [1, 3, 0.25][seed % 3], 47.0, 33.5)
    metres = clutter(rng) - np.linspace(0, 2, 67)[:, None] * (rng.random((67, 93)) / 50 + 1)
    metres = np.maximum(metres, 0).astype(np.float32)
    pixels, z = rng.uniform([-48, -35], [47, 35], (count, 2)), rng.uniform(0.5, 8, (count, 1))
    poses = at(*np.hstack([pixels / [camera.fx, camera.fy] * z, z]))
    poses[:, :3, :3] = Rotation.random(count, rng).as_matrix()
    return (
        DepthFrame(metres, camera),
        z[:, 0] / camera.fx * 10 ** rng.uniform(-1, 1.2, count),
        poses,
    )


@pytest.mark.parametrize("seed", range(6))
def test_many_balls_get_the_reasons_that_few_do_and_the_oracle_allows(seed):
    frame, radii, poses = rough_scene(seed, 3 * MANY_BALLS)
    poses[::97, 0, 3] = np.nan
    perceiver = Perceiver([Sphere(0.0)], 1.0)
    perceiver.observe(frame)
    reasons = perceiver.check(radii, poses).reason
    few = map(perceiver.check, np.split(radii, 6), np.split(poses, 6))
    np.testing.assert_array_equal(reasons, np.concatenate([each.reason for each in few]))

    for reason in Reason.NONE, Reason.SURFACE, Reason.OCCLUDED, Reason.INVALID_PIXELS:
        tried = np.flatnonzero(reasons == reason)[:20]
        assert len(tried) >= 5
        for centre, radius in zip(poses[tried, :3, 3], radii[tried], strict=True):
            depth, gaps = pixel_gaps(frame.metres, frame.camera, centre)
            met = depth[gaps <= 1.01 * radius + 2e-4]
            hides = met < centre[2] - radius - 1e-4
            assert {
                Reason.NONE: gaps.min() > radius,
                Reason.SURFACE: (~hides).any(),
                Reason.OCCLUDED: (hides & (met > 0)).any(),
                Reason.INVALID_PIXELS: (met == 0).any(),
            }[reason]


@pytest.mark.parametrize("rounding, fault", [(-0.01, "false_clear"), (0.01, "false_alarm")])
def test_the_campaign_notices_an_error_of_a_centimetre_either_way(monkeypatch, rounding, fault):
    found = campaign.run(0, 10_000)
    assert found["clear"] > 1000 and found["false_clear"] == found["false_alarm"] == 0
    monkeypatch.setattr(sighting, "ROUNDING", rounding)
    assert campaign.run(0, 10_000)[fault] > 0


@pytest.mark.parametrize("part", [Sphere(0.05), Box([0.1, 0.2, 0.05])])
def test_threads_change_no_answer(part):
    frame, times, poses = rough_scene(0, 20_001)
    perceiver, answers = Perceiver([part], 1.0), []
    perceiver.observe(frame)
    for threads in 1, 0:
        set_threads(threads)
        answers.append([perceiver.check(times, poses).reason, perceiver.clearance(poses[:400])])
    perceiver.observe(DepthFrame(frame.metres, frame.camera, free=(Box([2, 2, 4]),)))
    for answer, threads in zip(answers, (1, 0), strict=True):
        set_threads(threads)
        answer.append(perceiver.check(times[:400], poses[:400]).reason)
    for one, many in zip(*answers, strict=True):
        assert 0 < np.count_nonzero(one) < len(one)
        np.testing.assert_array_equal(one, many)


def test_a_pending_point_is_tried_once_for_each_frame(monkeypatch):
    tries, check = [], Perceiver.check
    monkeypatch.setattr(
        Perceiver, "check", lambda self, *query: tries.append(len(query[0])) or check(self, *query)
    )
    perceiver, pending = ball(wall()), PendingPoints()
    pending.submit([0.1, 0.3, 0.3], at([0, 0, 3], [0, 0, 2.5], [0, 0, 5]))
    assert [len(pending.retry(perceiver, now).tickets) for now in (0, 0.05, 0.2)] == [0, 0, 1]
    pending.submit([0.3, 0.3], at([0, 0, 1], [0, 0, 7]))
    assert pending.retry(perceiver, 0.2).tickets.tolist() == [4] and tries == [3, 2]

    replacement = ball(wall() + 1)
    assert pending.retry(replacement, 0.2).tickets.tolist() == [2]
    pending.move(at([0, 0, -3])[0])
    assert pending.retry(replacement, 0.2).tickets.tolist() == [3]
    replacement.forget()
    assert len(pending.retry(replacement, 0.2).tickets) == 0
    replacement.forget()
    expired = pending.retry(replacement, 0.4)
    assert (expired.tickets.tolist(), expired.reason.tolist()) == ([5], [Reason.NO_INPUT])
    assert tries == [3, 2, 3, 2, 1]
