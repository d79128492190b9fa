"""What is assumed of each kind of body."""

import math
from typing import NamedTuple

from . import shapes
from .injury import tolerance
from .triangles import Vector

# CRASH3's A in N/m and B in N/m^2. The first is fitted to NHTSA barrier tests, the rest assumed.
FRONT_STIFFNESS = 71.1e3, 921e3
_HEAVY, _LIGHT, _SOFT, _RIGID = (280e3, 3.7e6), (20e3, 400e3), (20e3, 200e3), (1e10, 1e11)


class Kind(NamedTuple):
    """Structure and cabin are as in Solid, but in shares of the body's length and height."""

    shape: tuple[shapes.Prism, ...]
    size: Vector
    mass: float
    occupants: float
    stiffness: tuple[float, float]
    structure: tuple[float, float] = (0.0, 1.0)
    cabin: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    tolerance: float = 0.0

    @property
    def fixed(self) -> bool:
        return self.mass == math.inf

    @property
    def unprotected(self) -> bool:
        return self.tolerance > 0

    def usual_mass(self, length: float, width: float) -> float:
        """In kg, for a footprint in m. A person's size says who they are, which must not count."""
        share = length * width / (self.size[0] * self.size[1])
        return self.mass * (1.0 if self.unprotected else min(5.0, max(0.01, share)))


def _passenger(shape: tuple[shapes.Prism, ...], size: Vector, mass: float, rear: float) -> Kind:
    return Kind(shape, size, mass, 1.0, FRONT_STIFFNESS, (3 / 24, 14 / 24), (rear, 0.24, 0.2, 1.0))


def _exposed(kind: Kind, impact_speed: float) -> Kind:
    """One in ten is seriously injured when a car strikes at this speed, in km/h."""
    return kind._replace(tolerance=tolerance(impact_speed, kind.mass))


KINDS = {
    "car": _passenger(shapes.CAR, (4.5, 1.8, 1.5), 1500.0, -0.3),
    "suv": _passenger(shapes.SUV, (4.7, 1.9, 1.75), 2000.0, -0.32),
    "pickup": _passenger(shapes.PICKUP, (5.8, 2.0, 1.9), 2600.0, -0.14),
    "truck": Kind(
        shapes.TRUCK, (10.0, 2.5, 3.7), 15000.0, 1.0, _HEAVY, (0.1, 0.45), (0.3, 0.48, 0.35, 0.85)
    ),
    "bus": Kind(
        shapes.BUS, (12.0, 2.55, 3.2), 13000.0, 10.0, _HEAVY, (0.1, 0.45), (-0.46, 0.48, 0.2, 1.0)
    ),
    "motorcycle": _exposed(Kind(shapes.RIDER, (2.1, 0.8, 1.5), 280.0, 1.0, _LIGHT, (0, 0.55)), 48),
    "bicycle": _exposed(Kind(shapes.RIDER, (1.8, 0.6, 1.7), 90.0, 1.0, _SOFT), 44),
    "pedestrian": _exposed(Kind(shapes.PERSON, (0.4, 0.6, 1.75), 75.0, 1.0, _SOFT), 29),
    "pole": Kind(shapes.WALL, (0.3, 0.3, 5.0), math.inf, 0.0, _RIGID),
    "barrier": Kind(shapes.WALL, (0.6, 4.0, 2.0), math.inf, 0.0, _RIGID),
    "robot": Kind(shapes.WALL, (1.0, 0.6, 0.6), 60.0, 0.0, _LIGHT),
}


def guess_kind(length: float, width: float) -> str:
    """For an object of unknown kind. Whatever could be a person counts as one."""
    longer, shorter = max(length, width), min(length, width)
    if longer <= 1.5:
        return "pedestrian"
    if longer <= 3.0 and shorter <= 1.3:
        return "bicycle"
    return "car" if longer <= 7.0 else "truck"
