"""Short campaigns, which between them take each driver once. The soak holds the shares to more."""

import pytest

from . import campaign
from .outfits import NAMES


def turns(first):
    return range(first, len(NAMES), 4)


@pytest.mark.parametrize("with_timing, first", [(False, 1), (True, 2)], ids=["unknown", "stated"])
def test_no_proof_is_false_and_much_is_proven(with_timing, first):
    result = campaign.free_space(1, turns(first), with_timing)
    assert not result["false_clear"], result
    assert result["proven"] > 0.3 and result["started"] > 0.5, result


@pytest.mark.parametrize("with_timing, first", [(False, 3), (True, 0)], ids=["unknown", "stated"])
def test_the_guard_touches_nothing_and_lets_the_robots_drive(with_timing, first):
    result = campaign.guard(1, turns(first), with_timing)
    assert not result["failed"], result
    assert result["still_speed_share"] > 0.3 and result["started"] > 0.5, result


def test_the_campaign_fails_where_the_timing_is_stated_falsely():
    rplidar, by_definition = (
        NAMES.index("sllidar"),
        {"scan_stamp": "start", "scan_order": "forward"},
    )
    assert campaign.free_space(1, [rplidar], False, **by_definition)["false_clear"] > 0
