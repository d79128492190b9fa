"""Maps, objects and images, as stacks really send them."""

import numpy as np
import pytest
import yaml
from PIL import Image

from collision_core import InvalidInput, Reason, Status
from collision_core.depth import Camera
from collision_nodes.bags.messages import make
from collision_nodes.convert.depth_images import pinhole
from collision_nodes.convert.tracks import NO_TWIST
from collision_nodes.demo import messages
from collision_nodes.files.maps import read_map

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import (
    along_x,
    cell_at,
    floor,
    objects,
    occupancy,
    predicted,
    trajectory,
    update,
)
from .test_frames import seeing
from .test_plans import CAR, is_clear

AHEAD = trajectory(None, along_x([0, 4]))
CORNER, ON_PATH = (0, 0), cell_at(2, 0)


def test_an_update_does_not_revive_a_stale_map():
    stack = LocalStack("nav2").send("map", occupancy(-600, floor()))
    assert stack.called(AHEAD).reason[0] == Reason.STALE
    verdicts = stack.send("map_updates", update(0, *CORNER, 0)).called(AHEAD)
    assert verdicts.status[0] == Status.UNVERIFIED and "whole map" in verdicts.word()
    assert is_clear(stack.send("map", occupancy(0, floor())).called(AHEAD))


def test_steady_updates_keep_a_map_young():
    stack = LocalStack("nav2").send("map", occupancy(0, floor()))
    for stack.time in range(1, 10):
        assert is_clear(stack.send("map_updates", update(stack.time, *CORNER, 0)).called(AHEAD))
    stack.send("map_updates", update(9, *ON_PATH, 254, raw=True))
    assert stack.called(AHEAD).status[0] == Status.COLLISION


@pytest.mark.parametrize("config", ["nav2", "robot"])
@pytest.mark.parametrize("stamp, map_stamp", [(None, 0), (0, 0), (None, None), (0.01, 0)])
def test_an_update_may_overtake_its_map(config, stamp, map_stamp):
    stack = LocalStack(config).send("map_updates", update(stamp, *ON_PATH, 100))
    assert stack.send("map", occupancy(map_stamp, floor())).called(AHEAD).status[0] == 2
    stack.time = 2
    assert is_clear(stack.send("map", occupancy(2, floor())).called(AHEAD))


def test_updates_are_applied_in_the_order_of_their_stamps():
    stack = LocalStack("nav2").send("map", occupancy(-1, floor()))
    stack.send("map_updates", update(0, *ON_PATH, 100))
    assert stack.send("map_updates", update(-0.5, *ON_PATH, 0)).called(AHEAD).status[0] == 2


@pytest.mark.parametrize("name, notice", [("map_updates", "on_loss"), ("map", "on_history")])
def test_a_map_that_may_lack_an_update_counts_for_nothing(name, notice):
    stack = LocalStack("nav2")
    getattr(stack.inputs(name)[0][1], notice)()
    stack.send("map", occupancy(-1, floor())).send("map_updates", update(0, *CORNER, 0))
    assert stack.called(AHEAD).outcome() == (Status.UNVERIFIED, Reason.BAD_INPUT)
    assert is_clear(stack.send("map", occupancy(0, floor())).called(AHEAD))


@pytest.mark.parametrize("count, status", [(100, Status.COLLISION), (101, Status.UNVERIFIED)])
def test_a_map_that_more_updates_overtook_than_are_kept_counts_for_nothing(count, status):
    stack = LocalStack("nav2").send("map_updates", update(-0.9, *ON_PATH, 100))
    for stamp in np.linspace(-0.8, -0.1, count - 1):
        stack.send("map_updates", update(stamp, *CORNER, 0))
    assert stack.send("map", occupancy(-1, floor())).called(AHEAD).status[0] == status
    assert is_clear(stack.send("map", occupancy(0, floor())).called(AHEAD))


def test_an_update_that_is_older_than_all_that_are_kept_cannot_clear_a_cell():
    stack = LocalStack("nav2").send("map", occupancy(-1, floor()))
    stack.send("map_updates", update(-0.8, *ON_PATH, 100))
    for stamp in np.linspace(-0.7, -0.1, 100):
        stack.send("map_updates", update(stamp, *CORNER, 0))
    verdicts = stack.send("map_updates", update(-0.9, *ON_PATH, 0)).called(AHEAD)
    assert verdicts.outcome() == (Status.UNVERIFIED, Reason.BAD_INPUT)
    assert is_clear(stack.send("map", occupancy(0, floor())).called(AHEAD))


@pytest.mark.parametrize(
    "patched, mapped, status",
    [(-1, 0, "UNVERIFIED"), (50, -1, "UNVERIFIED"), (-1, 100, "COLLISION"), (50, 0, "CLEAR")],
)
def test_a_cell_is_the_worse_of_a_map_and_an_update_with_one_stamp(patched, mapped, status):
    cells = floor()
    cells[ON_PATH] = mapped
    stack = LocalStack("nav2", unknown="unverified")
    stack.send("map_updates", update(0, *ON_PATH, patched)).send("map", occupancy(0, cells))
    assert stack.called(AHEAD).status[0] == Status[status]


@pytest.mark.parametrize("age, reason", [(1.99, Reason.NONE), (2.01, Reason.STALE)])
def test_an_input_is_stale_as_soon_as_its_timeout_is_over(age, reason):
    stack = LocalStack("nav2", map_timeout=2.0).send("map", occupancy(-age, floor()))
    assert stack.called(AHEAD).reason[0] == reason


@pytest.mark.parametrize("left, reason", [(0.2, Reason.NONE), (0.6, Reason.NO_TRANSFORM)])
def test_a_map_that_is_upside_down_serves_only_a_symmetric_vehicle(left, reason):
    outline = str([[0.3, left], [-0.3, left], [-0.3, -0.2], [0.3, -0.2]])
    stack = LocalStack("nav2", vehicle_footprint=outline)
    stack.send("tf_static", sent.link(0, "map", "under", rpy=(np.pi, 0, 0)))
    stack.send("map", occupancy(0, floor(), frame="under"))
    assert stack.called(AHEAD).reason[0] == reason


def map_file(folder, pixels, **values):
    Image.fromarray(np.full((100, 400, 3), pixels, np.uint8)).save(folder / "map.png")
    values = {"image": "map.png", "resolution": 0.05, "origin": [-5, -2.5, 0], **values}
    (folder / "map.yaml").write_text(yaml.dump({"occupied_thresh": 0.65, **values}))
    return folder / "map.yaml"


def test_unexplored_grey_that_counts_as_free_is_declared(tmp_path):
    stack = LocalStack("robot", map_file=str(map_file(tmp_path, 205, free_thresh=0.25)))
    assert "free_thresh" in stack.warnings[0]
    assert any("unexplored" in words for words in stack.called(AHEAD).assumptions)
    assert (read_map(map_file(tmp_path, 205, free_thresh=0.196)).cells == -1).all()


def test_grey_is_by_luma(tmp_path):
    file = map_file(tmp_path, (160, 0, 255), free_thresh=0.196, mode="scale")
    assert (read_map(file).cells == 100).all()


def test_a_map_whose_walls_are_not_lethal_is_named():
    stack = LocalStack("nav2").send("map", occupancy(0, floor((2, 0)) // 10 * 9))
    assert "lethal_threshold" in stack.warnings[0]
    assert any("lethal_threshold" in words for words in stack.called(AHEAD).assumptions)


def among(*things):
    stack = LocalStack("autoware").send("tf", sent.link(0, "map", "base_link", (0, 0, 100)))
    return stack.send("tracks", objects(0, *things)).called(trajectory(0, along_x([4, 30]), [0, 3]))


def test_an_object_is_where_it_is_whatever_its_prediction_says():
    verdicts = among(predicted((7, 1.5, 0), CAR, path=[(7, 3.5, 0)] * 21))
    assert (verdicts.status[0], verdicts.time[0]) == (Status.COLLISION, 0)


@pytest.mark.parametrize(
    "shape",
    [
        {"size": (0, 0, 1), "outline": [(0, 0)]},
        {"size": (0, 0, 1), "outline": [(0, 0), (1, 0)]},
        {"size": (0, 0, 1), "outline": [(0, 0), (1, 1), (1, 0), (0, 1)]},
        {"size": (0, 0, 1), "outline": []},
        {"size": (0, 0, 1), "cylinder": True},
        {"size": (4, 0, 1)},
    ],
)
def test_a_shape_with_no_area_spoils_only_itself(shape):
    far, near = (predicted((20, y, 0), **shape) for y in (100, 1.2))
    assert is_clear(among(far))
    assert among(far, predicted((20, 0, 0), CAR)).status[0] == among(near).status[0] == 2


@pytest.mark.parametrize(
    "label, z, height, status",
    [(11, 106, 1, 1), (11, 102, 1, 2), (9, 106, 1, 2), (10, 100, 0.05, 1), (10, 100, 1, 2)],
)
def test_what_can_be_driven_under_or_over(label, z, height, status):
    assert among(predicted((20, 0, 0, z), (1, 9, height), label=label)).status[0] == status


def test_what_is_as_tall_as_a_kerb_is_not_driven_over_whatever_its_label():
    assert among(predicted((20, 0, 0, 100), (1, 9, 0.2), label=10)).status[0] == Status.COLLISION


def test_a_detection_with_no_twist_is_declared_to_stand():
    assert NO_TWIST in among(sent.detected(sent.pose(20, 9), CAR)).assumptions
    assert NO_TWIST not in among(sent.detected(sent.pose(20, 9), CAR, (0, 0))).assumptions


def test_tracked_objects_keep_their_velocity():
    for speed, status in (5, Status.COLLISION), (0, Status.CLEAR):
        car = sent.detected(sent.pose(20, -9, np.pi / 2), CAR, (speed, 0), tracked=True)
        assert among(car).status[0] == status


def test_saturated_pixels_are_invalid():
    stack = seeing(62.535, sent.vehicle_at(0, frame="odom"))
    depth = stack.decide(trajectory(0, along_x([0, 1]), frame="odom")).parts["depth"]
    assert depth.reason[0] == Reason.INVALID_PIXELS


def calibration(**fields):
    info = messages.camera_info(
        make, sent.header(0, "camera"), Camera(554, 554, 320, 240), (480, 640)
    )
    vars(info).update({name: np.array(values, float) for name, values in fields.items()})
    return info


def test_k_and_p_must_agree_where_there_is_no_distortion():
    with pytest.raises(InvalidInput, match="must agree"):
        pinhole(calibration(p=[277, 0, 160, 0, 0, 277, 120, 0, 0, 0, 1, 0]), 640, 480)


@pytest.mark.parametrize(
    "topic, refused",
    [("depth/unrectified", 1), ("direct/depth", 1), ("non_rect", 1), ("d/image_rect_raw", 0)],
)
def test_only_a_rectified_topic_may_have_distortion(topic, refused):
    stack = LocalStack("robot", depth_topics=[topic], depth_method="frame")
    info = calibration(d=[0.1] * 5, p=[554, 0, 320, 0, 0, 554, 240, 0, 0, 0, 1, 0])
    image = messages.depth_image(make, info.header, np.full((480, 640), 2000, np.uint16))
    stack.send("camera_info 0", info).send("depth 0", image)
    assert ("distortion" in stack.decide(AHEAD).parts["depth"].word()) == refused
