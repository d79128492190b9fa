import itertools
import subprocess
import sys

import numpy as np
import pytest

from collision_core import InvalidInput
from collision_core.damage import Mesh, Schedule, intersecting_bodies, intersecting_triangles
from collision_core.damage.bvh import STACK_SIZE
from collision_core.damage.papers.schedule import SCHEMES, deal

from .oracle import meeting_pairs, placed
from .scenes import box, pose, real_mesh, soup

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("split", ["extents", "median"])
def test_random_soups_give_the_oracles_pairs(split):
    rng = np.random.default_rng(1)
    a, b = (
        soup(rng.uniform(-1, 1, (150, 1, 3)) + rng.normal(0, 0.25, (150, 3, 3)), split=split)
        for _ in range(2)
    )
    here, there = pose(0.1, 0, 0.2, rng.normal(size=3)), pose(0, 0.3, 0, rng.normal(size=3))
    expected = meeting_pairs(placed(a, here), placed(b, there))
    assert len(expected) > 100
    assert intersecting_triangles(a, here, b, there).tolist() == expected


@pytest.mark.parametrize("lattice", [(3, 3, 3), (5, 5, 1), (9, 1, 1)])
@pytest.mark.parametrize("where", [pose(), pose(6e5, 5e6, 30, (0.3, -1.1, 0.7))])
def test_coplanar_and_degenerate_triangles(lattice, where):
    corners = np.random.default_rng(2).integers(lattice, size=(2, 60, 3, 3)).astype(float)
    corners[:, :30, 2] = corners[:, :30, 1]
    corners[:, :12] = corners[:, :12, :1]
    for shear in np.eye(3), np.array([[1, 2, 3], [0, 1, 5], [1, 0, 1]]) / 7:
        found = intersecting_triangles(
            soup(corners[0] @ shear), where, soup(corners[1] @ shear), where
        )
        assert found.tolist() == meeting_pairs(*corners)


@pytest.mark.parametrize("where", [pose(), pose(1, 2, 3, (0.3, -1.1, 0.7))])
@pytest.mark.parametrize("far", [5e6, 9e7])
def test_a_mesh_whose_vertices_are_far_from_its_origin_loses_no_contact(far, where):
    rng, step = np.random.default_rng(3), np.spacing(2 * far)
    corners = rng.integers(3, size=(2, 60, 3, 3)).astype(float)
    shear = np.round(np.array([[1, 2, 3], [0, 1, 5], [1, 0, 1]]) / 7 / step) * step  # stays exact
    meshes = [soup(each @ shear + far) for each in corners]
    assert intersecting_bodies(meshes, [where] * 2)[0, 1].tolist() == meeting_pairs(*corners)


def test_several_threads_may_make_the_first_call_at_once():
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from collision_core.damage import Mesh, intersecting_triangles
meshes, poses = [Mesh(np.eye(3), [[0, 1, 2]])] * 4, [np.eye(4)] * 4
print(*map(len, ThreadPoolExecutor(4).map(intersecting_triangles, meshes, poses, meshes, poses)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=200) == b"1 1 1 1\n"


def test_prius_against_bus():
    prius, bus = real_mesh("prius_hybrid.obj"), real_mesh("bus.obj")
    there = pose(3.2, 1.0, 0.013, (0, 0, 1.2))
    expected = meeting_pairs(placed(prius, pose()), placed(bus, there))
    assert len(expected) > 20
    assert intersecting_triangles(prius, pose(), bus, there).tolist() == expected


@pytest.mark.parametrize("subdivisions", [0, 2])
@pytest.mark.parametrize(("apart", "touching"), [(2.01, False), (2.0, True), (1.9, True)])
def test_cubes(subdivisions, apart, touching):
    cube = box(2, 2, 2, subdivisions=subdivisions)
    assert bool(len(intersecting_triangles(cube, pose(), cube, pose(apart)))) == touching


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("depth", [0, 5, 64])
def test_every_schedule_finds_the_same_pairs(scheme, depth):
    cube = box(2, 2, 2, subdivisions=4)
    arguments = cube, pose(), cube, pose(0.5)
    expected = intersecting_triangles(*arguments)
    assert len(expected) > 4096  # past the first buffer
    found = intersecting_triangles(*arguments, schedule=Schedule(3, depth, scheme))
    assert np.array_equal(found, expected)


def test_schemes_deal_as_named():
    tree, jobs = box(1, 1, 1).tree, np.array([[1, 1], [1, 2], [1, 3], [1, 4]])

    def loads(scheme):
        return np.bincount(deal(jobs, tree, tree, Schedule(2, 1, scheme)), minlength=2).tolist()

    assert loads("best_match") == [4, 0]
    assert loads("best_match_load") == loads("lowest_match") == [2, 2]


def test_broad_phase_loses_no_pair():
    rng, cube = np.random.default_rng(3), box(2, 1, 1)
    poses = [pose(*rng.uniform(0, 6, 3), rng.normal(size=3)) for _ in range(30)]
    expected = [
        (i, j)
        for i, j in itertools.combinations(range(30), 2)
        if len(intersecting_triangles(cube, poses[i], cube, poses[j]))
    ]
    assert len(expected) > 10
    assert list(intersecting_bodies([cube] * 30, poses)) == expected
    assert intersecting_bodies([], []) == {}


def test_the_tree_stays_shallow_where_the_split_rule_would_peel():
    corners = 1.01 ** np.arange(1500)[:, None, None] * (1 + np.eye(3) * 1e-3)
    children = soup(corners).tree.children
    depths = np.zeros(len(children), int)
    for node in np.flatnonzero(children >= 0):
        depths[children[node] : children[node] + 2] = depths[node] + 1
    assert depths.max() <= np.log(1500) / np.log(4 / 3) + 3 < STACK_SIZE / 2
    assert sorted(~children[children < 0]) == list(range(1500))


@pytest.mark.parametrize(
    ("vertices", "faces", "named"),
    [
        (np.eye(3), [[0, 1, 3]], "faces"),
        (np.eye(3), [[0, 1, -1]], "faces"),
        (np.eye(3), [[0, 1, 1.5]], "faces"),
        (np.eye(3), np.empty((0, 3), int), "faces"),
        (np.eye(3), np.broadcast_to([0, 1, 2], (10**9, 3)), "limit"),
        (np.eye(3) * np.nan, [[0, 1, 2]], "vertices"),
        (np.eye(2), [[0, 1, 1]], "vertices"),
    ],
)
def test_bad_meshes_are_refused(vertices, faces, named):
    with pytest.raises(InvalidInput, match=named):
        Mesh(vertices, faces)


@pytest.mark.parametrize("bad", [np.eye(3), np.diag([2, 2, 2, 1]), pose(np.nan), pose(1).T, "x"])
def test_bad_poses_are_refused(bad):
    with pytest.raises(InvalidInput, match="pose_b"):
        intersecting_triangles(box(1, 1, 1), pose(), box(1, 1, 1), bad)
