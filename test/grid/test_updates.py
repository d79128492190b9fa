"""The way from a map's messages to its answers: right, and with no work on the whole map."""

import array
import tracemalloc

import numpy as np
import pytest
from numba.core import event

from collision_core import Footprint, InvalidInput, Paths, Status
from collision_core.grid import CSpace, EditableGrid, Grid
from collision_nodes.bags.messages import make
from collision_nodes.convert.grids import NAV2_VALUES, from_costmap, from_occupancy_grid
from collision_nodes.monitors.base import Terms
from collision_nodes.plans import Plans

from ..support.local import LocalStack
from ..support.sent import at, cell_at, floor, occupancy, update

AHEAD = Plans("map", at(0), Paths([[0, 0, 0], [3, 0, 0]], [0, 2]))
ON_PATH = cell_at(2, 0)


def verdicts(stack, terms=None):
    monitor = stack.monitors["grid"]
    if terms:
        return monitor.check_on_terms(AHEAD, stack.now, terms)
    return monitor.check(AHEAD, stack.now)


@pytest.mark.parametrize("dilation", ["chords", "vhgw"])
def test_every_kind_of_question_sees_each_update(dilation):
    stack = LocalStack("nav2", dilation=dilation, headings=8).send("map", occupancy(0, floor()))
    before = stack.monitors["grid"].space.grid
    for value, status in (0, Status.CLEAR), (100, Status.COLLISION), (-1, Status.UNVERIFIED):
        stack.send("map_updates", update(0, *ON_PATH, value))
        assert verdicts(stack).status[0] == status
        assert verdicts(stack, Terms(Footprint.circle(0.1))).status[0] == status
    assert not before.cells.any()


def test_updates_and_questions_copy_no_map():
    cells = np.zeros((3000, 3000), np.int8)
    stack = LocalStack("nav2").send("map", occupancy(0, cells))

    def cycle(value):
        stack.send("map_updates", update(0, *ON_PATH, value))
        return verdicts(stack).status[0], verdicts(stack, Terms(Footprint.circle(0.1))).status[0]

    assert cycle(0) == (Status.CLEAR,) * 2
    tracemalloc.start()
    try:
        assert cycle(100) == (Status.COLLISION,) * 2
        assert tracemalloc.get_traced_memory()[1] < cells.size / 50
    finally:
        tracemalloc.stop()


def test_a_space_that_is_far_behind_its_map_catches_up():
    grid = EditableGrid(Grid(np.zeros((200, 200), np.int8), 0.1))
    space = CSpace(grid, Footprint.circle(0.2))
    assert space.check_poses([[15, 15, 0]]).status == [Status.CLEAR]
    grid.patch(150, 150, [[100]])
    for _ in range(1000):
        grid.patch(0, 0, [[1]])
    assert space.check_poses([[15, 15, 0]]).status == [Status.COLLISION]


def test_what_a_verdict_assumes_follows_the_updates():
    def says(words):
        return any(words in each for each in verdicts(stack).assumptions)

    stack = LocalStack("nav2").send("map", occupancy(0, floor()))
    for value, is_soft in (0, False), (50, True), (100, False):
        stack.send("map_updates", update(0, 0, 0, value))
        assert says("holds no obstacle") == is_soft and not says("no stamp")
    stack.send("map", occupancy(None, floor()))
    assert says("no stamp")


def test_a_grid_shares_only_cells_that_cannot_change():
    message = occupancy(0, np.zeros((2, 2), np.int8))
    for data, is_shared in (
        (bytes(4), True),
        (bytearray(4), False),
        (array.array("b", [0] * 4), False),
    ):
        message.data = np.frombuffer(memoryview(data).toreadonly(), np.int8)
        assert np.shares_memory(from_occupancy_grid(message).cells, message.data) == is_shared


def test_every_cost_of_nav2():
    info = make("nav2_msgs/CostmapMetaData", size_x=16, size_y=16, resolution=0.1)
    grid = from_costmap(make("nav2_msgs/Costmap", metadata=info, data=np.arange(256, dtype="u1")))
    assert np.array_equal(grid.cells.ravel(), NAV2_VALUES)
    assert grid.cells.ravel()[[0, 1, 252, 253, 254, 255]].tolist() == [0, 1, 98, 99, 100, -1]


@pytest.mark.parametrize(
    "values", [{}, {"memory_cap": 0}, {"dilation": "vhgw", "headings": 4}, {"precompute": True}]
)
def test_nothing_is_compiled_after_the_warm_up(values):
    stack = LocalStack("nav2", **values)
    stack.monitors["grid"].warm_up()
    with event.install_recorder("numba:compiler_lock") as compiled:
        stack.send("map", occupancy(0, floor())).send("map_updates", update(0, *ON_PATH, 100))
        for terms in None, Terms(Footprint.circle(0.1), cost_limit=50):
            assert verdicts(stack, terms).status[0] == Status.COLLISION
        assert stack.monitors["grid"].space.cost_slice(0.0).max() == 100
    assert not compiled.buffer


@pytest.mark.parametrize("row", [0, 400, 401, 999])
def test_every_row_of_a_large_map_is_vetted(row):
    cells = np.zeros((1000, 1000), np.int8)
    cells[row, -1] = 57
    assert Grid(cells, 0.1).highest == 57
    for cells[row, -1] in -2, 101:
        with pytest.raises(InvalidInput, match="expected -1 to 100"):
            Grid(cells, 0.1)
