import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from scipy.ndimage import distance_transform_edt
from scipy.spatial.transform import Rotation

from collision_core import Reason, Status
from collision_core.depth import Camera, Scan
from collision_msgs.srv import CheckDepth
from collision_nodes.config import read_config
from collision_nodes.convert.basics import header_message
from collision_nodes.convert.grids import from_occupancy_grid
from collision_nodes.ros.messages import make

from ..support.data import ROOT
from ..support.messages import camera_info, depth_image, transform
from ..support.ros import LATCHED, set_parameters, stack
from .oracle import unseen
from .sensing import scan_message
from .test_images import compressed
from .test_real_scenes import robot_frame

CAMERA = Camera(525.0, 525.0, 319.5, 239.5)
LEVEL = [0, 0, 0.4, -0.5, 0.5, -0.5, 0.5]
WALL = np.full((480, 640), 2000, np.uint16)


@pytest.fixture(scope="module")
def peer():
    robot = {"vehicle.length": 0.4, "vehicle.width": 0.4, "vehicle.height": 0.5}
    settings = {"v_max": 1, "band_low": 0.1, "band_high": 0.5, "depth_timeout": 0}
    with stack(depth_perceiver=robot | settings) as peer:
        peer.images = peer.publisher("sensor_msgs/Image", "depth/image")
        peer.mounts = peer.publisher("tf2_msgs/TFMessage", "/tf_static", LATCHED)
        peer.infos = peer.publisher("sensor_msgs/CameraInfo", "depth/camera_info", LATCHED)
        peer.infos.publish(camera_info(header_message(make, 0, ""), CAMERA, WALL.shape))
        yield peer


def ask(peer, stamp, poses, time=0.0, frame="odom"):
    points = make(
        "collision_msgs/Trajectories",
        header=header_message(make, stamp, frame),
        poses=np.array(poses),
        times=np.full(len(poses), time),
    )
    return peer.call(
        CheckDepth, "depth_perceiver/check", trajectories=points, each_pose=True
    ).verdicts


def show(peer, millimetres, mount=LEVEL, **changes):
    """Publish until the node has the frame, as seen from a frame name that only it uses."""
    stamp = peer.now()
    image = depth_image(header_message(make, stamp, f"camera_{stamp}"), millimetres)
    for name, value in changes.items():
        setattr(image, name, value)

    def taken():
        peer.images.publish(image)
        message = ask(peer, stamp, [[1, 0, 0]]).texts[0]
        return str(stamp) in message or (changes and "unusable" in message)

    peer.until(taken, "the image")
    peer.mounts.publish(transform(stamp, "odom", image.header.frame_id, mount))
    peer.until(lambda: ask(peer, stamp, [[1, 0, 0]]).reason[0] != Reason.NO_TRANSFORM, "the mount")
    return stamp


def test_a_real_frame_against_sampled_envelopes(peer):
    millimetres, _, mount = robot_frame()
    turn = Rotation.from_quat(mount[3:])
    poses = [[x, y, 0] for x in np.arange(1.2, 4, 0.2) for y in np.arange(-1, 1.1, 0.2)]
    # The band leaves a slab of the envelope: a square with round corners, 0.1 to 0.5 m up.
    slab = np.mgrid[-0.25:0.25:26j, -0.25:0.25:26j, 0.1:0.5:21j].reshape(3, -1).T
    slab = slab[np.hypot(*np.maximum(np.abs(slab[:, :2]) - 0.2, 0).T) <= 0.05]
    seen = [turn.inv().apply(slab + pose - mount[:3]) for pose in np.array(poses)]

    def hits(metres):
        return np.array([unseen(metres, CAMERA, points).any() for points in seen])

    # The frame's holes leave nothing proven, so first each takes the depth of its nearest rim.
    rims = distance_transform_edt(millimetres == 0, return_distances=False, return_indices=True)
    whole = millimetres[tuple(rims)]
    clear = np.array(ask(peer, show(peer, whole, mount), poses, 0.05).status) == Status.CLEAR
    hidden = hits(whole / 1000)
    assert clear.sum() >= 10 and hidden.sum() > 20 and not (clear & hidden).any()

    stamp = show(peer, millimetres, mount)
    assert set_parameters(peer, "depth_perceiver", {"hole_width": 60}).successful
    verdicts = ask(peer, stamp, poses, 0.05)
    clear = np.array(verdicts.status) == Status.CLEAR
    surfaces = hits(np.where(millimetres > 0, millimetres / 1000, np.inf))
    assert surfaces.sum() > 20 and not (clear & surfaces).any()
    assert clear.sum() >= 10
    assert (np.array(verdicts.proven_until)[clear] >= 0.05 - 1e-9).all()
    assert any("holes" in text for text in verdicts.assumptions)


@pytest.mark.parametrize(
    "changes, word",
    [({"encoding": "rgb8"}, "rgb8"), ({"step": 100}, "step"), ({"width": 320}, "320")],
)
def test_a_bad_image_is_never_clear(peer, changes, word):
    stamp = show(peer, WALL)
    assert list(ask(peer, stamp, [[1.5, 0, 0], [3, 0, 0], [np.nan, 0, 0]]).status) == [1, 0, 3]
    verdicts = ask(peer, show(peer, WALL, **changes), [[1.5, 0, 0]])
    assert (verdicts.status[0], verdicts.reason[0]) == (Status.UNVERIFIED, Reason.BAD_INPUT)
    assert word in verdicts.texts[0]


def test_an_unknown_frame_is_named(peer):
    verdicts = ask(peer, show(peer, WALL), [[1.5, 0, 0]], frame="nowhere")
    assert verdicts.reason[0] == Reason.NO_TRANSFORM and "nowhere" in verdicts.texts[0]


def test_pending_points_are_published_once_proven_or_expired(peer):
    proofs = peer.collect("collision_msgs/Proofs", "depth_perceiver/proofs")
    stamp = show(peer, WALL // 2)
    points = make(
        "collision_msgs/Trajectories",
        header=header_message(make, stamp, "odom"),
        times=np.full(2, 3.0),
    )
    poses = [1.5, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0, 0, 0, 1]
    assert set_parameters(peer, "depth_perceiver", {"v_max": 0.01}).successful
    response = peer.call(
        CheckDepth,
        "depth_perceiver/check",
        trajectories=points,
        spatial_poses=[float(p) for p in poses],
        keep_pending=True,
    )
    assert list(response.verdicts.status) == [Status.UNVERIFIED] * 2
    image = depth_image(header_message(make, stamp + 1, f"camera_{stamp}"), WALL)
    peer.until(lambda: peer.images.publish(image) or len(proofs) == 2, "both outcomes")
    assert [list(proof.tickets) for proof in proofs] == [[ticket] for ticket in response.tickets]
    assert [proof.verdicts.status[0] for proof in proofs] == [Status.CLEAR, Status.UNVERIFIED]


def test_an_x_forward_frame_and_a_frame_gone_stale(peer):
    stamp = show(peer, WALL, [0, 0, 0.4, 0, 0, 0, 1])
    assert ask(peer, stamp, [[1.5, 0, 0]]).status[0] == Status.UNVERIFIED
    assert "face the sky" in peer.log()
    assert set_parameters(peer, "depth_perceiver", {"camera_axes": "x_forward"}).successful
    assert ask(peer, stamp, [[1.5, 0, 0]]).status[0] == Status.CLEAR
    assert set_parameters(peer, "depth_perceiver", {"depth_timeout": 1e-6}).successful
    assert ask(peer, stamp, [[1.5, 0, 0]]).reason[0] == Reason.STALE
    assert set_parameters(
        peer, "depth_perceiver", {"depth_timeout": 0, "camera_axes": "optical"}
    ).successful


def test_a_best_effort_second_camera_of_compressed_depth(peer):
    stamp = show(peer, WALL // 2)
    topics = {
        "depth_topics": ["depth/image", "second"],
        "camera_info_topics": ["depth/camera_info"] * 2,
    }
    assert set_parameters(peer, "depth_perceiver", topics).successful
    images = peer.publisher("sensor_msgs/CompressedImage", "second", qos_profile_sensor_data)
    image = compressed("16UC1", "png", WALL)
    image.header = header_message(make, stamp, f"camera_{stamp}")
    assert ask(peer, stamp, [[1.5, 0, 0]]).status[0] == Status.UNVERIFIED
    peer.until(
        lambda: images.publish(image) or ask(peer, stamp, [[1.5, 0, 0]]).status[0] == 1, "CLEAR"
    )


def test_a_scanners_proven_space_is_published_to_a_listener():
    with stack(
        depth_perceiver=read_config(ROOT / "config/lidar_robot.yaml")["depth_perceiver"]
    ) as peer:
        spaces = peer.collect("nav_msgs/OccupancyGrid", "depth_perceiver/proven_space")
        peer.until(lambda: spaces, "a grid")
        assert set(spaces[0].data) == {-1}
        mounts = peer.publisher("tf2_msgs/TFMessage", "/tf_static", LATCHED)
        mounts.publish(transform(0, "odom", "base_link", [10, 20, 0, 0, 0, 0, 1]))
        scans, reading = (
            peer.publisher("sensor_msgs/LaserScan", "scan"),
            Scan(np.full(720, 2.0), 0.0, np.pi / 360),
        )

        def proven():
            scans.publish(
                scan_message(header_message(make, peer.now(), "base_link"), reading, make)
            )
            return 0 in spaces[-1].data and spaces[-1]

        message = peer.until(proven, "proven space")
        grid = from_occupancy_grid(message)
        columns, rows = ((np.array([[11, 20], [13, 20]]) - grid.origin[:2]) // grid.resolution).T
        assert grid.cells[rows.astype(int), columns.astype(int)].tolist() == [0, -1]
        assert message.header.frame_id == "odom" and (grid.cells == 100).any()
