"""The experiments of the lookup-table and time-advancement papers, on one thread."""

from functools import partial

import numpy as np
from numba import njit

from collision_core import Footprint, Status
from collision_core.tracks import Verifier, lane_occupancy, polygon_occupancy, table
from collision_core.tracks.papers.pairwise import PAIRWISE_PHASES, mark_overlaps
from collision_core.tracks.table import look_up

from .harness import Report, measure

HALF_LENGTH, HALF_WIDTH = 2.3, 1.0
CAR = Footprint.rectangle(2 * HALF_LENGTH, 2 * HALF_WIDTH)
STEPS = 100


def run(report: Report) -> None:
    random_pairs(report)
    path_scenarios(report)
    broad_phases(report)


@njit(inline="always")
def overlap(x: float, y: float, cos_a: float, sin_a: float, cos_b: float, sin_b: float) -> bool:
    cos, sin = abs(cos_a * cos_b + sin_a * sin_b), abs(cos_a * sin_b - sin_a * cos_b)
    along, across = (
        HALF_LENGTH * (1 + cos) + HALF_WIDTH * sin,
        HALF_WIDTH * (1 + cos) + HALF_LENGTH * sin,
    )
    return (max(abs(x * cos_a + y * sin_a), abs(x * cos_b + y * sin_b)) <= along) & (
        max(abs(y * cos_a - x * sin_a), abs(y * cos_b - x * sin_b)) <= across
    )


@njit
def scalar_sat(pairs: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        x, y, a, b = pairs[0, i], pairs[1, i], pairs[2, i], pairs[3, i]
        out[i] = overlap(x, y, np.cos(a), np.sin(a), np.cos(b), np.sin(b))


@njit(fastmath=True)
def vector_sat(given: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = overlap(
            given[0, i], given[1, i], given[2, i], given[3, i], given[4, i], given[5, i]
        )


@njit
def by_table(
    counts: np.ndarray, span: float, size: int, pairs: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = (
            look_up(counts, span, size, pairs[0, i], pairs[1, i], pairs[2, i], pairs[3, i]) <= 0
        )


def random_pairs(report: Report) -> None:
    count, rng = 55_000, np.random.default_rng(0)
    size = table.class_of(2 * HALF_LENGTH, 2 * HALF_WIDTH)
    offsets = rng.uniform(-5, 5, (2, count)) - rng.uniform(-5, 5, (2, count))
    pairs = np.vstack([offsets, rng.uniform(-np.pi, np.pi, (2, count))])
    given = np.vstack([offsets, *(f(yaw) for yaw in pairs[2:] for f in (np.cos, np.sin))])
    counts, spans = table.table_for(CAR)
    exact, maybe = np.empty((2, count), bool)
    seconds = {
        "scalar SAT": measure(lambda: scalar_sat(pairs, exact)),
        "vectorised SAT, sines given": measure(lambda: vector_sat(given, exact)),
        "table": measure(lambda: by_table(counts, spans[size], size, pairs, maybe)),
    }
    assert not (exact & ~maybe).any()
    report.compare("55,000 random pairs of rectangles", seconds, "scalar SAT")
    report.note(f"The table's false alarms are {(maybe & ~exact).mean():.1%} of the pairs.")


def path_scenarios(report: Report) -> None:
    """200 plans each: along a curved lane, and round a parked car, with a car oncoming."""
    rng, times = np.random.default_rng(1), np.linspace(0, 5, 26)
    stretches = np.column_stack([8 * times[:-1], 12 * times[1:] + 5])
    rows: list[list[object]] = []
    for name, curvature, swerve in ("Curved lane", 0.01, 0.0), ("Passing a parked car", 1e-5, 3.5):

        def road(along: np.ndarray, left: np.ndarray, radius: float = 1 / curvature) -> np.ndarray:
            return 1j * radius - 1j * (radius - left) * np.exp(1j * along / radius)

        lane = road(np.linspace(110, 0, 56), np.array(4.0))
        tracks = lane_occupancy(times, np.column_stack([lane.real, lane.imag]), 3.6, stretches)
        if swerve:
            tracks += polygon_occupancy([0, 5], [[[28, -1], [32, -1], [32, 0.8], [28, 0.8]]])
        along = rng.uniform(8, 16, (200, 1)) * times
        left = rng.uniform(-0.3, 0.5, (200, 1)) + swerve * np.exp(-(((along - 30) / 12) ** 2))
        places = road(along, left)
        plans = np.stack([places.real, places.imag, np.angle(np.gradient(places, axis=1))], axis=-1)
        hit = Verifier(CAR, tracks).verify(times, plans).status == Status.COLLISION
        for phase in ("sat", "table", "table_only"):
            verify = partial(Verifier(CAR, tracks, narrow_phase=phase).verify, times, plans)
            alarms = (verify().status == Status.COLLISION) & ~hit
            rows.append(
                [
                    name,
                    phase,
                    measure(verify, 0.2) * 1e3,
                    f"{hit.mean():.0%}",
                    f"{alarms.mean():.0%}",
                ]
            )
    header = ["Scenario", "Narrow phase", "ms", "Colliding", "False alarms"]
    report.table("200 plans against a lane's occupancy", header, rows)


@njit
def repeat(phase: int, a: np.ndarray, b: np.ndarray, count: int) -> int:
    scratch, near, found = np.empty((2, 4 * STEPS, 4)), np.zeros(STEPS, np.bool_), 0
    for i in range(count):
        found += mark_overlaps(phase, a[i % 2], b[i % 2], scratch, near, True)
    return found


def broad_phases(report: Report) -> None:
    def boxes(places: np.ndarray) -> np.ndarray:
        ends = np.stack([places.real, places.imag], axis=-1)
        low, high = np.minimum(ends[:-1], ends[1:]) - 1, np.maximum(ends[:-1], ends[1:]) + 1
        return np.stack([np.hstack([low, high])] * 2)

    steps, rows = np.arange(STEPS + 1.0), []
    for shape, bend in ("Straight", 0), ("Curved", 8):
        for contact, step, miss in (
            ("early", 5, 0),
            ("midway", 50, 0),
            ("late", 95, 0),
            ("never", 50, 30),
        ):
            path = steps - step + 1j * bend * np.sin((steps - step) / 15)
            a, b = boxes(path), boxes(1j * path + miss)
            assert {repeat(phase, a, b, 1) for phase in range(4)} == {int(not miss)}
            times = [measure(partial(repeat, phase, a, b, 2000), 0.05) / 2000 for phase in range(4)]
            rows.append([f"{shape}, {contact}", *(round(took * 1e9) for took in times)])
    header = ["Paths, contact", *PAIRWISE_PHASES]
    report.table("Two paths of 100 boxes, ns to the first overlap", header, rows)
