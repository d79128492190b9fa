import numpy as np
import pytest

from collision_core import InvalidInput
from collision_core.depth import Camera
from collision_nodes.convert.depth_images import image_metres, pinhole
from collision_nodes.nodes.messages import make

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
