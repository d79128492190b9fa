"""A cheap figure of harm for many contacts at once, to tell which deserve a full estimate."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .constants import EXPOSED_SCALE, FITTED
from .injury import FRONT, SNAGGED
from .kinds import KINDS, guess_kind

_BOUNCE = 1.1  # one plus the restitution of a fast crash


class Stake(NamedTuple):
    """What one party to each of N contacts has at stake; each is (N,) or a number."""

    inverse_mass: Floats | float
    occupants: Floats | float
    tolerance: Floats | float  # as in Solid


def stake_of(kind: str, length: float, width: float) -> Stake:
    """Of a usual body of a kind, or "unknown", whose footprint has that size in m."""
    traits = KINDS[kind if kind in KINDS else guess_kind(length, width)]
    mass = traits.usual_mass(length or traits.size[0], width or traits.size[1])
    return Stake(1 / mass, traits.occupants, traits.tolerance)


def rough_harm(
    ego: Stake, other: Stake, speed: Floats, closing: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """(N,) harms in the ego and in the other, by momentum and overlap alone.

    `speed` is the relative one and `closing` its part along the normal, in m/s; `width` is the
    sideways shift that would miss, in m.
    """
    full = FITTED.full_overlap * np.where(ego.tolerance + other.tolerance > 0, EXPOSED_SCALE, 1.0)
    # Less than the structures carry, since a blow off centre also spins the bodies.
    carried = np.clip(width / full, 0, 1)
    stopped = np.minimum(carried * speed, np.hypot(1, FITTED.friction) * closing)

    def harm(party: Stake) -> Floats:
        exposed = party.tolerance > 0
        blow = _BOUNCE * (stopped + np.where(exposed, SNAGGED, 0.0) * (speed - stopped))
        delta_v = blow * party.inverse_mass / (ego.inverse_mass + other.inverse_mass)
        load = (delta_v / np.where(exposed, party.tolerance, FRONT)) ** 4
        return np.asarray(party.occupants * load / (9 + load))

    return harm(ego), harm(other)
