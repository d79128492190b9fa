"""What an estimate holds, and how its parts are weighed."""

import math
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from ..verdict import InvalidInput
from .triangles import Vector


@dataclass(frozen=True)
class Weights:
    """By default everyone counts the same and property not at all."""

    ego: float = 1.0  # each person in the ego
    others: float = 1.0  # each other person; 0 leaves the ego's occupants only, as in the paper
    property: float = 0.0  # each megajoule that a body absorbs

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise InvalidInput(f"weights.{name}: expected a finite number >= 0, got {value}")


@dataclass(frozen=True, eq=False)
class Damage:
    """What a crash does to one party."""

    velocity: Vector  # afterwards, in the world frame
    time: float = math.nan  # s, of its first contact; NaN for none
    delta_v: float = 0.0  # m/s
    direction: float = 0.0  # rad, of delta-V in the body's frame: pi in a frontal crash
    energy: float = 0.0  # J absorbed
    mean_crush: float = 0.0  # m, over the crushed width
    max_crush: float = 0.0
    zones: tuple[str, ...] = ()  # of front, left, right, rear
    cabin_intrusion: float = 0.0  # m
    injury_risk: float = 0.0  # for each person, MAIS 3+
    death_risk: float = 0.0
    triangles: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of one candidate. Harm is the weighted number of people seriously injured."""

    contact: bool
    time: float  # s, of the first contact; NaN for none
    point: Vector
    harm: float
    ego_harm: float
    others_harm: float
    ego: Damage
    others: tuple[Damage, ...]
    coarse: bool  # boxes stood in for the meshes

    @property
    def other(self) -> Damage:
        """The first of the others."""
        return self.others[0]


@dataclass(frozen=True, eq=False)
class Ranking:
    order: NDArray[np.int64]  # candidate indices, least harmful first
    estimates: tuple[Estimate, ...]  # in the order of the candidates
