"""The settings that all nodes share."""

from dataclasses import KW_ONLY, dataclass

from .inputs.timing import TURN_RATE
from .settings import setting
from .vehicle import Vehicle

_DEFAULT_VEHICLE = Vehicle()


@dataclass(frozen=True)
class Settings:
    """Each monitor's settings extend these."""

    vehicle: Vehicle = _DEFAULT_VEHICLE
    plan_topic: str = setting("plan", "The plan to watch; empty for none")
    plan_speed: float = setting(0.0, "Speed for plans with no times or speeds, m/s", 0, 150)
    plan_timeout: float = setting(0.0, "Age at which the plan is stale, s; 0 for never", 0, 3600)
    transform_tolerance: float = setting(0.2, "How long a transform holds past its stamp, s", 0, 10)
    fixed_frames: tuple[str, ...] = setting(
        ("map", "odom", "world"), "Level frames that do not move with the vehicle, under any prefix"
    )
    threads: int = setting(1, "Threads for the kernels; 0 for all cores", 0, 1024)
    autostart: bool = setting(True, "Configure and activate without a lifecycle manager")
    # By keyword only, so that each node's own settings keep their places.
    _: KW_ONLY
    max_deviation: float = setting(
        0.0, "How far the vehicle may be from its watched plan, m; 0 for no limit", 0, 100
    )
    turn_rate: float = setting(
        TURN_RATE, "Of a turn on the spot in a plan with no times, rad/s", 0.001, 100
    )
    base_frame: str = setting("base_link", "The vehicle's frame")
    footprint_topic: str = setting(
        "footprint", "A Polygon or PolygonStamped that replaces the vehicle's outline"
    )
    pose_topic: str = setting("", "An Odometry that places the vehicle where transforms do not")
    tf_topic: str = setting("/tf", "The moving transforms")
    tf_static_topic: str = setting("/tf_static", "The static transforms")
