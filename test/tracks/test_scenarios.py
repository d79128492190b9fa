"""CommonRoad files, against the oracle and against commonroad-io's own occupancies."""

import numpy as np
import pytest
import shapely
from commonroad.common.file_reader import CommonRoadFileReader

from collision_core import Footprint, InvalidInput, Status
from collision_core.tracks import Verifier
from collision_nodes.files.scenarios import read_scenario

from ..support.data import data_path
from . import oracle
from .traffic import TIMES, candidates

CAR = Footprint.rectangle(4.5, 1.8)
NAMES = [
    "USA_US101-3_1_T-1",
    "USA_US101-3_3_T-1",
    "USA_US101-3_3_S-1",
    "USA_US101-4_1_T-1",
    "USA_Lanker-1_1_T-1",
    "USA_Peach-4_8_T-1",
    "DEU_A9-3_1_T-1",
]


@pytest.mark.parametrize("name", NAMES)
def test_no_recorded_obstacle_is_missed(name):
    path = data_path(f"scenarios/{name}.xml")
    scenario = read_scenario(path)
    verifier = Verifier(CAR, scenario.tracks, beyond_prediction="ignore")
    plans = candidates(scenario.start, 4)
    found = verifier.verify(TIMES, plans)
    for plan, status, time in zip(plans, found.status, found.time, strict=True):
        collides = status == Status.COLLISION
        oracle.assert_agrees(CAR, TIMES, plan, scenario.tracks, collides, time, samples=61)

    # A vehicle that only just covers a corner of an occupancy touches it.
    times, poses = [], []
    for obstacle in CommonRoadFileReader(str(path)).open()[0].obstacles:
        for step in range(10):
            if occupancy := obstacle.occupancy_at_time(step):
                x, y = shapely.get_coordinates(occupancy.shapely_object)[step % 4]
                times.append([step * scenario.time_step])
                poses.append([[x + 2.24, y + 0.89, 0.0]])
    assert len(poses) > 50
    assert (verifier.verify(times, np.array(poses)).status == Status.COLLISION).all()


@pytest.mark.parametrize("text", ["", "<commonRoad>", "<html></html>"])
def test_a_broken_file_is_named(tmp_path, text):
    (tmp_path / "broken.xml").write_text(text)
    with pytest.raises(InvalidInput, match=r"broken\.xml"):
        read_scenario(tmp_path / "broken.xml")
