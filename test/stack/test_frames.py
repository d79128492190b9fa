"""Where things really are, and what shape the vehicle has."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from collision_core import Reason, Status
from collision_core.depth import Camera
from collision_core.frames import NoTransform
from collision_nodes.bags.messages import make
from collision_nodes.demo import messages
from collision_nodes.ego.level_frames import HELD
from collision_nodes.ego.state import Ego
from collision_nodes.shared_settings import Settings
from collision_nodes.vehicle import Vehicle

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, detected, floor, link, objects, occupancy, predicted, trajectory
from .test_plans import PERSON, is_clear, robot

WIDE = [(0.6, 0.8), (-0.6, 0.8), (-0.6, -0.8), (0.6, -0.8)]


@pytest.mark.parametrize("rpy", [(1, 0, 0), (0, -6, 0), (4, 5, 0)])
def test_heights_are_dropped_only_in_a_level_frame(rpy):
    stack, turn = LocalStack("autoware"), Rotation.from_euler("xyz", rpy, degrees=True)
    stack.send("tf", link(0, "map", "base_link", (0, 0, 100), np.radians(rpy)))
    person = detected(
        sent.pose(*turn.inv().apply((20, 0, 2))[:2], 0, turn.inv().apply((20, 0, 2))[2]), PERSON
    )
    stack.send("tracks", objects(0, person, frame="base_link"))
    assert stack.called(trajectory(0, along_x([0, 30]), [0, 3])).time[0] == approx(1.59, abs=0.005)
    assert is_clear(stack.called(trajectory(0, [[0, 1.3, 0], [30, 1.3, 0]], [0, 3])))


def test_a_path_in_a_tilted_frame_keeps_its_heights():
    stack, turn = robot(posts=[(4.22, 0)]), Rotation.from_euler("y", 0.3)
    stack.send("tf_static", link(0, "base_link", "mast", (0, 0, 2), (0, 0.3, 0)))
    for end, status in (3.95, Status.CLEAR), (4.05, Status.COLLISION):
        x, y, z = turn.inv().apply([(0, 0, -2), (end, 0, -2)]).T
        plan = sent.path(0, np.column_stack([x, y, 0 * x, z]), frame="mast")
        assert stack.called(plan).status[0] == status


def jumped(frame):
    """An obstacle was sensed at (2, 0); then odom moved by 1 m along y in the map."""
    stack = LocalStack("nav2", advisory=["tracks"])
    for stack.time in 0, 0.4, 0.5, 0.8:
        stack.send("tf", link(stack.time, "map", "odom", (0, stack.time >= 0.5, 0)))
        stack.send("tf", sent.vehicle_at(stack.time, frame="odom"))
    stack.send("map", occupancy(0, floor((2, 0)), frame=frame))
    return stack.send("tracks", objects(0, predicted((2, 0, 0), PERSON), frame=frame))


@pytest.mark.parametrize("frame", ["odom", "map", "base_link"])
def test_what_was_sensed_before_a_jump_of_the_map_stays_in_odom(frame):
    for y, status in (1, Status.COLLISION), (2, Status.CLEAR):
        parts = jumped(frame).decide(trajectory(0.8, [[0, y, 0], [4, y, 0]])).parts
        assert [part.status[0] for part in parts.values()] == [status] * 2


@pytest.mark.parametrize("y", [0, 1])
def test_harm_counts_someone_once_in_either_reading_of_a_jump(y):
    decisions = []
    for moved in 1, 0:
        stack = LocalStack("nav2", advisory=["tracks"])
        for stack.time in 0, 0.4, 0.5, 0.8:
            stack.send("tf", link(stack.time, "map", "odom", (0, moved * (stack.time >= 0.5), 0)))
            stack.send("tf", sent.vehicle_at(stack.time, frame="odom"))
        stack.send("map", occupancy(0, floor()))
        stack.send("tracks", objects(0, predicted((2, 0, 0), PERSON)))
        decisions.append(stack.decide(trajectory(0.8, [[0, y * moved, 0], [4, y * moved, 0]])))
    assert decisions[0].harm == pytest.approx(decisions[1].harm) and decisions[0].harm[0] > 0


def test_the_vehicle_drives_on_while_its_transform_is_held():
    stack = robot(posts=[(10.2, 0)], time=0.1, pose=None)
    stack.send("tf", sent.vehicle_at(-0.1, -1.5)).send("tf", sent.vehicle_at(0, 0))
    plan = trajectory(0.1, along_x([0, 9.5]), frame="base_link")
    assert stack.called(plan).status[0] == Status.COLLISION
    assert HELD in stack.called(plan).assumptions
    stack.send("tf", sent.vehicle_at(0.1, 0.4))
    assert is_clear(stack.called(plan)) and HELD not in stack.called(plan).assumptions


def test_objects_are_placed_again_when_the_real_transform_comes():
    stack, plan = LocalStack("autoware"), trajectory(0, along_x([0, 30]), [0, 3])
    stack.send("tf", sent.vehicle_at(-0.1))
    stack.send("tracks", objects(0, predicted((20, 2, 0), PERSON), frame="base_link"))
    assert is_clear(stack.called(plan))
    assert stack.send("tf", sent.vehicle_at(0, yaw=-0.1)).called(plan).status[0] == Status.COLLISION


def test_odometry_places_the_vehicle_where_no_transform_does():
    stack = LocalStack("autoware").send("tracks", objects(0, predicted((2, 0, 0), PERSON)))
    stack.send("plan", sent.autoware_trajectory(0, along_x([0, 10, 20]), 1.0))
    assert stack.watched().reason[0] == Reason.NO_TRANSFORM
    where = make("geometry_msgs/PoseWithCovariance", pose=sent.pose(5))
    fields = {"header": sent.header(0, "map"), "child_frame_id": "base_link", "pose": where}
    assert is_clear(stack.send("pose", make("nav_msgs/Odometry", **fields)).watched())


def seeing(metres, *links):
    """A robot whose camera, 3 m behind it, sees a wall that far ahead."""
    stack = LocalStack("robot", v_max=0.0, depth_method="frame")
    eye, shape = sent.header(0, "camera"), (48, 64)
    for each in links:
        stack.send("tf", each)
    mount = link(0, "base_link", "camera", (-3, 0, 0.3), (-np.pi / 2, 0, -np.pi / 2))
    info = messages.camera_info(make, eye, Camera(30, 30, 31.5, 23.5), shape)
    image = messages.depth_image(make, eye, np.full(shape, 1000 * (metres + 3), np.uint16))
    return stack.send("tf_static", mount).send("camera_info 0", info).send("depth 0", image)


@pytest.mark.parametrize("frame", ["odom", "base_link"])
@pytest.mark.parametrize("z, pitch", [(3, 0), (-3, 0), (50, 0.15), (0, -0.15)])
def test_the_height_band_follows_the_ground(frame, z, pitch):
    stack = seeing(2, link(0, "odom", "base_link", (0, 0, z), (0, pitch, 0)))
    for end, status in (1.5, Status.CLEAR), (2.5, Status.UNVERIFIED):
        plan = trajectory(0, along_x([0, end]), frame=frame)
        assert stack.decide(plan).parts["depth"].status[0] == status


def test_an_image_is_placed_again_when_the_real_transform_comes():
    stack = seeing(2, sent.vehicle_at(-0.1, frame="odom"))
    plan = trajectory(0, along_x([0, 1.5]), frame="odom")
    assert is_clear(stack.decide(plan).parts["depth"])
    stack.send("tf", sent.vehicle_at(0, -0.5, frame="odom"))
    assert not is_clear(stack.decide(plan).parts["depth"])


def test_depth_does_not_judge_what_is_already_driven():
    stack = seeing(2, sent.vehicle_at(0, frame="odom"))
    plan = trajectory(-10, along_x([-5, 1]), frame="odom")
    assert is_clear(stack.send("plan", plan).watched("depth"))
    assert not is_clear(stack.decide(plan).parts["depth"])


@pytest.mark.parametrize(
    "outline",
    [
        sent.polygon(WIDE),
        sent.stamped_polygon(0, WIDE, "base_link"),
        sent.stamped_polygon(0, [(1 - y, x) for x, y in WIDE], "map"),
    ],
)
def test_an_outline_by_topic_reaches_every_check(outline):
    stack = robot(predicted((2, 0.7, 0), (0.5, 0.5, 2)), posts=[(2, 0.45)], pose=(1, 0, np.pi / 2))
    plan = trajectory(0, along_x([0, 4]))
    assert is_clear(stack.called(plan))
    parts = stack.send("footprint", outline).decide(plan).parts
    assert [part.status[0] for part in parts.values()] == [Status.COLLISION] * 2
    for check in "grid", "tracks", "depth", "arbiter":  # crash candidates bring their own bodies
        body = stack.monitors[check].ego.footprint(stack.now)
        assert body.bounds == approx((-0.6, -0.8, 0.6, 0.8))


def test_an_outline_that_cannot_be_placed_ends_the_clear():
    stack = robot().send("footprint", sent.stamped_polygon(0, WIDE, "elsewhere"))
    assert stack.called(trajectory(0, along_x([0, 1]))).reason[0] == Reason.NO_TRANSFORM


@pytest.mark.parametrize(
    "for_the_grid, status",
    [
        ({"length": 4.5, "width": 3.2}, Status.UNVERIFIED),
        ({"padding": 0.3}, Status.CLEAR),
        ({"robot_radius": 0.3}, Status.CLEAR),
    ],
)
def test_a_vehicle_for_one_check_leaves_no_other_as_the_default_car(for_the_grid, status):
    car = {"vehicle_length": 4.5, "vehicle_width": 1.8, "required": ["grid", "tracks"]}
    stack = robot(predicted((2, 1.6, 0), PERSON), **car, advisory=["none"])
    grid = stack.monitors["grid"]
    grid.configure(replace(grid.settings, vehicle=Vehicle(**for_the_grid)))
    stack.send("map", occupancy(0, floor()))
    verdicts = stack.called(trajectory(0, along_x([1, 2])))
    assert verdicts.status[0] == status, verdicts.word()
    assert status == Status.CLEAR or "smaller than grid_checker's" in verdicts.word()


def test_a_check_that_missed_the_outline_proves_nothing():
    stack = robot()
    stack.arbiter.ego.on_polygon(sent.polygon(WIDE), stack.now)
    verdicts = stack.called(trajectory(0, along_x([0, 1])))
    assert (
        verdicts.status[0] == Status.UNVERIFIED and "smaller than the arbiter's" in verdicts.word()
    )


@pytest.mark.parametrize("way, status", [(1, Status.COLLISION), (-1, Status.CLEAR)])
def test_half_a_turn_goes_the_same_way_in_every_frame(way, status):
    long_nose = {"vehicle_length": 1.4, "vehicle_width": 0.2, "vehicle_offset": 0.6}
    stack = LocalStack("car", required=["grid"], advisory=[], **long_nose)
    for stack.time, yaw in enumerate(np.linspace(-1, 1, 21)):
        stack.send("tf", link(stack.time, "map", "odom", rpy=(0, 0, yaw)))
        stack.send("map", occupancy(stack.time, floor((0, 1))))
        plan = trajectory(stack.time, [[0, 0, 0], [0, 0, way * np.pi]], [0, 5], frame="odom")
        assert stack.called(plan).status[0] == status


def test_a_kept_look_up_never_outlives_a_change():
    rng, ego, found = np.random.default_rng(0), Ego(Settings()), 0
    names, tree = ("map", "odom", "base_link", "sensor"), ego.frames

    def answer(levels, *question):
        try:
            matrix, guessed = levels.locate(*question)
        except NoTransform:
            return None
        return matrix.tolist(), guessed

    for _ in range(1500):
        stamp, child, step = int(rng.integers(1, 5)) * 10**8, rng.integers(1, 4), rng.integers(20)
        if step < 12:
            pose = *rng.normal(size=3), 0, 0, 0, 1
            tree.add(names[child - 1], names[child], pose, stamp if step else None)
        elif step == 12:
            tree.forget(names[child])
        elif step == 13:
            tree.forget_after(stamp)
        elif step == 14:
            ego.reset()
        elif step == 15:
            tree.tolerance = rng.choice([0.05, 0.3])
        elif step == 16:
            ego.configure(Settings(fixed_frames=names[:child]))
        fresh = copy.copy(ego.levels)
        fresh._located = {}
        for source in names[1:]:
            kept = answer(ego.levels, "map", source, 250_000_000)
            assert kept == answer(fresh, "map", source, 250_000_000)
            found += kept is not None
        assert ego.velocity() == complex(*tree.velocity("base_link", fresh.moves)[:2])
    assert found > 1000
