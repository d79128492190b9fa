"""The path verifier beside commonroad-drivability-checker. Both run on one thread."""

from functools import partial

import numpy as np
from commonroad_dc import pycrcc
from commonroad_dc.collision.trajectory_queries.trajectory_queries import (
    trajectories_collision_dynamic_obstacles,
)

from collision_core import Footprint, Status
from collision_core.tracks import Track, Verifier, table
from collision_core.tracks.pairwise import PAIRWISE_PHASES
from collision_nodes.files.scenarios import read_scenario
from test.tracks.traffic import TIMES, candidates

from . import tracks_papers
from .harness import DATA, Report, measure, measure_in_turns

CAR = Footprint.rectangle(4.5, 1.8)
verifier_for = partial(Verifier, CAR, beyond_prediction="ignore")


def run(report: Report) -> None:
    scenario = read_scenario(DATA / "scenarios" / "USA_US101-4_1_T-1.xml")
    _against_commonroad(report, scenario)
    _scaling(report, scenario)
    tracks_papers.run(report)


def _peer_object(footprint, first_step, poses):
    _, _, half_length, half_width = footprint.bounds
    moving = pycrcc.TimeVariantCollisionObject(first_step)
    for x, y, yaw in poses.tolist():
        moving.append_obstacle(pycrcc.RectOBB(half_length, half_width, yaw, x, y))
    return moving


def _against_commonroad(report, scenario):
    plans = candidates(scenario.start, 1000)
    peer_plans = [_peer_object(CAR, 0, plan) for plan in plans]
    obstacles = [
        _peer_object(track.footprint, round(track.times[0] / scenario.time_step), track.poses)
        for track in scenario.tracks
    ]
    checker = pycrcc.CollisionChecker()
    for obstacle in obstacles:
        checker.add_collision_object(obstacle)
    query = partial(trajectories_collision_dynamic_obstacles, peer_plans, obstacles)
    peers = {f"CommonRoad, {name}": partial(query, name) for name in ("grid", "fcl", "box2d")}
    peers["CommonRoad, collide()"] = lambda: [checker.collide(plan) for plan in peer_plans]
    options = {phase: {"narrow_phase": phase} for phase in ("table", "sat")}
    options |= {f"broad phase {phase}": {"broad_phase": phase} for phase in PAIRWISE_PHASES}
    verifiers = {
        f"Verifier, {name}": partial(verifier_for(scenario.tracks, **chosen).verify, TIMES, plans)
        for name, chosen in options.items()
    }
    seconds = measure_in_turns(peers | verifiers)
    fastest = min(peers, key=seconds.get)
    report.compare("1,000 candidates of 31 poses on USA_US101-4_1", seconds, fastest)

    theirs = np.array(query("fcl")) >= 0
    ours = verifier_for(scenario.tracks).verify(TIMES, plans).status == Status.COLLISION
    if (theirs & ~ours).any():
        raise AssertionError("CommonRoad found a collision that the verifier did not")
    report.note(
        f"CommonRoad tests the sample times and finds {theirs.sum()} collisions. The verifier "
        f"tests continuous time and finds all of those and {(ours & ~theirs).sum()} more. "
        "Neither side's set-up is counted: a Verifier takes "
        f"{measure(partial(verifier_for, scenario.tracks)) * 1e3:.2g} ms per set of tracks, and "
        f"the table {measure(partial(table.table_for.__wrapped__, CAR)):.2g} s per vehicle."
    )


def _scaling(report, scenario):
    def seconds(count=1000, times=TIMES, copies=1):
        # Copies overlap their originals, so that ten times as many objects are near each plan.
        tracks = [
            Track(track.footprint, track.times, track.poses + np.array([0.01 * copy, 0, 0]))
            for copy in range(copies)
            for track in scenario.tracks
        ]
        plans = candidates(scenario.start, count, times)
        return measure(partial(verifier_for(tracks).verify, times, plans), 0.3)

    base = seconds()
    larger = {
        "Candidates": seconds(count=10_000),
        "Steps": seconds(times=np.linspace(0, TIMES[-1], 301)),
        "Objects": seconds(copies=10),
    }
    rows = [[name, took * 1e3, f"{took / base:.2g}x"] for name, took in larger.items()]
    report.table("Ten times the work", ["Ten times the", "ms", "Time against base"], rows)
