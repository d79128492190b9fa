"""Verdicts and markers as the CDR bytes of their messages, with no message object in between.

These are the bytes of what `verdict_message` and `marker_array` make. In CDR each number is aligned
to its own size, and a list or text starts with its length.
"""

import functools
import struct

from ..convert.basics import nanoseconds
from ..markers.shapes import COLOURS, DELETE_ALL, Drawing
from ..verdicts import Verdicts
from .rows import Row

_LITTLE_ENDIAN = b"\0\1\0\0"
_COUNT, _TIME = struct.Struct("<I").pack, struct.Struct("<iI").pack
_FIGURES = struct.Struct("<10d").pack
_STYLE = struct.Struct("<10d4f12xI").pack  # pose, scale, colour, no lifetime or lock, a count
_ZERO = bytes(4)
_LAST_STAMP = 2**31 * 10**9 - 1  # ns


def verdict_bytes(row: Row, verdicts: Verdicts) -> bytes:
    """A collision_msgs/Verdict, of the verdicts that the row was made of."""
    number = verdicts.number
    data = _time(row.stamp) + _padded(row.frame) + _time(row.plan_stamp) + _text(row.check)
    data = _aligned(data + bytes(verdicts.outcome()), 4) + _text(row.message)
    data = _aligned(data, 8) + _FIGURES(
        *(row.cost, number("time"), row.time_to_contact, row.proven_until, number("progress")),
        *(row.x, row.y, row.yaw, number("clearance"), number("penetration")),
    )
    data = _aligned(data + _text(row.object), 8) + struct.pack("<d", number("confidence"))
    return _LITTLE_ENDIAN + _aligned(data + _texts(verdicts.assumptions), 8) + bytes(8)


def markers_bytes(drawings: list[Drawing]) -> bytes:
    """A visualization_msgs/MarkerArray, of these in place of all earlier ones."""
    data = _COUNT(1 + len(drawings)) + _time(0) + _padded("") * 2
    data = _aligned(data + struct.pack("<3i", 0, 0, DELETE_ALL), 8) + _STYLE(*[0] * 15) + _UNUSED
    for drawing in drawings:
        header, name, kind, points, status = drawing
        data = _aligned(data, 4) + _time(nanoseconds(header.stamp))
        data += _padded(header.frame_id) + _padded(name) + struct.pack("<3i", 0, kind, 0)
        pose, scale = (0, 0, 0, 0, 0, 0, 1), [drawing.size] * 3
        data = _aligned(data, 8) + _STYLE(*pose, *scale, *COLOURS[status], len(points))
        data += points.astype("<f8").tobytes() + _UNUSED
    return _LITTLE_ENDIAN + data


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)


def _time(stamp: int) -> bytes:
    """A Time ends in 2038, and a recording's clock may show later. The CSV has the true stamp."""
    return _TIME(*divmod(min(stamp, _LAST_STAMP), 1_000_000_000))


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _COUNT(len(encoded) + 1) + encoded + b"\0"


def _padded(text: str) -> bytes:
    return _aligned(_text(text), 4)


@functools.lru_cache(maxsize=64)
def _texts(texts: tuple[str, ...]) -> bytes:
    return _COUNT(len(texts)) + b"".join(map(_padded, texts))


# A Marker's fields after its points: colours, texture, UV coordinates, text and mesh.
_EMPTY = _padded("")
_UNUSED = _ZERO + _EMPTY + _time(0) + (_EMPTY * 2 + _ZERO * 2) + (_EMPTY * 3 + _ZERO) + b"\0"
