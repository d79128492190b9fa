"""The short cuts for single matrices, against NumPy; and the transforms that LevelFrames keeps."""

import numpy as np
import pytest

from collision_core.affine import IDENTITY, inverse, product
from collision_core.frames import FrameTree, NoTransform, pose_matrix
from collision_nodes.ego.level_frames import LevelFrames, flat


def test_inverse_and_product_equal_numpys():
    rng = np.random.default_rng(0)
    for _ in range(200):
        rigid = pose_matrix(rng.normal(size=7) * [1e5, 1e5, 10, 0.1, 0.1, 1, 0] + np.eye(7)[6])
        for matrix in rigid, flat(rigid, "a"), np.eye(4), IDENTITY:
            assert np.allclose(inverse(matrix), np.linalg.inv(matrix), rtol=0, atol=1e-9)
            assert np.allclose(product(matrix, rigid), matrix @ rigid)
            assert np.allclose(product(rigid, matrix), rigid @ matrix)


@pytest.mark.parametrize(
    "lose",
    [
        lambda tree: tree.forget("base_link"),
        lambda tree: tree.forget_motion(),
        lambda tree: tree.forget_after(0),
        lambda tree: setattr(tree, "tolerance", 0.0),
    ],
)
def test_a_kept_transform_outlives_no_change(lose):
    tree = FrameTree()
    levels = LevelFrames(tree, ("odom",), "base_link")
    for x in 1.0, 2.0:
        tree.add("odom", "base_link", (x, 0, 0, 0, 0, 0, 1), 10**9)
        found = levels.locate("odom", "base_link", 10**9 + 1).matrix
        assert found[0, 3] == x and not found.flags.writeable
    lose(tree)
    with pytest.raises(NoTransform):
        levels.locate("odom", "base_link", 10**9 + 1)
