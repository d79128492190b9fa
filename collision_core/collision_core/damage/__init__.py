"""Which unavoidable crash does least harm."""

from .body import Body
from .estimates import estimate, rank
from .intersect import intersecting_bodies, intersecting_triangles
from .mesh import Mesh
from .papers.schedule import Schedule
from .results import Damage, Estimate, Ranking, Weights

__all__ = [
    "Body",
    "Damage",
    "Estimate",
    "Mesh",
    "Ranking",
    "Schedule",
    "Weights",
    "estimate",
    "intersecting_bodies",
    "intersecting_triangles",
    "rank",
]
