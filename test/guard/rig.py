"""The demo's robot, wired to live nodes."""

from contextlib import contextmanager

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from collision_core import Reason
from collision_msgs.msg import GuardState
from collision_nodes.convert.basics import header_message, time_message
from collision_nodes.convert.twists import from_twist, twist_message
from collision_nodes.demo.robot.drive import STEP, two_rooms
from collision_nodes.ros.messages import make

from ..support.ros import LATCHED, set_parameters

AHEAD, BACK, REST = (1.0, 0.0, 0.0), (-0.3, 0.0, 0.0), (0.0, 0.0, 0.0)


class Rig:
    """The robot under sim time. It waits for each answer, so a busy machine drives no worse."""

    def __init__(self, peer):
        readers = len(peer.processes)
        self.peer, self.robot, self.now, self.silent, self.count = peer, two_rooms(), 10**11, (), 0
        self._clock = peer.publisher("rosgraph_msgs/Clock", "/clock", readers=readers)
        self._mounting = peer.publisher("tf2_msgs/TFMessage", "/tf_static", LATCHED, readers)
        self._mounting.publish(self.robot.mounting(make))
        self._sensors = {
            "transforms": peer.publisher("tf2_msgs/TFMessage", "/tf", readers=readers),
            "odometry": peer.publisher("nav_msgs/Odometry", "odom"),
            "scan": peer.publisher("sensor_msgs/LaserScan", "scan", readers=readers > 1),
        }
        self.states = peer.collect("collision_msgs/GuardState", "speed_guard/state")
        self.nav2 = peer.collect("nav2_msgs/CollisionMonitorState", "collision_monitor_state")
        self._diagnostics = peer.collect("diagnostic_msgs/DiagnosticArray", "/diagnostics")
        self.speak("geometry_msgs/TwistStamped")

    def speak(self, type_name):
        """Send and read commands of this type from now on."""
        node = self.peer.node
        for publisher in [each for each in node.publishers if "cmd_vel" in each.topic_name]:
            node.destroy_publisher(publisher)
        for reader in [each for each in node.subscriptions if "cmd_vel" in each.topic_name]:
            node.destroy_subscription(reader)
        self.commands = self.peer.publisher(type_name, "cmd_vel_smoothed")
        self.out = self.peer.collect(type_name, "cmd_vel")

    def sense(self):
        self.now += round(STEP * 1e9)
        self._clock.publish(make("rosgraph_msgs/Clock", clock=time_message(make, self.now)))
        for name, publisher in self._sensors.items():
            if name not in self.silent:
                publisher.publish(getattr(self.robot, name)(make, self.now))

    def send(self, command, age=0.0):
        """Its frame_id, which the guard passes on, numbers it."""
        self.count += 1
        header = header_message(make, self.now - round(age * 1e9), str(self.count))
        twist = twist_message(make, command)
        self.commands.publish(make("geometry_msgs/TwistStamped", header=header, twist=twist))

    def ask(self, command):
        """The velocity that goes out. The last of `states` then belongs to it."""

        def is_answered():
            is_told = len(self.states) > told and tuple(self.states[-1].velocity) == self.velocity
            return is_told and self.out[-1].header.frame_id == str(self.count)

        for _ in range(60):  # the first few may come before the two ends have met
            told = len(self.states)
            self.send(command)
            if self.within(0.5, is_answered):
                return self.velocity
        raise TimeoutError("the guard does not answer")

    @property
    def velocity(self):
        """The last that went out."""
        return from_twist(self.out[-1].twist) if self.out else None

    def tells_nav2(self, *state):
        def last():
            return self.nav2 and (self.nav2[-1].action_type, self.nav2[-1].polygon_name)

        self.peer.until(lambda: last() == state, f"Nav2's state {state}")

    def stands_down(self):
        def has_stood_down():
            return self.velocity == REST and self.states[-1].reason == Reason.INACTIVE

        self.peer.until(has_stood_down, "zero, because the guard is not active")

    def within(self, seconds, condition=lambda: False):
        try:
            return self.peer.until(condition, "", seconds)
        except TimeoutError:
            return False

    def drive(self, command, seconds):
        """Rows of x and the speed sent. A zero for a late answer is asked again."""
        rows = []
        for _ in range(round(seconds / STEP)):
            self.sense()
            velocity = self.peer.until(lambda: self.in_time(command), "an answer in time")
            rows.append((self.robot.wheels.pose[0], velocity[0]))
            self.robot.wheels.send(velocity)
            self.robot.drive(STEP)
        return rows

    def in_time(self, command):
        velocity = self.ask(command)
        return self.states[-1].reason != Reason.TIMEOUT and velocity

    def until(self, command, condition, what):
        """The robot stands, whatever goes out."""

        def step():
            self.sense()
            velocity = self.ask(command)
            return condition(velocity, self.states[-1])

        self.peer.until(step, what)

    def passes(self, command=BACK):
        self.until(command, lambda velocity, state: velocity == command, "the command to pass")

    def stops(self, reason, words, command=BACK):
        def is_told(velocity, state):
            return velocity == REST and state.reason == reason and words in state.message

        self.until(command, is_told, f"zero, because of '{words}'")
        assert self.states[-1].action == GuardState.STOPPED

    def reports(self, level, words):
        name, first = f"{self.peer.node.get_namespace()}/speed_guard", len(self._diagnostics)

        def is_reported():
            self.sense()
            self.within(STEP)
            found = (status for each in self._diagnostics[first:] for status in each.status)
            return any((s.name, s.level) == (name, level) and words in s.message for s in found)

        self.peer.until(is_reported, f"'{words}' on /diagnostics", 60)

    def change(self, node, transition):
        change = Transition(id=transition)
        assert self.peer.call(ChangeState, f"{node}/change_state", transition=change).success

    @contextmanager
    def set(self, **values):
        """Each of the guard's parameters has its value inside the block, and the one after it."""

        def apply(index):
            chosen = {name: pair[index] for name, pair in values.items()}
            assert set_parameters(self.peer, "speed_guard", chosen).successful

        apply(0)
        try:
            yield
        finally:
            apply(1)

    def end(self, node, number):
        """The stack is no longer to expect it alive."""
        process = self.peer.processes.pop(node)
        process.send_signal(number)
        return process.wait(30)
