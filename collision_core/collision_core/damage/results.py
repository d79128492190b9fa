"""What an estimate holds, and how its parts are weighed."""

import math
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from ..arrays import Indices
from ..verdict import InvalidInput
from .triangles import Vector


@dataclass(frozen=True)
class Weights:
    """The harm of a serious injury to someone in the `ego`, and to one of the `others`.

    `property` is the harm of each megajoule that a body absorbs. By default everyone counts the
    same, and property not at all.
    """

    ego: float = 1.0
    others: float = 1.0
    property: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise InvalidInput(f"weights.{name}: expected a finite number >= 0, got {value}")


@dataclass(frozen=True, eq=False)
class Damage:
    """What a crash does to one party.

    `velocity` is (vx, vy, yaw rate) afterwards, in the world. `time` is that of its first contact
    in s, or NaN. `delta_v` is the change of velocity in its hardest blow, in m/s, and `direction`
    is its angle in the body's frame, pi in a frontal crash. It absorbs `energy` J. `mean_crush`
    over the crushed width, `max_crush` and `cabin_intrusion` are in m. `zones` are among front,
    left, right and rear, and `triangles` are the indices of its mesh's damaged faces.
    `injury_risk` (MAIS 3+) and `death_risk` are probabilities for each of its people.
    """

    velocity: Vector
    time: float = math.nan
    delta_v: float = 0.0
    direction: float = 0.0
    energy: float = 0.0
    mean_crush: float = 0.0
    max_crush: float = 0.0
    zones: tuple[str, ...] = ()
    cabin_intrusion: float = 0.0
    injury_risk: float = 0.0
    death_risk: float = 0.0
    triangles: Indices = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of one candidate.

    If there is `contact`, the first is at `time` in s and at the `point` (x, y, z) in m; else
    those are NaN. `harm` is the weighted number of people seriously injured, the sum of
    `ego_harm` and `others_harm`. `ego` and `others` hold each party's Damage. `coarse` says that
    boxes stood in for the meshes in finding the contact.
    """

    contact: bool
    time: float
    point: Vector
    harm: float
    ego_harm: float
    others_harm: float
    ego: Damage
    others: tuple[Damage, ...]
    coarse: bool

    @property
    def other(self) -> Damage:
        """The first of the others."""
        return self.others[0]


@dataclass(frozen=True, eq=False)
class Ranking:
    """`order` is (N,) indices, least harmful first; `estimates` are in the candidates' order."""

    order: Indices
    estimates: tuple[Estimate, ...]
