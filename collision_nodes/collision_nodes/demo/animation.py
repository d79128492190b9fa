"""The drive from above, as a GIF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from collision_core import Status
from collision_core.grid import Grid

from .simulator import STEP, PlanningCycle
from .street import FIXTURES
from .truth import EGO_SIZE, centred, corners

_SIZE, _PIXELS = (780, 250), 13  # the picture, and pixels to the metre
_EGO_AT = 130, 130
_COLOURS = {
    "road": (244, 244, 240),
    "proven": (200, 228, 250),
    "fixture": (150, 150, 150),
    "hidden": (205, 195, 225),
    "traffic": (110, 70, 170),
    "ego": (20, 90, 200),
    "ink": (20, 20, 20),
    Status.CLEAR: (110, 200, 140),
    Status.UNVERIFIED: (240, 190, 70),
    Status.COLLISION: (240, 150, 140),
    Status.INVALID: (200, 200, 200),
}
_INK = {name: index for index, name in enumerate(_COLOURS)}
_CHOICES = {
    Status.CLEAR: "driving the cheapest CLEAR one",
    Status.COLLISION: "all collide: driving the least harmful",
}


def save_animation(moments: Sequence[PlanningCycle], path: Path) -> None:
    first, *rest = (_frame(moment) for moment in moments)
    # Slow motion once a crash is certain, and a pause on the last picture.
    slow = [4 if moment.status[moment.best] == Status.COLLISION else 1 for moment in moments]
    durations = [round(1000 * STEP * factor) for factor in (*slow[:-1], 20)]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def _frame(moment: PlanningCycle) -> Image.Image:
    image = Image.new("P", _SIZE, _INK["road"])
    image.putpalette([level for colour in _COLOURS.values() for level in colour])
    draw, ego = ImageDraw.Draw(image), moment.plans[moment.best, 0]

    def pixels(points: NDArray[np.complex128]) -> list[tuple[float, float]]:
        x, y = (points.real - ego[0]) * _PIXELS + _EGO_AT[0], _EGO_AT[1] - points.imag * _PIXELS
        return list(zip(x.tolist(), y.tolist(), strict=True))

    if moment.stop and (space := moment.stop.space):
        image.paste(_INK["proven"], mask=_proven(space, float(ego[0])))
    for dash in range(int(ego[0]) // 6 * 6 - 12, int(ego[0]) + 60, 6):
        draw.line(pixels(dash + np.array([1.8j, 3 + 1.8j])), _INK[Status.INVALID], 2)
    for actor in FIXTURES:
        draw.polygon(pixels(corners(actor.poses(np.zeros(1))[0], actor.size)), _INK["fixture"])
    lines = centred(moment.plans[:, ::2]) @ np.array([1, 1j, 0])
    for index in np.argsort(moment.status == Status.CLEAR, kind="stable").tolist():
        draw.line(pixels(lines[index]), _INK[Status(moment.status[index])])
    draw.line(pixels(lines[moment.best]), _INK["ego"], 3)
    for actor, pose, seen in moment.traffic:
        draw.polygon(pixels(corners(pose, actor.size)), _INK["traffic" if seen else "hidden"])
    draw.polygon(pixels(corners(centred(ego), EGO_SIZE)), _INK["ego"])
    clear = int((moment.status == Status.CLEAR).sum())
    choice = _CHOICES.get(Status(moment.status[moment.best]), "none is CLEAR")
    caption = f"{moment.time:4.1f} s    {moment.speed:4.1f} m/s    "
    caption += f"{clear} of {len(moment.status)} candidates CLEAR; {choice}"
    draw.text((10, 12), caption, _INK["ink"], ImageFont.load_default(16))
    if moment.stop:
        verdict = "proves a full stop" if moment.stop.proven else "cannot prove a full stop"
        note = f"Pale blue: ground that the camera has proven free. Depth {verdict}."
        draw.text((10, _SIZE[1] - 22), note, _INK["ink"], ImageFont.load_default(14))
    return image


def _proven(space: Grid, ego_x: float) -> Image.Image:
    """A mask of the picture's pixels that lie on proven ground."""
    step, (left, bottom, _) = 1 / (_PIXELS * space.resolution), space.origin
    column = (ego_x - _EGO_AT[0] / _PIXELS - left) / space.resolution
    row = (_EGO_AT[1] / _PIXELS - bottom) / space.resolution
    cells = Image.fromarray(space.cells == 0)
    return cells.transform(_SIZE, Image.Transform.AFFINE, (step, 0, column, 0, -step, row))
