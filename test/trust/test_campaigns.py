"""A short `make soak`, and proof that its campaigns can fail."""

import pytest

from collision_core.depth.spheres import sighting
from collision_core.grid import masks
from collision_core.tracks import table

from ..soak import CAMPAIGNS, under_load


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["grid", "tracks", "depth"])
def test_no_false_clear_and_no_false_alarm(name):
    counts = CAMPAIGNS[name][0].run(0, 12_000)
    assert (counts["false_clear"], counts["false_alarm"]) == (0, 0)
    assert 0.1 < counts["clear"] / counts["queries"] < 0.9


@pytest.mark.parametrize(
    "name, module, safeguard, without",
    [
        ("grid", masks, "heading_widening", lambda *_: 0.0),
        ("tracks", table, "_enlargement", lambda *_: (0.0, 0.0)),
        ("depth", sighting, "ROUNDING", -0.01),
    ],
)
def test_each_fails_without_its_safeguard(monkeypatch, name, module, safeguard, without):
    monkeypatch.setattr(module, safeguard, without)
    try:
        assert CAMPAIGNS[name][0].run(0, 12_000)["false_clear"] > 0
    finally:
        masks.bin_masks.cache_clear()
        table.table_for.cache_clear()


def test_the_stack_gives_the_same_answer_under_load():
    rows = under_load(3, deadline=20)
    assert len(rows) > 1 and (rows[:, 1] > 300).all() and (rows[:, 1] < 800).all()
    assert rows[:, 2:].max() < 600  # a node that had to compile holds more than one that did not
