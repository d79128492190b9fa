"""Angles, for kernels: wrapping, and the sine and cosine by their Taylor series."""

import math
from typing import TypeVar

import numpy as np

from .jit import stage
from .paths import short_ways
from .simd.vectors import f32x16

Angle = TypeVar("Angle", float, f32x16)

# Taylor's coefficients, by the power of the angle.
_T = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(13))
_DIRECTIONS = np.exp(1j * math.tau / 256 * np.arange(256))

short_way = stage(short_ways)


@stage
def cos_sin(angle: float) -> tuple[float, float]:
    """To 1e-10. It is quicker than the C library's, and a loop round it can be vectorised."""
    return wrapped_cos_sin(short_way(angle))


@stage
def tabled_cos_sin(angle: float) -> tuple[float, float]:
    """The nearest of 256 directions, turned by the rest, for which three terms or four will do.

    It is as exact as the C library's. One result comes sooner than `cos_sin`'s, but many do not.
    """
    index = np.rint(angle * (256 / math.tau))
    rest, known = angle - index * (math.tau / 256), _DIRECTIONS[int(index) & 255]
    s = rest * rest
    cos = 1 + s * (_T[2] + s * (_T[4] + s * _T[6]))
    sin = rest + rest * s * (_T[3] + s * _T[5])
    return known.real * cos - known.imag * sin, known.imag * cos + known.real * sin


@stage
def wrapped_cos_sin(angle: Angle) -> tuple[Angle, Angle]:
    """For at most half a turn either way; in single precision, to 2e-6.

    It sums the Taylor series of a quarter of the angle, in pairs of terms that do not wait for each
    other, and then doubles the angle twice.
    """
    a = 0.25 * angle
    s = a * a
    q = s * s
    cos = 1 + s * _T[2] + q * (_T[4] + s * _T[6] + q * (_T[8] + s * _T[10] + q * _T[12]))
    sin = a * (1 + s * _T[3] + q * (_T[5] + s * _T[7] + q * (_T[9] + s * _T[11])))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, (cos + cos) * sin
    return cos, sin
