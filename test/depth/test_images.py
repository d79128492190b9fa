import contextlib
import struct
from itertools import takewhile
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from collision_core import InvalidInput
from collision_core.depth import Camera
from collision_nodes.convert.compressed_depth import compressed_metres
from collision_nodes.convert.depth_images import disparity_metres, image_metres, pinhole
from collision_nodes.convert.spatial import spatial_poses
from collision_nodes.ros.messages import make

K = np.array([500, 0, 319.5, 0, 500, 239.5, 0, 0, 1])
P = np.array([400, 0, 319.5, 0, 0, 400, 239.5, 0, 0, 0, 1, 0])


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    "encoding, kind, unit",
    [("16UC1", "<u2", 1e-3), ("mono16", ">u2", 1e-4), ("32FC1", "<f4", 1), ("32FC1", ">f4", 1)],
)
def test_every_encoding_gives_the_same_metres(encoding, kind, unit, padding):
    metres = np.arange(6.0).reshape(2, 3)
    data = np.pad(np.rint(metres / unit).astype(kind).view(np.uint8), [(0, 0), (0, padding)])
    fields = {"encoding": encoding, "is_bigendian": int(kind[0] == ">"), "step": data.shape[1]}
    image = make("sensor_msgs/Image", height=2, width=3, data=data, **fields)
    assert image_metres(image, unit) == pytest.approx(metres)


def info(**fields):
    return make("sensor_msgs/CameraInfo", width=640, height=480, **fields)


def test_calibration():
    assert pinhole(info(k=K), 640, 480) == Camera(500, 500, 319.5, 239.5)
    assert pinhole(info(k=K, p=P), 640, 480) == Camera(400, 400, 319.5, 239.5)
    assert pinhole(info(p=P, binning_x=2, binning_y=2), 320, 240) == Camera(200, 200, 159.5, 119.5)
    roi = make("sensor_msgs/RegionOfInterest", x_offset=100, y_offset=40, width=200, height=100)
    assert pinhole(info(p=P, roi=roi), 200, 100) == Camera(400, 400, 219.5, 199.5)
    for unusable in info(), info(k=K, d=np.array([0.1])), info(p=P, binning_x=2):
        with pytest.raises(InvalidInput, match="CameraInfo"):
            pinhole(unusable, 640, 480)


def test_distortion_needs_a_word_that_the_image_is_rectified():
    lens = info(k=K, p=P, d=np.array([0.1]))
    assert pinhole(lens, 640, 480, rectified=True).fx == 400
    with pytest.raises(InvalidInput, match="unrectified"):
        pinhole(lens, 640, 480)


def test_disparity():
    data = np.array([[0.5, 25, 49.5]], "<f4").view(np.uint8)
    image = make("sensor_msgs/Image", height=1, width=3, step=12, encoding="32FC1", data=data)
    message = make(
        "stereo_msgs/DisparityImage", image=image, f=500.0, t=0.2, min_disparity=1.0, delta_d=1.0
    )
    assert disparity_metres(message)[0] == pytest.approx([0, 100 / 25.5, 2])


def rvl(pixels):
    numbers, previous, rest = [], 0, pixels.astype(np.int16).ravel().tolist()
    while rest:
        zeros = len(list(takewhile(lambda v: v == 0, rest)))
        values = list(takewhile(bool, rest[zeros:]))
        steps = np.diff([previous, *values]).tolist()
        numbers += [zeros, len(values), *(2 * s if s >= 0 else -2 * s - 1 for s in steps)]
        previous, rest = [previous, *values][-1], rest[zeros + len(values) :]
    digits = ""
    for octal in (f"{number:o}"[::-1] for number in numbers):
        digits += "".join(f"{int(digit) + 8:x}" for digit in octal[:-1]) + octal[-1]
    words = np.frombuffer(bytes.fromhex(digits + "0" * (-len(digits) % 8)), ">u4")
    return struct.pack("<II", *pixels.shape[::-1]) + words.astype("<u4").tobytes()


def compressed(encoding, codec, pixels):
    payload = rvl(pixels) if codec == "rvl" else cv2.imencode(".png", pixels)[1].tobytes()
    data = np.frombuffer(struct.pack("<iff", 0, 10100, -1009) + payload, np.uint8)
    return make(
        "sensor_msgs/CompressedImage", format=f"{encoding}; compressedDepth {codec}", data=data
    )


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_compressed_depth(codec):
    pixels = np.array([[0, 0, 4041, 4040], [60000, 0, 7, 0]], np.uint16)
    assert compressed_metres(compressed("16UC1", codec, pixels), 1e-3) == pytest.approx(
        pixels / 1000
    )
    metres = compressed_metres(compressed("32FC1", codec, pixels), 1e-3)
    assert metres[0] == pytest.approx([0, 0, 10100 / 5051, 2])


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_damaged_compressed_depth_is_decoded_or_refused(codec):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        message = compressed("16UC1", codec, rng.integers(0, 4, (5, 7)).astype(np.uint16) * 999)
        message.data[rng.integers(len(message.data))] = rng.integers(256)
        message.data = message.data[: rng.integers(1, 2 * len(message.data))]
        with contextlib.suppress(InvalidInput):
            assert compressed_metres(message, 1e-3).ndim == 2
            continue
        refused += 1
    assert refused > 100


def test_spatial_poses_turn_as_scipy_says():
    turns, poses = Rotation.random(20, 0), np.ones((21, 7))
    poses[:20, 3:] = turns.as_quat() * 1.005
    matrices = spatial_poses(SimpleNamespace(spatial_poses=poses.ravel()))
    assert np.allclose(matrices[:20, :3, :3], turns.as_matrix(), rtol=0, atol=1e-12)
    assert (matrices[:20, :, 3] == 1).all() and np.isnan(matrices[20, :3, 3]).all()
