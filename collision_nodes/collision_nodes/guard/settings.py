"""The speed guard's settings."""

from dataclasses import dataclass

from collision_core import InvalidInput
from collision_core.stopping import Braking

from ..settings import setting
from ..shared_settings import Settings


@dataclass(frozen=True)
class GuardSettings(Settings):
    cmd_vel_in_topic: str = setting("cmd_vel_smoothed", "The commands, as Twist or TwistStamped")
    cmd_vel_out_topic: str = setting("cmd_vel", "The guarded commands, in the type that comes in")
    odom_topic: str = setting("odom", "The Odometry that gives the measured velocity")
    state_topic: str = setting(
        "collision_monitor_state", "For Nav2's CollisionMonitorState; empty for none"
    )
    reaction_time: float = setting(
        0.15, "The longest from a command going out until the wheels follow it, s", 0, 10
    )
    braking: float = setting(1.0, "The deceleration that the base is sure of, m/s^2", 0.01, 100)
    turn_braking: float = setting(2.0, "The same for turning, rad/s^2", 0.01, 100)
    stop_margin: float = setting(0.04, "Room that is left ahead after a stop, m", 0, 10)
    creep_speed: float = setting(
        0.0, "Speed allowed into space that is only seen to be free, m/s; 0 for none", 0, 10
    )
    rest_speed: float = setting(0.01, "A measured speed under this is noise, m/s", 0, 1)
    proof_lifetime: float = setting(
        0.2, "How long a command stands without a new proof; it adds to reaction_time, s", 0.01, 10
    )
    command_timeout: float = setting(0.5, "Age at which the last command is void, s", 0.01, 10)
    odom_timeout: float = setting(0.3, "Age at which the odometry is stale, s", 0.01, 10)
    arbiter_timeout: float = setting(0.4, "Silence after which the arbiter is dead, s", 0.15, 10)
    stop_pub_timeout: float = setting(
        2.0, "How long zeros go out once commands have stopped coming, s", 0.1, 3600
    )
    suspend_timeout: float = setting(30.0, "How long a suspension lasts, s", 0.1, 3600)
    watch_only: bool = setting(
        False, "Take no commands; raise an ERROR when the measured motion cannot stop in time"
    )

    def __post_init__(self) -> None:
        if not self.odom_topic:
            raise InvalidInput("odom_topic: the guard cannot do without the measured velocity")
        topics = {self.cmd_vel_in_topic, self.cmd_vel_out_topic} - {""}
        if len(topics) < 2 and not self.watch_only:
            raise InvalidInput("cmd_vel_in_topic, cmd_vel_out_topic: expected two different topics")

    @property
    def lead(self) -> float:
        """The longest from a decision until the wheels follow the next one, in seconds."""
        return self.proof_lifetime + self.reaction_time

    def brakes(self, odometry_age: float = 0.0) -> Braking:
        return Braking(self.lead + odometry_age, self.braking, self.turn_braking)

    def in_words(self) -> tuple[str, ...]:
        return (
            f"the wheels follow a command within {self.reaction_time:g} s",
            f"the base brakes at {self.braking:g} m/s^2 and {self.turn_braking:g} rad/s^2 or more",
            f"a measured speed under {self.rest_speed:g} m/s is rest",
        )
