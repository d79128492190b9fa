"""The path verifier beside NumPy and commonroad-drivability-checker, all on one thread."""

from functools import partial
from itertools import accumulate

import numpy as np
from commonroad_dc import pycrcc
from commonroad_dc.collision.trajectory_queries.trajectory_queries import (
    trajectories_collision_dynamic_obstacles,
)

from collision_core import Footprint, Status
from collision_core.jit import set_threads
from collision_core.tracks import Outlines, Track, TrackSet, Verifier, table
from collision_core.tracks.papers.pairwise import PAIRWISE_PHASES
from collision_nodes.files.scenarios import read_scenario
from test.tracks.oracle import interpolate
from test.tracks.traffic import TIMES, candidates

from . import tracks_numpy, tracks_papers
from .harness import DATA, Report, measure, measure_in_turns

CAR = Footprint.rectangle(4.5, 1.8)
verifier_for = partial(Verifier, CAR, beyond_prediction="ignore")


def run(report: Report) -> None:
    scenario = read_scenario(DATA / "scenarios" / "USA_US101-4_1_T-1.xml")
    set_threads(1)
    _whole_cycle(report, scenario)
    _against_commonroad(report, scenario)
    _scaling(report, scenario)
    _distances(report, scenario)
    tracks_papers.run(report)
    _threads(report, scenario)


def as_tracks(objects):
    return [Track(Footprint.rectangle(*each[:2]), *each[2:]) for each in objects]


def as_columns(objects):
    lengths, widths, times, poses = zip(*objects, strict=True)
    outlines = Outlines.rectangles(np.array([lengths, widths]).T)
    offsets = [0, *accumulate(map(len, times))]
    return TrackSet(outlines, np.concatenate(times), np.concatenate(poses), offsets)


def _whole_cycle(report, scenario):
    """Each side starts from the same arrays of sizes, times and poses."""
    rows = []
    for stride in 1, 5:
        times = TIMES[::stride]
        plans = candidates(scenario.start, 1000, times)
        objects = [
            (
                *np.ptp(track.footprint.vertices, axis=0).tolist(),
                track.times[::stride].copy(),
                track.poses[::stride].copy(),
            )
            for track in scenario.tracks
        ]

        def verify(build, objects=objects, times=times, plans=plans):
            return verifier_for(build(objects)).verify(times, plans).status == Status.COLLISION

        jobs = {
            "NumPy": partial(tracks_numpy.collisions, (4.5, 1.8), objects, times, plans),
            "Verifier, from a TrackSet": partial(verify, as_columns),
            "Verifier, from Track objects": partial(verify, as_tracks),
        }
        seconds, exact = measure_in_turns(jobs), verify(as_tracks)
        for name, job in jobs.items():
            if (job() & ~exact).any():
                raise AssertionError(f"{name} found a collision that the verifier did not")
            speed = f"{seconds['NumPy'] / seconds[name]:.3g}x"
            missed = f"{(exact & ~job()).sum()} of {exact.sum()}"
            rows.append([f"{len(times)}, {times[1]:g} s", name, seconds[name] * 1e3, speed, missed])
    header = ["Poses, step", "Method", "ms", "Speed against NumPy", "Collisions missed"]
    report.table("New objects, then 1,000 candidates, on USA_US101-4_1", header, rows)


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


def _distances(report, scenario):
    """A car passes the recorded traffic, 30 m to its side; both are sampled ever more finely."""
    rows = []
    for count in 100, 800, 6400:
        times = np.linspace(0, TIMES[-1], count)
        tracks = [
            Track(track.footprint, times, interpolate(track.times, track.poses, times))
            for track in scenario.tracks
        ]
        plans = candidates(np.add(scenario.start, (30, 30, 0, 0)), 10, times)
        verify = partial(verifier_for(tracks).verify, times, plans, with_distance=True)
        assert (verify().distance > 0).all()
        took = measure(verify, 0.2)
        rows.append([count, took * 1e3, took / count * 1e6])
    header = ["Samples of each plan and object", "ms", "µs a sample"]
    report.table("Ten plans with their least distances", header, rows)


def _threads(report, scenario):
    def verify(threads, plans, with_distance):
        set_threads(threads)
        return verifier.verify(TIMES, plans, with_distance=with_distance)

    verifier, rows = verifier_for(scenario.tracks), []
    for count, with_distance in (100_000, False), (2000, True):
        plans = candidates(scenario.start, count)
        jobs = {threads: partial(verify, threads, plans, with_distance) for threads in (1, 2)}
        np.testing.assert_equal(vars(jobs[1]()), vars(jobs[2]()))
        one, two = measure_in_turns(jobs).values()
        work = f"{count:,} candidates" + ", with distances" * with_distance
        rows.append([work, one * 1e3, two * 1e3, f"{one / two:.3g}x"])
    report.table("Two threads", ["Work", "One, ms", "Two, ms", "Speed-up"], rows)
