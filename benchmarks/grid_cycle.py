"""A planner's whole cycle: a new costmap arrives, and 1,000 paths get verdicts and costs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import cv2
import numpy as np
from scipy.spatial import cKDTree

from collision_core import Footprint, Status
from collision_core.grid import CSpace, Grid
from collision_core.jit import set_threads
from collision_nodes.files.maps import read_map

from .harness import DATA, THREADS, Report, measure_in_turns

HEADINGS, POSES, WINDOWS = 72, 31, 6
Answer = tuple[np.ndarray, np.ndarray]  # of each path: whether it collides, and its cost


@dataclass(frozen=True)
class Scene:
    """Lengths are in metres."""

    name: str
    map_name: str
    side: int
    resolution: float
    length: float
    width: float
    path_length: float
    curvature: float
    inflation: float
    from_wall: tuple[float, float]

    @cached_property
    def body(self) -> Footprint:
        return Footprint.rectangle(self.length, self.width)

    @cached_property
    def masks(self) -> np.ndarray:
        """For the peers: the cells whose centres are under the body, at each heading."""
        reach = int(self.body.circumradius / self.resolution) + 1
        y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1] * self.resolution
        turns = np.exp(-2j * np.pi * np.arange(HEADINGS) / HEADINGS)
        turned = (x + 1j * y) * turns[:, None, None]
        under = (abs(turned.real) <= self.length / 2) & (abs(turned.imag) <= self.width / 2)
        return under.astype(np.uint8)

    @cached_property
    def mask_offsets(self) -> np.ndarray:
        """The same cells as offsets into a flat window, filled up with the centre's."""
        reach = self.masks.shape[1] // 2
        offsets = np.zeros((HEADINGS, self.masks.sum(axis=(1, 2)).max()), np.intp)
        for row, mask in zip(offsets, self.masks, strict=True):
            y, x = np.nonzero(mask)
            row[: len(x)] = (y - reach) * self.side + x - reach
        return offsets


ROBOT = Scene("Robot", "stata_basement", 200, 0.05, 0.6, 0.4, 1.5, 1.5, 0.7, (0.45, 1.0))
CAR = Scene("Car", "izs_campus", 500, 0.2, 4.5, 1.8, 30.0, 0.05, 2.5, (3.0, 8.0))


def windows(scene: Scene, count: int = 1000) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Costmaps cut from a real map, each with a fan of paths from its centre."""
    rng, half = np.random.default_rng(1), scene.side // 2
    cells = read_map(next((DATA / "maps" / scene.map_name).glob("*.yaml"))).cells
    distance = scene.resolution * cv2.distanceTransform(
        (cells < 100).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE
    )
    # As Nav2's inflation layer: 99 within the inscribed radius, then falling off.
    fall = np.exp(-3 * (distance - scene.width / 2) / (scene.inflation - scene.width / 2))
    costs = np.select(
        [distance == 0, distance <= scene.width / 2, distance <= scene.inflation],
        [100, 99, 98 * fall],
    ).astype(np.int8)
    starts = (cells == 0) & (distance >= scene.from_wall[0]) & (distance <= scene.from_wall[1])
    for y, x in rng.choice(np.argwhere(starts[half:-half, half:-half]), WINDOWS):
        window = np.s_[y : y + scene.side, x : x + scene.side]
        yield costs[window].copy(), _fan(scene, _freest(scene, distance[window]), count, rng)


def _freest(scene: Scene, distance: np.ndarray) -> float:
    """The direction in which a straight path keeps farthest from the walls."""
    yaws = np.linspace(-np.pi, np.pi, HEADINGS, endpoint=False)
    along = np.linspace(0, scene.path_length / scene.resolution, 200)
    rays = np.exp(1j * yaws)[:, None] * along + scene.side // 2 * (1 + 1j)
    gaps = distance[rays.imag.astype(int), rays.real.astype(int)]
    return yaws[np.minimum.accumulate(gaps, axis=1).sum(axis=1).argmax()]


def _fan(scene: Scene, yaw: float, count: int, rng: np.random.Generator) -> np.ndarray:
    step = scene.path_length / (POSES - 1)
    first, last = rng.uniform(-scene.curvature, scene.curvature, (2, count))
    turns = np.linspace(first, last, POSES - 1, axis=1) * step
    yaws = yaw + np.pad(turns.cumsum(axis=1), ((0, 0), (1, 0)))
    moves = step * np.exp(1j * (yaws[:, :-1] + turns / 2))
    centre = (scene.side // 2 + 0.5) * scene.resolution * (1 + 1j)
    places = centre + np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.ascontiguousarray(np.stack([places.real, places.imag, yaws], axis=-1))


def ours(scene: Scene, cells: np.ndarray, paths: np.ndarray) -> Answer:
    result = CSpace(Grid(cells, scene.resolution), scene.body, unknown="free").check_paths(paths)
    return result.status == Status.COLLISION, result.cost


def distance_transform(
    scene: Scene, cells: np.ndarray, paths: np.ndarray, cropped: bool = False
) -> Answer:
    """Poses that the distance to a wall cannot settle gather the cells of their mask.

    `cropped`, it measures only the part of the map that the body can reach, with the same answers.
    """
    x, y, heading = _bins(scene, paths)
    at, flat = y * scene.side + x, cells.ravel()
    if cropped:
        reach, gaps = scene.masks.shape[1] // 2 + 1, np.empty(cells.shape, np.float32)
        part = tuple(slice(each.min() - reach, each.max() + reach + 1) for each in (y, x))
        gaps[part] = _distances(cells[part])
    else:
        gaps = _distances(cells)
    gaps, costs = gaps.ravel().take(at), flat.take(at)
    hit = (gaps < scene.width / 2 / scene.resolution).any(axis=1)
    near = np.nonzero((gaps <= scene.body.circumradius / scene.resolution) & ~hit[:, None])
    costs[near] = flat.take(at[near][:, None] + scene.mask_offsets[heading[near]]).max(axis=1)
    return hit | (costs == 100).any(axis=1), _summed(scene, costs)


def cropped_dilation(scene: Scene, cells: np.ndarray, paths: np.ndarray) -> Answer:
    """For each heading in use, dilates only the part of the map that its poses need."""
    x, y, heading = (column.ravel() for column in _bins(scene, paths))
    order = heading.astype(np.uint8).argsort(kind="stable")
    image, reach = cells.view(np.uint8), scene.masks.shape[1] // 2
    costs, counts = np.empty(len(x), np.uint8), np.bincount(heading)
    ends = counts.cumsum()
    for used in np.flatnonzero(counts):
        poses = order[ends[used] - counts[used] : ends[used]]
        columns, rows = x[poses], y[poses]
        left, top = columns.min() - reach, rows.min() - reach
        part = image[top : rows.max() + reach + 1, left : columns.max() + reach + 1]
        costs[poses] = cv2.dilate(part, scene.masks[used])[rows - top, columns - left]
    costs = costs.reshape(paths.shape[:2])
    return (costs == 100).any(axis=1), _summed(scene, costs)


def _distances(cells: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((cells < 100).view(np.uint8), cv2.DIST_L2, 5)


def _bins(scene: Scene, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y = ((paths[..., axis] * (1 / scene.resolution)).astype(np.int32) for axis in (0, 1))
    turns = (paths[..., 2] * (HEADINGS / (2 * np.pi)) + (2 * HEADINGS + 0.5)).astype(np.int32)
    return x, y, turns - turns // HEADINGS * HEADINGS  # quicker than %


def _summed(scene: Scene, costs: np.ndarray) -> np.ndarray:
    return costs.sum(axis=1, dtype=np.int32) * (scene.path_length / POSES)


PEERS: dict[str, Callable[[Scene, np.ndarray, np.ndarray], Answer]] = {
    "cv2.distanceTransform, then masks": distance_transform,
    "cv2.distanceTransform, cropped to the paths": partial(distance_transform, cropped=True),
    "cv2.dilate, cropped for each heading": cropped_dilation,
}


def run(report: Report) -> None:
    cv2.setNumThreads(1)
    set_threads(1)
    for scene in ROBOT, CAR:
        cycle(report, scene)
    large_maps(report)
    updates(report)
    threads(report)
    set_threads(THREADS)


def cycle(report: Report, scene: Scene) -> None:
    work, methods = list(windows(scene)), {"Ours": ours, **PEERS}

    def answers(method: Callable[..., Answer]) -> list[Answer]:
        return [method(scene, cells, paths) for cells, paths in work]

    times = measure_in_turns({name: partial(answers, method) for name, method in methods.items()})
    best = min(times[name] for name in PEERS)
    flagged, costs = map(np.concatenate, zip(*answers(ours), strict=True))
    overlaps = np.concatenate([_overlapping(scene, cells, paths) for cells, paths in work])
    rows: list[list[object]] = []
    for name, method in methods.items():
        hit, cost = map(np.concatenate, zip(*answers(method), strict=True))
        speed, missed = f"{best / times[name]:.3g}x", int((overlaps & ~hit).sum())
        share = f"{cost[~flagged].sum() / costs[~flagged].sum():.0%}"
        rows.append([name, times[name] / WINDOWS * 1e3, speed, missed, share])
    header = ["Method", "ms", "Speed against the best peer"]
    report.table(
        f"{scene.name}: a new costmap and 1,000 paths, one thread; {flagged.mean():.0%} collide",
        [*header, f"Overlaps missed, of {overlaps.sum()}", "Cost found"],
        rows,
    )


def large_maps(report: Report) -> None:
    rows: list[list[object]] = []
    for scene in ROBOT, CAR:
        # The quickest window is the hardest case, as the map's share of the time is largest.
        cells, paths = min(windows(scene), key=lambda each: ours(scene, *each)[0].sum())
        large = np.pad(cells, (0, 2000 - scene.side), "symmetric")
        assert np.array_equal(ours(scene, cells, paths)[1], ours(scene, large, paths)[1])
        jobs = partial(ours, scene, cells, paths), large.copy, partial(ours, scene, large, paths)
        window, copy, whole = measure_in_turns(dict(zip("abc", jobs, strict=True))).values()
        rows.append(
            [scene.name, window * 1e3, copy * 1e3, whole * 1e3, whole / (2 * window + copy)]
        )
    header = [
        "Scene",
        "Window, ms",
        "Copying the map, ms",
        "Whole map, ms",
        "Of two windows and a copy",
    ]
    report.table("The same fan on a new map of 2000 x 2000 cells, one thread", header, rows)


def updates(report: Report) -> None:
    (cells, paths), rows = next(windows(CAR)), []
    for side in 500, 4000:
        space = CSpace(Grid(np.pad(cells, (0, side - CAR.side)), CAR.resolution), CAR.body)
        space.check_paths(paths)
        jobs = {str(n): partial(space.patch, 200, 200, cells[:n, :n].copy()) for n in (1, 200)}
        rows.append(
            [f"{side} x {side}", *(took * 1e3 for took in measure_in_turns(jobs, 3).values())]
        )
    report.table("An update", ["Map", "One cell, ms", "200 x 200 cells, ms"], rows)


def threads(report: Report) -> None:
    def on(count: int, scene: Scene, cells: np.ndarray, paths: np.ndarray) -> Answer:
        set_threads(count)
        return ours(scene, cells, paths)

    rows: list[list[object]] = []
    for scene in ROBOT, CAR:
        work = scene, *next(windows(scene, 20_000))
        np.testing.assert_equal(on(1, *work), on(2, *work))
        one, two = measure_in_turns({str(n): partial(on, n, *work) for n in (1, 2)}).values()
        rows.append([scene.name, one * 1e3, two * 1e3, f"{one / two:.3g}x"])
    header = ["Scene", "One thread, ms", "Two threads, ms", "Speed-up"]
    report.table("A new costmap and 20,000 paths", header, rows)


def _overlapping(scene: Scene, cells: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """By separating axes, at five places a step. It shares no code with any method timed."""
    shares = np.linspace(0, 1, 5)[:, None]
    poses = (paths[:, :-1, None] + shares * np.diff(paths, axis=1)[:, :, None]).reshape(-1, 3)
    lethal = (cells == 100).view(np.uint8)
    rim = np.argwhere(lethal > cv2.erode(lethal, None))  # a body starts outside the walls
    centres, half = (rim[:, ::-1] + 0.5) * scene.resolution, scene.resolution / 2
    tree, reach = cKDTree(centres), scene.body.circumradius + 1.5 * half
    near = np.flatnonzero(tree.query(poses[:, :2], distance_upper_bound=reach)[0] < np.inf)
    pairs = cKDTree(poses[near, :2]).sparse_distance_matrix(tree, reach, output_type="ndarray")
    pose = near[pairs["i"]]
    (x, y), yaw = (centres[pairs["j"]] - poses[pose, :2]).T, poses[pose, 2]
    cos, sin, along, across = np.cos(yaw), np.sin(yaw), scene.length / 2, scene.width / 2
    slant = half * (abs(cos) + abs(sin))
    touching = (abs(cos * x + sin * y) < along + slant) & (abs(cos * y - sin * x) < across + slant)
    touching &= abs(x) < half + along * abs(cos) + across * abs(sin)
    touching &= abs(y) < half + along * abs(sin) + across * abs(cos)
    return np.isin(np.arange(len(paths)), pose[touching] // (len(poses) // len(paths)))
