"""Against measured crashes. With `-s`, this prints the figures of docs/damage.md."""

import csv

import numpy as np
import pytest

from collision_core.damage import Body, estimate
from collision_core.damage.constants import FITTED
from collision_core.damage.impulse import restitution
from collision_core.damage.kinds import FRONT_STIFFNESS

from ..support.data import data_path
from . import staged


@pytest.fixture(scope="module")
def barrier_tests():
    """Rows of (kind, kg, m/s, width, mean crush)."""
    with data_path("crash/frontal_barrier.csv").open() as file:
        return [
            (
                row["kind"],
                float(row["mass_kg"]),
                float(row["speed_kmh"]) / 3.6,
                float(row["width_mm"]) / 1e3,
                np.dot([float(row[f"c{k}_mm"]) for k in range(1, 7)], [1, 2, 2, 2, 2, 1]) / 1e4,
            )
            for row in csv.DictReader(file)
        ]


def fit(tests):
    """CRASH3: crush = sqrt(2 E / (width B)) - A / B, where damage starts at 8 km/h."""
    _, mass, speed, width, crush = map(np.array, zip(*tests, strict=True))
    absorbed = mass * speed**2 * (1 - np.array([restitution.py_func(v) for v in speed]) ** 2) / 2
    onset = np.sqrt(mass / width).mean() * 8 / 3.6
    excess = np.sqrt(2 * absorbed / width) - onset
    root_b = (excess @ excess) / (excess @ crush)
    return onset * root_b, root_b**2


def test_the_shipped_stiffness_is_the_fit(barrier_tests):
    assert pytest.approx(fit(barrier_tests), rel=0.01) == FRONT_STIFFNESS


def test_mean_crush_of_tests_left_out_of_the_fit(barrier_tests):
    errors = []
    for k, (kind, mass, speed, width, crush) in enumerate(barrier_tests):
        stiffness = fit(barrier_tests[:k] + barrier_tests[k + 1 :])
        ego = Body(kind, velocity=(speed, 0, 0), mass=mass, size=(0, width, 0), stiffness=stiffness)
        errors.append(abs(estimate(ego, Body("barrier", (5, 0, 0))).ego.mean_crush / crush - 1))
    print(f"{len(errors)} tests: median {np.median(errors):.1%}, worst {max(errors):.1%}")
    assert np.median(errors) <= 0.12


def test_delta_v_of_a_rear_impact():
    result = estimate(
        Body("car", velocity=(56.58 / 3.6, 0, 0), mass=1738.2),
        Body("car", (6, 0.381, 0), mass=1860),
    )
    print(f"delta-V {result.ego.delta_v:.2f} and {result.other.delta_v:.2f} m/s")
    assert (result.ego.delta_v, result.other.delta_v) == pytest.approx((9.32, 8.64), rel=0.15)


def test_the_shipped_constants_are_the_fit():
    assert staged.GRID[staged.best_for(slice(None))] == FITTED


def test_staged_crashes_left_out_of_the_fit():
    types = staged.staged().types
    delta_v, yaw_rate = staged.errors(*staged.left_out(np.arange(len(types))))
    by_type = staged.errors(*staged.left_out(types))[0]
    baseline = staged.errors(staged.momentum_alone(), 0)[0]
    two_vehicles = types != "small_overlap_fixed"
    groups = {name: types == name for name in dict.fromkeys(types)}
    print()
    for name, rows in {**groups, "two vehicles": two_vehicles, "all": types == types}.items():
        shares = (f"{np.nanmean(error[rows]):.1%}" for error in (delta_v, by_type, baseline))
        print(
            f"| {name} | {rows.sum()} | {' | '.join(shares)} | {np.nanmean(yaw_rate[rows]):.2f} |"
        )
    assert np.isfinite(delta_v).sum() == 61
    assert np.nanmean(delta_v) <= 0.16 and np.nanmean(yaw_rate) <= 0.9
    for error in delta_v, by_type:
        assert np.nanmean(error[two_vehicles]) < np.nanmean(baseline[two_vehicles])
