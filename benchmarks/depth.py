"""A real 640 x 480 frame taken in, and 1,000 points checked."""

import numpy as np
from PIL import Image
from scipy.spatial import cKDTree

from collision_core import Status
from collision_core.depth import Camera, DepthFrame, Perceiver, Sphere

from .harness import DATA, Report, measure


def run(report: Report) -> None:
    metres = np.array(Image.open(DATA / "depth/rtabmap_robot/17.png"), np.float32) / 1000
    camera = Camera(525.0, 525.0, 319.5, 239.5)
    poses, times = np.tile(np.eye(4), (1000, 1, 1)), np.full(1000, 0.05)
    poses[:, :3, 3] = np.random.default_rng(0).uniform([-0.4, -0.3, 1], [0.4, 0.1, 2.2], (1000, 3))
    perceiver = Perceiver([Sphere(0.1)], v_max=1.0, hole_width=60)

    def ours() -> np.ndarray:
        perceiver.observe(DepthFrame(metres, camera))
        return perceiver.check(times, poses).status == Status.CLEAR

    def k_d_tree() -> np.ndarray:
        v, u = np.nonzero(metres)
        z = metres[v, u]
        cloud = np.column_stack(
            [(u - camera.cx) / camera.fx * z, (v - camera.cy) / camera.fy * z, z]
        )
        tree = cKDTree(cloud, balanced_tree=False, compact_nodes=False)  # its fastest build
        return tree.query(poses[:, :3, 3], distance_upper_bound=0.15)[0] > 0.15

    assert not (ours() & ~k_d_tree()).any()
    seconds = {"SciPy k-d tree": measure(k_d_tree, 1), "pyramid": measure(ours, 1)}
    report.compare("One frame and 1,000 points, one thread", seconds, peer="SciPy k-d tree")
    report.note(f"{ours().mean():.0%} of the points are proven. The k-d tree ignores occlusion.")
