"""The plane that the vehicle stands on."""

import math
from typing import NamedTuple

import numpy as np

from collision_core.frames import Matrix, pose_matrix

from .level_frames import LevelFrames, flat


class Ground(NamedTuple):
    to_world: Matrix  # its x and y lie in the plane; the same wherever on it the vehicle is
    assumptions: tuple[str, ...]
    underfoot: tuple[str, ...] = ()  # in their place, where the sensors follow the ground ahead


def ground_under(levels: LevelFrames, world: str, stamp: int, base_height: float) -> Ground:
    """`base_height` (m) counts where the vehicle has no frame on the floor."""
    frame = levels.ground
    if frame not in levels.tree:
        level = f"is at z = 0 in '{world}'"
        return Ground(
            np.eye(4), (f"the ground {level}",), (f"the ground under the sensor {level}",)
        )
    base = levels.locate(world, frame, stamp).matrix
    flat(base, frame)
    normal, place = base[:3, 2].round(6).tolist(), base[:3, 3].tolist()
    length = math.copysign(math.hypot(*normal), normal[2])
    x, y, z = (each / length for each in normal)
    is_on_floor = frame.endswith("base_footprint")
    lift = 0.0 if is_on_floor else base_height
    height = round(x * place[0] + y * place[1] + z * place[2] - lift, 6)
    rows = [  # the least turn that takes z to the normal
        (1 - x * x / (1 + z), -x * y / (1 + z), x, x * height),
        (-x * y / (1 + z), 1 - y * y / (1 + z), y, y * height),
        (-x, -y, z, z * height),
        (0.0, 0.0, 0.0, 1.0),
    ]
    to_world = np.array(rows) + 0.0  # with no -0.0, so that level ground is the very identity
    underfoot: tuple[str, ...] = ()
    if not is_on_floor:
        underfoot = (f"'{frame}' is {base_height:g} m over the ground, as base_height says",)
    ahead = "the ground ahead lies in the plane that the vehicle stands on"
    return Ground(to_world, (ahead, *underfoot), underfoot)


def seen_from_above(matrix: Matrix) -> tuple[float, float, float]:
    """The x, y and yaw of a frame."""
    (cos, _, _, x), (sin, _, _, y) = matrix[:2].tolist()
    return x, y, math.atan2(sin, cos)


def upright(matrix: Matrix) -> Matrix:
    """The frame set down level on the ground under it."""
    x, y, yaw = seen_from_above(matrix)
    return pose_matrix((x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
