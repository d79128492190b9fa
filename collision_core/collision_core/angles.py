"""Turns, for kernels."""

from .jit import kernel
from .paths import short_ways

short_way = kernel(inline=True)(short_ways)
