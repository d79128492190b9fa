"""A party to a crash."""

import math
import struct
from collections.abc import Iterable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..verdict import InvalidInput
from . import shapes
from .kinds import KINDS, Kind, guess_kind
from .mesh import MAX_COORDINATE, Mesh
from .solid import SOLID_COLUMNS, State
from .triangles import Vector

MAX_SPEED = 200.0  # m/s
MAX_YAW_RATE = 50.0  # rad/s
MAX_SIZE = 1000.0  # m
MAX_OCCUPANTS = 1000.0
_THINNEST = 1e-3  # m; a flat mesh is given this size, so that it can be scaled
_UNKNOWN = ("", "unknown")
_SOLID = struct.Struct(f"{SOLID_COLUMNS}d")


class Body:
    """A party to a crash.

    `kind` is a name such as "car", "pedestrian" or "barrier". The kind "unknown" is guessed from
    the size: a small one is a person, or as the ego has nobody aboard. `pose` is (x, y, yaw) of
    the footprint's centre in m and rad, and `velocity` is (vx, vy, yaw rate) in the world, in m/s
    and rad/s. `mass` is in kg, `size` is (length, width, height) in m, `occupants` counts people,
    and `stiffness` is CRASH3's A in N/m and B in N/m^2 for the front. What is left out, and each
    zero in `size`, is the kind's own. A `mesh` is in m with x forward and z up; it is centred on
    the pose, lifted if it reaches below the ground, and stretched to `size` if that is given too.
    """

    def __init__(
        self,
        kind: str,
        pose: ArrayLike = (0.0, 0.0, 0.0),
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        mass: float | None = None,
        size: ArrayLike | None = None,
        mesh: Mesh | None = None,
        *,
        occupants: float | None = None,
        stiffness: tuple[float, float] | None = None,
    ) -> None:
        if not isinstance(kind, str) or (kind not in KINDS and kind not in _UNKNOWN):
            raise InvalidInput(f"kind: expected one of {', '.join(KINDS)} or unknown, got {kind!r}")
        if mesh is not None and not isinstance(mesh, Mesh):
            raise InvalidInput(f"mesh: expected a Mesh, got {type(mesh).__name__}")
        self.pose = _within(pose, "pose", 3, -MAX_COORDINATE, MAX_COORDINATE)
        self.velocity = _within(velocity, "velocity", 3, -MAX_SPEED, MAX_SPEED)
        if abs(self.velocity[2]) > MAX_YAW_RATE:
            raise InvalidInput(f"velocity: a yaw rate of {self.velocity[2]:g}; is it in degrees?")
        given = (0.0, 0.0, 0.0) if size is None else _within(size, "size", 3, 0.0, MAX_COORDINATE)
        natural, shift = _measure(mesh) if mesh else ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        known = [wanted or own for wanted, own in zip(given, natural, strict=True)]
        self.kind = guess_kind(known[0], known[1]) if kind in _UNKNOWN else kind
        self.traits = traits = KINDS[self.kind]
        length, width, height = (
            max(value or own, _THINNEST) for value, own in zip(known, traits.size, strict=True)
        )
        self.size = length, width, height
        _check_size(kind, self.size, from_mesh=mesh is not None and not any(given))
        self.mass = _mass(kind, traits, self.size, mass)
        people = traits.occupants if occupants is None else occupants
        (self.occupants,) = _within([people], "occupants", 1, 0.0, MAX_OCCUPANTS)
        a, b = (
            traits.stiffness if stiffness is None else _within(stiffness, "stiffness", 2, 1, 1e12)
        )
        self.mesh = mesh or shapes.unit_mesh(traits.shape)
        scale = self.size
        if mesh:
            scale = length / natural[0], width / natural[1], height / natural[2]
        rear, front, floor, roof = traits.cabin
        self._scale = scale
        self._shift = shift[0] * scale[0], shift[1] * scale[1], shift[2] * scale[2]
        self._maybe_robot = kind in _UNKNOWN and traits.unprotected and occupants is None
        self.packed = _SOLID.pack(  # the numbers of a Solid
            *self.size,
            *scale,
            *self._shift,
            1 / self.mass,
            12 / (self.mass * (length**2 + width**2)),
            *(a, b),
            *(traits.structure[0] * height, traits.structure[1] * height),
            *(rear * length, front * length, floor * height, roof * height),
            traits.tolerance,
        )

    def nobody_aboard(self, as_ego: bool) -> bool:
        """Whether it is a robot, or `as_ego` a small body that would else be taken for a person."""
        return (as_ego and self._maybe_robot) or (self.kind == "robot" and not self.occupants)

    def state(self, x: float, y: float) -> State:
        """Its pose and velocity, with the position counted from (`x`, `y`), in m."""
        return State(self.pose[0] - x, self.pose[1] - y, self.pose[2], *self.velocity)

    def corners(self, time: float = 0.0) -> Floats:
        """The (N, 3, 3) triangles in the world, after moving freely for `time` s."""
        x, y, yaw = np.add(self.pose, np.multiply(self.velocity, time))
        local = self.mesh.tree.corners.reshape(-1, 3, 3) * self._scale + self._shift
        cos, sin = math.cos(yaw), math.sin(yaw)
        return local @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + (x, y, 0)


def _within(values: ArrayLike, name: str, count: int, low: float, high: float) -> tuple[float, ...]:
    try:
        each = () if isinstance(values, str | bytes) else cast(Iterable[float], values)
        numbers = tuple(map(float, each))
    except (TypeError, ValueError, OverflowError):
        numbers = ()
    if len(numbers) != count or not all(low <= number <= high for number in numbers):
        wanted = f"{count} numbers" if count > 1 else "a number"
        raise InvalidInput(f"{name}: expected {wanted} from {low:g} to {high:g}, got {values!s}")
    return numbers


def _measure(mesh: Mesh) -> tuple[Vector, Vector]:
    """The size over the ground, and the shift that centres the mesh and stands it there."""
    x, y, z, half_x, half_y, half_z = mesh.tree.boxes[0].tolist()
    lift = max(half_z - z, 0.0)
    size = max(2 * half_x, _THINNEST), max(2 * half_y, _THINNEST), max(z + half_z + lift, _THINNEST)
    return size, (-x, -y, lift)


def _check_size(kind: str, size: Vector, from_mesh: bool) -> None:
    traits, largest = KINDS.get(kind), max(size)
    low, high, cause = 0.0, MAX_SIZE, ""
    if traits and not traits.fixed:
        low, high = max(traits.size) / 12, max(traits.size) * 6
        if from_mesh and not traits.unprotected and max(size[1:]) > 1.5 * size[0]:
            cause = "its length should lie along x: set the mesh's up and forward axes"
    if largest > high:
        units = "millimetres" if largest > 300 * high / 6 else "centimetres, inches or millimetres"
        cause = f"is it in {units}? Scale it to metres"
    elif largest < low:
        cause = "was it scaled to metres twice?"
    if cause:
        name, text = "mesh" if from_mesh else "size", " x ".join(f"{side:.4g}" for side in size)
        raise InvalidInput(f"{name}: {text} m is implausible for kind '{kind}'; {cause}")


def _mass(kind: str, traits: Kind, size: Vector, mass: float | None) -> float:
    usual = traits.usual_mass(size[0], size[1])
    if mass is None:
        return usual
    (mass,) = _within([mass], "mass", 1, 1e-3, math.inf if traits.fixed else 1e9)
    if traits.fixed:
        return usual
    if kind not in _UNKNOWN and not usual / 30 <= mass <= usual * 30:
        cause = "tonnes" if mass < usual else "grams"
        raise InvalidInput(f"mass: {mass:g} kg is implausible for a {kind}; is it in {cause}?")
    return mass
