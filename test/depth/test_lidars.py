"""Spinning lidars on open and sloping roads, against a ray caster, and real sweeps."""

from dataclasses import replace

import numpy as np
import pytest

from collision_core import Footprint, InvalidInput, Reason
from collision_core.depth import Assumptions, Camera, Cloud, DepthFrame, FreeSpace
from collision_core.depth.outline import OwnParts
from collision_core.depth.sensors.cloud_pattern import measure_pattern
from collision_core.depth.sensors.clouds import cloud_sight
from collision_core.depth.sensors.fan import explain
from collision_core.jit import readonly

from ..support.data import data_path
from .roads import PATTERNS, Road, scattered, spinning, sweep
from .sensing import placed

pytestmark = pytest.mark.kernels
FREE, SURFACE = 0, 100
ROBOT = Assumptions(height_band=(0.1, 0.5), max_range=6.0, no_return_is_free=True, no_echo=("nan",))
CAR = replace(ROBOT, height_band=(0.25, 2.0), max_range=20.0)
EYE, VLP16 = placed(z=0.4), spinning(16, -15, 15, 900)
ROUND = np.exp(1j * np.linspace(-np.pi, np.pi, 200, endpoint=False))


def seen(*clouds, assumed=ROBOT, body=0.05):
    space = FreeSpace(Footprint.circle(body), 0.0, assumed)
    for cloud in clouds:
        space.stand((*cloud.pose[:2, 3], 0), cloud.stamp)
        space.observe(cloud)
    return space


def cells(space, places):
    grid, side, (left, bottom, _) = space.proven()
    places = (np.asarray(places) - complex(left, bottom)) / side
    return grid[places.imag.astype(int), places.real.astype(int)]


def reason(space, place):
    return space.check_paths([space.stamp], [[(place.real, place.imag, 0)]]).reason[0]


def bearings(cloud):
    return np.arctan2(cloud.points[:, 1], cloud.points[:, 0])


def without(cloud, lost, written=np.nan):
    return replace(cloud, points=np.where(lost[:, None], written, cloud.points))


@pytest.mark.parametrize("has_rings", [True, False])
@pytest.mark.parametrize(
    "name, near, far",
    [
        ("VLP-16", 1.3, 3.1),
        ("OS0-32", 0.4, 1.65),
        ("OS1-32", 0.9, 4.5),
        ("64 x 512", 0.9, 5.0),
        ("OS1-128", 0.9, 5.8),
    ],
)
def test_each_pattern_proves_open_ground_with_no_spacing_given(name, near, far, has_rings):
    cloud = sweep(Road(), PATTERNS[name], EYE, noise=0.01, rng=np.random.default_rng(0))
    space = seen(cloud if has_rings else replace(cloud, rings=None))
    assert (cells(space, np.linspace(near, far, 20)[:, None] * ROUND) == FREE).all()


def test_a_sweep_of_over_one_turn_with_two_returns_seems_no_finer_than_it_is():
    around, up, _ = spinning(128, -21, 21, 512)
    overlap = around > -0.2
    pattern = np.r_[around + 0.1, around[overlap] + 0.104], np.r_[up, up[overlap]], None
    points = np.repeat(sweep(Road(), pattern, EYE).points, 2, axis=0)
    found = cells(seen(Cloud(points, EYE)), np.array([[5.2], [5.8]]) * ROUND)
    assert (found[0] == FREE).all() and FREE not in found[1]  # a leg fits between its rays there


def test_a_lidar_without_rings_proves_ground_with_no_spacing_given():
    space = seen(sweep(Road(), PATTERNS["Mid-360"], placed(z=0.3)))
    assert (cells(space, np.linspace(2.0, 2.3, 5)[:, None] * ROUND) == FREE).mean() > 0.9


def test_someone_who_has_walked_through_open_ground_leaves_the_way_clear():
    clouds = []
    for time in np.arange(30) / 10:
        person = np.array([[2 + max(1 - time, 0), max(time - 1.5, 0), 0.15, 1.7]])
        clouds.append(replace(sweep(Road(posts=person), VLP16, EYE), stamp=time))
    way = np.linspace(1.5, 3, 100)[:, None] + 1j * np.linspace(-0.3, 0.3, 40)
    assert SURFACE in cells(seen(*clouds[:15]), way) and (cells(seen(*clouds), way) == FREE).all()


@pytest.mark.parametrize(
    "bends", [((6, 0.1),), ((6, -0.1),), ((3, 0.08), (8, 0)), ((3, -0.06), (7, 0.06))], ids=str
)
def test_a_road_that_rises_or_falls_is_proven_and_is_no_surface(bends):
    cloud = sweep(Road(bends), spinning(64, -21, 21, 1024), placed(z=1.8, yaw=0.3))
    space = seen(cloud, assumed=CAR)
    assert (cells(space, np.linspace(5, 10, 50) + np.array([[-1j], [0], [1j]])) == FREE).all()
    assert not (space.proven().cells == SURFACE).any()


def test_a_slope_that_is_steeper_than_max_grade_is_a_surface():
    cloud = sweep(Road(((2, 0.1),)), PATTERNS["OS1-32"], EYE)
    assert cells(seen(cloud), 3.5) == FREE
    for grade in 0.0, 0.05:
        ahead = cells(seen(cloud, assumed=replace(ROBOT, max_grade=grade)), np.arange(3.1, 5, 0.01))
        assert SURFACE in ahead and FREE not in ahead


def test_nothing_that_stands_on_a_slope_or_between_rings_is_in_proven_space():
    rng, proven_if_empty = np.random.default_rng(0), 0
    patterns = [VLP16, spinning(32, -45, 45, 720), spinning(48, -21, 21, 512), PATTERNS["Mid-360"]]
    for trial in range(24):
        assumed, height, scale = [(ROBOT, rng.uniform(0.25, 0.7), 1), (CAR, 1.6, 2)][trial % 3 // 2]
        count = rng.integers(3)
        bends = np.column_stack(
            [np.sort(rng.uniform(0.7, 4, count)), rng.uniform(-0.1, 0.1, count)]
        )
        bends[:, 0] *= scale
        places = scale * rng.uniform(1, 4.5, 12) * np.exp(1j * np.linspace(-1.5, 1.5, 12))
        radii = rng.choice([0.036, 0.036, 0.15], 12)
        tops = assumed.height_band[0] * rng.choice([1.1, 1.5, 6], 12)
        posts = np.column_stack([places.real, places.imag, radii, tops])
        pose = placed(
            0, 0, rng.uniform(0, 7), height, rng.choice([0, 0.05]), rng.choice([0, np.pi])
        )
        velocity = rng.choice([0, 1]) * rng.uniform([0, -0.3, -1], [3, 0.3, 1])
        rims = places[:, None] + 0.98 * radii[:, None] * ROUND[::10]
        full, empty = (
            seen(sweep(road, patterns[trial % 4], pose, velocity), assumed=assumed)
            for road in (Road(tuple(bends), posts), Road(tuple(bends)))
        )
        assert FREE not in cells(full, rims)
        assert SURFACE not in empty.proven().cells
        proven_if_empty += (cells(empty, rims) == FREE).all(axis=1).sum()
    assert proven_if_empty > 80


def barely_in_the_band(road, pattern, pose, assumed, places):
    """How many of the places are proven with a thin post on each, and how many without."""
    sizes = np.full((len(places), 2), (0.0355, assumed.height_band[0] + 0.004))
    posts = np.column_stack([places.real, places.imag, sizes])
    own, counts = OwnParts(np.zeros((1, 2)), 0.0, 0.0, (0.0, 0.0, 0.0)), []
    # The fan, since whole cells would hide an error of a centimetre or two.
    rims = (places[:, None] + 0.025 * ROUND[::25]).reshape(-1, 1).view(float)
    for each in replace(road, posts=posts), road:
        reasons = np.empty(len(rims), np.uint8)
        explain(cloud_sight(sweep(each, pattern, pose), assumed, 20.0, own).fan, rims, reasons)
        counts.append((reasons.reshape(len(places), -1) == Reason.NONE).any(axis=1).sum())
    return np.array(counts)


def test_rays_without_rings_prove_no_post_that_barely_reaches_the_band():
    rng, proven = np.random.default_rng(0), 0
    for _ in range(30):
        pose = placed(z=rng.uniform(0.3, 0.47), yaw=rng.uniform(0, 7))
        places = rng.uniform(2, 3.5, 40) * ROUND[::5]
        proven += barely_in_the_band(Road(), scattered(4000, -7, 3.3), pose, ROBOT, places)
    assert proven[0] == 0 and proven[1] > 100


@pytest.mark.parametrize(
    "name, assumed, bends, height, yaw, place",
    [  # found by a search, as posts that a margin of under 1, 2 and 3 cm lets through
        ("OS0-32", ROBOT, ((0.85, -0.05), (1.79, 0.01)), 0.32, 6.21, 1.4 - 1.32j),
        ("VLP-16", ROBOT, ((1.53, -0.09), (2.36, 0.08)), 0.54, 5.42, 2.09 - 0.23j),
        ("OS1-32", CAR, ((6.07, -0.08), (8.78, -0.01)), 1.25, 4.06, 9.14 - 0.99j),
    ],
)
def test_no_post_that_barely_reaches_the_band_is_proven_where_a_road_bends(
    name, assumed, bends, height, yaw, place
):
    pose, places = placed(z=height, yaw=yaw), np.array([place])
    assert barely_in_the_band(Road(bends), PATTERNS[name], pose, assumed, places).tolist() == [0, 1]


@pytest.mark.parametrize("pattern", [VLP16, PATTERNS["OS1-32"]], ids=["16", "32"])
def test_the_edge_of_a_low_platform_does_not_pass_as_a_rise(pattern):
    for distance in np.linspace(1.5, 3, 6):
        road = Road(posts=np.array([[distance + 1.4, 0, 1.4, 0.12]]))
        space = seen(sweep(road, pattern, EYE))
        assert FREE not in cells(space, distance + 1.4 + 1.395 * ROUND)
        assert cells(space, -distance) == FREE


def test_a_terrace_that_is_level_with_the_road_before_it_has_edges_all_the_same():
    road = Road(((1, -0.08),), np.array([[2.6, 0, 1.05, 0.14]]))
    space = seen(sweep(road, PATTERNS["OS1-128"], placed(z=0.6)))
    assert FREE not in cells(space, 2.6 + 1.045 * ROUND[ROUND.real > -0.2])
    assert (cells(space, [2.3 + 1.6j, 2.3 - 1.6j]) == FREE).all()


def test_the_side_of_a_ramp_is_not_proven():
    level, ramp = (sweep(road, PATTERNS["OS1-32"], EYE) for road in (Road(), Road(((1, 0.1),))))
    on_the_left = np.sin(PATTERNS["OS1-32"][0]) > 0
    space = seen(replace(level, points=np.where(on_the_left[:, None], ramp.points, level.points)))
    assert cells(space, [3 + 0.5j, 3, 3 - 0.5j]).tolist() == [FREE, -1, FREE]


@pytest.mark.parametrize(
    "written, no_echo", [(np.nan, "nan"), (np.inf, "inf"), (0.0, "zero"), (None, "nan")]
)
def test_no_echo_is_free_only_where_it_is_declared_as_it_is_written(written, no_echo):
    cloud = sweep(Road(), VLP16, EYE)
    lost = np.isnan(cloud.points[:, 0])
    cloud = Cloud(cloud.points[~lost], EYE) if written is None else without(cloud, lost, written)
    declared = replace(ROBOT, no_echo=(no_echo,))
    others = replace(ROBOT, no_echo=tuple({"nan", "inf", "zero"} - {no_echo}))
    found = [
        cells(seen(cloud, assumed=each), 2.0) == FREE
        for each in (declared, others, replace(declared, no_return_is_free=False))
    ]
    assert found == [True, False, False]


def test_something_black_is_given_away_by_the_ground_that_it_hides():
    empty = sweep(Road(), VLP16, EYE)
    for distance in np.linspace(1.4, 3, 9):
        cloud = sweep(Road(posts=np.array([[distance, 0, 0.05, 1.0]])), VLP16, EYE)
        space = seen(without(cloud, (cloud.points != empty.points).any(axis=1)))
        assert FREE not in cells(space, distance + 0.049 * ROUND)
        assert cells(space, distance * 1j) == FREE


@pytest.mark.parametrize("has_rings", [True, False])
def test_rings_that_a_sector_lacks_do_not_pass_as_wide_spacing(has_rings):
    around, up, rings = spinning(32, -45, 45, 720)
    rays = np.column_stack([np.cos(around), np.sin(around), np.tan(up)])
    cloud = Cloud(rays * 2.0, EYE, rings=rings if has_rings else None)  # in a round pit
    unseen = replace(ROBOT, no_return_is_free=False)
    # The half that is ahead, which holds three of the four sectors that are measured.
    thinned = without(cloud, (rings % 2 == 1) & (np.cos(around) > -0.1))
    space = seen(thinned, assumed=unseen)
    assert [reason(space, place) for place in (1.5, -1.5)] == [Reason.INVALID_PIXELS, Reason.NONE]
    assert reason(seen(thinned, assumed=replace(unseen, ray_spacing=(0.007, 0.11))), 1.5) == 0


def test_a_covered_or_masked_arc_is_unseen_and_a_masked_one_shows_no_surface():
    cloud = sweep(Road(posts=np.array([[-2, 0, 0.1, 1.0]])), VLP16, placed(z=0.4, yaw=0.1))
    covered = seen(without(cloud, np.abs(bearings(cloud)) < 0.2))
    masked = seen(cloud, assumed=replace(ROBOT, masked_arcs=((2.8, -2.9),)))
    assert cells(covered, [2, 2j]).tolist() == [-1, FREE] and SURFACE in covered.proven().cells
    assert cells(masked, [2, -1.5]).tolist() == [FREE, -1] and SURFACE not in masked.proven().cells


def test_the_vehicles_own_mast_is_no_surface_at_speed_and_hides_only_blind_space():
    cloud = sweep(Road(), VLP16, EYE, velocity=(5, 0, 0))
    around, up, _ = VLP16
    mast = 0.2 * np.column_stack([np.cos(around), np.sin(around), np.tan(up)])
    cloud = replace(cloud, points=np.where(np.cos(around)[:, None] < -0.98, mast, cloud.points))
    space = seen(cloud, body=0.25)
    assert SURFACE not in space.proven().cells
    assert [reason(space, place) for place in (-2.5, 2j)] == [Reason.OUT_OF_VIEW, Reason.NONE]


@pytest.mark.parametrize("velocity", [(5, 0, 0), (3, 0.5, 1.5), (0, 0, -2)], ids=str)
def test_each_point_is_placed_by_the_pose_at_its_own_time(velocity):
    places = 2.5 * ROUND[5::20]
    posts = np.column_stack([places.real, places.imag, np.full((10, 2), (0.05, 1.0))])
    space = seen(sweep(Road(posts=posts), VLP16, EYE, velocity))
    grid, side, (left, bottom, _) = space.proven()
    y, x = (np.array(np.nonzero(grid == SURFACE)) + 0.5) * side
    apart = np.abs((x + left + 1j * (y + bottom))[:, None] - places)
    assert apart.min(axis=1).max() < 0.05 + side and apart.min(axis=0).max() < 0.05 + side
    assert FREE not in cells(space, places[:, None] + 0.049 * ROUND)
    assert (cells(space, 0.92 * places) == FREE).sum() >= 8


@pytest.mark.parametrize(
    "yaw, velocity, hidden", [(0, (0, 0, 1.5), 2 - 0.15j), (np.pi / 2, (-3, 0, 0), 0.15 + 2j)]
)
def test_a_timed_sweep_leaves_its_seam_unseen_where_that_opens(yaw, velocity, hidden):
    pose, post = placed(z=0.4, yaw=yaw), np.array([[hidden.real, hidden.imag, 0.035, 1]])
    cloud, empty = (sweep(road, VLP16, pose, velocity) for road in (Road(posts=post), Road()))
    assert np.array_equal(cloud.points, empty.points, equal_nan=True)
    assert cells(seen(cloud), [hidden, -hidden]).tolist() == [-1, FREE]


def test_a_timed_sweep_that_drives_along_its_seam_leaves_none():
    assert (cells(seen(sweep(Road(), VLP16, EYE, (3, 0, 0))), np.linspace(1.7, 2.5)) == FREE).all()


def test_a_bar_that_slips_between_the_rings_stays_and_a_post_that_has_gone_does_not():
    def approach(road):
        for step, x in enumerate(np.linspace(0, 0.5, 6)):
            yield replace(
                sweep(road(step), spinning(16, -30, 30, 900), placed(x, z=0.3)), stamp=step / 10
            )

    post, assumed = np.array([[2, 0, 0.05, 1.0]]), replace(ROBOT, height_band=(0.2, 0.5))
    bar = list(approach(lambda _: Road(bar=(2.0, 0.365, 0.435))))
    assert cells(seen(bar[-1], assumed=assumed), 2.0) == FREE
    assert reason(seen(*bar, assumed=assumed), 2.0) == Reason.SURFACE
    left = approach(lambda step: Road() if step else Road(posts=post))
    assert reason(seen(*left, assumed=assumed), 2.0) == Reason.NONE


@pytest.mark.parametrize(
    "walls, way",
    [([(13, 0, 10, 9)], [9]), ([], np.arange(1, 20) * 0.12)],
    ids=["vanishing before a wall", "walking off in the open"],
)
def test_someone_who_stood_nearer_than_the_view_begins_leaves_no_surface(walls, way):
    rng, clouds = np.random.default_rng(0), []
    for step, y in enumerate([0] * 5 + list(way)):
        road = Road(posts=np.array([(1.0, y, 0.15, 1.7), *walls]))
        clouds.append(replace(sweep(road, VLP16, EYE, noise=0.01, rng=rng), stamp=step / 10))
    near = np.linspace(0.5, 1.3, 80)[:, None] + 1j * np.linspace(-0.3, 0.8, 110)
    assert SURFACE in cells(seen(*clouds[:5]), near)
    assert SURFACE not in cells(seen(*clouds), near)


@pytest.mark.parametrize("top", [0.11, 0.13, 0.16])
def test_a_low_box_that_has_dropped_under_the_lowest_ring_stays(top):
    box = Road(posts=np.array([[1.5, 0, 0.05, top]]))
    way = [*np.arange(0, 0.9, 0.03), 0.9, 0.9, 0.87, 0.84]
    clouds = [replace(sweep(box, VLP16, placed(x, z=0.4)), stamp=i / 10) for i, x in enumerate(way)]
    assert np.array_equal(clouds[-1].points, sweep(Road(), VLP16, EYE).points, equal_nan=True)
    measured, kept = (seen(*each, assumed=ROBOT) for each in (clouds[:-4], clouds))
    rim = 1.5 + 0.049 * ROUND
    assert SURFACE in cells(kept, rim) and np.array_equal(cells(kept, rim), cells(measured, rim))


def test_a_camera_too_sees_that_someone_near_has_left_and_keeps_a_low_box():
    rows, columns = np.mgrid[:120, :160]
    rays = np.column_stack(
        [np.ones(rows.size), (79.5 - columns.ravel()) / 160, (59.5 - rows.ravel()) / 160]
    )
    lengths, assumed = np.linalg.norm(rays, axis=1), replace(ROBOT, max_range=4.0)

    def watch(*steps):
        frames = []
        for step, (x, posts) in enumerate(steps):
            road = Road(posts=np.array([*posts, (13, 0, 10, 9)]))  # before a wall
            ranges = road.cast(np.tile((x, 0, 0.4), (len(rays), 1)), rays / lengths[:, None])
            pose = np.array([[0, 0, 1, x], [-1, 0, 0, 0], [0, -1, 0, 0.4], [0, 0, 0, 1.0]])
            metres = (ranges / lengths).reshape(rows.shape).astype(np.float32)
            frames.append(DepthFrame(metres, Camera(160, 160, 79.5, 59.5), pose, stamp=step / 10))
        near = np.arange(0.3, 1.3, 0.01)[:, None] + 1j * np.arange(-0.2, 0.2, 0.01)
        return SURFACE in cells(seen(*frames, assumed=assumed), near)

    person, box = [(0.7, 0, 0.1, 1.7)], [(1.1, 0, 0.05, 0.13)]
    assert watch((0, person)) and not watch((0, person), (0, []))
    assert watch(*((x, box) for x in [*np.arange(0, 0.6, 0.03), 0.6, 0.6, 0.57]))


def test_a_post_that_was_measured_down_a_slope_is_seen_gone_from_that_slope():
    above = sweep(Road(((0.5, -0.1),), np.array([[3, 0, 0.05, 1.0]])), PATTERNS["OS1-32"], EYE)
    on_it = replace(sweep(Road(), PATTERNS["OS1-32"], placed(1, z=0.4)), stamp=0.1)
    assert [reason(seen(*each), 3.0) for each in ([above], [above, on_it])] == [Reason.SURFACE, 0]


@pytest.mark.parametrize(
    "values, cause",
    [
        ({"times": np.zeros(3)}, "times"),
        ({"times": [0, np.nan]}, "times"),
        ({"times": [0, 1e8]}, "times"),
        ({"track": np.array([np.eye(4)] * 2)}, "track"),
        ({"times": [0, 0.1], "track": np.eye(4)}, "track"),
        ({"rings": [0.5, 1]}, "rings"),
    ],
)
def test_a_cloud_with_bad_times_or_rings_is_refused(values, cause):
    with pytest.raises(InvalidInput, match=cause):
        Cloud(np.ones((2, 3)), **values)


@pytest.mark.parametrize(
    "name, step, across, up",
    [("vlp16", 32, 0.2, 2.0), ("vlp32", 12, 0.2, 0.33), ("hdl32e", 16, 0.17, 1.33)],
)
def test_the_spacing_of_a_real_sweep_is_near_its_nominal_one(name, step, across, up):
    """In degrees, at 10 Hz and at the horizon. A VLP-32's lost rays may double the step."""
    data = data_path(f"sweeps/{name}.pcd").read_bytes().split(b"DATA binary\n", 1)[1]
    points = readonly(np.ndarray((len(data) // step, 3), "<f4", data, 0, (step, 4)))
    pattern = measure_pattern(Cloud(points), points.reshape(-1))
    assert 0.95 < np.degrees(pattern.across) / across < (2.1 if name == "vlp32" else 1.1)
    assert np.radians(up) < pattern.gaps[64] < max(np.radians(1.9 * up), 0.021)
