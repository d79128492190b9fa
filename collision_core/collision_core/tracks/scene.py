"""All that the kernels know of the vehicle and the objects."""

from typing import NamedTuple

from ..arrays import Indices
from ..jit import array_stage
from .records import Plain, Records
from .segments import Leg
from .shapes import Shapes
from .table import Table


class Scene(NamedTuple):
    legs: Records[Leg]
    runs: Indices  # run i is legs[runs[i]:runs[i + 1]]
    shapes: Shapes
    table: Table
    table_only: bool
    since: float  # nothing earlier is judged


@array_stage(merged=True)
def scene_of(plain: Plain) -> Scene:
    """No `stage`: that would hand back its arrays without counting the references."""
    legs, runs, shapes, table, table_only, since = plain
    return Scene(legs, runs, Shapes(*shapes), Table(*table), table_only, since)
