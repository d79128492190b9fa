"""How kernels read the cost table, and fill it in as they go.

Each block of bins has an entry in `starts`, which says where in `costs` it is. Entry 0 stands for
every block not yet computed: the costs there are UNFILLED, so that a read needs no test before it.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes
from ..jit import stage
from ..simd.arithmetic import bits, lowest_bit, unsigned_minimum
from ..simd.memory import load_u8x32, store
from ..simd.vectors import i32x32
from .blocks import BLOCK, BLOCK_HEIGHT, BLOCK_WIDTH, HEIGHT_BITS, WIDTH_BITS, Reads, fill_block
from .map_view import MAYBE, MapView
from .steps import STEPS

UNFILLED = 254
MAX_TABLE = 2**32 - BLOCK  # bytes, as `starts` has 32 bits

Index = TypeVar("Index", int, i32x32)


class CostTable(NamedTuple):
    """One thread's view of the costs."""

    starts: NDArray[np.uint32]  # (row, column, heading) of blocks; without any, all is "maybe"
    costs: Bytes
    pitch: int  # from one row of a block to the next, in costs
    owners: NDArray[np.int64]  # the block last put in each slot; at 0, how many have been filled
    binary: int
    reads: Reads
    planes: Bytes


class BinList(NamedTuple):
    """A list of bins to be looked up."""

    blocks: NDArray[np.uint32]
    places: NDArray[np.uint32]  # each within its block
    costs: Bytes


@stage
def bin_cost(costmap: MapView, table: CostTable, x: int, y: int, heading: int) -> int:
    """`heading` is within a turn of zero."""
    (height, width), (_, columns, headings) = costmap.cells.shape, table.starts.shape
    if not (0 <= x < width and 0 <= y < height and columns):
        return MAYBE
    heading += headings if heading < 0 else -headings if heading >= headings else 0
    return _cost(costmap, table, *_locate(table, x, y, heading))


@stage
def note_bins(
    table: CostTable, x: i32x32, y: i32x32, heading: i32x32, bins: BinList, at: int
) -> None:
    """Writes where STEPS such bins are, all on the map, into `bins` from `at` on."""
    headings = table.starts.shape[2]
    heading = unsigned_minimum(unsigned_minimum(heading, heading + headings), heading - headings)
    blocks, places = _locate(table, x, y, heading)
    store(bins.blocks, at, blocks)
    store(bins.places, at, places)


@stage
def look_up(table: CostTable, bins: BinList, count: int) -> None:
    """Writes the costs that are held for the first bins. Nothing here waits for anything else."""
    starts, at = table.starts.flat, 0
    while at < count:
        for lane in range(STEPS):
            i = np.uint64(at + lane)
            bins.costs[i] = table.costs[np.uint64(starts[bins.blocks[i]]) + bins.places[i]]
        at += STEPS


@stage
def costs_of(costmap: MapView, table: CostTable, bins: BinList, at: int) -> i32x32:
    """Of STEPS bins that were looked up, with any that were missing filled in."""
    missing = bits(load_u8x32(bins.costs, at) == UNFILLED)
    while missing:
        i, missing = np.uint64(at + lowest_bit(missing)), missing & missing - 1
        bins.costs[i] = _cost(costmap, table, bins.blocks[i], bins.places[i])
    return i32x32(load_u8x32(bins.costs, at))


@stage
def _locate(table: CostTable, x: Index, y: Index, heading: Index) -> tuple[Index, Index]:
    """A bin's block, and its place in that."""
    _, columns, headings = table.starts.shape
    block = (y >> HEIGHT_BITS) * (columns * headings) + (x >> WIDTH_BITS) * headings + heading
    return block, (y & BLOCK_HEIGHT - 1) * table.pitch + (x & BLOCK_WIDTH - 1)


@stage
def _cost(costmap: MapView, table: CostTable, block: int, place: int) -> int:
    starts, entry = table.starts.flat, np.uint64(block)
    if table.costs[starts[entry] + np.uint64(place)] == UNFILLED:
        _fill(costmap, table, np.int64(block))
    return int(np.int64(table.costs[starts[entry] + np.uint64(place)]))


@stage(inline=False)
def _fill(costmap: MapView, table: CostTable, block: int) -> None:
    """The slots are used in turn, so that a full table forgets its oldest block."""
    (_, columns, headings), starts = table.starts.shape, table.starts.flat
    filled, room = table.owners[0], len(table.owners) - 1
    slot = 1 + filled % room
    if filled >= room and starts[table.owners[slot]] == slot * BLOCK:
        starts[table.owners[slot]] = 0
    place, heading = block // headings, block % headings
    corner = place % columns * BLOCK_WIDTH, place // columns * BLOCK_HEIGHT, heading
    fill_block(costmap, table.binary, table.reads, table.planes, corner, table.costs, slot * BLOCK)
    table.owners[0], table.owners[slot], starts[block] = filled + 1, block, slot * BLOCK
