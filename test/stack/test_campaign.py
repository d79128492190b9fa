"""A short campaign on the whole stack, and proof that it can fail."""

import pytest

from collision_nodes.ego import plan_trimming
from collision_nodes.inputs.freshness import Freshness

from . import campaign


def test_no_proof_is_contradicted_and_free_plans_are_clear():
    counts = campaign.run(0, 2500)
    assert counts["false_clear"] == 0 and 0.2 < counts["clear"] / counts["queries"] < 0.8
    assert counts["free_and_clear"] >= 0.95 * counts["free"] > 200


@pytest.mark.parametrize(
    "owner, safeguard, without",
    [
        (plan_trimming.PlanTrimmer, "trim", lambda self, *_: plan_trimming.Trimmed(self.plan)),
        (Freshness, "is_outdated", lambda *_: False),
    ],
)
def test_it_fails_without_a_safeguard(monkeypatch, owner, safeguard, without):
    monkeypatch.setattr(owner, safeguard, without)
    assert any(campaign.run(seed, 1)["false_clear"] for seed in range(100))
