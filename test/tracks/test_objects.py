"""The rules that turn columns into objects, against the same rules applied to one at a time."""

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from collision_core import InvalidInput, Status
from collision_nodes.bags.messages import make, serialize
from collision_nodes.convert.object_shapes import BOUNDED, object_footprint
from collision_nodes.convert.objects import Objects
from collision_nodes.convert.tracks import from_predicted_objects, read_autoware_objects
from collision_nodes.inputs.freshness import UNSTAMPED
from collision_nodes.ros.messages import decoder_for

from ..support import sent
from .test_monitor import judge, monitor_with, plan

AUTOWARE = "autoware_perception_msgs/"
OUTLINES = [
    [[0, 0], [2, 0], [2, 1], [0, 1], [0, 0]],
    [[0, 0], [0, 2], [3, 1]],
    [[0, 0], [3, 0], [3, 1], [1, 1], [1, 3], [0, 3]],
    [[0, 0], [1, 1], [1, 0], [0, 1]],
    [[1, 1], [2, 2]],
    [],
]


def random_object(rng):
    def pose():
        where = sent.pose(*rng.uniform(-30, 30, 4))
        turn = Rotation.from_euler("ZYX", rng.uniform(-1, 1, 3) * (3, 0.2, 0.2)).as_quat()
        vars(where.orientation).update(zip("xyzw", turn * rng.uniform(0.5, 2), strict=True))
        return where

    size = rng.choice([0, 0.5, 2, 4.5], 3, p=[0.1, 0.3, 0.3, 0.3])
    item = sent.predicted((0, 0, 0), size, lasting=0)
    corners = [make("geometry_msgs/Point32", x=x, y=y) for x, y in OUTLINES[rng.integers(6)]]
    item.shape.type, item.shape.footprint.points = int(rng.integers(3)), corners
    item.classification = [
        make(AUTOWARE + "ObjectClassification", label=label, probability=rng.integers(3) / 2)
        for label in rng.integers(12, size=rng.integers(4)).tolist()
    ]
    motion = item.kinematics
    motion.initial_pose_with_covariance.pose = pose()
    motion.initial_twist_with_covariance.twist.linear = sent.vector(*rng.normal(0, 5, 3))
    motion.predicted_paths = [
        make(
            AUTOWARE + "PredictedPath",
            path=[pose() for _ in range(rng.integers(4))],
            time_step=sent.duration(0.25),
            confidence=rng.integers(5) / 4,
        )
        for _ in range(rng.integers(4))
    ]
    return item


def place(pose):
    turn = Rotation.from_quat([getattr(pose.orientation, axis) for axis in "xyzw"])
    return [pose.position.x, pose.position.y, turn.as_euler("ZYX")[0], pose.position.z], turn


def assert_follows_the_rules(item, found):
    motion, size = item.kinematics, item.shape.dimensions
    corners = np.reshape([(point.x, point.y) for point in item.shape.footprint.points], (-1, 2))
    footprint, bounded = object_footprint(item.shape.type, size.x, size.y, corners.astype(float))
    best = max(item.classification, key=lambda guess: guess.probability, default=None)
    assert (found.label, found.height) == (best.label if best else 0, size.z)
    assert found.assumptions == (BOUNDED,) * bounded
    present, turn = place(motion.initial_pose_with_covariance.pose)
    linear = motion.initial_twist_with_covariance.twist.linear
    paths = [(each.path[1:], each.confidence) for each in motion.predicted_paths] or [([], 1.0)]
    for (path, confidence), (track, given), z in zip(
        paths, found.futures, found.altitudes, strict=True
    ):
        poses = np.array([present, *(place(pose)[0] for pose in path)])
        symmetric = item.shape.type < 2 or not len(corners)
        if path and symmetric and np.cos(poses[1, 2] - poses[0, 2]) < 0:
            poses[0, 2] += np.pi
        assert (track.footprint, given) == (footprint, confidence)
        assert track.times.tolist() == [0.25 * index for index in range(len(poses))]
        np.testing.assert_allclose(np.column_stack([track.poses, z]), poses, atol=1e-9)
        velocity = turn.apply([linear.x, linear.y, linear.z])
        np.testing.assert_allclose([*track.velocity[:2], found.climb], velocity, atol=1e-9)


def random_list(seed, count=12):
    rng = np.random.default_rng(seed)
    return sent.objects(0, *(random_object(rng) for _ in range(count)))


@pytest.mark.parametrize("seed", range(12))
def test_each_object_comes_out_as_it_would_alone(seed):
    message = random_list(seed, seed)
    objects = read_autoware_objects(decoder_for(message.__msgtype__)(serialize(message)))
    for item, found in zip(message.objects, Objects.of(list(objects)), strict=True):
        assert_follows_the_rules(item, found)
    kept = [future in each.likely(0.6) for each in objects for future in each.futures]
    assert objects.likely(0.6).tolist() == kept


def test_an_upside_down_frame_mirrors_outlines_and_turns_velocities():
    objects, to_level = read_autoware_objects(random_list(0, 40)), np.diag([1.0, -1, -1, 1])
    levelled = objects.levelled(to_level)
    assert max(np.diff(levelled.tracks.outlines.parts.shape_starts)) > 1
    for before, after in zip(objects.tracks, levelled.tracks, strict=True):
        np.testing.assert_allclose(after.velocity, before.velocity * (1, -1, -1))
        if len(before.footprint.vertices) > 1:
            mirrored = shapely.Polygon(before.footprint.vertices * (1, -1))
            assert shapely.Polygon(after.footprint.vertices).equals(mirrored)
    vertices, starts, *_ = levelled.tracks.outlines.parts
    parts = [part for part in np.split(vertices, starts[1:-1]) if len(part) > 1]
    assert all(shapely.LinearRing(part).is_ccw for part in parts)
    np.testing.assert_allclose(levelled.climbs, -objects.climbs)


def test_an_object_that_is_upright_in_an_upside_down_frame_keeps_its_outline():
    item = sent.predicted((0, 0, 0), (0, 0, 1), lasting=0, outline=OUTLINES[1])
    vars(item.kinematics.initial_pose_with_covariance.pose.orientation).update(x=1.0, w=0.0)
    levelled = read_autoware_objects(sent.objects(0, item)).levelled(np.diag([1.0, -1, -1, 1]))
    assert levelled.tracks[0].footprint.bounds == (0, 0, 3, 2)


def test_on_a_slope_an_object_covers_less_ground_than_it_drives():
    item = sent.detected(sent.pose(0, 0), (4, 2, 1), (10, 0))
    turn = item.kinematics.pose_with_covariance.pose.orientation
    turn.y, turn.w = np.sin(-0.1), np.cos(0.1)
    objects, to_road = read_autoware_objects(sent.objects(0, item)), np.eye(4)
    assert objects.tracks.velocities[0] == pytest.approx([10 * np.cos(0.2), 0, 0])
    to_road[:3, :3] = Rotation.from_euler("y", 0.2).as_matrix()
    assert objects.levelled(to_road).tracks.velocities[0] == pytest.approx([10, 0, 0])


@pytest.mark.parametrize(
    ("field", "name", "value", "cause"),
    [
        (lambda item: item.shape, "type", 7, "shape"),
        (lambda item: item.shape.dimensions, "x", -4.0, "length"),
        (lambda item: item.kinematics.predicted_paths[0], "confidence", np.nan, "confidence"),
        (lambda item: item.kinematics.predicted_paths[0].time_step, "nanosec", 0, "times"),
        (lambda item: item.kinematics.predicted_paths[0].path[0].position, "x", np.inf, "poses"),
        (
            lambda item: item.kinematics.initial_pose_with_covariance.pose.orientation,
            "w",
            0,
            "poses",
        ),
        (lambda item: item.kinematics.initial_twist_with_covariance.twist.linear, "y", 1e9, "velo"),
    ],
)
def test_the_object_that_spoils_a_list_is_named(field, name, value, cause):
    message = random_list(1)
    message.objects[7] = sent.predicted((0, 0, 0), (4, 2, 1))
    assert len(from_predicted_objects(message)) == 12
    setattr(field(message.objects[7]), name, value)
    with pytest.raises(InvalidInput, match=rf"objects\[7\]: {cause}"):
        from_predicted_objects(message)


def test_a_list_with_no_stamp_is_declared_to_be_new():
    unstamped, stamped = judge(monitor_with([], 0), plan()), judge(monitor_with([]), plan())
    assert unstamped.status[0] == Status.CLEAR
    assert UNSTAMPED in unstamped.assumptions and UNSTAMPED not in stamped.assumptions
