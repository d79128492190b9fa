"""The vehicle's shape, written once for all nodes."""

from dataclasses import dataclass
from functools import cached_property

from collision_core import Footprint, InvalidInput
from collision_core.damage.kinds import KINDS

from .settings import setting

_KINDS = ("unknown", *(name for name, kind in KINDS.items() if not kind.fixed))
_AUTOWARE = (
    "wheel_base",
    "wheel_tread",
    *(f"{s}_overhang" for s in ("front", "rear", "left", "right")),
)
# The ways to draw the outline, each under the parameter that chooses it. The first one set wins.
OUTLINE_FORMS = {
    "footprint": ("footprint",),
    "robot_radius": ("robot_radius",),
    "wheel_base": _AUTOWARE,
    "length": ("length", "width", "offset"),
}
OUTLINE_NAMES = tuple(name for names in OUTLINE_FORMS.values() for name in names)


@dataclass(frozen=True)
class Vehicle:
    """The first one set wins: footprint, robot_radius, wheel_base, then length and width."""

    footprint: str = setting("", "Outline as in Nav2: '[[x, y], ...]' in m")
    robot_radius: float = setting(0.0, "Radius of a round robot, m", 0, 100)
    wheel_base: float = setting(0.0, "Autoware: between the axles, m", 0, 100)
    wheel_tread: float = setting(0.0, "Autoware: between left and right wheels, m", 0, 100)
    front_overhang: float = setting(0.0, "Autoware: front axle to front, m", 0, 100)
    rear_overhang: float = setting(0.0, "Autoware: rear axle to rear, m", 0, 100)
    left_overhang: float = setting(0.0, "Autoware: left wheel to left side, m", 0, 100)
    right_overhang: float = setting(0.0, "Autoware: right wheel to right side, m", 0, 100)
    length: float = setting(4.5, "Length of a rectangular body, m", 0.001, 100)
    width: float = setting(1.8, "Width of a rectangular body, m", 0.001, 100)
    offset: float = setting(0.0, "How far the rectangle's centre is ahead of the pose, m", -50, 50)
    height: float = setting(1.5, "Height over the ground, m", 0.001, 100)
    padding: float = setting(0.0, "Margin all round the body, m", 0, 10)
    kind: str = setting(
        "unknown", "For crash estimates; unknown is guessed from the size", choices=_KINDS
    )
    mass: float = setting(0.0, "For crash estimates, kg; 0 for the kind's own", 0, 1e6)
    occupants: float = setting(
        -1.0, "People aboard; -1 for the kind's own, and none in a small robot", -1, 1000
    )

    def __post_init__(self) -> None:
        self.shape()

    def shape(self) -> Footprint:
        """The padded footprint."""
        return self._padded

    def outline_values(self) -> dict[str, object]:
        """The parameters that draw the outline."""
        return {name: getattr(self, name) for name in OUTLINE_NAMES}

    def describe(self) -> str:
        """The shape in words, for logs and reports."""
        bare = self.bare_shape
        rear, right, front, left = bare.bounds
        words = f"a circle of radius {bare.radius:g} m"
        if len(bare.vertices) > 1:
            words = (
                f"an outline of {front - rear:.2f} x {left - right:.2f} m with "
                f"{len(bare.vertices)} corners, from x = {rear:.2f} to {front:.2f}"
            )
        return f"{words}, padded by {self.padding:g} m" if self.padding else words

    @cached_property
    def _padded(self) -> Footprint:
        return self.bare_shape.padded(self.padding)

    @cached_property
    def bare_shape(self) -> Footprint:
        if self.footprint.strip() not in ("", "[]"):
            return parse_footprint(self.footprint)
        if self.robot_radius:
            return Footprint.circle(self.robot_radius)
        if not self.wheel_base:
            return Footprint.rectangle(self.length, self.width, self.offset)
        if not self.wheel_tread:
            raise InvalidInput("vehicle.wheel_tread: must be set along with vehicle.wheel_base")
        front, rear = self.wheel_base + self.front_overhang, -self.rear_overhang
        left = self.wheel_tread / 2 + self.left_overhang
        right = -self.wheel_tread / 2 - self.right_overhang
        return Footprint.polygon([[rear, right], [front, right], [front, left], [rear, left]])


def parse_footprint(text: str) -> Footprint:
    """Nav2's footprint string, whose numbers may be written as `.5`, `+1` or `1.`."""
    wanted = f"footprint: expected '[[x, y], [x, y], ...]', got {text[:80]!r}"
    body = "".join(text.split())
    if not (body.startswith("[[") and body.endswith("]]")):
        raise InvalidInput(wanted)
    try:
        points = [[float(n) for n in pair.split(",")] for pair in body[2:-2].split("],[")]
    except ValueError as error:
        raise InvalidInput(wanted) from error
    return Footprint.polygon(points)
