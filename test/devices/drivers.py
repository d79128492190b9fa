"""How real scanners and their ROS drivers behave. Nothing here is taken from the checks."""

from dataclasses import dataclass, replace
from math import inf, nan, pi, radians, tau


@dataclass(frozen=True)
class Driver:
    """The defaults keep to the definition of LaserScan."""

    rays: int = 720
    angle_min: float = -pi
    span: float = tau * 719 / 720  # from the first ray to the last; negative if clockwise
    ray_jitter: int = 0  # by which the count varies
    is_binned: bool = False  # samples go to the nearest bin, and some bins get none
    is_cropped: bool = False  # the message starts and ends at its outermost returns

    period: float = 0.1  # s of one turn of the head
    period_jitter: float = 0.0  # as a share of it
    is_instant: bool = False  # all rays are taken at once, as in a simulator
    is_reversed: bool = False  # the last ray is taken first
    first_share: float = 0.0  # how far into the array the sweep starts
    stamps_end: bool = False  # the stamp counts from the end of the sweep, and not from its start
    lateness: tuple[float, float] = (0.0, 0.0)  # least and most s by which it is later than that
    claimed_period: float | None = None  # where time_increment does not come from the true one
    time_unit: float = 1.0  # of time_increment, in s
    delivery: tuple[float, float] = (0.002, 0.01)  # least and most s from publication to arrival

    least_range: float = 0.05  # the true one
    reach: float = 12.0
    range_min: float | None = 0.05  # as claimed; None for each scan's nearest and farthest range
    no_echo: float = inf  # what is written for a ray that is too far, dark or dropped
    too_near: float | None = None  # and for one under the least range, if that differs
    noise: float = 0.0  # m that a range is off at most; three standard deviations

    @property
    def sweep(self):
        """The seconds from the first ray to the last."""
        return 0.0 if self.is_instant else self.period * min(abs(self.span) / tau, 1.0)

    def timing(self):
        """As much of the timing as its owner could truly state."""
        if self.is_instant:
            return {"scan_stamp": "instant"}
        stated = {}
        if not self.first_share:
            stated["scan_order"] = "reversed" if self.is_reversed else "forward"
        if self.lateness[0] == self.lateness[1]:
            stated["scan_stamp"] = "end" if self.stamps_end else "start"
            stated["scan_delay"] = self.lateness[0]
        if self.claimed_period is not None or self.time_unit != 1:
            stated["scan_sweep"] = self.sweep
        return stated

    def ranging(self):
        """What its owner would state of the ranges: how no echo is written, and the least one."""
        stated = {}
        if self.no_echo != inf:
            written = "zero" if self.no_echo <= 0 else "over" if self.no_echo > 0 else "nan"
            stated["no_echo"] = ["inf", written]
        if self.range_min != self.least_range:
            stated["scan_min_range"] = self.least_range
        if self.reach < 6:
            stated["max_range"] = self.reach
        return stated


_SLLIDAR = Driver(
    span=tau,
    period=0.135,
    period_jitter=0.02,
    is_reversed=True,
    least_range=0.15,
    noise=0.009,
)
_ROBOTIS = Driver(
    rays=360,
    angle_min=0.0,
    span=radians(359),
    period=0.2,
    period_jitter=0.02,
    is_reversed=True,
    stamps_end=True,
    lateness=(0.004, 0.004),
    noise=0.009,
)
_SICK = Driver(rays=811, angle_min=radians(-135), span=radians(270), period=1 / 15, noise=0.006)

DRIVERS = {
    "by_definition": Driver(),
    "sllidar": _SLLIDAR,
    "sllidar_inverted": replace(_SLLIDAR, rays=1080, period=0.1, is_reversed=False),
    "rplidar": replace(_SLLIDAR, angle_min=radians(-179), span=radians(359), range_min=0.15),
    "rplidar_flipped": replace(
        _SLLIDAR, angle_min=radians(-179), span=radians(359), range_min=0.15, first_share=0.5
    ),
    "ld06": Driver(
        rays=450,
        angle_min=0.0,
        span=tau,
        ray_jitter=5,
        is_binned=True,
        period_jitter=0.02,
        is_reversed=True,
        stamps_end=True,
        lateness=(0.0, 0.1),
        claimed_period=0.1,
        least_range=0.02,
        range_min=0.02,
        no_echo=nan,
        noise=0.009,
    ),
    "lds01": replace(_ROBOTIS, least_range=0.12, range_min=0.12, reach=3.5, no_echo=0.0),
    "lds02": replace(
        _ROBOTIS,
        rays=230,
        span=tau * 229 / 230,
        ray_jitter=6,
        is_binned=True,
        is_cropped=True,
        least_range=0.16,
        range_min=0.0,
        reach=8.0,
        no_echo=nan,
    ),
    "lds03": replace(
        _ROBOTIS,
        rays=399,
        span=tau * 398 / 400,
        period=0.1,
        least_range=0.1,
        range_min=0.1,
        no_echo=0.0,
        too_near=nan,
    ),
    "ydlidar": Driver(
        rays=500,
        span=tau,
        is_binned=True,
        period=0.14,
        period_jitter=0.02,
        is_reversed=True,
        first_share=0.5,
        least_range=0.12,
        range_min=0.12,
        reach=10.0,
        no_echo=0.0,
        noise=0.009,
    ),
    "urg": Driver(
        rays=683,
        angle_min=radians(-120),
        span=radians(240),
        least_range=0.02,
        range_min=0.02,
        reach=5.6,
        no_echo=nan,
        too_near=0.007,
        noise=0.009,
    ),
    "sick_safety": replace(
        _SICK, period=0.04, stamps_end=True, lateness=(0.01, 0.01), range_min=0.1, least_range=0.1
    ),
    "sick_tim": replace(_SICK, no_echo=0.0),
    "sick_lms": Driver(rays=361, angle_min=-pi / 2, span=pi, reach=80.0, no_echo=81.83),
    "picoscan": replace(
        _SICK, angle_min=radians(-138), span=radians(276), range_min=None, no_echo=0
    ),
    "gazebo": Driver(span=tau, is_instant=True, claimed_period=0.0, too_near=-inf),
    "webots": Driver(rays=360, angle_min=pi, span=radians(-359), period=0.2, is_instant=True),
    "isaac": Driver(no_echo=-1.0),
    # Cut from a cloud, whose stamp is that of its last packet.
    "velodyne_laserscan": Driver(
        rays=898,
        span=tau * 897 / 898,
        is_reversed=True,
        first_share=0.5,
        stamps_end=True,
        claimed_period=0.0,
        least_range=0.9,
        range_min=0.0,
        reach=100.0,
        noise=0.009,
    ),
}
