"""Vehicles in real frames, through the monitor. Run with -s to see the shares proven."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy.spatial.transform import Rotation

from collision_core import Paths, Reason, Status
from collision_core.depth import Assumptions, Camera, DepthFrame, Perceiver, Sphere
from collision_core.frames import pose_matrix
from collision_nodes.config import read_config
from collision_nodes.convert.basics import header_message
from collision_nodes.monitors.depth import DepthMonitor, DepthSettings
from collision_nodes.monitors.depth.fusion import Fusion
from collision_nodes.plans import Plans
from collision_nodes.ros.messages import make
from collision_nodes.settings import updated

from ..support.data import ROOT, data_path
from ..support.messages import camera_info, depth_image
from .oracle import unseen

STAMP, AHEAD = 10**18, 0.2
HEADER = header_message(make, STAMP, "camera")


def vehicle_settings(name):
    return updated(DepthSettings(), read_config(ROOT / "config" / name)["depth_perceiver"])


def proven(settings, kind, image, camera, shape, mount, places):
    monitor = DepthMonitor(settings)
    monitor.frames.add("odom", "base_link", [0, 0, 0, 0, 0, 0, 1])
    monitor.frames.add("base_link", "camera", mount)
    images, infos = monitor.world_inputs()
    monitor.receive(infos, "sensor_msgs/msg/CameraInfo", camera_info(HEADER, camera, shape), STAMP)
    monitor.receive(images, kind, image, STAMP)
    paths = Paths(np.pad(places, [(0, 0), (0, 1)]), np.arange(len(places) + 1))
    plans = Plans("odom", STAMP, paths, np.full(len(places), AHEAD))
    return monitor.check(plans, STAMP).status == Status.CLEAR


def truly_free(settings, metres, camera, mount, places):
    """Envelopes in view, and before every measured surface, by sampling; holes count as empty."""
    half, growth = (
        np.array([settings.vehicle.length, settings.vehicle.width]) / 2,
        settings.v_max * AHEAD,
    )
    x, y = half + growth
    slab = (
        np.mgrid[-x:x:40j, -y:y:24j, settings.band_low : settings.band_high : 12j].reshape(3, -1).T
    )
    slab = slab[
        np.linalg.norm(np.maximum(np.abs(slab) - [*half, settings.vehicle.height], 0), axis=1)
        <= growth
    ]
    turn, surfaces = Rotation.from_quat(mount[3:]).inv(), np.where(metres > 0, metres, np.inf)
    points = (turn.apply(slab + np.array([*place, 0]) - mount[:3]) for place in places)
    return np.array([not unseen(surfaces, camera, each).any() for each in points])


def compare(name, free, settings, *scene):
    """What the shipped settings prove. It must hold all that the single frame's method does."""
    clear = proven(settings, *scene)
    in_frame = proven(replace(settings, depth_method="frame"), *scene)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Fusion, "may_defer_to_frame", lambda _: False)
        in_cells = proven(settings, *scene)
    shares = (f"{each.sum() / free.sum():.0%}" for each in (in_frame, in_cells, clear))
    print(name, free.sum(), "free poses; frame {}, cells alone {}, memory {}".format(*shares))
    assert settings.remembers and in_cells.any() and not (in_frame & ~clear).any()
    assert not free.all() and not (clear & ~free).any()
    return clear


def test_a_car_in_a_kitti_street():
    disparity = np.array(Image.open(data_path("depth/kitti_stereo/disparity.png")), "<f4")
    camera, settings = Camera(718.856, 718.856, 607.1928, 185.2157), vehicle_settings("car.yaml")
    settings = replace(settings, vehicle=replace(settings.vehicle, offset=0.0))
    image = make(
        "sensor_msgs/Image",
        height=376,
        width=1241,
        step=4 * 1241,
        encoding="32FC1",
        data=disparity.view(np.uint8),
    )
    message = make(
        "stereo_msgs/DisparityImage", header=HEADER, image=image, f=camera.fx, t=0.537, delta_d=1.0
    )
    mount = np.array([0, 0, 1.65, -0.5, 0.5, -0.5, 0.5])
    places = np.vstack([[[10, 0], [10, -3.5]], np.mgrid[7:25:0.5, -4:8:0.5].reshape(2, -1).T])
    scene = "stereo_msgs/msg/DisparityImage", message, camera, disparity.shape, mount, places
    free = truly_free(settings, camera.fx * 0.537 / disparity, camera, mount, places)
    clear = compare("KITTI", free, settings, *scene)
    assert settings.v_max == 2 and clear[:2].tolist() == [True, False]
    # The oracle takes each depth at its word; so does the check, without its two margins.
    message.delta_d, exact = 0.0, replace(settings, noise=0.0)
    assert compare("KITTI without margins", free, exact, *scene).sum() > 0.8 * free.sum()


def robot_frame(number=17):
    """Millimetres, the camera, and its pose on the robot."""
    text = data_path(f"depth/rtabmap_robot/{number}.yaml").read_text().partition("\n")[2]
    mount = np.reshape(
        yaml.safe_load(text.replace("!!opencv-matrix", ""))["local_transform"]["data"], (3, 4)
    )
    millimetres = np.array(Image.open(data_path(f"depth/rtabmap_robot/{number}.png")), np.uint16)
    pose = np.array([*mount[:, 3], *Rotation.from_matrix(mount[:, :3]).as_quat()])
    return millimetres, Camera(525.0, 525.0, 319.5, 239.5), pose


def indoors(name, millimetres, camera, mount, places):
    settings, image = vehicle_settings("robot.yaml"), depth_image(HEADER, millimetres)
    free = truly_free(settings, millimetres / 1000, camera, mount, places)
    scene = "sensor_msgs/msg/Image", image, camera, millimetres.shape, mount, places
    assert settings.v_max == 1
    return compare(name, free, settings, *scene), free


def test_a_robot_before_chairs():
    places = np.vstack([[[2, 0], [3.4, -0.7]], np.mgrid[1:4.5:0.1, -1.5:1.5:0.1].reshape(2, -1).T])
    clear, free = indoors("Office 17", *robot_frame(), places)
    assert clear[:2].tolist() == [True, False] and clear.sum() > 0.5 * free.sum()
    indoors("Office 154", *robot_frame(154), places)


@pytest.mark.parametrize("number", [17, 154])
def test_a_real_camera_starts_the_robot_once_its_blind_space_is_declared_free(number):
    millimetres, camera, mount = robot_frame(number)
    settings = replace(vehicle_settings("robot.yaml"), v_max=0.0)
    frame = DepthFrame(millimetres / 1000, camera, pose_matrix(mount))
    for reach, status in (0.0, Status.UNVERIFIED), (1.0, Status.CLEAR):
        space = replace(settings, blind_reach=reach).free_space()
        space.stand((0, 0, 0), 0.0)
        space.observe(frame)
        assert space.check_paths([0, 4], [[(0, 0, 0), (2, 0, 0)]]).status[0] == status


def test_a_room_from_the_height_of_a_hand():
    millimetres = np.array(Image.open(data_path("depth/indoor_sequence/4.pgm")), np.uint16)
    axes = (
        [[0, 0, -1], [1, 0, 0]],
        [[0.112, 0.959, 0.260], [0, 0, 1]],
    )  # down is fitted to the floor
    turn, _ = Rotation.align_vectors(*axes, weights=[1e9, 1])
    mount, camera = np.array([0, 0, 1.33, *turn.as_quat()]), Camera(518.0, 519.0, 325.5, 253.5)
    indoors("Room", millimetres, camera, mount, np.mgrid[1:5:0.1, -1.5:1.5:0.1].reshape(2, -1).T)


def test_spheres_among_the_chairs_get_the_reasons_that_release_6d17ec2_gave():
    millimetres, camera, _ = robot_frame()
    perceiver = Perceiver([Sphere(0.1)], 1.0, Assumptions(hole_width=60))
    perceiver.observe(DepthFrame(millimetres.astype(np.float32) / 1000, camera))
    poses = np.tile(np.eye(4), (31_000, 1, 1))
    poses[:, :3, 3] = np.random.default_rng(0).uniform(
        [-0.8, -0.4, 2], [0.8, 0.3, 3.8], (31_000, 3)
    )
    counts = np.bincount(perceiver.check(np.full(31_000, 0.05), poses).reason)
    reasons = [Reason.NONE, Reason.SURFACE, Reason.OCCLUDED, Reason.INVALID_PIXELS]
    assert counts[reasons].tolist() == [21_280, 6418, 3068, 234]
