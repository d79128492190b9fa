"""What replay packs by hand is, byte for byte, what a live node's message would serialise to."""

from types import SimpleNamespace

import numpy as np

from collision_core import Paths, Reason, Status
from collision_nodes.bags.messages import make, serialize
from collision_nodes.convert.basics import header_message
from collision_nodes.convert.verdicts import verdict_message
from collision_nodes.markers.shapes import LINE_LIST, TRIANGLE_LIST, Drawing, marker_array
from collision_nodes.plans import Plans
from collision_nodes.replay.packing import markers_bytes, verdict_bytes
from collision_nodes.replay.rows import Row
from collision_nodes.replay.session import Judged
from collision_nodes.texts import Texts
from collision_nodes.verdicts import COLUMN_WIDTHS, Verdicts


def text(rng):
    """Of any length in bytes, which decides the padding after it."""
    return "".join(rng.choice([*"ab/ é道"], rng.integers(12)))


def test_verdicts():
    rng = np.random.default_rng(0)
    for _ in range(300):
        columns = {
            name: rng.normal(size=(1, width) if width > 1 else 1)
            for name, width in COLUMN_WIDTHS.items()
        }
        columns |= {name: Texts.of([text(rng)]) for name in ("message", "object_id")}
        verdicts = Verdicts(
            np.array([rng.choice(list(Status))], np.uint8),
            np.array([rng.choice(list(Reason))], np.uint8),
            assumptions=tuple(text(rng) for _ in range(rng.integers(4))),
            **{name: column for name, column in columns.items() if rng.random() < 0.7},
        )
        check, frame, now = text(rng), text(rng), int(rng.integers(2 * 10**18))
        plan = Plans(frame, now - int(rng.integers(10**9)), Paths(np.zeros((1, 3)), [0, 1]))
        monitor = SimpleNamespace(plan=plan, check_name=check)
        row = Row.of(Judged(monitor, verdicts, now, now, "plan", 0.1, None, True), 0)
        message = verdict_message(make, verdicts, check, frame, plan.stamp, now)
        assert verdict_bytes(row, verdicts) == serialize(message)


def test_markers():
    rng = np.random.default_rng(0)
    for _ in range(200):
        drawings = [
            Drawing(
                header_message(make, int(rng.integers(2 * 10**18)), text(rng)),
                text(rng),
                int(rng.choice([LINE_LIST, TRIANGLE_LIST])),
                rng.normal(size=(3, rng.integers(5))).T,
                Status(rng.integers(4)),
            )
            for _ in range(rng.integers(4))
        ]
        assert markers_bytes(drawings) == serialize(marker_array(make, drawings))
