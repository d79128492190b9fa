"""Runs each kernel that the depth check's settings call for, so that no query waits to compile."""

from dataclasses import replace

import numpy as np

from collision_core import Footprint
from collision_core.depth import Assumptions, Box, FreeSpace, Perceiver, Scan, check_trajectories
from collision_core.paths import as_paths

from ...convert.compressed_depth import warm_up_rvl
from .settings import DepthSettings
from .sources.camera import example_frame


def warm_up(settings: DepthSettings) -> None:
    # The kernels that join several cameras or zones take a third of the Perceiver's time.
    joins = bool(len(settings.cameras) > 1 or settings.own_volume or settings.free_zones)
    if settings.remembers:
        _run_memory(settings)
    if settings.cameras:
        _run_perceiver(joins)


def _run_memory(settings: DepthSettings) -> None:
    assumed = Assumptions(
        no_return_is_free=True, max_range=6.0, drift=0.1, blind_reach=0.5, no_echo=("inf", "nan")
    )
    space = FreeSpace(Footprint.circle(0.1), 0.0, assumed, reach=0.5)
    space.stand((0, 0, 0), 0.0)
    for source_type in dict.fromkeys(setup.source_type for setup in settings.setups):
        for reading in source_type.examples():
            space.observe(reading)
            space.observe(replace(reading, stamp=-1.0), f"late {source_type.kind}")
            space = space.copy()
    space.check_paths([0.0], np.array([[(0, 0, 0)], [(9, 0, 0)], [(0, -0.45, 0)]]))
    _run_doubts(assumed)


def _run_doubts(assumed: Assumptions) -> None:
    """Any kind of sensor may be misplaced, or miss a surface and so start the tracking."""
    space = FreeSpace(Footprint.circle(0.1), 0.0, assumed, reach=0.5)
    for index, distance in enumerate([0.3, 0.3, np.inf]):
        ranges = np.full(90, 0.45)
        ranges[:5] = distance
        scan = Scan(ranges, 0.0, np.radians(4), stamp=0.1 * index)
        space.observe(scan)
    space.observe(scan, pose_errors=[(-0.1, 0.0, -0.1), (0.1, 0.0, 0.1)])
    space.settle()


def _run_perceiver(joins: bool) -> None:
    body = Box((1, 1, 1))
    perceiver = Perceiver([body], 1.0, Assumptions(height_band=(0.1, 1.0), hole_width=1))
    perceiver.observe(replace(example_frame(), free=(body,) if joins else ()))
    check_trajectories(perceiver, as_paths(np.zeros((1, 1, 3))), np.zeros(1), np.eye(4))
    perceiver.check([0.0], [np.eye(4)])
    warm_up_rvl()
