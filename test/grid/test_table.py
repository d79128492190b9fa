"""However the table comes to be, and whoever walks it, the answers are the same."""

import math
import tracemalloc

import numba
import numpy as np
import pytest
import shapely
from scipy import ndimage

from collision_core import Footprint, InvalidInput, Reason, Status, jit
from collision_core.grid import CSpace, Grid, blocks, chords, cspace, dilate, masks
from collision_core.grid.map_view import MAYBE, MapView

from ..tracks.oracle import placed
from .test_cspace import FOOTPRINTS

pytestmark = pytest.mark.kernels

SIZE = 0.1


def costmap(rng, shape=(150, 203), lethal=0.002):
    cells = rng.integers(0, 100, shape) * (rng.random(shape) < 0.03)
    cells[rng.random(shape) < lethal] = 100
    cells[rng.random(shape) < lethal / 2] = -1
    return cells.astype(np.int8)


def wanderings(rng, count, lengths=(1, 2, 4, 17, 18, 40)):
    """Some leave the map, some stand still for a step, and some turn past half a circle."""
    paths = []
    for length in rng.choice(lengths, count):
        moves = rng.normal(rng.normal(0, 0.05, 3), 0.06, (length, 3))
        moves *= rng.random((length, 1)) > 0.1
        paths.append(rng.uniform([0, 0, -7], [20, 15, 7]) + moves.cumsum(axis=0))
    return paths


def same(a, b):
    np.testing.assert_equal(vars(a), vars(b))
    assert {Status.CLEAR, Status.COLLISION} <= set(a.status)


@pytest.mark.parametrize("footprint", [*FOOTPRINTS, Footprint.rectangle(7.1, 0.3)])
@pytest.mark.parametrize("unknown, value", [("unverified", 255), ("free", 0), ("lethal", 100)])
def test_blocks_equal_scipy(footprint, unknown, value):
    cells = costmap(np.random.default_rng(0), (37, 70))
    space = CSpace(Grid(cells, SIZE), footprint, 5, unknown=unknown, off_map="free")
    costs = np.where(cells < 0, value, cells.view(np.uint8))
    for heading, mask in enumerate(masks.bin_masks(footprint, SIZE, 5)):
        expected = ndimage.maximum_filter(costs, footprint=mask, mode="constant")
        assert np.array_equal(space.cost_slice(heading * math.tau / 5).view(np.uint8), expected)


@pytest.mark.parametrize("left", [-300, -65, -64, -10, 0, 9, 39, 40, 41, 300])
@pytest.mark.parametrize("top", [-9, -1, 3, 9])
def test_a_window_anywhere_is_read_into_its_own_room_alone(left, top):
    cells = np.random.default_rng(0).integers(0, 100, (5, 40), np.uint8)
    memory, size = np.full(2000, 111, np.uint8), 4 * 64
    room = memory[500 : 500 + size + blocks.STRIP]
    blocks.read_costs(MapView(jit.readonly(cells), 0, MAYBE), 0, left, top, 4, 64, room)
    expected = np.pad(cells, 400, constant_values=MAYBE)[400 + top :, 400 + left :][:4, :64]
    assert np.array_equal(room[:size], expected.ravel())
    room[:] = 111
    assert (memory == 111).all()


@pytest.mark.parametrize("off_map", ["free", "unverified"])
def test_a_body_far_from_its_pose_is_judged_at_the_maps_edges(off_map):
    rng, trailer = np.random.default_rng(10), Footprint.rectangle(1.0, 0.5, offset=-9.0)
    grid, paths = Grid(costmap(rng, (150, 193)), SIZE), wanderings(rng, 300)
    spaces = (CSpace(grid, trailer, 8, off_map=off_map, precompute=way) for way in (False, True))
    same(*(space.check_paths(paths) for space in spaces))


@pytest.mark.parametrize("circles", [1, 100])
def test_whole_circles_in_the_yaws_change_no_cost(circles):
    rng = np.random.default_rng(11)
    space = CSpace(Grid(rng.integers(1, 100, (50, 50)), SIZE), FOOTPRINTS[3])
    paths = np.full((20, 41, 3), 2.52)
    paths[..., 2] = math.pi + rng.normal(0, 1e-3, (20, 41))
    plain = space.check_paths(paths).cost
    paths[..., 2] -= circles * math.tau * (paths[..., 2] > math.pi)
    assert plain.all() and space.check_paths(paths).cost == pytest.approx(plain, rel=1e-6)


def test_a_paths_cost_is_that_of_its_bins_summed_over_its_metres():
    rng, headings, body = np.random.default_rng(1), 12, FOOTPRINTS[0]
    space = CSpace(Grid(costmap(rng, lethal=0), SIZE), body, headings, off_map="free")
    table = np.array([space.cost_slice(k * math.tau / headings) for k in range(headings)])
    inside = [p for p in wanderings(rng, 120) if len(p) > 2 and (abs(p[:, :2] - 7.5) < 7.4).all()]
    expected = []
    for path in inside:
        moves, shares = np.diff(path, axis=0), (np.arange(2000)[:, None, None] + 0.5) / 2000
        bins = np.floor(
            (path[:-1] + shares * moves) / [SIZE, SIZE, math.tau / headings] + [0, 0, 0.5]
        )
        x, y, z = bins.astype(int).transpose(2, 0, 1)
        lengths = np.maximum(np.hypot(*moves.T[:2]), abs(moves[:, 2]) * body.circumradius)
        expected.append(table[z % headings, y, x].mean(axis=0) @ lengths)
    assert len(inside) > 30
    assert space.check_paths(inside).cost == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("footprint", FOOTPRINTS)
def test_without_a_table_a_poses_cost_is_the_highest_cell_at_its_body(footprint):
    rng = np.random.default_rng(2)
    cells, poses = costmap(rng, (60, 60), lethal=0), rng.uniform([0, 0, -7], [6, 6, 7], (80, 3))
    poses[:20, 2] = rng.integers(-4, 5, 20) * math.pi / 2
    y, x = np.nonzero(cells)
    squares = shapely.box(x * SIZE, y * SIZE, (x + 1) * SIZE, (y + 1) * SIZE)
    gaps = shapely.distance(placed(footprint, poses)[:, None], squares) - footprint.radius
    space = CSpace(Grid(cells, SIZE), footprint, off_map="free", memory_cap=0)
    assert np.array_equal(
        space.check_poses(poses).cost, (cells[y, x] * (gaps <= 0.008)).max(axis=1)
    )


@pytest.mark.parametrize(
    "options", [{"precompute": True}, {"memory_cap": 512}, {"memory_cap": 9000}]
)
@pytest.mark.parametrize("method", ["chords", "binary"])
def test_a_whole_table_and_a_cramped_one_give_the_same(options, method):
    rng = np.random.default_rng(3)
    grid, paths = Grid(costmap(rng), SIZE), wanderings(rng, 200)
    spaces = (CSpace(grid, FOOTPRINTS[3], 9, method=method, **each) for each in ({}, options))
    same(*(space.check_paths(paths) for space in spaces))


def test_a_path_gets_the_same_alone_as_among_bad_ones():
    rng = np.random.default_rng(4)
    space, paths = CSpace(Grid(costmap(rng), SIZE), FOOTPRINTS[3]), wanderings(rng, 100)
    bad = [np.full((3, 3), value) for value in (np.nan, np.inf, 1e300, -2e9)] * 25
    together = space.check_paths([each for pair in zip(paths, bad, strict=True) for each in pair])
    assert (together.status[1::2] == Status.INVALID).all()
    for field, values in vars(together).items():
        assert np.array_equal(values[::2], [vars(space.check_paths([p]))[field][0] for p in paths])


def test_a_batch_that_turns_out_long_gives_the_same_as_its_parts():
    rng = np.random.default_rng(9)
    space = CSpace(Grid(costmap(rng), SIZE), FOOTPRINTS[3], off_map="free")
    far = [np.add(path, [[0, 0, 0], [3000, 0, 0]]) for path in wanderings(rng, 30, [2])]
    parts = wanderings(rng, 70), far, [np.full((2, 3), np.nan)], wanderings(rng, 70)
    together = space.check_paths([path for part in parts for path in part])
    apart = [space.check_paths([path]) for part in parts for path in part]
    assert {Status.CLEAR, Status.COLLISION, Status.INVALID} <= set(together.status)
    for field, values in vars(together).items():
        np.testing.assert_equal(values, np.concatenate([vars(each)[field] for each in apart]))


@pytest.mark.parametrize("value", [np.nan, np.inf, 2e9])
def test_one_bad_number_anywhere_makes_a_path_invalid(value):
    space = CSpace(Grid(np.full((9, 9), 100), 100.0), FOOTPRINTS[1])
    for length in range(1, 8):
        paths = np.where(np.eye(3 * length), value, 450.0).reshape(-1, length, 3)
        assert (space.check_paths(paths).reason == Reason.BAD_QUERY).all()


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two cores")
@pytest.mark.parametrize("precompute", [False, True])
def test_threads_give_the_same_before_and_after_a_patch(monkeypatch, precompute):
    monkeypatch.setattr(cspace, "_POSES_A_THREAD", 10)
    rng, before = np.random.default_rng(5), numba.get_num_threads()
    grid, paths, results = Grid(costmap(rng), SIZE), wanderings(rng, 500), []
    for threads in 1, 2:
        jit.set_threads(threads)
        space = CSpace(grid, FOOTPRINTS[3], precompute=precompute)
        first = space.check_paths(paths)
        space.patch(20, 30, np.full((60, 2), 100))
        results.append((first, space.check_paths(paths)))
    jit.set_threads(before)
    for alone, shared in zip(*results, strict=True):
        same(alone, shared)


@pytest.mark.parametrize("options", [{}, {"precompute": True}, {"memory_cap": 0}])
def test_patches_equal_a_fresh_map_and_change_no_grid_that_was_seen(options):
    rng = np.random.default_rng(6)
    cells, paths = costmap(rng), wanderings(rng, 300)
    space, seen = CSpace(Grid(cells, SIZE), FOOTPRINTS[2], 8, **options), []
    for turn in range(12):
        if turn % 3 == 0:
            seen.append((space.grid, cells.copy()))
        size = rng.integers(1, 40, 2)
        y, x = (cells.shape - size) * rng.choice([0, 1, *rng.random(3)], 2)
        x, y, values = int(x), int(y), costmap(rng, tuple(size), lethal=0.02)
        cells[y : y + size[0], x : x + size[1]] = values
        space.patch(x, y, values)
        fresh = CSpace(Grid(cells, SIZE), FOOTPRINTS[2], 8, **options)
        same(space.check_paths(paths), fresh.check_paths(paths))
    assert all(np.array_equal(grid.cells, then) for grid, then in seen)


@pytest.mark.parametrize(
    "x, y, values",
    [(-1, 0, [[9]]), (3, 0, [[9, 9]]), (0, 4, [[9]]), (0.5, 0, [[9]]), (0, 0, [[9, 101]])],
)
def test_a_bad_patch_changes_nothing(x, y, values):
    space = CSpace(Grid(np.zeros((4, 4), np.int8), 1.0), FOOTPRINTS[1])
    with pytest.raises(InvalidInput):
        space.patch(x, y, values)
    assert not space.grid.cells.any()


def test_a_grid_keeps_its_cells_unless_it_adopts_them():
    cells = np.zeros((2, 2), np.int8)
    assert not np.shares_memory(Grid(cells, 1.0).cells, cells)
    assert np.shares_memory(Grid.adopt(cells, 1.0).cells, cells) and cells.flags.writeable


def test_memory_goes_by_the_queries_and_the_patches_and_not_by_the_map():
    grid, paths = (
        Grid(np.zeros((3000, 3000), np.int8), SIZE),
        wanderings(np.random.default_rng(7), 50),
    )
    CSpace(grid, FOOTPRINTS[0]).check_paths(paths)  # the compiler's memory is not counted
    tracemalloc.start()
    try:
        space = CSpace(grid, FOOTPRINTS[0])
        space.check_paths(paths)
        assert tracemalloc.get_traced_memory()[1] < grid.cells.size
        space.patch(0, 0, [[1]])
        tracemalloc.reset_peak()
        space.patch(9, 9, [[100]])
        now, peak = tracemalloc.get_traced_memory()
        assert peak - now < 10_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("side", [9, 67])
def test_tall_images_and_steep_masks_equal_scipy(monkeypatch, side):
    monkeypatch.setattr(chords, "_BINS_A_THREAD", 10)
    image = costmap(np.random.default_rng(8), (601, 70), lethal=0.0005).view(np.uint8)
    stack = np.zeros((3, side, side), bool)
    stack[0, 1:, 2:4] = stack[1, 3, :-2] = stack[2, ::2, -1] = stack[2, :, 0] = True
    expected = [ndimage.maximum_filter(image, footprint=mask, mode="constant") for mask in stack]
    assert np.array_equal(dilate(image, stack), expected)
    assert not dilate(image, stack & False).any()
