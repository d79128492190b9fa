"""PointCloud2 with rings and times, as drivers write them, through the depth check."""

from dataclasses import dataclass

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from collision_core import Footprint, Status
from collision_core.depth import Assumptions, Cloud, FreeSpace
from collision_nodes.bags.messages import make
from collision_nodes.convert.clouds import cloud_points, cloud_rings, cloud_times
from collision_nodes.demo.robot.floor import Capsule

from ..depth.sensing import placed
from ..replay.running import replayed
from ..support.data import ROOT, data_path
from ..support.sent import header
from .lidar import Lidar
from .robots import gets_under_way, robot
from .test_timing import approach
from .world import room

CLOUD = {"scan_topics": [""], "cloud_topics": ["points"], "no_echo": ["nan"]}
SHARES = np.linspace(0, 1, 12)
HEAD = header(0, "lidar")
STAMP = HEAD.stamp.sec + HEAD.stamp.nanosec / 1e9


def message_with(name, kind, values, rows=1, lost=()):
    packed = np.ones(12, [*((axis, "<f4") for axis in "xyz"), ("tag", "u1"), (name, kind)])
    packed[name], packed["x"][list(lost)] = values, np.nan
    types = {"u1": 2, "u2": 4, "u4": 6, "f4": 7, "f8": 8}
    fields = [
        make("sensor_msgs/PointField", name=key, offset=at, datatype=types[each.str[1:]], count=1)
        for key, (each, at) in packed.dtype.fields.items()
    ]
    return make(
        "sensor_msgs/PointCloud2",
        header=HEAD,
        height=rows,
        width=12 // rows,
        fields=fields,
        point_step=packed.itemsize,
        row_step=packed.itemsize * 12 // rows,
        data=packed.view(np.uint8),
    )


def times_of(*field, **options):
    message = message_with(*field, **options)
    return cloud_times(message, cloud_points(message))


@pytest.mark.parametrize(
    "name, kind, values, start",
    [
        pytest.param("time", "<f4", 0.1 * SHARES - 0.1, -0.1, id="velodyne"),
        pytest.param("t", "<u4", 1e8 * SHARES, 0.0, id="ouster"),
        pytest.param("time_stamp", "<u4", 1e8 * SHARES, 0.0, id="nebula"),
        pytest.param("timestamp", "<f8", STAMP + 0.1 * SHARES, 0.0, id="hesai"),
        pytest.param("timestamp", "<f8", STAMP + 0.1 * SHARES - 0.1, -0.1, id="rslidar, last"),
        pytest.param("timestamp", "<f8", 1e9 * STAMP + 1e8 * SHARES, 0.0, id="livox"),
        pytest.param("timestamp", "<f8", 3600 + 0.1 * SHARES, None, id="another clock"),
    ],
)
def test_each_drivers_time_field_is_read(name, kind, values, start):
    times = times_of(name, kind, values, rows=3)
    assert times.elapsed == pytest.approx(0.1 * SHARES, abs=1e-6)
    assert times.start == pytest.approx(start, abs=1e-6)


def test_times_that_say_nothing_or_make_no_sense_are_told_apart():
    assert times_of("time", "<f4", 0.0) is None and times_of("intensity", "<f4", SHARES) is None
    for kind, values in [("<f4", np.nan), ("<f4", 100 * SHARES), ("<u4", 4e9 * SHARES)]:
        assert np.isnan(times_of("t", kind, values).span)
    unset = np.where(np.arange(12) == 5, 0.0, STAMP + 0.1 * SHARES)
    assert np.isnan(times_of("timestamp", "<f8", unset).span)
    assert times_of("timestamp", "<f8", unset, lost=[5]).span == pytest.approx(0.1, abs=1e-6)


def test_rings_come_from_a_field_or_else_from_the_layout():
    numbers = np.arange(12) % 4
    for name in "ring", "channel":
        assert np.array_equal(cloud_rings(message_with(name, "<u2", numbers, rows=2)), numbers)
    rings = [cloud_rings(message_with("other", "<u2", 0, rows)) for rows in (1, 2, 6)]
    assert rings[0] is None
    assert [each.tolist() for each in rings[1:]] == [[0] * 6 + [1] * 6, [0, 1] * 6]


@dataclass
class Misleading(Lidar):
    """It is stamped at its end, and its `time` field is rewritten."""

    shift: float = 0.0
    scale: float = 1.0
    is_deskewed: bool = False

    def _points(self, world, bearings, times):
        return super()._points(
            world, bearings, 0 * times + times[-1] if self.is_deskewed else times
        )

    def _message(self, points, times):
        message = super()._message(points, times)
        field = np.ndarray(
            message.width * message.height, "<f4", message.data, 18, message.point_step
        )
        field[:] = (field + self.shift) * self.scale
        return message


@pytest.mark.parametrize(
    "lidar, values, spare, words",
    [
        ({}, {}, 0.15, "counts from its stamp"),
        ({"shift": 0.1}, {}, 0.7, "may be at either end"),
        ({"shift": 0.1}, {"cloud_times": "until_stamp"}, 0.15, "ends at its stamp"),
        ({"scale": 1e3}, {}, 1.2, "makes no sense"),
        ({"is_deskewed": True}, {"cloud_times": "ignore"}, 0.15, "has been deskewed"),
    ],
)
def test_whatever_its_times_mean_a_cloud_does_not_move_the_wall(lidar, values, spare, words):
    lidar = Misleading(seam=0.5, columns=600, **lidar)
    stack = robot(
        room(right=4.5), lidar, **CLOUD, **values, blind_reach=1.5, band_low=0.2, band_high=0.5
    )
    short, inside = approach(stack, 4.0, 4.5, 0.6, spare)
    assert not inside.any() and short.any()
    assert any(words in each for each in stack.onward(0.1).assumptions)


@pytest.mark.parametrize(
    "driver",
    [{}, {"is_dense": True}, {"stamps_end": False, "time_field": "t", "seam": 2.0}],
    ids=str,
)
def test_sixteen_beams_on_open_ground_let_the_robot_drive(driver):
    stack = robot([Capsule(500, 500, 0.1)], Lidar(**driver), **CLOUD, blind_reach=1.2).wait(0.4)
    assert stack.onward(2.8).status[0] == Status.CLEAR
    assert gets_under_way(stack)


@pytest.mark.parametrize("max_grade, is_listed", [(0.15, False), (0.0, True)])
def test_flat_ground_ahead_is_assumed_only_where_it_is_not_followed(max_grade, is_listed):
    stack = robot(room(), Lidar(columns=600), **CLOUD, max_grade=max_grade).wait(0.3)
    words = " ".join(stack.onward(0.1).assumptions)
    assert ("the ground ahead lies in the plane" in words) == is_listed
    assert ("the ground runs evenly" in words) != is_listed


def test_the_kitti_car_proves_its_stop_from_seven_metres_a_second(tmp_path):
    values = ["v_max=0", "blind_reach=6", "own_margin=0.3", "braking=6"]
    values += ["required=[depth]", "advisory=[none]", "no_return=free", "no_echo=[nan]"]
    flags = [f"--config={ROOT / 'config/car.yaml'}", *(f"--set={each}" for each in values)]
    summary = replayed(data_path("recordings/kitti_hdl64"), tmp_path / "out", *flags)
    guard = summary["speed_guard"]
    assert summary["distance"] / summary["duration"] > 7 and guard["rulings"] == 6
    assert guard["seconds_slowed"] == 0 and guard["seconds_faulted"] <= 0.1  # before any cloud


def test_a_wider_ray_spacing_proves_no_less_of_a_real_street():
    store = get_typestore(Stores.ROS2_HUMBLE)
    with AnyReader([data_path("recordings/kitti_hdl64")], default_typestore=store) as bag:
        topic, _, raw = next(bag.messages(bag.topics["/points"].connections))
        cloud = Cloud(cloud_points(bag.deserialize(raw, topic.msgtype)), placed(z=1.73))
    proven = []
    for spacing in (0.003, 0.01), (0.007, 0.037), (0.03, 0.12), (0.2, 0.3):
        assumed = Assumptions(height_band=(0.25, 2.0), max_range=40.0, ray_spacing=spacing)
        space = FreeSpace(Footprint.circle(2.0), 0.0, assumed, reach=30.0, resolution=0.1)
        space.stand((0, 0, 0), 0.0)
        space.observe(cloud)
        proven.append(np.count_nonzero(space.proven().cells == 0) * 0.1**2)
    assert proven == sorted(proven) and 100 < proven[1] < proven[2]
