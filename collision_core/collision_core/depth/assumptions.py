"""What a user may declare about the camera and the world. The defaults declare nothing."""

import math
from dataclasses import dataclass

from ..verdict import InvalidInput


@dataclass(frozen=True)
class Assumptions:
    height_band: tuple[float, float] = (-math.inf, math.inf)  # world heights that hold obstacles
    hole_width: int = 0  # runs of up to this many invalid pixels take their ends' nearer depth
    noise: float = 0.0  # a surface may be nearer by this times its depth squared, 1/m
    no_return_is_free: bool = False  # +inf pixels are empty out to max_range
    min_range: float = 0.0
    max_range: float = math.inf

    def __post_init__(self) -> None:
        for name in ("hole_width", "noise", "min_range"):
            if not 0 <= getattr(self, name) < 1e6:
                raise InvalidInput(f"{name}: expected 0 or more, got {getattr(self, name)}")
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
