"""What a user may declare about the sensors and the world."""

import math
from dataclasses import dataclass

from ..verdict import InvalidInput

NO_ECHO = "inf", "zero", "nan", "over"


@dataclass(frozen=True)
class Assumptions:
    """What may be taken for granted. The first six declare nothing by default.

    - `height_band`: obstacles lie between these (low, high) heights in the world, in metres.
    - `hole_width`: runs of up to this many invalid pixels or rays take their ends' nearer depth.
    - `noise`: a surface may be nearer than measured by this, in 1/m, times its depth squared.
    - `no_return_is_free`: a pixel or ray of +inf is empty out to `max_range`.
    - `min_range`, `max_range`: the sensor sees only between these, in metres.

    The rest are read by `FreeSpace` alone.

    - `memory`: what was seen is remembered for this many seconds.
    - `drift`: the world's frame slips against the ground at no more than this, in m/s.
    - `thinnest`: no obstacle is narrower, in metres, so none slips between rays that are closer.
    - `obstacles_reach_scan_plane`: if false, a scan shows obstacles but no free space.
    - `ray_spacing`: gaps (across, up) among a cloud's returns that hide nothing, in rad. The
      lidar's own spacing is measured, and counts where it is wider.
    - `own_margin`: returns within this many metres of the body are its own parts.
    - `blind_reach`: within this many metres of the body, what no sensor sees is free at start-up.
    - `blind_at_rest`: that blind space is free again whenever the vehicle stands still.
    - `no_echo`: how a scanner, lidar or sonar writes that nothing came back: any of "inf", "zero"
      (or less), "nan" and "over" (beyond its `range_max`). `no_return_is_free` says what it means.
    - `masked_arcs`: (from, to) bearings in rad, anticlockwise about the sensor's z axis, between
      which a scan or cloud is not read. They show neither free ground nor surfaces.
    - `drop_lone_returns`: a scan's return with no other near it counts once it is measured again.
    - `max_grade`: in a cloud, ground that rises or falls by up to this for each metre is no
      obstacle, and the height band follows it. With 0 the band is level.
    """

    height_band: tuple[float, float] = (-math.inf, math.inf)
    hole_width: int = 0
    noise: float = 0.0
    no_return_is_free: bool = False
    min_range: float = 0.0
    max_range: float = math.inf
    memory: float = 10.0
    drift: float = 0.0
    thinnest: float = 0.07
    obstacles_reach_scan_plane: bool = True
    ray_spacing: tuple[float, float] = (0.007, 0.037)
    own_margin: float = 0.0
    blind_reach: float = 0.0
    blind_at_rest: bool = False
    no_echo: tuple[str, ...] = ("inf",)
    masked_arcs: tuple[tuple[float, float], ...] = ()
    drop_lone_returns: bool = False
    max_grade: float = 0.15

    def __post_init__(self) -> None:
        for name in ("hole_width", "noise", "min_range", "drift", "own_margin", "blind_reach"):
            if not 0 <= getattr(self, name) < 1e6:
                raise InvalidInput(f"{name}: expected 0 or more, got {getattr(self, name)}")
        for name in ("memory", "thinnest"):
            if not 0 < getattr(self, name) < 1e6:
                raise InvalidInput(f"{name}: expected more than 0, got {getattr(self, name)}")
        if len(self.ray_spacing) != 2 or not all(1e-3 <= gap <= 0.5 for gap in self.ray_spacing):
            raise InvalidInput(
                f"ray_spacing: expected two angles of 0.001 to 0.5 rad, got {self.ray_spacing}"
            )
        if not 0 <= self.max_grade <= 0.4:
            raise InvalidInput(f"max_grade: expected 0 to 0.4, got {self.max_grade}")
        if not set(self.no_echo) <= set(NO_ECHO):
            raise InvalidInput(f"no_echo: expected any of {', '.join(NO_ECHO)}, got {self.no_echo}")
        for arc in self.masked_arcs:
            if len(arc) != 2 or not all(abs(bearing) <= math.tau for bearing in arc):
                raise InvalidInput(f"masked_arcs: expected (from, to) in rad, got {arc}")
        if self.blind_at_rest and not self.blind_reach:
            raise InvalidInput("blind_at_rest: needs a blind_reach")
        if not self.height_band[0] < self.height_band[1]:
            raise InvalidInput(f"height_band: expected (low, high), got {self.height_band}")
        if not self.max_range > self.min_range:
            raise InvalidInput(f"max_range: must be more than min_range, got {self.max_range}")
        if self.no_return_is_free and self.max_range == math.inf:
            raise InvalidInput("no_return_is_free: needs a max_range")

    @property
    def banded(self) -> bool:
        return any(map(math.isfinite, self.height_band))

    def in_words(self) -> tuple[str, ...]:
        """Those of the first six that are declared, each as a phrase."""
        low, high = self.height_band
        declared = [
            (self.banded, f"height band {low:g} to {high:g} m"),
            (self.hole_width, f"holes up to {self.hole_width} pixels wide are filled"),
            (self.noise, f"depth noise up to {self.noise:g} z^2"),
            (self.no_return_is_free, "no return means free"),
            (self.min_range, f"minimum range {self.min_range:g} m"),
            (self.max_range < math.inf, f"maximum range {self.max_range:g} m"),
        ]
        return tuple(words for used, words in declared if used)
