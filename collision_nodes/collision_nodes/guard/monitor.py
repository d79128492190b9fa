"""What the guard knows: the vehicle, its measured motion, and what has been sent to it."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Reason
from collision_core.stopping import handover_runs

from .. import msgs
from ..convert.basics import nanoseconds
from ..convert.twists import from_twist
from ..ego.level_frames import HELD
from ..inputs.freshness import UNSTAMPED, Freshness, is_future
from ..inputs.topics import Input
from ..monitors.base import VehicleWatcher
from ..verdicts import Unverified
from .command_history import CommandHistory
from .decision import REST, Velocity, pace
from .empty_twist import EmptyTwist
from .hysteresis import Hysteresis
from .required_checks import REQUIRED_CHECKS_TOPIC, RequiredChecks, read_required_checks
from .settings import GuardSettings

_AFTER_A_JUMP = 500_000_000  # ns for which inputs from before it may still be arriving


class MeasuredMotion(NamedTuple):
    frame: str  # the odometry's
    pose: NDArray[np.float64]  # (3,), now
    velocity: Velocity
    stamp: int  # ns, of the velocity; not after now
    measured_pose: NDArray[np.float64]  # (3,), at that stamp
    reach: float  # m from the pose to the farthest part of the body
    assumptions: tuple[str, ...]


class Command(NamedTuple):
    velocity: Velocity
    stamp: int  # ns


class _Odometry(NamedTuple):
    frame: str
    child: str
    linear: tuple[float, float, float]
    angular: tuple[float, float, float]
    is_unstamped: bool = False


class GuardMonitor(VehicleWatcher[GuardSettings]):
    check_name = "guard"

    def __init__(
        self, settings: GuardSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self.freshness = Freshness("odometry", "odom_topic", "odom_timeout")
        self._odometry = _Odometry("", "", REST, REST)
        self.command_freshness = Freshness("command", "cmd_vel_in_topic", "command_timeout")
        self.command: Command | None = None  # the newest; none after one that was refused
        self.command_frame = ""
        self.required = RequiredChecks.withheld(
            Reason.INACTIVE, "it is not running"
        )  # as last heard
        self._start_afresh()
        self._has_jumped = False

    def inputs(self) -> list[Input]:
        sources = super().inputs()
        from_arbiter = {"std_msgs/msg/String": self._on_required_checks}
        sources.append(
            Input("mandate", REQUIRED_CHECKS_TOPIC, from_arbiter, sensor=True, triggers=False)
        )
        commands = {
            "geometry_msgs/msg/Twist": lambda twist, now: self._take_command(twist, 0, "", now),
            "geometry_msgs/msg/TwistStamped": self._on_stamped_command,
        }
        command = Input(
            "command",
            self.settings.cmd_vel_in_topic,
            commands,
            self.command_freshness,
            sensor=True,  # a command that was lost must not come again, late
            triggers=False,
            latched=False,
        )
        sources += self.world_inputs()
        return sources if self.settings.watch_only else [*sources, command]

    def refuse(self, source: Input, error: Exception) -> None:
        super().refuse(source, error)
        if source.name == "command":
            self.command = None

    def world_inputs(self) -> list[Input]:
        handlers = {"nav_msgs/msg/Odometry": self._on_odometry}
        topic = self.settings.odom_topic
        return [
            Input(
                "odom", topic, handlers, self.freshness, sensor=True, triggers=False, latched=False
            )
        ]

    def warm_up(self) -> None:
        handover_runs(REST, REST, [REST], self.settings.brakes())

    def configure(self, settings: GuardSettings) -> None:
        if settings.odom_topic != self.settings.odom_topic:
            self.freshness.clear()
        super().configure(settings)

    def reset(self) -> None:
        super().reset()
        self.freshness.clear()
        self.forget_commands()
        self._start_afresh()
        self._has_jumped = True

    def forget_commands(self) -> None:
        self.command = None
        self.command_freshness.clear()
        self.resume()

    def is_commanded(self, now: int) -> bool:
        """Whether the newest command still stands."""
        timeout = self.settings.command_timeout
        return self.command is not None and now - self.command.stamp <= timeout * 1e9

    def current_command(self, now: int) -> Command:
        """Raises Unverified unless the newest is good and young."""
        self.require_steady_clock(now)
        self.command_freshness.require(now, self.settings.command_timeout)
        assert self.command is not None
        return self.command

    def require_steady_clock(self, now: int) -> None:
        if self._has_jumped:
            self._has_jumped, self._unsteady_until = False, now + _AFTER_A_JUMP
        if now < self._unsteady_until:
            raise Unverified(Reason.STALE, "the clock has jumped")

    def suspend(self, now: int) -> None:
        """Pass commands unchecked, for `suspend_timeout` seconds."""
        self._suspended_until = now + round(self.settings.suspend_timeout * 1e9)

    def resume(self) -> None:
        self._suspended_until = 0

    def suspension_left(self, now: int) -> float:
        """In seconds."""
        return max(self._suspended_until - now, 0) / 1e9

    def motion(self, now: int) -> MeasuredMotion:
        """Raises unless the clock, the odometry, the transforms and the outline are all good."""
        self.require_steady_clock(now)
        self.freshness.require(now, self.settings.odom_timeout)
        frame, reach = self._odometry.frame, self.ego.footprint(now).circumradius
        pose, guessed = self.ego.pose(frame, now, now)
        velocity = self._velocity_of_base(now)
        if pace(velocity, reach) < self.settings.rest_speed:
            velocity = REST
        stamp = min(self.freshness.stamp or now, now)
        then = self.ego.pose(frame, now, stamp)[0] if stamp < now else pose
        guesses = [HELD] if guessed else []
        if self._odometry.is_unstamped:
            guesses.append(UNSTAMPED)
        return MeasuredMotion(
            frame, pose, velocity, stamp, then, reach, (*guesses, *self.ego.assumptions)
        )

    def _start_afresh(self) -> None:
        self.command_history, self.hysteresis, self.creep_hysteresis = (
            CommandHistory(),
            Hysteresis(),
            Hysteresis(),
        )
        self._empty_twist = EmptyTwist()
        self._suspended_until = self._unsteady_until = 0

    def _on_required_checks(self, message: Any, now: int) -> None:
        self.required = read_required_checks(message.data)

    def _on_stamped_command(self, message: msgs.TwistStamped, now: int) -> None:
        header = message.header
        self._take_command(message.twist, nanoseconds(header.stamp), header.frame_id, now)

    def _take_command(self, twist: msgs.Twist, stamp: int, frame: str, now: int) -> None:
        """Stamps a little ahead of the clock keep their order, and bar no command without one."""
        newest = self.command.stamp if self.command and now else 0
        is_overtaken = 0 < stamp < newest and not is_future(newest, now)  # as a wild one may be
        if not (self.command_freshness.is_outdated(stamp or now, now) or is_overtaken):
            self.command, self.command_frame = Command(from_twist(twist), stamp or now), frame
            self.command_freshness.accept(min(stamp or now, now))

    def _on_odometry(self, message: msgs.Odometry, now: int) -> None:
        stamp, frame = nanoseconds(message.header.stamp) or now, message.header.frame_id
        if self.freshness.is_outdated(stamp, now):
            return
        twist = message.twist.twist
        linear, angular = ((part.x, part.y, part.z) for part in (twist.linear, twist.angular))
        if not math.isfinite(sum(linear) + sum(angular)):
            raise InvalidInput("twist: expected finite numbers")
        if not frame:
            raise InvalidInput("header.frame_id: is empty")
        child, place = message.child_frame_id.lstrip("/"), message.pose.pose.position
        if self.ego.levels.is_fixed(child):
            raise InvalidInput(f"child_frame_id: expected a frame of the vehicle, got '{child}'")
        self._empty_twist.vet(stamp, (place.x, place.y), not any(linear + angular))
        is_unstamped = not nanoseconds(message.header.stamp)
        self._odometry = _Odometry(frame, child, linear, angular, is_unstamped)
        self.freshness.accept(stamp)

    def _velocity_of_base(self, now: int) -> Velocity:
        """Odometry gives the velocity of its child frame, which may be a sensor's."""
        (_, child, linear, angular, _), levels = self._odometry, self.ego.levels
        if child in ("", levels.base, levels.ground):
            return linear[0], linear[1], angular[2]
        to_base = levels.locate(levels.base, child, now).matrix
        turn = to_base[:3, :3] @ angular
        vx, vy, _ = (to_base[:3, :3] @ linear - np.cross(turn, to_base[:3, 3])).tolist()
        return vx, vy, float(turn[2])
