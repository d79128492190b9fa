"""PointCloud2 layouts against the points that were packed, and damaged ones."""

import struct

import numpy as np
import pytest

from collision_core import Footprint, InvalidInput, Reason, Status
from collision_core.depth import Assumptions, Cloud, FreeSpace
from collision_nodes.convert.clouds import cloud_points

from ..support.sent import header
from ..trust.test_fuzz import fuzz
from . import sensing
from .sensing import Room, cloud_message, placed, walls

pytestmark = pytest.mark.kernels
POINTS = np.random.default_rng(0).uniform(-3, 3, (12, 3)).astype(np.float32)
LIDAR = Assumptions(height_band=(0.1, 0.4), max_range=4.0, ray_spacing=(0.018, 0.032))


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8", ">f8"])
@pytest.mark.parametrize("rows, padding", [(1, 0), (1, 5), (3, 0), (3, 7)])
def test_every_layout_gives_the_points_back(kind, rows, padding):
    message = cloud_message(header(0, "lidar"), POINTS, kind, rows, padding)
    assert np.array_equal(cloud_points(message), POINTS)


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda cloud: cloud.fields.pop(), "expected one named 'y'"),
        (lambda cloud: cloud.fields.append(cloud.fields[1]), "expected one named 'z'"),
        (lambda cloud: setattr(cloud.fields[2], "datatype", 3), "FLOAT32 or FLOAT64"),
        (lambda cloud: setattr(cloud, "point_step", 12), "point_step: 'y' at byte 9"),
        (lambda cloud: setattr(cloud, "row_step", 8), "row_step, data"),
        (lambda cloud: setattr(cloud, "data", cloud.data[:-1]), "do not hold 4 x 3 points"),
    ],
)
def test_a_malformed_cloud_is_refused_with_its_cause(damage, cause):
    damage(message := cloud_message(header(0, "lidar"), POINTS, rows=3))
    with pytest.raises(InvalidInput, match=cause):
        cloud_points(message)


def unpacked(message):
    """One value at a time."""
    fields, data = {field.name: field for field in message.fields}, message.data.tobytes()
    return [
        struct.unpack_from(
            "<>"[message.is_bigendian] + {7: "f", 8: "d"}[fields[name].datatype],
            data,
            row * message.row_step + column * message.point_step + fields[name].offset,
        )[0]
        for row in range(message.height if message.width else 0)
        for column in range(message.width)
        for name in "xyz"
    ]


def test_a_damaged_cloud_is_read_as_it_says_or_refused_and_ends_nothing():
    space = FreeSpace(Footprint.circle(0.1), 0.0, Assumptions(max_range=1.0, noise=0.01))
    odd = [0, 1, 2, 3, 4, 7, 8, 9, 12, 13, 26, 52, 156, 2**16, 2**31, 2**32 - 1]

    def attempt(rng):
        kind, rows = rng.choice(["<f4", ">f8"]), rng.choice([1, 3])
        message = cloud_message(header(0, "lidar"), POINTS, kind, int(rows))
        numbers = [(message, name) for name in ("height", "width", "point_step", "row_step")]
        numbers += [(f, name) for f in message.fields for name in ("offset", "datatype", "count")]
        for index in rng.integers(len(numbers), size=rng.integers(4)):
            setattr(*numbers[index], int(rng.choice(odd)))
        size = len(message.data) if rng.random() < 0.8 else rng.choice(odd[:13])
        message.data, message.is_bigendian = (
            np.frombuffer(rng.bytes(size), "u1"),
            rng.random() < 0.5,
        )
        points = cloud_points(message)
        with np.errstate(invalid="ignore"):
            assert np.array_equal(points.ravel(), unpacked(message), equal_nan=True)
        space.observe(Cloud(points, placed(z=0.3)))
        assert space.check_paths([0.0], [[(0.5, 0, 0)]]).status[0] == Status.UNVERIFIED

    fuzz(attempt)


def test_the_order_of_points_is_nothing_and_a_gap_among_them_is_unseen():
    points = sensing.cloud(Room(boxes=walls(-3, -3, 3, 3)), placed(z=0.3)).points
    ahead = (points[:, 0] > 0) & (np.abs(points[:, 1]) < 0.2) & (np.abs(points[:, 2]) < 0.2)
    shuffled = np.random.default_rng(0).permutation(points)
    grounds, reasons = [], []
    for each in points, shuffled, np.where(ahead[:, None], np.nan, points):
        space = FreeSpace(Footprint.circle(0.05), 0.0, LIDAR)
        space.observe(Cloud(each, placed(z=0.3)))
        grounds.append(space.proven().cells)
        reasons.append(space.check_paths([0.0], [[(2, 0, 0)], [(0, 2, 0)]]).reason.tolist())
    assert np.array_equal(*grounds[:2])
    assert reasons == [[0, 0], [0, 0], [Reason.INVALID_PIXELS, 0]]
