"""All that the kernels know of the vehicle and the objects."""

from typing import NamedTuple

from ..arrays import Indices
from ..jit import array_stage
from .records import Plain, Records
from .segments import Segment
from .shapes import Shapes
from .table import SeparationTable


class TrackScene(NamedTuple):
    segments: Records[Segment]
    chains: Indices  # chain i is segments[chains[i]:chains[i + 1]]
    shapes: Shapes
    table: SeparationTable
    table_only: bool
    since: float  # nothing earlier is judged


@array_stage(merged=True)
def scene_of(plain: Plain) -> TrackScene:
    """No `stage`: that would hand back its arrays without counting the references."""
    segments, chains, shapes, table, table_only, since = plain
    return TrackScene(segments, chains, Shapes(*shapes), SeparationTable(*table), table_only, since)
