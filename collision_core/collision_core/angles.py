"""Angles, for kernels: wrapping, and the one polynomial sine and cosine."""

import math
from typing import TypeVar

from .jit import stage
from .paths import short_ways
from .simd.vectors import f32x16

Angle = TypeVar("Angle", float, f32x16)

# Taylor's coefficients, by the power of the angle.
_T = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(15))

short_way = stage(short_ways)


@stage
def cos_sin(angle: float) -> tuple[float, float]:
    """To 1e-13. It is quicker than the C library's, and a loop round it can be vectorised."""
    return wrapped_cos_sin(short_way(angle))


@stage
def wrapped_cos_sin(angle: Angle) -> tuple[Angle, Angle]:
    """For at most half a turn either way; in single precision, to 2e-6.

    It sums the Taylor series of a quarter of the angle, in pairs of terms that do not wait for each
    other, and then doubles the angle twice.
    """
    a = 0.25 * angle
    s = a * a
    q = s * s
    tail = _T[12] + s * _T[14]
    cos = 1 + s * _T[2] + q * (_T[4] + s * _T[6] + q * (_T[8] + s * _T[10] + q * tail))
    sin = a * (1 + s * _T[3] + q * (_T[5] + s * _T[7] + q * (_T[9] + s * _T[11] + q * _T[13])))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, (cos + cos) * sin
    return cos, sin
