"""The papers' broad phases, table-only mode and occupancies."""

import numba
import numpy as np
import pytest
import shapely
import shapely.ops

from collision_core import Footprint, InvalidInput, Status
from collision_core.angles import cos_sin
from collision_core.tracks import Track, Verifier, lane_occupancy, polygon_occupancy
from collision_core.tracks.papers.pairwise import PAIRWISE_PHASES

CAR, DOT = Footprint.rectangle(4, 2, 1), Footprint.circle(1e-3)


def scene(seed):
    rng = np.random.default_rng(seed)

    def motion(count):
        poses = rng.uniform(-20, 20, 3) + np.cumsum(
            rng.normal(rng.normal(0, 1, 3), 0.5, (count, 3)), 0
        )
        return rng.uniform(0, 1) + np.cumsum(rng.uniform(0.02, 0.4, count)), poses

    tracks = [
        Track(Footprint.rectangle(*rng.uniform(0.5, 3, 2)), *motion(n)) for n in (1, 4, 30, 30, 50)
    ]
    return tracks, *zip(*(motion(n) for n in rng.integers(1, 40, 200)), strict=True)


@pytest.mark.parametrize("beyond", ["reach", "hold", "ignore"])
@pytest.mark.parametrize("phase", PAIRWISE_PHASES)
def test_every_broad_phase_gives_identical_results(phase, beyond):
    for seed in range(5):
        tracks, times, poses = scene(seed)
        default, other = (
            Verifier(CAR, tracks, beyond_prediction=beyond, broad_phase=name).verify(times, poses)
            for name in ("slabs", phase)
        )
        assert (default.status == Status.COLLISION).any()
        np.testing.assert_equal(vars(other), vars(default))


@pytest.mark.parametrize("seed", range(5))
def test_the_table_alone_misses_nothing_and_is_never_late(seed):
    tracks, times, poses = scene(seed)
    exact, rough = (
        Verifier(CAR, tracks, beyond_prediction="hold", narrow_phase=name).verify(times, poses)
        for name in ("sat", "table_only")
    )
    hit = exact.status == Status.COLLISION
    assert (rough.time[hit] <= exact.time[hit]).all() and (rough.time[hit] < exact.time[hit]).any()
    assert (rough.status[~hit] == Status.CLEAR).mean() > 0.8


@pytest.mark.parametrize("seed", range(5))
def test_rectangles_cover_a_bent_stretch_of_lane(seed):
    rng = np.random.default_rng(seed)
    line = np.cumsum(rng.uniform(2, 5, 12) * np.exp(1j * np.cumsum(rng.uniform(-0.6, 0.6, 12))))
    line = np.column_stack([line.real, line.imag])
    stretch = shapely.ops.substring(shapely.LineString(line), 3, 20)
    points = rng.uniform(line.min(0) - 3, line.max(0) + 3, (20_000, 2))
    verifier = Verifier(DOT, lane_occupancy([0, 1], line, 3.0, [[3, 20]]))
    hit = (
        verifier.verify([0.5], np.pad(points, [(0, 0), (0, 1)])[:, None]).status == Status.COLLISION
    )
    inside = shapely.contains_xy(stretch.buffer(1.5, cap_style="flat"), *points.T)
    assert inside.sum() > 200 and hit[inside].all()
    assert not hit[shapely.distance(stretch, shapely.points(points)) > 1.6].any()


def test_a_region_holds_only_in_its_interval_and_is_unknown_after_the_last():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + 5e5
    verifier = Verifier(DOT, polygon_occupancy([0, 1, 2], [square, square + 5]))
    found = verifier.verify([[0.5], [1.5], [3]], [[[5e5 + 0.5, 5e5 + 0.5, 0]]] * 3)
    assert found.status.tolist() == [Status.COLLISION, Status.CLEAR, Status.UNVERIFIED]


def test_a_stretch_beyond_its_lane_is_refused():
    with pytest.raises(InvalidInput, match="stretches"):
        lane_occupancy([0, 1], [[0, 0], [10, 0]], 3.0, [[5, 11]])


def test_the_quick_sine_and_cosine():
    angles = np.linspace(-50, 50, 2001)
    exact = np.column_stack([np.cos(angles), np.sin(angles)])
    compiled = numba.njit(lambda angle: cos_sin(angle))  # a stage has no entry from Python
    assert np.abs([compiled(angle) for angle in angles] - exact).max() < 1e-10
