"""What the report draws of one verdict: everything from above, in the plan's frame."""

import base64
import cmath
import contextlib
import io
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from collision_core import InvalidInput, Status
from collision_core.affine import inverse, product
from collision_core.arrays import Floats
from collision_core.frames import Matrix, NoTransform, transform_planar
from collision_core.grid import Grid
from collision_core.grid.editable import EditableGrid

from ..ego.level_frames import flat
from ..monitors.damage import DamageMonitor
from ..monitors.depth import DepthMonitor
from ..monitors.grid import GridMonitor
from ..monitors.tracks import TracksMonitor
from ..plans import Plans
from .session import Judged

Picture = dict[str, object]  # as report.draw.js reads it
_MOST_POINTS, _MOST_OBJECTS = 60, 40
_PIXELS, _NEAR = 256, 10.0  # a picture's longer side; m of map shown round the plan
# By cell value read as unsigned: free is white, cost grey, lethal black and unknown blue.
_MAP_COLOURS = bytes([*np.repeat(255 - np.arange(100), 3), 0, 0, 0, *[205, 215, 230] * 155])
_PROVEN_COLOURS = bytes([190, 232, 205, *[255] * 3, *[0] * 3 * 254])  # proven, unproven, surface


def scene(judged: Judged) -> Picture:
    """Empty where there is no plan to show."""
    monitor, verdicts = judged.monitor, judged.verdicts
    plan = judged.trimmed.plans if judged.trimmed else monitor.plan
    poses = np.empty((0, 3)) if plan is None else plan.paths.poses
    poses = poses[(np.abs(poses) < 1e9).all(axis=1)]
    if plan is None or monitor.plan is None or not len(poses):
        return {}
    place = verdicts.column("place")[0]
    is_clear = verdicts.outcome()[0] == Status.CLEAR
    if not is_clear and np.isnan(place).any():  # progress counts along the plan as it came
        place = monitor.plan.paths.at(verdicts.column("progress"))[0]
    outline = monitor.footprint().outline()
    drawn: Picture = {
        "frame": plan.frame,
        "plan": _rounded(_thinned(poses)[:, :2]),
        "body": _ring(outline, poses[0]),
        "objects": [],
    }
    if not is_clear and np.isfinite(place).all():
        drawn["stop"] = _ring(outline, place)
    with contextlib.suppress(NoTransform, InvalidInput):
        if isinstance(monitor, GridMonitor) and monitor.map.grid:
            to_map = monitor.plan_to_map(plan, judged.now)
            drawn["map"] = _picture(monitor.map.grid, to_map, poses)
        elif isinstance(monitor, TracksMonitor) and monitor.freshness.stamp is not None:
            drawn |= _objects(monitor, plan, poses[0], judged)
        elif isinstance(monitor, DepthMonitor):
            drawn["proven"] = _proven(monitor, plan, poses, judged.now)
        elif isinstance(monitor, DamageMonitor) and monitor.judgement:
            drawn |= _crash(monitor)
    return drawn


def _proven(monitor: DepthMonitor, plan: Plans, poses: Floats, now: int) -> Picture | None:
    if (grid := monitor.proven_space(now)) is None:
        return None
    world = monitor.settings.world_frame
    relation = monitor.relate(plan, world, None, now)
    to_world = product(inverse(flat(relation.input_to_level, world)), relation.plan_to_level[0])
    return _picture(grid, to_world, poses, is_proof=True)


def _picture(
    grid: Grid | EditableGrid, to_grid: Matrix, poses: Floats, is_proof: bool = False
) -> Picture | None:
    """The part round the plan, in which no lethal cell is lost by shrinking."""
    corner, turn = complex(*grid.origin[:2]), cmath.exp(1j * grid.origin[2]) * grid.resolution
    x, y, _ = transform_planar(to_grid, poses).T
    cells, near = (x + 1j * y - corner) / turn, _NEAR / grid.resolution
    rows, columns = _span(cells.imag.tolist(), near), _span(cells.real.tolist(), near)
    window, top, left = grid.cells[rows, columns], rows.start, columns.start
    if not window.size:
        return None
    # Unproven ranks above proven, so that shrinking the picture proves nothing more.
    window = np.abs(window) if is_proof else window
    step = -(-max(window.shape) // _PIXELS)
    for axis in 0, 1:
        window = np.maximum.reduceat(window, range(0, window.shape[axis], step), axis)
    image = Image.frombuffer("P", window.shape[::-1], window.tobytes(), "raw", "P", 0, 1)
    image.putpalette(_PROVEN_COLOURS if is_proof else _MAP_COLOURS)
    options = {"transparency": 1} if is_proof else {}
    image.save(file := io.BytesIO(), "PNG", compress_level=1, **options)
    to_plan, start = inverse(to_grid), corner + complex(left, top) * turn
    # A pixel's two sides, which a frame that leans or is upside down shears or mirrors.
    sides = to_plan[:2, :2] @ [[turn.real, -turn.imag], [turn.imag, turn.real]] * step
    origin = to_plan[:2] @ [start.real, start.imag, 0, 1]
    png = base64.b64encode(file.getvalue()).decode()
    return {"png": png, "origin": origin.tolist(), "sides": sides.T.tolist()}


def _span(places: list[float], margin: float) -> slice:
    return slice(int(max(min(places) - margin, 0)), int(max(max(places) + margin, 0)))


def _objects(monitor: TracksMonitor, plan: Plans, ego: Floats, judged: Judged) -> Picture:
    """Levelled in three dimensions and then flattened, as for the verdict."""
    relation = monitor.relate(plan, monitor.frame, monitor.freshness.stamp, judged.now)
    objects, verdicts = monitor.objects.levelled(relation.input_to_level), judged.verdicts
    tracks, likeliest = objects.tracks, objects.futures[:-1]
    to_plan = inverse(relation.plan_to_level[0])
    poses = transform_planar(to_plan, tracks.poses)
    starts = poses[tracks.offsets[likeliest]]
    nearest = np.argsort(np.hypot(*(starts - ego)[:, :2].T))[:_MOST_OBJECTS]
    drawn = []
    for index in nearest.tolist():
        track = likeliest[index]
        ring = _ring(tracks.outlines[int(tracks.shapes[track])].outline(), starts[index])
        path = _thinned(poses[tracks.offsets[track] : tracks.offsets[track + 1], :2], 8)
        drawn.append({"name": objects.ids[index][:40], "ring": ring, "path": _rounded(path)})
    state, size = verdicts.column("object_state")[0], verdicts.column("object_size")[0]
    if not np.isfinite(state).all():
        return {"objects": drawn}
    return {"objects": drawn, "struck": _box(size, state[:3])}


def _crash(monitor: DamageMonitor) -> Picture:
    assert monitor.judgement is not None
    candidate = monitor.judgement.candidates[monitor.judgement.order[0]]
    if not candidate.bodies:
        return {}
    ego, *others = (_box(body.size, body.pose) for body in candidate.bodies)
    named = zip(candidate.body_ids[1:], others, strict=True)
    objects = [{"name": name[:40], "ring": ring, "path": []} for name, ring in named]
    return {"body": ego, "stop": None, "objects": objects}


def _thinned(poses: Floats, most: int = _MOST_POINTS) -> Floats:
    return poses if len(poses) <= most else poses[np.arange(most) * (len(poses) - 1) // (most - 1)]


def _box(size: Floats | Sequence[float], pose: ArrayLike) -> list[list[float]]:
    return _ring(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * size[:2] / 2, pose)


def _ring(outline: Floats, pose: ArrayLike) -> list[list[float]]:
    x, y, yaw = np.asarray(pose)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return _rounded(outline @ np.array([[cos, sin], [-sin, cos]]) + (x, y))


def _rounded(points: Floats) -> list[list[float]]:
    return list(points.round(3).tolist())
