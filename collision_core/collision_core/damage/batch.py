"""Candidates into arrays for the kernels, and the arrays that come back into estimates."""

import functools
import itertools
import math
import struct
from collections.abc import Sequence

import numpy as np

from ..jit import readonly
from . import shapes, tally
from .body import Body
from .bvh import Tree
from .constants import FITTED, Constants
from .kinds import KINDS
from .mesh import Mesh
from .results import Damage, Estimate, Weights
from .sequence import BodyRows, MeshPool, follow_all
from .solid import MESH_COLUMN, SOLID_COLUMNS

_MOTION = struct.Struct(f"{MESH_COLUMN + 1}d")
_ZONES = [
    tuple(zone for bit, zone in enumerate(tally.ZONE_NAMES) if bits >> bit & 1)
    for bits in range(16)
]
_MOST_FLAGS = 1 << 22  # triangles in one call of the kernel, which bounds its memory


class Estimator:
    """Estimates any candidates among some bodies. Threads may share it."""

    def __init__(
        self,
        scenes: Sequence[Sequence[Body]],
        weights: Weights,
        horizon: float,
        constants: Constants = FITTED,
    ) -> None:
        known = _built_in()[1]
        own = {body.mesh: None for scene in scenes for body in scene if body.mesh not in known}
        self._pool, self._places = _pooled(*own) if own else _built_in()
        self._weights, self._horizon, self._constants = weights, float(horizon), constants

    def __call__(self, scenes: Sequence[Sequence[Body]], coarse: bool = False) -> list[Estimate]:
        """Each scene has the ego first."""
        bodies = [body for scene in scenes for body in scene]
        flags = [0, *itertools.accumulate(0 if coarse else len(body.mesh) for body in bodies)]
        if flags[-1] > _MOST_FLAGS and len(scenes) > 1:
            return self(scenes[: len(scenes) // 2]) + self(scenes[len(scenes) // 2 :])
        rows = bytearray().join(
            _MOTION.pack(*body.pose, *body.velocity, self._places[body.mesh]) + body.packed
            for body in bodies
        )
        batch = BodyRows(
            np.frombuffer(rows).reshape(-1, MESH_COLUMN + 1 + SOLID_COLUMNS),
            np.empty((len(bodies), tally.COLUMNS)),
            np.array(flags),
            np.zeros(flags[-1], np.bool_),
        )
        firsts, points = [0, *itertools.accumulate(map(len, scenes))], np.empty((len(scenes), 3))
        follow_all(
            self._pool, batch, np.array(firsts), self._horizon, coarse, self._constants, points
        )
        for scene, first in zip(scenes, firsts, strict=False):
            for k, body in enumerate(scene):
                if body.nobody_aboard(as_ego=k == 0):
                    batch.tallies[first + k, tally.INJURY : tally.DEATH + 1] = 0.0
        damages = _damages(batch)
        return [
            self._estimate(scene, damages[first : first + len(scene)], point, coarse)
            for scene, first, point in zip(scenes, firsts, points.tolist(), strict=False)
        ]

    def _estimate(
        self, scene: Sequence[Body], damages: list[Damage], point: list[float], coarse: bool
    ) -> Estimate:
        weights, (ego, *others) = self._weights, damages
        per_joule, others_harm = weights.property / 1e6, 0.0
        ego_harm = weights.ego * scene[0].occupants * ego.injury_risk + per_joule * ego.energy
        for body, damage in zip(scene[1:], others, strict=True):
            others_harm += weights.others * body.occupants * damage.injury_risk
            others_harm += per_joule * damage.energy
        contact, harm, (x, y, z) = not math.isnan(ego.time), ego_harm + others_harm, point
        return Estimate(
            contact, ego.time, (x, y, z), harm, ego_harm, others_harm, ego, (*others,), coarse
        )


def _damages(batch: BodyRows) -> list[Damage]:
    marked = np.flatnonzero(batch.damaged)
    cuts = marked.searchsorted(batch.flags)
    marked -= np.repeat(batch.flags[:-1], cuts[1:] - cuts[:-1])
    spans = itertools.pairwise(cuts.tolist())
    return [
        Damage(
            (row[tally.VX], row[tally.VY], row[tally.SPIN]),
            *row[tally.TIME : tally.ZONES],
            _ZONES[int(row[tally.ZONES])],  # type: ignore[call-arg, arg-type]
            *row[tally.INTRUSION :],
            marked[first:end],
        )
        for row, (first, end) in zip(
            batch.tallies[:, : tally.DEATH + 1].tolist(), spans, strict=True
        )
    ]


@functools.cache
def _built_in() -> tuple[MeshPool, dict[Mesh, int]]:
    return _pooled()


@functools.lru_cache(maxsize=2)
def _pooled(*own: Mesh) -> tuple[MeshPool, dict[Mesh, int]]:
    """The built-in meshes and some more, and the place of each."""
    prisms = dict.fromkeys([shapes.BOX, *(kind.shape for kind in KINDS.values())])
    meshes = [*map(shapes.unit_mesh, prisms), *own]
    arrays = zip(*(mesh.tree for mesh in meshes), strict=True)
    sizes = [(len(mesh.tree.boxes), len(mesh), len(mesh.slabs)) for mesh in meshes]
    pool = MeshPool(
        Tree(*(readonly(np.concatenate(each)) for each in arrays)),
        np.concatenate([mesh.slabs for mesh in meshes]),
        np.cumsum([(0, 0, 0), *sizes], axis=0),
    )
    return pool, {mesh: place for place, mesh in enumerate(meshes)}
