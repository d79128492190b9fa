"""Accumulates one body's delta-V, crush and injury risk over its impacts, in a row of numbers."""

import math

from ..arrays import Floats
from ..jit import stage
from .impact import Blow
from .injury import DEADLY_INSIDE, DEADLY_OUTSIDE, occupant_load, risk, unprotected_load
from .solid import Solid, State, turned

# What is reported, in the order of `Damage`; then what is kept from one blow to the next.
VX, VY, SPIN, TIME, DELTA_V, DIRECTION, ENERGY, MEAN_CRUSH, MAX_CRUSH, ZONES = range(10)
INTRUSION, INJURY, DEATH = range(10, 13)
_LOAD, _CRUSH_INJURY, _CRUSH_DEATH, _PULSE_X, _PULSE_Y, _LATEST, _FASTEST, COLUMNS = range(13, 21)

ZONE_NAMES = "front", "left", "right", "rear"  # ZONES has a bit for each
_ZONE_ANGLES = 0.0, math.pi / 2, -math.pi / 2, math.pi
_ZONE_REACH = math.cos(math.radians(67.5))  # so that a blow on a corner names both its zones
_TAP = 0.3  # a later blow names no zone if it is under this share of the hardest
_PULSE = 0.1  # s; blows closer together than a crash lasts are felt as one


@stage
def begin(tally: Floats, state: State) -> None:
    for column in range(COLUMNS):
        tally[column] = 0.0
    tally[VX], tally[VY], tally[SPIN], tally[TIME] = state.vx, state.vy, state.spin, math.nan


@stage
def fastest(tally: Floats, speed: float) -> float:
    """The greatest speed of a blow so far, with one more."""
    tally[_FASTEST] = greatest = max(tally[_FASTEST], speed)
    return float(greatest)


@stage(inline=False)
def add(tally: Floats, solid: Solid, before: State, blow: Blow, time: float, slap: bool) -> None:
    """A slap moves and dents the body but adds no risk: the curves count whole crashes."""
    after = blow.after
    tally[VX], tally[VY], tally[SPIN] = after.vx, after.vy, after.spin
    if math.isnan(tally[TIME]):
        tally[TIME] = time
    forward, sideways = turned(after.vx - before.vx, after.vy - before.vy, -before.yaw)
    tally[ENERGY] += blow.energy
    tally[MEAN_CRUSH] = max(tally[MEAN_CRUSH], blow.mean_crush)
    tally[MAX_CRUSH] = max(tally[MAX_CRUSH], blow.max_crush)
    tap = math.hypot(forward, sideways) < _TAP * tally[DELTA_V]
    for zone in range(0 if tap else 4):
        if math.cos(blow.facing - _ZONE_ANGLES[zone]) > _ZONE_REACH:
            tally[ZONES] = int(tally[ZONES]) | 1 << zone
    if not slap:
        _add_load(tally, solid, forward, sideways, blow.run_down, time)
        _add_risks(tally, solid, blow)


@stage
def _add_load(
    tally: Floats, solid: Solid, forward: float, sideways: float, run_down: float, time: float
) -> None:
    """Keeps the hardest pulse's delta-V, and the load of all."""
    felt = max(1 - (time - tally[_LATEST]) / _PULSE, 0.0)
    old_x, old_y = tally[_PULSE_X] * felt, tally[_PULSE_Y] * felt
    x, y = old_x + forward, old_y + sideways
    tally[_PULSE_X], tally[_PULSE_Y], tally[_LATEST] = x, y, time
    if math.hypot(x, y) > tally[DELTA_V]:
        tally[DELTA_V], tally[DIRECTION] = math.hypot(x, y), math.atan2(y, x)
    if solid.tolerance > 0:
        load = unprotected_load(math.hypot(x, y), run_down, solid.tolerance)
        tally[_LOAD] = max(tally[_LOAD], load)
    else:
        added = occupant_load(x, y) - occupant_load(old_x, old_y)
        tally[_LOAD] += max(added, occupant_load(forward, sideways))


@stage
def _add_risks(tally: Floats, solid: Solid, blow: Blow) -> None:
    tally[INTRUSION] = max(tally[INTRUSION], blow.intrusion[0])
    tally[_CRUSH_INJURY] = max(tally[_CRUSH_INJURY], blow.intrusion[1])
    tally[_CRUSH_DEATH] = max(tally[_CRUSH_DEATH], blow.intrusion[2])
    deadly = DEADLY_OUTSIDE if solid.tolerance > 0 else DEADLY_INSIDE
    injury, death = risk(tally[_LOAD]), risk(tally[_LOAD] / deadly**4)
    tally[INJURY] = injury + (1 - injury) * tally[_CRUSH_INJURY]
    tally[DEATH] = death + (1 - death) * tally[_CRUSH_DEATH]
