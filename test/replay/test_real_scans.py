"""A few seconds of each real scanner; `python -m test.replay.real_scans` runs them whole."""

import pytest

from collision_nodes.replay.single import replay

from ..support.data import data_path
from .real_scans import SETTINGS, drive_at_surfaces, options_for

# The RC car's scanner loses a wall after 8 s.
PARTS = {
    "fr079_sick": (0, 3),
    "csail_sick": (20, 23),
    "intel_sick": (58, 61),
    "rccar_rplidar": (7, 9),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_it_starts_and_loses_no_standing_surface(name):
    start, end = PARTS[name]
    found = drive_at_surfaces(name, options_for(name, start=start, end=end))
    assert found.starts["share"] >= 0.8
    assert found.paths > 1000 and found.controls > 0.3
    assert not found.lost


def test_a_stretch_with_no_echo_ahead_is_proven(tmp_path):
    options = options_for("intel_sick", start=59, end=63)
    summary = replay(data_path("recordings/intel_sick"), tmp_path, options)
    assert summary["distance"] > 1 and summary["coverage"]["arbiter"]["clear_distance"] >= 0.9
