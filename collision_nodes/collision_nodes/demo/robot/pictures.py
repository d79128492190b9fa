"""The robot's drive from above, as a GIF."""

import cmath
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from ...guard.decision import Action, GuardDecision
from .robot import Robot

_SIZE, _PIXELS, _ORIGIN = (640, 450), 90, (110, 255)  # the picture; pixels to the metre; x, y = 0
_COLOURS = {
    "floor": (244, 244, 240),
    "thing": (110, 110, 110),
    "run": (150, 215, 170),
    "limit": (225, 70, 60),
    "robot": (20, 90, 200),
    "ink": (20, 20, 20),
    "bar": (210, 210, 205),
}
_INK = {name: index for index, name in enumerate(_COLOURS)}
_EVERY = 2  # snapshots to a picture


class Snapshot(NamedTuple):
    leg: str
    pose: tuple[float, float, float]
    decision: GuardDecision


def save_animation(robot: Robot, snapshots: Sequence[Snapshot], step: float, path: Path) -> None:
    """`step` s lie between two snapshots. The robot must be round, and its floor still."""
    first, *rest = (_frame(robot, snapshot) for snapshot in snapshots[::_EVERY])
    durations = [round(1000 * step * _EVERY)] * len(rest) + [2000]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def _pixel(place: complex) -> tuple[float, float]:
    return _ORIGIN[0] + place.real * _PIXELS, _ORIGIN[1] - place.imag * _PIXELS


def _frame(robot: Robot, snapshot: Snapshot) -> Image.Image:
    image = Image.new("P", _SIZE, _INK["floor"])
    image.putpalette([level for colour in _COLOURS.values() for level in colour])
    draw, decision = ImageDraw.Draw(image), snapshot.decision
    floor, size = robot.floor, robot.body.radius

    def box(centre: complex, radius: float) -> list[tuple[float, float]]:
        return [_pixel(centre + radius * corner) for corner in (-1 + 1j, 1 - 1j)]

    for x, y, _ in () if decision.run is None else decision.run.tolist():
        draw.ellipse(box(complex(x, y), size), _INK["run"])
    for start, end, radius in zip(floor.starts, floor.ends, floor.radii, strict=True):
        draw.line([_pixel(start), _pixel(end)], _INK["thing"], round(2 * radius * _PIXELS))
        for tip in start, end:
            draw.ellipse(box(tip, radius), _INK["thing"])
    here = complex(*snapshot.pose[:2])
    draw.ellipse(box(here, size), _INK["robot"])
    draw.line([_pixel(here), _pixel(here + cmath.rect(size, snapshot.pose[2]))], _INK["floor"], 3)
    if cmath.isfinite(limit := complex(*decision.limit.place[:2])):
        draw.ellipse(box(limit, size), outline=_INK["limit"], width=2)
    font, (speed, _, turn) = ImageFont.load_default(16), decision.command
    told = f"{speed:+.1f} m/s" if speed else f"{turn:+.1f} rad/s"
    draw.text((20, 10), f"Told {told}: {snapshot.leg}", _INK["ink"], font)
    draw.rectangle([440, 13, 560, 27], _INK["bar"])
    draw.rectangle([440, 13, 440 + 120 * decision.share, 27], _INK["robot"])
    draw.text((570, 10), f"{decision.share:.0%}", _INK["ink"], font)
    if decision.action != Action.PASSED:
        draw.text((20, 38), decision.limit.message[:85], _INK["limit"], ImageFont.load_default(14))
    return image
