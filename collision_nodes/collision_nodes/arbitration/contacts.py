"""Crash candidates from the contacts that the checks have found."""

import numpy as np

from collision_core import Status
from collision_core.arrays import Flags, Floats, Indices
from collision_core.damage.kinds import KINDS, guess_kind
from collision_core.damage.screening import Stake, rough_harm, stake_of

from .. import msgs
from ..convert.basics import Make, header_message
from ..plans import Plans
from ..released import crash_candidates as crash_candidates
from ..vehicle import Vehicle
from ..verdicts import Verdicts
from .following import Trail
from .touches import Outline, Touches

_OWN_TURN = 4  # each so many places on the shortlist go by the vehicle's own harm


def colliding(trail: Trail, part: Verdicts) -> Indices:
    """The rows of the trail that a check has found in contact."""
    return np.flatnonzero(part.status[trail.followed] == Status.COLLISION)


def checked_outline(part: Verdicts, vehicle: Vehicle) -> Outline:
    """Of the body that a check used, with its padding."""
    if not part.extent:
        return Outline.of(*vehicle.shape().bounds)
    front, left, rear, right = part.extent[:: len(part.extent) // 4]
    return Outline.of(-rear, -right, front, left)


def rough_harms(trail: Trail, touches: Touches, vehicle: Vehicle) -> tuple[Floats, Floats]:
    """For each row, the cheap figure for everyone and for those in the vehicle."""
    kind, size = _kind_and_size(trail.body, vehicle)
    own = stake_of(kind, *size[:2])
    if vehicle.mass:
        own = own._replace(inverse_mass=1 / vehicle.mass)
    if vehicle.occupants >= 0:
        own = own._replace(occupants=vehicle.occupants)
    described = list(zip(touches.kinds.tolist(), *touches.size[:, :2].T.tolist(), strict=True))
    places = {each: place for place, each in enumerate(set(described))}
    which = list(map(places.__getitem__, described))
    others = np.reshape([stake_of(*each) for each in places], (-1, 3))[which]
    speed = np.abs(touches.ego_velocity - touches.velocity)
    harms = rough_harm(own, Stake(*others.T), speed, touches.closing, touches.width)
    inside, outside = (np.bincount(touches.rows, harm, len(trail.lost)) for harm in harms)
    return np.asarray(inside + outside, float), np.asarray(inside, float)


def shortlist(
    trail: Trail, vehicle: Vehicle, eligible: Flags, touches: Touches | None = None
) -> Indices:
    """Rows, the most promising first. The estimator's weights may count the vehicle's own only."""
    rows = np.flatnonzero(eligible)
    harms = rough_harms(trail, trail.touches if touches is None else touches, vehicle)
    everyone, own = (harm[rows].argsort(kind="stable").argsort() for harm in harms)
    return rows[np.minimum(everyone, (own + 1) * _OWN_TURN - 1.5).argsort(kind="stable")]


def crashes_of(
    make: Make, plans: Plans, trail: Trail, rows: Indices, vehicle: Vehicle
) -> tuple[msgs.CrashCandidates, Indices]:
    """A CrashCandidates with every touch of some rows, and the plan of each."""
    touches = trail.touches.only(np.isin(trail.touches.rows, rows))
    owners = trail.followed[touches.rows]
    kind, size = _kind_and_size(trail.body, vehicle)
    ego = {"kind": kind, "size": size, "mass": vehicle.mass, "occupants": vehicle.occupants}
    candidates = [_candidate(make, str(plan), ego, touches, k) for k, plan in enumerate(owners)]
    header = header_message(make, plans.stamp, plans.frame)
    return make("collision_msgs/CrashCandidates", header=header, candidates=candidates), owners


def _kind_and_size(body: Outline, vehicle: Vehicle) -> tuple[str, Floats]:
    length, width, kind = 2 * body.half.real, 2 * body.half.imag, vehicle.kind
    if kind == "unknown" and KINDS[guess_kind(length, width)].unprotected:
        kind = "unknown" if vehicle.occupants > 0 else "robot"
    return kind, np.array([length, width, vehicle.height])


def _candidate(
    make: Make, name: str, ego: dict[str, object], touches: Touches, k: int
) -> msgs.Message:
    def body(place: complex, yaw: float, velocity: complex, **fields: object) -> msgs.Message:
        pose, moving = [place.real, place.imag, yaw], [velocity.real, velocity.imag, 0.0]
        return make("collision_msgs/Body", pose=np.array(pose), velocity=np.array(moving), **fields)

    kind, size = touches.kinds[k] if touches.kinds[k] in KINDS else "unknown", touches.size[k]
    if KINDS[guess_kind(*size[:2]) if kind == "unknown" else kind].unprotected:
        size = size * (1, 1, 0)  # at the kind's own height: someone lying down is not passed over
    own = body(touches.ego_place[k], touches.ego_yaw[k], touches.ego_velocity[k], id="ego", **ego)
    other = body(
        *(touches.place[k], touches.yaw[k], touches.velocity[k]),
        id=touches.names[k],
        kind=kind,
        size=size,
        occupants=-1.0,
    )
    return make("collision_msgs/CrashCandidate", id=name, ego=own, others=[other])
