"""Crash candidates from their messages, and rankings to theirs."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from collision_core import InvalidInput
from collision_core.damage import Body, Damage, Estimate, Mesh
from collision_core.damage.estimates import MAX_OTHERS
from collision_core.damage.kinds import KINDS
from collision_core.damage.mesh import MAX_TRIANGLES

from .. import msgs
from ..files.meshes import load_mesh, upright_mesh
from ..verdicts import Verdicts
from .basics import Make
from .verdicts import verdicts_message


@dataclass(frozen=True)
class Candidate:
    """The ego comes first. One that could not be read has a problem, and no bodies."""

    id: str
    bodies: tuple[Body, ...] = ()
    body_ids: tuple[str, ...] = ()
    problem: str = ""
    doubt: str = ""  # why finding no contact would prove nothing


@dataclass(frozen=True)
class Judgement:
    """A ranking with a verdict for each candidate. An INVALID one has no estimate."""

    verdicts: Verdicts
    candidates: tuple[Candidate, ...] = ()
    estimates: tuple[Estimate | None, ...] = ()
    order: tuple[int, ...] = ()


def read_candidate(message: msgs.CrashCandidate) -> Candidate:
    if not 0 < len(message.others) <= MAX_OTHERS:
        problem = f"others: expected 1 to {MAX_OTHERS} bodies, got {len(message.others)}"
        return Candidate(message.id, problem=problem)
    parties, bodies, doubt = [message.ego, *message.others], [], ""
    for index, party in enumerate(parties):
        name = f"others[{index - 1}]" if index else "ego"
        try:
            bodies.append(_body(party))
        except InvalidInput as error:
            return Candidate(message.id, problem=f"{name}: {error}")
        if party.kind not in KINDS and not (all(party.size[:2]) or _mesh(party)):
            doubt = doubt or f"{name}: its size is unknown; give its kind, size or mesh"
    return Candidate(message.id, tuple(bodies), tuple(party.id for party in parties), doubt=doubt)


def ranking_message(make: Make, judgement: Judgement, header: msgs.Header) -> msgs.Message:
    pairs = zip(judgement.candidates, judgement.estimates, strict=True)
    return make(
        "collision_msgs/Ranking",
        verdicts=verdicts_message(make, judgement.verdicts, "damage", header),
        order=np.array(judgement.order, np.uint32),
        estimates=[_estimate_message(make, *pair) for pair in pairs],
    )


def _body(message: msgs.CrashBody) -> Body:
    return Body(
        message.kind,
        message.pose,
        message.velocity,
        message.mass or None,
        message.size,
        _mesh(message),
        occupants=None if message.occupants < 0 else message.occupants,
    )


def _mesh(body: msgs.CrashBody) -> Mesh | None:
    axes = body.mesh_up, body.mesh_forward
    triangles, vertices = body.mesh.triangles, body.mesh.vertices
    if not len(triangles):
        if body.mesh_resource:
            return load_mesh(body.mesh_resource, body.mesh_scale, *axes)
        if len(vertices):
            raise InvalidInput("mesh: it has vertices but no triangles")
        return None
    if max(len(triangles), len(vertices) / 3) > MAX_TRIANGLES:
        raise InvalidInput(f"mesh: the limit is {MAX_TRIANGLES} triangles, of three vertices each")
    points = np.array([(point.x, point.y, point.z) for point in vertices], np.float64)
    faces = np.array([triangle.vertex_indices for triangle in triangles], np.int64)
    return _inline_mesh(points.tobytes(), faces.tobytes(), body.mesh_scale or 1.0, *axes)


@functools.lru_cache(maxsize=8)
def _inline_mesh(points: bytes, faces: bytes, scale: float, up: str, forward: str) -> Mesh:
    """Candidates repeat their meshes; each tree is built once."""
    vertices, indices = np.frombuffer(points), np.frombuffer(faces, np.int64)
    return upright_mesh(vertices.reshape(-1, 3), indices.reshape(-1, 3), scale, up, forward)


def _estimate_message(make: Make, candidate: Candidate, estimate: Estimate | None) -> msgs.Message:
    harms = "time", "harm", "ego_harm", "others_harm"
    if estimate is None:
        unknown = dict.fromkeys(harms, math.nan)
        point = np.full(3, math.nan)
        return make("collision_msgs/CrashEstimate", id=candidate.id, point=point, **unknown)
    parties = zip(candidate.body_ids, (estimate.ego, *estimate.others), strict=True)
    ego, *others = (_damage_message(make, *party) for party in parties)
    return make(
        "collision_msgs/CrashEstimate",
        id=candidate.id,
        contact=estimate.contact,
        coarse=estimate.coarse,
        point=np.array(estimate.point),
        ego=ego,
        others=others,
        **{name: float(getattr(estimate, name)) for name in harms},
    )


def _damage_message(make: Make, name: str, damage: Damage) -> msgs.Message:
    return make(
        "collision_msgs/Damage",
        id=name,
        delta_v=damage.delta_v,
        direction=damage.direction,
        energy=damage.energy,
        mean_crush=damage.mean_crush,
        max_crush=damage.max_crush,
        zones=list(damage.zones),
        cabin_intrusion=damage.cabin_intrusion,
        injury_risk=damage.injury_risk,
        death_risk=damage.death_risk,
        triangles=damage.triangles,
    )
