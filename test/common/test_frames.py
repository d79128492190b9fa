import numpy as np
import pytest
from transforms3d.quaternions import quat2mat

from collision_core import InvalidInput
from collision_core.frames import FrameTree, NoTransform, pose_matrix, transform_planar

SECOND = 10**9


def planar(x, y, yaw):
    return [x, y, 0, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)]


@pytest.fixture
def tree():
    tree = FrameTree()
    tree.add("odom", "base", planar(2, 0, -3), 2 * SECOND)
    tree.add("/odom", "/base", planar(0, 0, 3), SECOND)
    tree.add("base", "camera", planar(1, 0, 0))
    return tree


def test_quaternions_are_in_ros_order():
    x, y, z, w = np.array([1, 2, 3, 4]) / 30**0.5
    assert pose_matrix(np.array([0, 0, 0, x, y, z, w]))[:3, :3] == pytest.approx(
        quat2mat([w, x, y, z])
    )


def test_interpolation_turns_the_short_way(tree):
    matrix = tree.lookup("odom", "camera", SECOND * 3 // 2)
    x, y, yaw = transform_planar(matrix, np.array([[2.0, 0, 0.5]]))[0]
    assert (x, y, yaw) == pytest.approx((-2, 0, 0.5 - np.pi))
    assert tree.lookup("camera", "odom", SECOND * 3 // 2) @ matrix == pytest.approx(np.eye(4))


@pytest.mark.parametrize(
    "source, stamp", [("base", 3 * SECOND), ("base", 0), ("moon", SECOND), ("", 1)]
)
def test_never_a_silent_identity(tree, source, stamp):
    with pytest.raises(NoTransform, match=f"'{source}'"):
        tree.lookup("odom", source, stamp)


def test_a_jump_back_keeps_only_static_transforms(tree):
    tree.forget_motion()
    assert tree.lookup("base", "camera", 0)[0, 3] == 1
    with pytest.raises(NoTransform):
        tree.lookup("odom", "base", SECOND)


def test_bad_transforms_and_loops(tree):
    with pytest.raises(InvalidInput, match="quaternion"):
        tree.add("a", "b", np.zeros(7))
    with pytest.raises(InvalidInput, match="shift"):
        tree.add("a", "b", planar(0, -1e200, 0))
    tree.add("camera", "odom", planar(0, 0, 0))
    with pytest.raises(NoTransform, match="loop"):
        tree.lookup("odom", "base", SECOND)


def test_samples_from_before_a_jump_back_are_forgotten():
    tree = FrameTree()
    tree.add("base_link", "camera", [1, 0, 0, 0, 0, 0, 1])
    tree.add("map", "odom", [0, 0, 0, 0, 0, 0, 1], 900)
    for stamp, x in (900, 50), (5, 2):
        tree.add("odom", "base_link", [x, 0, 0, 0, 0, 0, 1], stamp)
    tree.forget_after(5)
    assert tree.lookup("odom", "camera", 900)[0, 3] == 3
    assert "odom" not in tree
