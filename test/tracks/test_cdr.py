"""The reader of raw bytes against rclpy and rosbags, on random and on damaged messages."""

import struct
from collections import Counter
from functools import partial

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from collision_core import InvalidInput
from collision_nodes.bags.messages import known_types
from collision_nodes.convert import cdr
from collision_nodes.convert.basics import numbers, spatial_pose
from collision_nodes.convert.columns import (
    ObjectColumns,
    PathColumns,
    TrackColumns,
    TrajectoryColumns,
)
from collision_nodes.convert.layouts import definitions_in
from collision_nodes.ros.messages import decoder_for, message_class

from ..trust.test_fuzz import mutated

PATH, TF = "nav_msgs/msg/Path", "tf2_msgs/msg/TFMessage"
COLUMNS = {
    "autoware_perception_msgs/msg/PredictedObjects": ObjectColumns,
    "autoware_perception_msgs/msg/TrackedObjects": ObjectColumns,
    "autoware_perception_msgs/msg/DetectedObjects": ObjectColumns,
    "autoware_planning_msgs/msg/Trajectory": TrajectoryColumns,
    "collision_msgs/msg/Tracks": TrackColumns,
    PATH: PathColumns,
    TF: None,
    "nav_msgs/msg/OccupancyGrid": None,
    "nav2_msgs/msg/Costmap": None,
}
NAMES = ["", "a", "map", "odo", "odom", "/world", "base_link", "fahrzeug_ü", "robot1/base_link"]


def random_value(rng, node, detail, names):
    if node.name == "NAME":
        fields = known_types().fielddefs[detail][1]
        values = {name: random_value(rng, *kind, names) for name, kind in fields}
        return known_types().types[detail](**values)
    if node.name != "BASE":
        count = detail[1] if node.name == "ARRAY" else rng.choice([0, 1, 2, 3, 5])
        items = [random_value(rng, *detail[0], names) for _ in range(count)]
        return items if detail[0][0].name == "NAME" else np.array(items, detail[0][1][0])
    if detail[0] == "string":
        return names[rng.integers(len(names))]
    if detail[0] == "bool":
        return bool(rng.integers(2))
    if "float" in detail[0]:
        return rng.normal(0, 100) if rng.random() < 0.95 else [np.nan, -np.inf][rng.integers(2)]
    return int(rng.integers(np.iinfo(detail[0]).min, np.iinfo(detail[0]).max, endpoint=True))


def random_bytes(rng, name):
    """Every other message names one frame throughout, as most do."""
    names = NAMES if rng.integers(2) else [NAMES[rng.integers(len(NAMES))]]
    message = random_value(rng, known_types().fielddefs[PATH][1][0][1][0], name, names)
    return bytes(known_types().serialize_cdr(message, name, little_endian=bool(rng.integers(2))))


def plain(name, decoded):
    """Whatever decoded it, as something that assert_equal can compare."""

    def header(of):
        return of.stamp.sec, of.stamp.nanosec, of.frame_id

    if name == TF:
        return [
            (header(each.header), each.child_frame_id, move.x, move.y, move.z, q.x, q.y, q.z, q.w)
            for each in decoded.transforms
            for move, q in [(each.transform.translation, each.transform.rotation)]
        ]
    if not COLUMNS[name]:
        is_nav2 = "Costmap" in name
        info, cells = decoded.metadata if is_nav2 else decoded.info, numbers(decoded.data)
        size = (info.size_x, info.size_y) if is_nav2 else (info.width, info.height)
        origin = spatial_pose(info.origin)
        return header(decoded.header), info.resolution, size, origin, cells, cells.dtype
    columns = COLUMNS[name].of(decoded)
    arrays = [value for value in columns if isinstance(value, np.ndarray)]
    return header(columns.header), *columns[1:], [(each.dtype, each.shape) for each in arrays]


def never(data):
    pytest.fail("it fell back")


@pytest.mark.parametrize("name", COLUMNS)
def test_it_reads_what_rclpy_and_rosbags_do_in_either_byte_order(name):
    rng, orders = np.random.default_rng(0), set()
    read = cdr.decoder(name, definitions_in(known_types()), never)
    for _ in range(25):
        data = random_bytes(rng, name)
        ours, by_rclpy = plain(name, read(data)), deserialize_message(data, message_class(name))
        np.testing.assert_equal(ours, plain(name, by_rclpy))
        np.testing.assert_equal(ours, plain(name, known_types().deserialize_cdr(data, name)))
        # This function of rclpy's, unlike a publisher, may leave spare bytes at the end.
        again = decoder_for(name)(serialize_message(by_rclpy)[: len(data)])
        assert isinstance(again, tuple), "it fell back"
        np.testing.assert_equal(ours, plain(name, again))
        orders.add(data[1])
    assert orders == {0, 1}


@pytest.mark.parametrize("name", COLUMNS)
def test_damaged_bytes_are_refused_handed_on_or_read_as_rosbags_reads_them(name):
    rng, outcomes = np.random.default_rng(1), Counter()
    read = cdr.decoder(name, definitions_in(known_types()), lambda data: None)
    for whole in [random_bytes(rng, name) for _ in range(8)]:
        for _ in range(40):
            data = bytearray(mutated(rng, whole) if rng.random() < 0.4 else whole)
            lengths = np.flatnonzero(
                np.frombuffer(data, ">u4" if whole[1] == 0 else "<u4", len(data) // 4) < 20
            )
            if len(lengths) and rng.random() < 0.7:
                false = rng.choice([0, 1, 2, 7, 9999, 2**29, 2**31, 2**32 - 1])
                struct.pack_into("><"[whole[1]] + "I", data, 4 * rng.choice(lengths), false)
            try:
                found = read(bytes(data))
            except InvalidInput:
                outcomes["refused"] += 1
                continue
            outcomes["handed on" if found is None else "read"] += 1
            if found is not None:
                theirs = known_types().deserialize_cdr(bytes(data), name)
                np.testing.assert_equal(plain(name, found), plain(name, theirs))
    assert len(outcomes) == 3 and min(outcomes.values()) > 5, outcomes


@pytest.mark.parametrize("name", COLUMNS)
def test_a_message_cut_short_anywhere_is_refused(name):
    rng, read = np.random.default_rng(2), cdr.decoder(name, definitions_in(known_types()), never)
    data = max((random_bytes(rng, name) for _ in range(3)), key=len)
    for length in {
        *range(2, 60),
        *rng.integers(2, len(data), 100),
        *range(len(data) - 30, len(data)),
    }:
        with pytest.raises(InvalidInput, match="end before"):
            read(data[:length])


def test_another_definition_or_encoding_is_left_to_the_fallback():
    def decoder_with(point, poses="geometry_msgs/PoseStamped[]"):
        store = get_typestore(Stores.EMPTY)
        types = dict(get_typestore(Stores.ROS2_HUMBLE).fielddefs)
        types |= get_types_from_msg(point, "geometry_msgs/msg/Point")
        types |= get_types_from_msg(f"std_msgs/Header header\n{poses} poses", PATH)
        store.fielddefs.update(types)
        return cdr.decoder(PATH, definitions_in(store), lambda data: "fell back")

    data, usual = random_bytes(np.random.default_rng(0), PATH), "float64 x\nfloat64 y\nfloat64 z"
    assert isinstance(decoder_with(usual, "geometry_msgs/PoseStamped[<=9]")(data), PathColumns)
    assert decoder_with("float64 y\nfloat64 x\nfloat64 z")(data) == "fell back"
    assert decoder_with("int64 x\nfloat64 y\nfloat64 z")(data) == "fell back"
    assert decoder_with(usual)(b"\0\7" + data[2:]) == "fell back"
    assert decoder_with(usual)(data + bytes(4)) == "fell back"
    other = partial(known_types().deserialize_cdr, typename="std_msgs/msg/Header")
    assert cdr.decoder("std_msgs/msg/Header", definitions_in(known_types()), other) is other
