"""The lines that show the objects."""

import numpy as np
import pytest
import shapely

from collision_core import Footprint
from collision_core.tracks import Track, TrackSet
from collision_nodes.bags.messages import make
from collision_nodes.markers.tracks import track_markers


def test_each_object_gets_its_outline_and_its_path():
    straight = np.linspace([0, 5, 0], [8, 5, 0], 50)
    tracks = [
        Track(Footprint.rectangle(4, 2), [0], [[10, 0, np.pi / 2]]),
        Track(Footprint.rectangle(2, 2), np.arange(50), straight),
        Track(Footprint.rectangle(2, 1), [0, 1, 2], [[0, 0, 0], [3, 0, 0], [3, -4, 0]]),
    ]
    (marker,) = track_markers(make("std_msgs/Header"), TrackSet.of(tracks))
    drawn = shapely.MultiLineString([*marker.points[:, :2].reshape(-1, 2, 2)])
    boxes = shapely.box(9, -2, 11, 2), shapely.box(-1, 4, 1, 6), shapely.box(-1, -0.5, 1, 0.5)
    paths = [[(0, 5), (8, 5)], [(0, 0), (3, 0), (3, -4)]]
    wanted = shapely.MultiLineString([*(box.exterior.coords for box in boxes), *paths])
    assert drawn.hausdorff_distance(wanted) < 1e-9 and drawn.length == pytest.approx(wanted.length)
    assert not track_markers(None, TrackSet.of([]))
