import numpy as np
import pytest
import shapely

from collision_core import Footprint, InvalidInput
from collision_nodes.vehicle import Vehicle, parse_footprint


@pytest.mark.parametrize("seed", range(5))
def test_outlines_are_judged_and_split_as_shapely_would(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        points = rng.uniform(-1, 1, (rng.integers(3, 8), 2))
        polygon = shapely.Polygon(points)
        if not polygon.is_valid:
            with pytest.raises(InvalidInput):
                Footprint.polygon(points)
            continue
        parts = [shapely.Polygon(part) for part in Footprint.polygon(points).convex_parts()]
        assert all(part.convex_hull.area == pytest.approx(part.area) for part in parts)
        assert shapely.union_all(parts).symmetric_difference(polygon).area < 1e-9


def test_each_way_to_give_the_vehicle():
    assert Vehicle(length=4, width=2, offset=1, padding=0.5).shape().bounds == (
        -1.5,
        -1.5,
        3.5,
        1.5,
    )
    assert Vehicle(robot_radius=0.3).shape() == Footprint.circle(0.3)
    assert Vehicle(footprint="[ [1,.5], [+1,-.5], [-1.,0] ]").shape().bounds == (-1, -0.5, 1, 0.5)
    car = Vehicle(wheel_base=3, wheel_tread=1, front_overhang=1, rear_overhang=2, left_overhang=1)
    assert car.shape().bounds == (-2, -0.5, 4, 1.5)


@pytest.mark.parametrize("text", ["x", "[[1,2]]", "[[1,2],[3]]", "[[0,0],[1,nan],[1,1]]", "[[]]"])
def test_bad_footprint_strings(text):
    with pytest.raises(InvalidInput, match="footprint"):
        parse_footprint(text)
