"""Reads messages with long lists straight from their CDR bytes, making no object for each pose.

In CDR, fields follow four bytes that give the byte order. Each number is aligned to its own size,
and a list or text starts with its length. Only slices and `struct` touch the bytes here, so no
length in a message can reach outside them.
"""

import struct
import sys
from collections import defaultdict, namedtuple
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput
from collision_core.arrays import Floats, Indices
from collision_core.ragged import offsets_of
from collision_core.tracks.track_set import check_size

from .. import msgs
from .basics import nanoseconds
from .columns import Lists, ObjectColumns, PathColumns, TrackColumns, TrajectoryColumns
from .layouts import Definitions, fingerprint

Decode = Callable[[bytes], Any]

_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_UNPACKERS = {
    order: [struct.Struct(order + form).unpack_from for form in ("I", "iII", "7d")]
    for order in "<>"
}
_OWN_ORDER = "<" if sys.byteorder == "little" else ">"
_MOST_PADDING = 3  # bytes; a message may be padded to a multiple of four
_Dtype = np.dtype[np.generic]
_NO_ITEM = np.dtype([])


def decoder(type_name: str, definitions: Definitions, fallback: Decode) -> Decode:
    """A function from bytes to what the converters take: columns, or else `fallback`'s message.

    `fallback` gets every other type, a definition that differs from the one known here, another
    encoding, and a message with bytes left over. A message that is cut short is InvalidInput.
    """
    if type_name not in _READERS or fingerprint(type_name, definitions) != _READERS[type_name][0]:
        return fallback
    read = _READERS[type_name][1]

    def decode(data: bytes) -> Any:
        try:
            cursor = _Cursor(data, in_place=read in _MAPS)
            message = read(cursor)
            return fallback(data) if len(data) - 4 - cursor.at > _MOST_PADDING else message
        except _Unusual:
            return fallback(data)
        except struct.error:
            raise InvalidInput(f"{type_name}: its {len(data)} bytes end before it does") from None

    return decode


class _Unusual(Exception):
    """Something on which decoders differ, so that the caller's own has to decide."""


# With the fields of the messages of the same names. A TFMessage is too short for arrays to pay.
Time = namedtuple("Time", "sec nanosec")
Header = namedtuple("Header", "stamp frame_id")
Vector3 = namedtuple("Vector3", "x y z")
Quaternion = namedtuple("Quaternion", "x y z w")
Transform = namedtuple("Transform", "translation rotation")
TransformStamped = namedtuple("TransformStamped", "header child_frame_id transform")
TFMessage = namedtuple("TFMessage", "transforms")
Pose = namedtuple("Pose", "position orientation")
MapMetaData = namedtuple("MapMetaData", "resolution width height origin")  # those that we use
CostmapMetaData = namedtuple("CostmapMetaData", "resolution size_x size_y origin")
OccupancyGrid = namedtuple("OccupancyGrid", "header info data")
Costmap = namedtuple("Costmap", "header metadata data")
_new: Callable[..., Any] = tuple.__new__  # twice as quick as their own constructors


# Name, dtype, whether it is a list, the fields within, size and alignment. A loop unpacks a plain
# tuple sooner than a named one.
_Field = tuple[str, _Dtype, bool, tuple["_Field", ...], int, int]


def _field(
    name: str, item: _Dtype = _NO_ITEM, is_list: bool = False, within: tuple[_Field, ...] = ()
) -> _Field:
    """Numbers that lie together with no gap that depends on where they start; or lists of them.

    A list of items that hold lists has their fields `within`, instead of an `item`.
    """
    return name, item, is_list, within, item.itemsize, item.alignment


class _Cursor:
    """Reads one field after another."""

    def __init__(self, data: bytes, in_place: bool = False) -> None:
        """Reading `in_place` spares a large message its copy, and is slower for small fields."""
        self.order = _BYTE_ORDERS.get(bytes(data[:2]), "")
        if not self.order:
            raise _Unusual
        self.data: Any = memoryview(data)[4:] if in_place else bytes(data[4:])
        self.at = 0
        self.read_count, self._read_header, self._read_pose = _UNPACKERS[self.order]

    def take(self, size: int, alignment: int = 1) -> bytes:
        start = self.at + -self.at % alignment
        self.at = start + size
        if self.at > len(self.data):
            raise struct.error
        return bytes(self.data[start : self.at])

    def cells(self, kind: type[np.integer]) -> NDArray[np.integer]:
        """A list of bytes, left where it lies."""
        size = self.count()
        self.at += size
        self.take(0)
        return np.frombuffer(self.data[self.at - size : self.at], kind)

    def count(self) -> int:
        self.at += -self.at % 4 + 4
        return int(self.read_count(self.data, self.at - 4)[0])

    def header(self) -> msgs.Header:
        self.at += -self.at % 4 + 12
        sec, nanosec, length = self._read_header(self.data, self.at - 12)
        return _new(Header, (_new(Time, (sec, nanosec)), _text(self.take(length))))

    def pose(self) -> tuple[float, ...]:
        self.at += -self.at % 8 + 56
        return self._read_pose(self.data, self.at - 56)

    def records(self, data: bytes, item: _Dtype) -> NDArray[Any]:
        return np.frombuffer(data, item if self.order == _OWN_ORDER else item.newbyteorder())


class _ListReader:
    """Reads a list of items that have the given fields, each field into a column of its own."""

    def __init__(self, cursor: _Cursor, fields: tuple[_Field, ...]) -> None:
        self._cursor = cursor
        self._pieces: dict[str, list[bytes]] = defaultdict(list)
        self._counts: dict[str, list[int]] = defaultdict(list)
        self._items: dict[str, _Dtype] = {}
        self._note(fields)
        count = cursor.count()
        check_size(count, 0)
        cursor.take(self._walk(fields, count, cursor.at) - cursor.at)

    def _note(self, fields: tuple[_Field, ...]) -> None:
        for name, item, _, within, _, _ in fields:
            self._items[name] = item
            if within:
                self._note(within)

    def _walk(self, fields: tuple[_Field, ...], items: int, at: int) -> int:
        """Each item holds a length, so a false count soon runs off the end and raises."""
        data, read_count = self._cursor.data, self._cursor.read_count
        pieces, counts = self._pieces, self._counts
        for _ in range(items):
            for name, _, is_list, within, size, alignment in fields:
                if is_list:
                    at += -at % 4 + 4
                    (count,) = read_count(data, at - 4)
                    counts[name].append(count)
                    if within:
                        check_size(count, 0)
                        at = self._walk(within, count, at)
                    size *= count
                if size:
                    at += -at % alignment + size
                    pieces[name].append(data[at - size : at])
        return at

    def column(self, name: str) -> NDArray[Any]:
        return self._cursor.records(b"".join(self._pieces[name]), self._items[name])

    def offsets(self, name: str) -> Indices:
        return offsets_of(self._counts[name])

    def texts(self, name: str) -> list[str]:
        if 0 in self._counts[name]:
            raise _Unusual
        return [*map(_text, self._pieces[name])]

    def lists(self, name: str) -> Lists:
        return Lists(_floats(self.column(name)), self.offsets(name))


def _text(text: bytes) -> str:
    if text.find(0) != len(text) - 1 or not text:
        raise _Unusual
    try:
        return text[:-1].decode()
    except UnicodeDecodeError:
        raise _Unusual from None


def _floats(numbers: NDArray[np.generic]) -> Floats:
    if numbers.itemsize == 8:
        return np.ascontiguousarray(numbers, np.float64)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.ascontiguousarray(numbers, np.float64)


def _nanoseconds(times: NDArray[np.void]) -> Indices:
    return np.asarray(times["sec"].astype(np.int64) * 1_000_000_000 + times["nanosec"])


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


_TIME = {"sec": "i4", "nanosec": "u4"}
_BYTE, _DOUBLE, _POSE = np.dtype("u1"), np.dtype("f8"), np.dtype("(7,)f8")
_POINT = _record(**_TIME, pose="(7,)f8", speed="f4", others="(5,)f4")
_TRACK = (
    _field("id", _BYTE, True),
    _field("kind", _BYTE, True),
    _field("shape", _BYTE),
    _field("size", np.dtype("(3,)f8")),
    _field("outline", _DOUBLE, True),
    _field("motion", _record(pose="(3,)f8", velocity="(3,)f8")),
    _field(
        "futures",
        is_list=True,
        within=(
            _field("times", _DOUBLE, True),
            _field("path", _DOUBLE, True),
            _field("confidence", _DOUBLE),
        ),
    ),
)
_ID = _field("id", np.dtype("V16"))
_CLASSES = (
    _field("existence", np.dtype("f4")),
    _field("classes", _record(label="u1", probability="f4"), True),
)
_PLACE = _field("place", _record(pose="(7,)f8", covariance="(36,)f8"))
_TWIST = _field("twist", _record(twist="(6,)f8", covariance="(36,)f8"))
_STATE = _field(
    "place", _record(pose="(7,)f8", covariance="(36,)f8", twist="(6,)f8", others="(78,)f8")
)
_FUTURES = _field(
    "futures",
    is_list=True,
    within=(_field("path", _POSE, True), _field("timing", _record(**_TIME, confidence="f4"))),
)
_FLAGS = _field("flags", np.dtype("(2,)u1"))
_HAS_TWIST = _field("has_twist", np.dtype("(2,)u1"))
_SHAPE = (
    _field("shape", _BYTE),
    _field("outline", np.dtype("(3,)f4"), True),
    _field("size", np.dtype("(3,)f8")),
)
_PREDICTED = _ID, *_CLASSES, _STATE, _FUTURES, *_SHAPE
_TRACKED = _ID, *_CLASSES, _STATE, _FLAGS, *_SHAPE
_DETECTED = *_CLASSES, _PLACE, _FLAGS, _TWIST, _HAS_TWIST, *_SHAPE


def _objects(fields: tuple[_Field, ...], cursor: _Cursor) -> ObjectColumns:
    header, reader = cursor.header(), _ListReader(cursor, fields)
    shapes, classes = reader.column("shape").astype(np.int64), reader.column("classes")
    count, corners = len(shapes), reader.lists("outline")
    ids, has_twist = [*map(str, range(count))], np.ones(count, bool)
    place = twists = reader.column("place")
    if fields is _DETECTED:
        twists, has_twist = reader.column("twist"), reader.column("has_twist")[:, 0] != 0
    else:
        ids = [uuid.hex() for uuid in reader.column("id").tolist()]
    futures, paths = np.zeros(count + 1, np.int64), Lists(np.empty((0, 7)), offsets_of([]))
    steps, confidences = np.empty(0, np.int64), np.empty(0)
    if fields is _PREDICTED:
        futures, paths = reader.offsets("futures"), reader.lists("path")
        timing = reader.column("timing")
        steps, confidences = _nanoseconds(timing), _floats(timing["confidence"])
    guesses = np.column_stack([classes["label"], _floats(classes["probability"])])
    return ObjectColumns(
        header,
        ids,
        Lists(guesses, reader.offsets("classes")),
        shapes,
        _floats(reader.column("size")),
        Lists(corners.values[:, :2], corners.offsets),
        _floats(place["pose"]),
        _floats(twists["twist"]),
        has_twist,
        futures,
        paths,
        steps,
        confidences,
    )


def _tracks(cursor: _Cursor) -> TrackColumns:
    header, reader = cursor.header(), _ListReader(cursor, _TRACK)
    motion = reader.column("motion")
    return TrackColumns(
        header,
        reader.texts("id"),
        reader.texts("kind"),
        reader.column("shape").astype(np.int64),
        _floats(reader.column("size")),
        reader.lists("outline"),
        _floats(motion["pose"]),
        _floats(motion["velocity"]),
        reader.offsets("futures"),
        reader.lists("times"),
        reader.lists("path"),
        _floats(reader.column("confidence")),
    )


def _trajectory(cursor: _Cursor) -> TrajectoryColumns:
    """Only the first point can have a gap between its time and its pose."""
    header, size = cursor.header(), cursor.count() * _POINT.itemsize
    pieces = (cursor.take(8), cursor.take(size - 8, 8)) if size else ()
    points = cursor.records(b"".join(pieces), _POINT)
    return TrajectoryColumns(
        header, _floats(points["pose"]), _nanoseconds(points), _floats(points["speed"])
    )


def _path(cursor: _Cursor) -> PathColumns:
    """From the second on, poses that name the same frame are all of one size."""
    header, count = cursor.header(), cursor.count()
    stamps, poses, frames = [], [], set()
    rest: NDArray[np.void] = np.empty(0, _record(**_TIME, pose="(7,)f8"))
    for index in range(count):
        start, own = cursor.at, cursor.header()
        stamps.append(nanoseconds(own.stamp))
        poses.append(cursor.pose())
        frames.add(own.frame_id)
        if index == 1:
            item = _record(**_TIME, frame=f"V{len(own.frame_id.encode()) + 5}", pose="(7,)f8")
            alike = cursor.data[start : start + (count - 1) * item.itemsize]
            if len(alike) == (count - 1) * item.itemsize:
                found = cursor.records(alike, item)
                if found["frame"].tobytes() == found["frame"][0].tobytes() * len(found):
                    rest, cursor.at = found[1:], start + len(alike)
                    break
    return PathColumns(
        header,
        np.concatenate([np.reshape(poses, (-1, 7)), _floats(rest["pose"])]),
        np.concatenate([np.array(stamps, np.int64), _nanoseconds(rest)]),
        frozenset(frames),
    )


def _transforms(cursor: _Cursor) -> TFMessage:
    found = []
    for _ in range(cursor.count()):
        header, child, pose = cursor.header(), _text(cursor.take(cursor.count())), cursor.pose()
        transform = _new(Transform, (_new(Vector3, pose[:3]), _new(Quaternion, pose[3:])))
        found.append(_new(TransformStamped, (header, child, transform)))
    return _new(TFMessage, (found,))


def _occupancy_grid(cursor: _Cursor) -> OccupancyGrid:
    header, _ = cursor.header(), cursor.take(8, 4)
    return OccupancyGrid(header, MapMetaData(*_map_layout(cursor)), cursor.cells(np.int8))


def _costmap(cursor: _Cursor) -> Costmap:
    header, _, _ = cursor.header(), cursor.take(16, 4), _text(cursor.take(cursor.count()))
    return Costmap(header, CostmapMetaData(*_map_layout(cursor)), cursor.cells(np.uint8))


def _map_layout(cursor: _Cursor) -> tuple[float, int, int, Pose]:
    resolution, width, height = struct.unpack(cursor.order + "fII", cursor.take(12, 4))
    pose = cursor.pose()
    return resolution, width, height, Pose(Vector3(*pose[:3]), Quaternion(*pose[3:]))


_MAPS = _occupancy_grid, _costmap

# By type, the fingerprint of the definition that its reader follows.
_READERS: dict[str, tuple[str, Callable[[_Cursor], Any]]] = {
    "autoware_perception_msgs/msg/PredictedObjects": (
        "88ad06c67b06f598",
        partial(_objects, _PREDICTED),
    ),
    "autoware_perception_msgs/msg/TrackedObjects": (
        "774199b3eda2db3b",
        partial(_objects, _TRACKED),
    ),
    "autoware_perception_msgs/msg/DetectedObjects": (
        "8a1569e0c5aa3d46",
        partial(_objects, _DETECTED),
    ),
    "autoware_planning_msgs/msg/Trajectory": ("6e2768ea3414c484", _trajectory),
    "collision_msgs/msg/Tracks": ("948d1f9f0e5c6c9e", _tracks),
    "nav2_msgs/msg/Costmap": ("2c798485d26b176e", _costmap),
    "nav_msgs/msg/OccupancyGrid": ("27bc24ca4967e43e", _occupancy_grid),
    "nav_msgs/msg/Path": ("604308282b9baac9", _path),
    "tf2_msgs/msg/TFMessage": ("e521909913f30da0", _transforms),
}
