import numpy as np
import pytest

from collision_core import InvalidInput
from collision_nodes.convert.basics import header_message, pose_message
from collision_nodes.convert.plans import from_autoware_trajectory, from_path, from_trajectories
from collision_nodes.ros.messages import make

NOW = 100 * 10**9


def path(stamps, frames=("map", "")):
    poses = [
        make(
            "geometry_msgs/PoseStamped",
            header=header_message(make, t, f),
            pose=pose_message(make, x, 0, 1),
        )
        for t, f, x in zip(stamps, frames, (0, 4), strict=True)
    ]
    return make("nav_msgs/Path", header=header_message(make, NOW, "map"), poses=poses)


def test_path_stamps_are_times_only_where_they_can_be_driven():
    plans = from_path(path([NOW, NOW + 10**9]), 0)
    assert plans.paths[0] == pytest.approx(np.array([[0, 0, 1], [4, 0, 1]]))
    assert plans.timed(2.0).tolist() == [0, 1]
    assert from_path(path([NOW, NOW + 1000]), 0).timed(2.0).tolist() == [0, 2]
    assert np.isnan(from_path(path([0, 0]), 0).timed(0.0)).all()
    with pytest.raises(InvalidInput, match="differing frames"):
        from_path(path([0, 0], ("map", "odom")), 0)


def test_autoware_trajectory_is_timed_from_its_speeds():
    points = [
        make(
            "autoware_planning_msgs/TrajectoryPoint",
            pose=pose_message(make, x, 0, 0),
            longitudinal_velocity_mps=v,
        )
        for x, v in [(0, -1.0), (-4, -3.0)]
    ]
    plans = from_autoware_trajectory(make("autoware_planning_msgs/Trajectory", points=points), NOW)
    assert (plans.stamp, plans.timed(0.0).tolist()) == (NOW, [0, 2])


@pytest.mark.parametrize(
    "field, values",
    [
        ("poses", [0] * 5),
        ("offsets", [0, 3]),
        ("offsets", [0, 2, 1, 2]),
        ("offsets", [1, 2]),
        ("times", [0]),
    ],
)
def test_malformed_batches_name_the_field(field, values):
    message = make("collision_msgs/Trajectories", **{"poses": np.zeros(6), field: np.array(values)})
    with pytest.raises(InvalidInput, match=field):
        from_trajectories(message, NOW)
