import numpy as np
import pytest
from scipy import ndimage

from collision_core import Footprint, InvalidInput, Reason, Status
from collision_core.grid import CSpace, Grid, dilate, masks

from .oracle import cell_tree, densely, least_gap

pytestmark = pytest.mark.kernels

FOOTPRINTS = [
    Footprint.rectangle(2.0, 1.0, offset=0.6),
    Footprint.circle(0.4),
    Footprint.polygon([[-0.3, -0.5], [1.2, -0.5], [1.2, -0.2], [0, -0.2], [0, 0.7], [-0.3, 0.7]]),
    Footprint.rectangle(0.8, 0.3).padded(0.15),
]


def space(*marks, fill=0, **options):
    cells = np.full((100, 100), fill, np.int8)
    for x, y, value in marks:
        cells[int(y * 10), int(x * 10)] = value
    return CSpace(Grid(cells, 0.1), Footprint.rectangle(2, 1), **options)


@pytest.mark.parametrize("shape", [(1, 1), (40, 127), (33, 128), (70, 300), (35, 530), (5, 1100)])
def test_dilation_equals_scipy(shape):
    rng = np.random.default_rng(shape)
    image = (rng.integers(0, 256, shape) * (rng.random(shape) < 0.1)).astype(np.uint8)
    stack = rng.random((3, *rng.integers(1, 14, 2))) < 0.7
    stack[:, 0, 0] = True
    expected = [ndimage.maximum_filter(image, footprint=m, mode="constant") for m in stack]
    np.testing.assert_array_equal(dilate(image, stack), expected)


def misjudged(footprint, headings, steps, count, **options):
    rng = np.random.default_rng(1)
    cells = np.where(rng.random((120, 120)) < 0.003, 100, 0)
    grid = Grid(cells, 0.1, (690_000.0, 5_330_000.0, 0.7))
    centre = np.exp(0.7j) * (6 + 6j)
    start = rng.uniform([-2, -2, -7], [2, 2, 7], (count, 1, 3))
    start += [grid.origin[0] + centre.real, grid.origin[1] + centre.imag, 0]
    paths = start + np.cumsum(rng.uniform(-0.5, 0.5, (count, steps, 3)), axis=1)
    status = CSpace(grid, footprint, headings, **options).check_paths(paths).status
    tree = cell_tree(grid, cells == 100)
    gaps = np.array([least_gap(tree, footprint, densely(p, 60 if steps > 1 else 1)) for p in paths])
    assert (gaps <= 0).sum() > 5 and (gaps > 0.02).sum() > 5
    missed = (gaps <= 0) & (status != Status.COLLISION)
    return missed.sum(), ((gaps > 0.02) & (status != Status.CLEAR)).sum()


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize("steps, count, cap", [(1, 1000, 10**8), (3, 240, 10**8), (3, 240, 0)])
def test_verdicts_agree_with_shapely(footprint, steps, count, cap):
    assert misjudged(footprint, 16, steps, count, memory_cap=cap) == (0, 0)


@pytest.mark.parametrize("method", ["famod", "vhgw", "binary"])
def test_every_method_gives_the_same_verdicts(method):
    assert misjudged(FOOTPRINTS[0], 12, 1, 600, method=method) == (0, 0)


@pytest.mark.parametrize("headings", [1, 7, 10, 24])
@pytest.mark.parametrize("method", ["famod", "vhgw", "binary"])
def test_no_method_gives_less_than_the_exact_dilation(method, headings):
    rng = np.random.default_rng(headings)
    image = (rng.integers(0, 101, (90, 140)) * (rng.random((90, 140)) < 0.004)).astype(np.uint8)
    image[[0, 0, -1, -1], [0, -1, 0, -1]] = 100
    stack = masks.bin_masks(FOOTPRINTS[0], 0.2, max(headings, 7))[:headings]
    exact, found = dilate(image, stack), dilate(image, stack, method)
    assert (found >= exact).all()
    if method == "vhgw":
        assert (found == exact).mean() > 0.6
    else:
        assert np.array_equal(found > 0, exact > 0)
    if method == "famod":
        assert np.array_equal(found == 100, exact == 100) and (found - exact).max() <= 33


@pytest.mark.parametrize("cap", [10**8, 8 * 128**2 * 4])
def test_tiles_and_updates_equal_a_fresh_table(cap):
    rng = np.random.default_rng(3)
    cells = rng.integers(-1, 101, (300, 400)) * (rng.random((300, 400)) < 0.01)
    paths = rng.uniform(0, [40, 30, 7], (300, 1, 3)) + rng.uniform(-2, 2, (300, 3, 3))
    kept = CSpace(Grid(cells, 0.1), FOOTPRINTS[2], 8, memory_cap=cap)
    for y, x in (0, 0), (120, 130), (290, 390):
        kept.check_paths(paths[:9])
        cells[y : y + 10, x : x + 10] = rng.integers(-1, 101, (10, 10))
        kept.update(cells)
        fresh = CSpace(Grid(cells, 0.1), FOOTPRINTS[2], 8)
        np.testing.assert_equal(vars(kept.check_paths(paths)), vars(fresh.check_paths(paths)))
        np.testing.assert_equal(kept.cost_slice(1.0), fresh.cost_slice(1.0))


def test_off_the_map_can_be_free_or_lethal():
    poses = [[0.5, 5, 0], [-50, 5, 0], [5, 5, 0]]
    assert space(off_map="free").check_poses(poses).status.tolist() == [1, 1, 1]
    assert space(off_map="lethal").check_poses(poses).status.tolist() == [2, 2, 1]


def test_a_binary_table_refuses_a_threshold_that_it_cannot_see():
    with pytest.raises(InvalidInput, match="lethal"):
        space(fill=50, method="binary").check_poses([[5, 5, 0]], lethal=50)


def test_the_oracle_notices_a_bin_that_is_not_widened(monkeypatch):
    monkeypatch.setattr(masks, "heading_widening", lambda *_: 0.0)
    assert misjudged(FOOTPRINTS[0], 7, 1, 500)[0] > 0
    masks.bin_masks.cache_clear()


def test_a_cell_wholly_under_the_body():
    assert space((5.55, 5.05, 100)).check_poses([[5, 5, 0]]).status == [Status.COLLISION]


def test_a_turn_on_the_spot():
    cspace, ends = space((5.75, 5.75, 100)), [[5, 5, 0], [5, 5, np.pi / 2]]
    assert (cspace.check_poses(ends).status == Status.CLEAR).all()
    assert cspace.check_paths([ends]).status == [Status.COLLISION]


@pytest.mark.parametrize("short_of_half", [1e-3, 1e-8, 1e-12, -1e-12, -1e-8, -1e-3])
@pytest.mark.parametrize("steps", [1, 8])
def test_nearly_half_a_turn_goes_the_short_way(short_of_half, steps):
    cells = np.zeros((100, 100), np.int8)
    cells[62, 50] = 100
    path = [[5, 5, 0]] + [[5, 5, np.pi - short_of_half]] * steps
    result = CSpace(Grid(cells, 0.1), FOOTPRINTS[0]).check_paths([path])
    assert result.status[0] == (Status.COLLISION if short_of_half > 0 else Status.CLEAR)


@pytest.mark.parametrize("turn", [np.pi, -np.pi, 3 * np.pi, -3 * np.pi])
@pytest.mark.parametrize("count", [1, 2])
def test_a_contact_in_exactly_half_a_turn_is_placed_on_the_side_that_was_checked(turn, count):
    cells, paths = np.zeros((100, 100), np.int8), [[[5, 5, 0], [5, 5, turn]]] * count
    cells[[62, 35], 50] = 100
    grid = Grid(cells, 0.1)
    places = CSpace(grid, FOOTPRINTS[0]).check_paths(paths).places(paths)
    assert 0 < least_gap(cell_tree(grid, cells == 100), FOOTPRINTS[0], places) < 0.00401


def test_a_path_that_waits_in_a_collision_costs_infinity_and_a_pose_100():
    waiting = [[5, 5, 0]] * 6
    result = space((5, 5, 100)).check_paths([waiting, [*waiting, [6, 5, 0]]])
    assert result.cost.tolist() == [100, np.inf]


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize("steps", [2, 40])
def test_contacts_and_doubts_are_the_first_on_the_path(footprint, steps):
    rng = np.random.default_rng(steps)
    blobs = rng.choice([0, 100, -1], (40, 40), p=[0.98, 0.01, 0.01])
    grid = Grid(blobs.repeat(3, axis=0).repeat(3, axis=1), 0.1)
    moves = rng.normal(0, [1.5, 1.5, 1], (150, 1, 3)) + rng.normal(0, 0.3, (150, steps + 1, 3))
    paths = rng.uniform([2, 2, -7], [10, 10, 7], (150, 1, 3)) + moves.cumsum(axis=1) / steps
    result = CSpace(grid, footprint, off_map="free").check_paths(paths)
    assert (
        np.bincount(result.status)[[Status.CLEAR, Status.COLLISION, Status.UNVERIFIED]] > 5
    ).all()
    contacts = np.where(result.status == Status.COLLISION, result.progress, steps)
    for ends, selected in (contacts, grid.cells == 100), (result.proven, grid.cells != 0):
        tree = cell_tree(grid, selected)
        for path, end in zip(paths, ends, strict=True):
            at = np.linspace(0, end, 100)
            poses = np.column_stack([np.interp(at, range(steps + 1), each) for each in path.T])
            assert end == 0 or least_gap(tree, footprint, poses) > 0
            assert end == steps or least_gap(tree, footprint, poses[-1:]) < 0.00401


def test_contact_between_poses_says_where():
    paths = [[[2, 5, 0], [8, 5, 0]]]
    result = space((5.05, 5.45, 100)).check_paths(paths)
    assert result.status == [Status.COLLISION]
    assert result.places(paths)[0] == pytest.approx([4, 5, 0], abs=0.01)


def test_off_the_map():
    result = space().check_poses([[0.5, 5, 0], [-1e8, 5, 0]])
    assert (result.status == Status.UNVERIFIED).all() and (result.reason == Reason.OFF_MAP).all()


@pytest.mark.parametrize(
    "policy, status",
    [("unverified", Status.UNVERIFIED), ("free", Status.CLEAR), ("lethal", Status.COLLISION)],
)
def test_unknown_cells(policy, status):
    assert space((5.05, 5.05, -1), unknown=policy).check_poses([[5, 5, 0]]).status == [status]


def test_unknown_does_not_hide_lethal():
    cspace = space((3.05, 5.05, -1), (7.05, 5.05, 100), (7.15, 5.05, -1))
    assert cspace.check_paths([[[2, 5, 0], [8, 5, 0]]]).status == [Status.COLLISION]


def test_inflated_cells_cost_but_are_clear():
    cspace = space(fill=99)
    result = cspace.check_paths([[[5, 5, 0]], [[3, 5, 0], [7, 5, 0], [5, 5, 0]]])
    assert (result.status == Status.CLEAR).all()
    assert result.cost == pytest.approx([99, 99 * 6])
    assert cspace.check_poses([[5, 5, 0]], lethal=99).status == [Status.COLLISION]


@pytest.mark.parametrize("make", [Grid, Grid.adopt])
@pytest.mark.parametrize("dtype", [np.int8, np.int64])
def test_every_cell_of_a_new_map_is_looked_at(make, dtype):
    for place in np.eye(7 * 19, dtype=dtype).reshape(-1, 7, 19):
        grid = make((place * 100 - (1 - place)).T, 1.0)
        assert grid.highest == 100 and np.array_equal(grid.cells, (place * 100 - (1 - place)).T)
        for value in -128, -2, 101:
            with pytest.raises(InvalidInput, match="-1 to 100"):
                make(place * value, 1.0)


def test_a_batch_with_too_many_cells_is_refused():
    with pytest.raises(InvalidInput, match="limit for a batch"):
        space().check_paths(np.tile([[0.0, 0, 0], [90_000, 0, 0]], (600, 1, 1)))


def test_only_the_bad_path_is_invalid():
    paths = [[], [[5, 5, np.nan]], [[5, 5, 0], [1e8, 5, 0]], [[5, 5, 0]]]
    assert space().check_paths(paths).status.tolist() == [Status.INVALID] * 3 + [Status.CLEAR]


@pytest.mark.parametrize("cells, size", [([[0]], 0), ([[101]], 1), ([0], 1), ([[0.5]], 1)])
def test_bad_grids_are_refused(cells, size):
    with pytest.raises(InvalidInput):
        Grid(cells, size)
