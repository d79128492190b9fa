"""Crush depth and cabin intrusion, by pressing CRASH3 springs until they absorb the impact.

Everything is in the pressing frame, where a moves along +x into b. What two slabs both cover, seen
along x, is cut into columns; each holds two CRASH3 springs in series. The cuts follow the slabs'
corners, so the result is continuous in the poses.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..jit import array_stage, stage
from .boxes import Obb, box_in, chord, level, moved, passage, reach
from .injury import intrusion_risks
from .solid import Solid, bearing

_COLUMNS, _CABIN_COLUMNS = 6, 12  # between two corners; risk grows faster with depth than force
_NO_WIDTH = 1e-10  # m; a column this narrow lies between corners that coincide
_SIDE_A, _SIDE_B = 25.0 / 62.3, 0.5  # a side's stiffness over the front's
_CABIN_WIDTH = 0.9  # of the body's; the rest is its doors
_BANDS = 12  # of a cabin's height
_TIE = 1e-9  # m; hollows end where triangles do, and rounding must not choose among those

# What a row of the table of pairs holds; of the table of columns.
_SLAB_A, _SLAB_B, _RIGHT, _LEFT, _LOW, _HIGH, _SPRING_A, _SPRING_B, _FIRST, _END = range(10)
_Y, _WIDTH, _GAP, _SPRING = range(4)


class Party(NamedTuple):
    """One of the two bodies, in the pressing frame."""

    solid: Solid
    box: Obb
    slabs: Floats
    sign: float  # 1 for a, -1 for b; sign * x grows towards the other


class Press(NamedTuple):
    pairs: Floats  # of slabs that face each other; springs are in N/m for a metre of width
    columns: Floats
    travel: float  # how far a moves


class Dent(NamedTuple):
    work: float
    mean: float
    greatest: float
    hollows: Floats  # (H, 5): right, left, low, high, and the least sign * x that is crushed


@stage
def _stiffness(party: Party) -> tuple[float, float]:
    """CRASH3's B along x, and the metres that the body gives with no lasting crush."""
    (a, b), ahead, aside = party.solid.stiffness, party.box.cos**2, party.box.sin**2
    a, b = a * (ahead + _SIDE_A * aside), b * (ahead + _SIDE_B * aside)
    return b, a / b


@stage
def _nose(box: Obb, sign: float) -> float:
    """The y of the corner with the greatest sign * x."""
    along = math.copysign(box.half_length, sign * box.cos)
    return box.y + box.sin * along + box.cos * math.copysign(box.half_width, -sign * box.sin)


@stage
def _cuts(right: float, left: float, one: float, other: float) -> tuple[float, float, float, float]:
    one, other = min(max(one, right), left), min(max(other, right), left)
    return right, min(one, other), max(one, other), left


@array_stage
def _facing_pairs(a: Party, b: Party) -> Floats:
    stiff_a, stiff_b = _stiffness(a)[0], _stiffness(b)[0]
    pairs, count = np.empty((len(a.slabs) * len(b.slabs), _END + 1)), 0
    for i in range(len(a.slabs)):
        for j in range(len(b.slabs)):
            one, other = box_in(a.slabs, i), box_in(b.slabs, j)
            half_a, half_b = reach(one, 0.0, 1.0), reach(other, 0.0, 1.0)
            right = max(one.y - half_a, other.y - half_b)
            left = min(one.y + half_a, other.y + half_b)
            if left - right < 1e-9 or not level(one, other) or passage(one, other)[1] < 0:
                continue
            low, high = max(one.bottom, other.bottom), min(one.top, other.top)
            pairs[count, _SLAB_A], pairs[count, _SLAB_B] = i, j
            pairs[count, _RIGHT], pairs[count, _LEFT] = right, left
            pairs[count, _LOW], pairs[count, _HIGH] = low, high
            pairs[count, _SPRING_A] = stiff_a * bearing(a.solid, low, high)
            pairs[count, _SPRING_B] = stiff_b * bearing(b.solid, low, high)
            count += 1
    return pairs[:count]


@array_stage
def press(a: Party, b: Party, work: float) -> Press:
    pairs = _facing_pairs(a, b)
    columns, count = np.empty((len(pairs) * 3 * _COLUMNS, _SPRING + 1)), 0
    for p in range(len(pairs)):
        one = box_in(a.slabs, int(pairs[p, _SLAB_A]))
        other = box_in(b.slabs, int(pairs[p, _SLAB_B]))
        spring = 1 / (1 / pairs[p, _SPRING_A] + 1 / pairs[p, _SPRING_B])
        cuts = _cuts(pairs[p, _RIGHT], pairs[p, _LEFT], _nose(one, 1.0), _nose(other, -1.0))
        pairs[p, _FIRST] = count
        for piece in range(3):
            width = (cuts[piece + 1] - cuts[piece]) / _COLUMNS
            for k in range(_COLUMNS if width > _NO_WIDTH else 0):
                y = cuts[piece] + (k + 0.5) * width
                columns[count, _Y], columns[count, _WIDTH] = y, width
                columns[count, _GAP] = chord(other, y)[0] - chord(one, y)[1]
                columns[count, _SPRING] = spring * width
                count += 1
        pairs[p, _END] = count
    return Press(pairs, columns, _travel(columns[:count], work))


@stage(inline=False)
def _travel(columns: Floats, work: float) -> float:
    """Newton's method on the root of the energy, which is convex, from a travel that is too far."""
    travel = math.inf
    for c in range(len(columns)):
        travel = min(travel, columns[c, _GAP] + math.sqrt(2 * work / columns[c, _SPRING]))
    for _ in range(30):
        energy = force = 0.0
        for c in range(len(columns)):
            squeeze = max(travel - columns[c, _GAP], 0.0)
            energy += columns[c, _SPRING] * squeeze * squeeze / 2
            force += columns[c, _SPRING] * squeeze
        if force == 0:
            break
        change = 2 * (energy - math.sqrt(energy * work)) / force
        travel -= change
        if change < 1e-6:
            break
    return travel


@stage
def _yielding(party: Party, pairs: Floats, p: int) -> tuple[Obb, float, float]:
    """A party's slab in a pair, its spring, and the share of the squeeze that it takes."""
    side = 0 if party.sign > 0 else 1
    own, other = pairs[p, _SPRING_A + side], pairs[p, _SPRING_B - side]
    return box_in(party.slabs, int(pairs[p, _SLAB_A + side])), own, other / (own + other)


@stage
def _depths(box: Obb, y: float, sign: float) -> tuple[float, float]:
    """The least and greatest sign * x on a line of constant y."""
    low, high = chord(box, y)
    return (low, high) if sign > 0 else (-high, -low)


@array_stage
def dent(party: Party, pressed: Press) -> Dent:
    """One body's lasting crush. Its mean is over the width, at the height where that is most."""
    pairs, columns, travel = pressed
    elastic = _stiffness(party)[1]
    hollows, count = np.empty((len(pairs), 5)), 0
    work = greatest = mean = 0.0
    for p in range(len(pairs)):
        slab, spring, share = _yielding(party, pairs, p)
        right, left, deepest, area, crushed = math.inf, -math.inf, math.inf, 0.0, 0.0
        for c in range(int(pairs[p, _FIRST]), int(pairs[p, _END])):
            y, width = columns[c, _Y], columns[c, _WIDTH]
            squeeze = share * max(travel - columns[c, _GAP], 0.0)
            work += spring * width * squeeze * squeeze / 2
            if squeeze > elastic:
                back, surface = _depths(slab, y, party.sign)
                crush = min(squeeze - elastic, surface - back)
                right, left = min(right, y - width / 2), y + width / 2
                greatest, deepest = max(greatest, crush), min(deepest, surface - crush)
                area, crushed = area + crush * width, crushed + width
        if crushed:
            mean = max(mean, area / crushed)
            hollows[count, 0], hollows[count, 1], hollows[count, 4] = right, left, deepest
            hollows[count, 2], hollows[count, 3] = pairs[p, _LOW], pairs[p, _HIGH]
            count += 1
    return Dent(work, mean, greatest, hollows[:count])


@stage
def _cabin(party: Party) -> Obb:
    rear, front, floor, roof = party.solid.cabin
    x, y, cos, sin, _, half_width, _, _ = party.box
    box = Obb(x, y, cos, sin, (front - rear) / 2, _CABIN_WIDTH * half_width, floor, roof)
    return moved(box, cos * (front + rear) / 2, sin * (front + rear) / 2)


@array_stage
def intrusion(party: Party, other: Party, pressed: Press) -> tuple[float, float, float]:
    """The deepest intrusion into the cabin in m, and the risks of injury and death from it.

    The seats may be anywhere, so a risk is the mean over the cabin's breadth, in the band of its
    height where that is worst.
    """
    cabin, pairs = _cabin(party), pressed.pairs
    injuries, deaths, deepest = np.zeros(_BANDS), np.zeros(_BANDS), 0.0
    bands_per_metre = _BANDS / (cabin.top - cabin.bottom)
    for p in range(len(pairs)):
        low = (pairs[p, _LOW] - cabin.bottom) * bands_per_metre
        high = (pairs[p, _HIGH] - cabin.bottom) * bands_per_metre
        if high <= 0 or low >= _BANDS:  # these slabs meet under the floor or over the roof
            continue
        depth, injury, death = _intrusion_of_pair(party, other, pressed, p, cabin)
        deepest = max(deepest, depth)
        for band in range(_BANDS):
            covered = max(min(high, band + 1.0) - max(low, band), 0.0)
            injuries[band] += covered * injury
            deaths[band] += covered * death
    injury = death = 0.0
    for band in range(_BANDS):
        injury, death = max(injury, injuries[band]), max(death, deaths[band])
    breadth = 2 * reach(cabin, 0.0, 1.0)
    return deepest, min(injury / breadth, 1.0), min(death / breadth, 1.0)


@stage
def _intrusion_of_pair(
    party: Party, other: Party, pressed: Press, p: int, cabin: Obb
) -> tuple[float, float, float]:
    """Its greatest depth, and the two risks integrated over y by the midpoint rule."""
    pairs, half, elastic = pressed.pairs, reach(cabin, 0.0, 1.0), _stiffness(party)[1]
    slab, _, share = _yielding(party, pairs, p)
    striker = _yielding(other, pairs, p)[0]
    right, left = max(pairs[p, _RIGHT], cabin.y - half), min(pairs[p, _LEFT], cabin.y + half)
    cuts = _cuts(right, left, _nose(cabin, party.sign), _nose(striker, other.sign))
    deepest = injury = death = 0.0
    for piece in range(3):
        width = (cuts[piece + 1] - cuts[piece]) / _CABIN_COLUMNS
        if not width > _NO_WIDTH:
            continue
        for k in range(_CABIN_COLUMNS):
            y = cuts[piece] + (k + 0.5) * width
            surface = _depths(slab, y, party.sign)[1]
            gap = -_depths(striker, y, other.sign)[1] - surface
            crushed_to = surface - share * (pressed.travel - gap) + elastic
            if crushed_to < surface:  # the crush lasts; what of it lies in the cabin intrudes
                far_wall, near_wall = _depths(cabin, y, party.sign)
                depth = max(min(surface, near_wall) - max(crushed_to, far_wall), 0.0)
                hurt, killed = intrusion_risks(depth)
                injury += hurt * width
                death += killed * width
                deepest = max(deepest, depth)
    return deepest, injury, death


@stage(inline=False)
def mark_triangles(party: Party, corners: Floats, hollows: Floats, damaged: Flags) -> None:
    """Flag the triangles that reach into a hollow."""
    (sx, sy, sz), (dx, dy, dz), box = party.solid.scale, party.solid.shift, party.box
    deepest = math.inf
    for h in range(len(hollows)):
        deepest = min(deepest, hollows[h, 4])
    for t in range(len(corners)):
        foremost, right, left, low, high = -math.inf, math.inf, -math.inf, math.inf, -math.inf
        for k in range(0, 9, 3):
            x, y, z = corners[t, k] * sx + dx, corners[t, k + 1] * sy + dy, corners[t, k + 2] * sz
            foremost = max(foremost, party.sign * (box.x + box.cos * x - box.sin * y))
            across = box.y + box.sin * x + box.cos * y
            right, left = min(right, across), max(left, across)
            low, high = min(low, z + dz), max(high, z + dz)
        foremost += _TIE
        right, left, low, high = right - _TIE, left + _TIE, low - _TIE, high + _TIE
        for h in range(len(hollows) if foremost >= deepest else 0):
            beside = left < hollows[h, 0] or right > hollows[h, 1]
            if not (beside or high < hollows[h, 2] or low > hollows[h, 3]):
                damaged[t] |= foremost >= hollows[h, 4]
