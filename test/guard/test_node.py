"""The guard, the arbiter and the depth check as processes, on config/lidar_robot.yaml."""

import math
import signal

import pytest
from lifecycle_msgs.msg import Transition
from nav2_msgs.srv import Toggle
from std_srvs.srv import SetBool

from collision_core import Reason
from collision_msgs.msg import GuardState
from collision_nodes.commands.doctor import examine
from collision_nodes.convert.basics import nanoseconds
from collision_nodes.convert.twists import from_twist, twist_message
from collision_nodes.demo.robot.drive import DOOR_AT, WALL_AT, two_rooms
from collision_nodes.processes import running_nodes
from collision_nodes.ros.messages import make

from ..support.ros import LATCHED, frozen, set_parameters, stack
from .campaign import SHIPPED
from .rig import AHEAD, BACK, REST, Rig

NODES = "depth_perceiver", "arbiter", "speed_guard"


@pytest.fixture(scope="module")
def live():
    config = {node: SHIPPED[node] | {"use_sim_time": True} for node in NODES}
    config["speed_guard"] |= {"stop_pub_timeout": 0.5, "suspend_timeout": 1.0}
    with stack(**config) as peer:
        yield Rig(peer)


@pytest.fixture
def rig(live):
    """The robot stands just short of the wall, and faces it."""
    live.silent, live.robot.wheels = (), two_rooms().wheels
    live.robot.wheels.pose = WALL_AT - 0.22 - 0.07, 0.0, 0.0
    live.passes()
    return live


def test_a_door_a_wall_backing_away_and_a_silent_scanner(rig):
    rig.robot.wheels.pose = 0.0, 0.0, 0.0
    rig.passes(AHEAD)
    rows = rig.drive(AHEAD, 8)
    in_door = [speed for x, speed in rows if abs(x - DOOR_AT) < 1]
    assert len(in_door) > 30 and set(in_door) == {1.0}
    stopped_at = rig.robot.wheels.pose[0]
    assert rows[-1][1] == 0 and 0 < WALL_AT - 0.22 - stopped_at < 0.3
    state = rig.states[-1]
    assert (state.share, state.check, state.reason) == (0, "depth", Reason.SURFACE)
    assert state.place[0] == pytest.approx(WALL_AT - 0.25, abs=0.04) and state.assumptions
    rig.tells_nav2(1, "depth")
    assert (3, "depth") in [(each.action_type, each.polygon_name) for each in rig.nav2]
    assert {speed for _, speed in rig.drive(BACK, 1)} == {BACK[0]}
    rig.silent = ["scan"]
    assert rig.drive(BACK, 1.2)[-1][1] == 0 and rig.robot.wheels.velocity == REST
    assert rig.robot.wheels.pose[0] < stopped_at - 0.3 and rig.robot.nearest > 0
    rig.stops(Reason.STALE, "depth_timeout")


def test_markers_show_the_stopping_run_and_the_limit(rig):
    drawn = rig.peer.collect("visualization_msgs/MarkerArray", "speed_guard/markers")
    wanted = {"stopping_run", "limit"}
    rig.robot.wheels.pose = WALL_AT - 0.7, 0.0, 0.0
    rig.until(AHEAD, lambda *_: drawn and wanted <= {m.ns for m in drawn[-1].markers}, "markers")


@pytest.mark.parametrize(
    ("silent", "reason", "words"),
    [("odometry", Reason.STALE, "odom_timeout"), ("transforms", Reason.NO_TRANSFORM, "base_link")],
)
def test_a_stale_input_gives_zero(rig, silent, reason, words):
    rig.silent = [silent]
    rig.stops(reason, words)
    rig.tells_nav2(1, "invalid source")


@pytest.mark.parametrize("node", NODES[:2])
def test_a_late_node_gives_zero(rig, node):
    with frozen(rig.peer, node):
        rig.stops(Reason.TIMEOUT, node)


def test_a_late_answer_is_not_taken_for_the_next_question(rig):
    """Both questions hold equally many runs, and only the first one's are clear."""
    rig.passes(REST)
    with frozen(rig.peer, "depth_perceiver"):
        assert rig.ask((-0.02, 0.0, 0.0)) == REST
    rig.robot.wheels.pose = WALL_AT - 0.22 - 0.01, 0.0, 0.0
    rig.sense()
    rig.within(0.4)
    first = len(rig.out)
    rig.stops(Reason.SURFACE, "surface", (0.02, 0.0, 0.0))
    assert {from_twist(each.twist) for each in rig.out[first:]} == {REST}


def test_bad_odometry_gives_zero(rig):
    wheels = rig.robot.wheels
    wheels.velocity = math.nan, 0.0, 0.0
    rig.stops(Reason.BAD_INPUT, "finite")
    wheels.velocity = REST

    def glides(velocity, state):
        wheels.pose = wheels.pose[0] - 0.01, 0.0, 0.0
        return velocity == REST and "twist is zero" in state.message

    rig.until(BACK, glides, "zero for the empty twist")
    wheels.velocity = BACK
    rig.passes()


def test_a_command_in_force_is_withdrawn_when_its_proof_cannot_be_renewed(rig):
    with frozen(rig.peer, "depth_perceiver"):  # the clock stands, so the command does not expire
        rig.peer.until(lambda: rig.velocity == REST, "zero")


@pytest.mark.parametrize("node", NODES[:2])
def test_an_inactive_node_gives_zero(rig, node):
    rig.change(node, Transition.TRANSITION_DEACTIVATE)
    rig.stops(Reason.INACTIVE, node)
    rig.change(node, Transition.TRANSITION_ACTIVATE)


def test_a_nan_gives_zero(rig):
    assert rig.ask((-0.3, 0.0, math.nan)) == REST
    rig.stops(Reason.BAD_INPUT, "NaN", (math.inf, 0.0, 0.0))


def test_an_old_command_never_follows_a_newer(rig):
    first = len(rig.out)
    for index in range(1, 40):
        rig.send((-0.005 * index, 0.0, 0.0))
    rig.passes((-0.2, 0.0, 0.0))
    rig.send((-0.01, 0.0, 0.0), age=0.2)
    rig.within(0.2)
    rig.passes((-0.21, 0.0, 0.0))
    speeds = [each.twist.linear.x for each in rig.out[first:] if each.twist.linear.x]
    assert len(speeds) > 1 and speeds == sorted(speeds, reverse=True)


def test_a_latched_command_from_the_past_never_goes_out(rig):
    stamped, old = "geometry_msgs/TwistStamped", (-0.123, 0.0, 0.0)
    latched = rig.peer.publisher(stamped, "other", LATCHED, readers=0)
    latched.publish(make(stamped, twist=twist_message(make, old)))
    usual, first = rig.commands, len(rig.out)
    with rig.set(cmd_vel_in_topic=("other", "cmd_vel_smoothed")):
        rig.within(0.5)
        rig.commands = latched
        rig.passes()
    rig.commands = usual
    rig.peer.node.destroy_publisher(latched)
    assert old not in [from_twist(each.twist) for each in rig.out[first:]]


def test_stamps_that_go_out_never_fall(rig):
    first = len(rig.out)
    rig.send((-0.1, 0.0, 0.0), age=-0.09)
    rig.within(0.2)
    rig.send(BACK, age=-5)
    rig.peer.until(lambda: rig.velocity == REST, "zero")
    stamps = [nanoseconds(each.header.stamp) for each in rig.out[first:]]
    assert len(stamps) > 1 and stamps == sorted(stamps)


def test_a_changed_parameter_applies_to_the_command_in_force(rig):
    """With a lifetime of 10 s, the next renewal of the proof would be 2.5 s away."""
    back = -0.6, 0.0, 0.0  # for so long, that leaves the check's field
    rig.passes(back)
    with rig.set(proof_lifetime=(10.0, 0.2)):
        assert rig.within(2.0, lambda: rig.velocity != back)
    rig.passes(back)
    with frozen(rig.peer, "depth_perceiver"):
        assert rig.within(2.0, lambda: rig.velocity == REST)


def test_commands_that_come_too_old_give_zero_and_are_not_taken_for_silence(rig):
    for _ in range(14):
        rig.sense()

    def is_told():
        rig.send(BACK, age=0.6)
        return not rig.within(0.1) and "command_timeout" in rig.states[-1].message

    rig.peer.until(is_told, "the command's age")
    first = len(rig.states)
    rig.peer.until(lambda: is_told() and len(rig.states) > first + 6, "more states")
    assert {(each.action, each.share) for each in rig.states[first:]} == {(GuardState.STOPPED, 0)}


@pytest.mark.parametrize("seconds", [-50, 50])
def test_a_clock_jump_gives_zero(rig, seconds):
    rig.now += seconds * 10**9
    rig.stops(Reason.STALE, "clock has jumped")


def test_without_commands_it_sends_zeros_and_then_falls_silent(rig):
    def fall_silent(stop_pub_timeout):
        values = {"stop_pub_timeout": stop_pub_timeout}
        assert set_parameters(rig.peer, "speed_guard", values).successful
        rig.passes()
        for _ in range(12):
            rig.sense()
        rig.peer.until(lambda: rig.states[-1].action == GuardState.IDLE, "the command to expire")

    def is_silent():
        count = len(rig.out)
        return not rig.within(0.5, lambda: len(rig.out) > count)

    fall_silent(3600.0)
    first = len(rig.out) + 1
    rig.peer.until(lambda: len(rig.out) > first + 5, "zeros")
    assert {from_twist(each.twist) for each in rig.out[-5:]} == {REST}
    fall_silent(0.5)
    rig.peer.until(is_silent, "silence")
    assert rig.velocity == REST


def test_a_suspension_ends_when_asked_or_by_itself(rig):
    assert rig.peer.call(Toggle, "speed_guard/toggle", enable=False).success
    assert rig.ask(AHEAD) == AHEAD
    assert rig.peer.call(Toggle, "speed_guard/toggle", enable=True).success
    assert rig.ask(AHEAD) != AHEAD
    assert rig.peer.call(SetBool, "speed_guard/suspend", data=True).success
    assert rig.ask(AHEAD) == AHEAD
    started = rig.now
    rig.until(AHEAD, lambda velocity, _: velocity != AHEAD, "the suspension to end")
    assert rig.now - started == pytest.approx(1e9, abs=3e8)


def test_the_doctor_finds_a_way_round_the_guard(rig, capsys):
    def finds(status, words):
        rig.passes()
        found = examine(None, rig.peer.node.get_namespace().strip("/"), "", 1.5)
        return found == status and words in capsys.readouterr().out.partition("speed_guard:")[2]

    rig.peer.until(lambda: finds(0, " ok\n"), "a clean bill", 120)
    stray = rig.peer.publisher("geometry_msgs/TwistStamped", "cmd_vel")
    rig.peer.until(lambda: finds(1, "tester publishes it too"), "the stray publisher", 120)
    rig.peer.node.destroy_publisher(stray)


def test_watching_alone_raises_an_error_on_diagnostics(rig):
    assert set_parameters(rig.peer, "speed_guard", {"watch_only": True}).successful
    rig.peer.until(lambda: not rig.peer.node.count_publishers("cmd_vel"), "no commands")
    for velocity, level, words in (AHEAD, b"\2", "surface"), (BACK, b"\0", "ok"):
        rig.robot.wheels.velocity = velocity
        rig.reports(level, words)
    rig.robot.wheels.velocity = REST
    assert set_parameters(rig.peer, "speed_guard", {"watch_only": False}).successful


def test_a_plain_twist_goes_out_plain(rig):
    rig.speak("geometry_msgs/Twist")

    def passes():
        rig.sense()
        rig.commands.publish(twist_message(make, BACK))
        return rig.out and from_twist(rig.out[-1]) == BACK

    rig.peer.until(passes, "a Twist")
    rig.speak("geometry_msgs/TwistStamped")


def test_deactivation_gives_zero_and_passes_nothing(rig):
    rig.change("speed_guard", Transition.TRANSITION_DEACTIVATE)
    rig.stands_down()
    first = len(rig.out) - 1
    rig.send(BACK)
    rig.within(0.6)  # until its zeros have ended
    assert {from_twist(each.twist) for each in rig.out[first:]} == {REST}
    rig.change("speed_guard", Transition.TRANSITION_ACTIVATE)
    rig.reports(b"\0", "ok")


def test_dead_nodes_give_zero_until_restarted_and_so_does_a_signal_to_end(rig):
    """The last on this stack, as it ends it."""
    rig.end("depth_perceiver", signal.SIGKILL)
    rig.until(BACK, lambda v, state: v == REST and state.check == "depth", "zero for the check")
    rig.end("arbiter", signal.SIGKILL)
    rig.stops(Reason.TIMEOUT, "arbiter")
    assert rig.peer.call(SetBool, "speed_guard/suspend", data=True).success
    assert rig.ask(BACK) == BACK
    assert rig.peer.call(SetBool, "speed_guard/suspend", data=False).success
    config = {node: SHIPPED[node] | {"use_sim_time": True} for node in NODES[:2]}
    restarted = running_nodes(config, namespace=rig.peer.node.get_namespace().strip("/"))
    rig.peer.processes |= rig.peer.stack.enter_context(restarted)
    rig.passes()
    assert rig.ask(AHEAD) != AHEAD
    assert rig.end("speed_guard", signal.SIGTERM) == 0
    rig.stands_down()


@pytest.mark.parametrize("ending", ["shutdown", "a closed terminal"])
def test_a_guard_without_an_arbiter_gives_zero_and_so_does_its_end(ending):
    with stack(speed_guard=SHIPPED["speed_guard"] | {"use_sim_time": True}) as peer:
        rig = Rig(peer)
        rig.stops(Reason.INACTIVE, "arbiter")
        assert peer.call(SetBool, "speed_guard/suspend", data=True).success
        assert rig.ask(BACK) == BACK
        if ending == "shutdown":
            rig.change("speed_guard", Transition.TRANSITION_ACTIVE_SHUTDOWN)
        else:
            assert rig.end("speed_guard", signal.SIGHUP) == 0
        rig.stands_down()
