"""The guard's rules round a simulated robot, on the real checks and with no DDS."""

import math

import numpy as np
import pytest

from collision_core import Footprint, InvalidInput, Reason
from collision_nodes.bags.messages import make
from collision_nodes.config import read_config
from collision_nodes.convert.twists import twist_message
from collision_nodes.demo.robot.floor import Capsule, Floor, walls
from collision_nodes.demo.robot.robot import Robot
from collision_nodes.demo.robot.wheels import Wheels
from collision_nodes.guard.decision import Action
from collision_nodes.guard.required_checks import RequiredChecks, read_required_checks
from collision_nodes.inputs.freshness import UNSTAMPED
from collision_nodes.monitors.grid import GridMonitor, GridSettings
from collision_nodes.monitors.tracks import TracksMonitor, TracksSettings
from collision_nodes.verdicts import Unverified

from ..support import sent
from .campaign import LONG, ROUND, STEP, guarded

AHEAD, BACK, LEFT, SPIN = (1.0, 0.0, 0.0), (-0.5, 0.0, 0.0), (0.0, 0.5, 0.0), (0.0, 0.0, 1.0)


def room(wall=5.0, body=ROUND, things=(), velocity=(0.0, 0.0, 0.0), **values):
    """The wall's face is at x = `wall`."""
    far = wall + 0.04
    floor = Floor([*walls(-5 - 5j, far - 5j, far + 5j, -5 + 5j, -5 - 5j), *things])
    stack = guarded(Robot(body, Wheels(0.15, 1.0, 2.0, velocity=velocity), floor), **values)
    stack.sense()
    return stack


def drive(stack, command, seconds, step=STEP):
    decisions = []
    for _ in range(round(seconds / step)):
        stack.sense()
        decisions.append(stack.judge(command))
        stack.robot.wheels.send(decisions[-1].velocity)
        stack.robot.drive(step)
    assert stack.robot.nearest > 0
    return decisions


def gap(stack):
    return stack.robot.floor.gaps(stack.robot.body, [stack.robot.wheels.pose]).min()


@pytest.mark.parametrize("body", [ROUND, LONG])
def test_a_safe_command_passes_unchanged(body):
    stack = room(body=body)
    for command in AHEAD, BACK, LEFT, SPIN, (0.7, -0.1, 0.9), (1e-4, 0.0, 0.0), (0.0, 0.0, 0.0):
        decision = stack.judge(command)
        assert (decision.action, decision.velocity) == (Action.PASSED, command)


@pytest.mark.parametrize("heading", [0, 90, 180, -135])
def test_the_share_is_nearly_the_largest_that_can_stop(heading):
    way = np.exp(1j * np.radians(heading))
    stack = room(things=[Capsule(way * (1.06 - 2j), way * (1.06 + 2j))])  # 0.8 m from the body
    decision = stack.judge((2 * way.real, 2 * way.imag, 0.0))
    speed, best = 2 * decision.share, math.sqrt(0.35**2 + 2 * 0.8) - 0.35
    assert decision.action == Action.SLOWED and 0.85 * best < speed < best
    assert (decision.limit.check, decision.limit.reason) == ("depth", Reason.SURFACE)
    assert complex(*decision.limit.place[:2]) == pytest.approx(0.77 * way, abs=0.04)
    assert any("brakes at 1 m/s^2" in words for words in decision.assumptions)


def test_a_long_robot_is_slowed_on_the_spot_before_its_nose_swings_into_a_post():
    stack = room(body=LONG, things=[Capsule(0.55j, 0.55j, 0.035)])
    shares = [decision.share for decision in drive(stack, (0.0, 0.0, 2.0), 3)]
    assert 0 < shares[0] < 1 and shares[-1] == 0 and gap(stack) < 0.15
    assert stack.judge((0.0, 0.0, -1.0)).share == 1


@pytest.mark.parametrize(
    ("step", "v_max", "lag"), [(0.02, 0.0, 0), (0.05, 0.0, 0), (0.05, 0.3, 0), (0.02, 0.0, 4)]
)
def test_slowing_for_a_wall_is_smooth_even_with_noisy_scans(step, v_max, lag, monkeypatch):
    stack, rng, exact = room(2.5, v_max=v_max, lag=lag), np.random.default_rng(1), Floor.ranges
    for _ in range(lag):
        stack.sense()
    monkeypatch.setattr(Floor, "ranges", lambda *all: exact(*all) + rng.normal(0, 0.01, 720))
    speeds = np.array([decision.velocity[0] for decision in drive(stack, AHEAD, 6, step)])
    changes = np.diff(speeds)
    assert speeds[0] == 1 and not speeds[-round(0.5 / step) :].any() and gap(stack) < 0.3
    assert changes.min() > -0.15 and changes.clip(0).sum() < 0.1


@pytest.mark.parametrize("body", [ROUND, LONG])
def test_a_robot_that_was_stopped_at_a_wall_backs_away(body):
    stack = room(1.5, body)
    assert drive(stack, AHEAD, 4)[-1].action == Action.STOPPED and gap(stack) < 0.15
    assert stack.judge(SPIN).share == 1 or body is LONG
    assert all(decision.velocity == BACK for decision in drive(stack, BACK, 1))


@pytest.mark.parametrize("degrees", [3, 20, 60])
def test_a_robot_that_was_stopped_at_a_glancing_angle_backs_away(degrees):
    normal = np.exp(1j * np.radians(90 - degrees))
    stack = room(things=[Capsule(normal * (0.35 - 3j), normal * (0.35 + 3j))])
    assert drive(stack, AHEAD, 4)[-1].action == Action.STOPPED
    assert all(decision.velocity == BACK for decision in drive(stack, BACK, 0.5))


def test_a_robot_that_starts_a_centimetre_from_a_wall_can_only_leave():
    stack = room(0.23, velocity=(0.004, 0.0, 0.0))  # odometry at rest is noisy
    assert stack.judge(AHEAD).share == 0 and stack.judge(SPIN).share == 1
    assert all(decision.velocity == BACK for decision in drive(stack, BACK, 1))


def test_a_slow_command_does_not_pass_while_the_measured_motion_cannot_stop():
    slow = 0.1, 0.0, 0.0
    assert room(0.9).judge(slow).share == 1
    assert room(0.9, velocity=AHEAD).judge(slow).share == 0
    assert room(1.3, velocity=AHEAD).judge(slow).share == 1


def test_a_limit_lifts_at_once_when_the_obstacle_has_gone():
    stack = room(things=[Capsule(0.7, 0.7, 0.2)])
    assert drive(stack, AHEAD, 0.1)[-1].share < 0.5
    stack.robot.floor.shift(np.array([0, 0, 0, 0, 4j]))
    assert drive(stack, AHEAD, 0.15)[-1].share == 1


def test_creeping_enters_space_that_is_only_seen_free():
    door = [Capsule(0.3 + side * 0.39j, 0.3 + side * 5j) for side in (1, -1)]
    assert drive(room(things=door, v_max=1.5), AHEAD, 1)[-1].share == 0
    stack = room(1.0, things=door, v_max=1.5, creep_speed=0.2)
    decisions = drive(stack, AHEAD, 5)
    assert (decisions[0].action, decisions[0].velocity) == (Action.CREEPING, (0.2, 0, 0))
    assert max(decision.share for decision in decisions) == 0.2
    assert decisions[-1].share == 0 and stack.guard.settings.stop_margin < gap(stack) < 0.15


def test_a_grid_and_tracks_limit_it_too():
    stack = room(required=["grid", "tracks"])
    vehicle = stack.guard.settings.vehicle
    grid, tracks = GridMonitor(GridSettings(vehicle)), TracksMonitor(TracksSettings(vehicle))
    stack.checks = {"grid": grid}
    assert stack.judge(AHEAD).limit.reason == Reason.NO_INPUT
    stack.checks["tracks"] = tracks
    walker = sent.predicted((-1.5, 0, 0), (0.4, 0.4, 1.8), velocity=(0.5, 0))
    mapped = sent.occupancy(0, sent.floor((0.8, 0)), frame="odom")
    for monitor, message in (grid, mapped), (tracks, sent.objects(0, walker, frame="odom")):
        monitor.receive(monitor.world_inputs()[0], message.__msgtype__, message, stack.now)
    for command, check in (AHEAD, "grid"), ((-1.0, 0.0, 0.0), "tracks"):
        decision = stack.judge(command)
        assert 0.3 < decision.share < 0.8 and decision.limit.check == check
        assert "contact" in decision.limit.message
    assert stack.judge(LEFT).share == 1


@pytest.mark.parametrize(
    ("silent", "reason", "named"),
    [
        ("scan", Reason.STALE, "depth_timeout"),
        ("odom", Reason.STALE, "odom_timeout"),
        ("/tf", Reason.NO_TRANSFORM, "transform_tolerance"),
    ],
)
def test_a_silent_input_gives_zero_until_it_is_back(silent, reason, named, monkeypatch):
    stack = room()
    deliver = stack.receive
    with monkeypatch.context() as patch:
        patch.setattr(stack, "receive", lambda topic, m: topic == silent or deliver(topic, m))
        last = drive(stack, BACK, 0.7)[-1]
    assert last.velocity == (0, 0, 0) and last.limit.is_fault
    assert last.limit.reason == reason and named in last.limit.message
    assert drive(stack, BACK, 0.2)[-1].velocity == BACK


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e300])
@pytest.mark.parametrize("axis", range(3))
def test_a_command_that_is_no_number_gives_zero(axis, bad):
    decision = room().judge(tuple(bad if index == axis else 0.1 for index in range(3)))
    assert decision.velocity == (0, 0, 0) and decision.limit.reason == Reason.BAD_INPUT


def test_a_wild_command_is_cut_down_to_what_is_proven():
    assert 1 < room().judge((1e5, 0.0, 0.0)).velocity[0] < 3


def test_a_smaller_vehicle_in_a_check_proves_nothing():
    stack = room()
    stack.arbiter.ego.take_outline(Footprint.rectangle(1, 1).vertices)
    decision = stack.judge(BACK)
    assert decision.share == 0 and "smaller than the arbiter's" in decision.limit.message


def test_a_suspension_times_out_and_never_passes_a_nan():
    stack = room(0.25, suspend_timeout=0.5)  # only stop_margin from the body
    stack.guard.suspend(stack.now)
    assert stack.judge(AHEAD).velocity == AHEAD
    assert stack.judge((math.nan, 0.0, 0.0)).velocity == (0, 0, 0)
    stack.robot.drive(0.55)
    stack.sense()
    assert stack.judge(AHEAD).share == 0


def test_the_measured_motion_alone():
    assert room(1.2, velocity=AHEAD).judge(None).action == Action.PASSED
    assert room(0.25).judge(None).action == Action.PASSED
    decision = room(0.8, velocity=AHEAD).judge(None)
    assert decision.action == Action.STOPPED and 0.7 < decision.share < 0.79


def test_odometry_of_a_sensor_is_carried_to_the_base():
    stack = room(velocity=(0.5, 0.0, 1.0))  # a camera 1 m ahead that looks to the left
    stack.receive("/tf_static", sent.link(None, "base_link", "eye", (1, 0, 0), (0, 0, np.pi / 2)))
    odometry = stack.robot.odometry(make, stack.now)
    odometry.child_frame_id, odometry.twist.twist = "eye", twist_message(make, (1.0, -0.5, 1.0))
    stack.receive("odom", odometry)
    assert stack.judge(None).command == pytest.approx((0.5, 0.0, 1.0))


def test_odometry_of_a_frame_that_does_not_move_with_the_base_is_refused():
    stack = room(velocity=(0.5, 0.0, 1.0))
    odometry = stack.robot.odometry(make, stack.now)
    odometry.child_frame_id = "odom"
    stack.receive("odom", odometry)
    assert "child_frame_id" in stack.judge(None).limit.message and not stack.judge(BACK).share


def test_odometry_that_leaves_its_twist_empty_is_not_taken_for_rest():
    stack = room()

    def judged_at(x):
        stack.robot.drive(STEP)
        stack.robot.wheels.pose = x, 0.0, 0.0
        stack.sense()
        return stack.judge(None)

    jump_and_noise = 0.0, 0.3, 0.301, 0.299, 0.3
    assert {judged_at(x).action for x in jump_and_noise} == {Action.PASSED}
    last = [judged_at(x) for x in (0.35, 0.4, 0.45)][-1]
    assert last.action == Action.STOPPED and "twist is zero" in last.limit.message
    judged_at(0.45)  # braked to rest, it must not be let go again
    assert stack.judge(AHEAD).share == 0
    stack.robot.wheels.velocity = AHEAD
    assert judged_at(0.5).action == Action.PASSED


@pytest.mark.parametrize(
    ("ahead", "velocity", "words"),
    [(0.5, BACK, "future"), (0.0, (0.0, math.nan, 0.0), "finite"), (-0.35, BACK, "odom_timeout")],
    ids=["a future stamp", "a NaN", "a stuck stamp"],
)
def test_bad_odometry_gives_zero(ahead, velocity, words):
    stack = room()
    stack.robot.drive(0.35)
    stack.receive("/tf", stack.robot.transforms(make, stack.now))
    odometry = stack.robot.odometry(make, stack.now + round(ahead * 1e9))
    odometry.twist.twist = twist_message(make, velocity)
    stack.receive("odom", odometry)
    decision = stack.judge(BACK)
    assert decision.share == 0 and decision.limit.is_fault and words in decision.limit.message


def test_odometry_without_a_stamp_is_declared():
    stack = room()
    assert UNSTAMPED not in stack.judge(AHEAD).assumptions
    stack.receive("odom", stack.robot.odometry(make, 0))
    assert UNSTAMPED in stack.judge(AHEAD).assumptions


def test_stamped_commands_keep_their_order_and_expire():
    stack = room()

    def send(seconds, velocity):
        fields = {"header": sent.header(seconds, ""), "twist": twist_message(make, velocity)}
        stack.receive("cmd_vel_smoothed", make("geometry_msgs/TwistStamped", **fields))

    send(-0.1, BACK)
    send(-0.2, AHEAD)
    assert stack.guard.current_command(stack.now).velocity == BACK
    with pytest.raises(Unverified, match="command_timeout"):
        stack.guard.current_command(sent.at(0.5))
    send(0.09, BACK)  # from a machine whose clock is a little ahead
    send(0.05, AHEAD)
    assert stack.guard.current_command(stack.now).velocity == BACK
    send(5, AHEAD)
    with pytest.raises(Unverified, match="future"):
        stack.guard.current_command(stack.now)


def test_required_checks_survive_their_text_and_a_wrong_one_requires_a_stop():
    required = RequiredChecks(("grid", "depth"), Footprint.rectangle(1, 0.5).padded(0.1))
    assert read_required_checks(required.as_text()) == required
    empty = RequiredChecks(()).as_text()
    for text in "", "[]", "{}", "3", empty, required.as_text().replace("grid", "luck"):
        assert not read_required_checks(text).names and read_required_checks(text).problem


def test_a_config_holds_the_guard_only_when_asked_but_is_always_checked(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("speed_guard: {ros__parameters: {braking: 2.0}}")
    assert "speed_guard" not in read_config(path)
    assert read_config(path, speed_guard=True)["speed_guard"] == {"braking": 2.0}
    for wrong in "braking: 0.0", "breaking: 2.0", "cmd_vel_in_topic: cmd_vel":
        path.write_text(f"speed_guard: {{ros__parameters: {{{wrong}}}}}")
        with pytest.raises(InvalidInput, match=wrong.split(":")[0]):
            read_config(path)
