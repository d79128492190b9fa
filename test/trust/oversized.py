"""As a program: sends something past every limit, with 300 MB of address space to spare."""

import resource
import struct
import sys
from pathlib import Path
from types import SimpleNamespace as Stub

import numpy as np
import psutil

from collision_core import Footprint, InvalidInput, Paths, Status
from collision_core.damage import Body, Mesh, rank
from collision_core.depth import (
    Cloud,
    FreeSpace,
    PendingPoints,
    Perceiver,
    Scan,
    Sphere,
    check_trajectories,
)
from collision_core.grid import CSpace, Grid
from collision_nodes.bags.messages import make
from collision_nodes.config import read_config
from collision_nodes.convert.clouds import cloud_points
from collision_nodes.convert.compressed_depth import compressed_metres
from collision_nodes.convert.depth_images import image_metres
from collision_nodes.convert.grids import from_occupancy_grid, with_update
from collision_nodes.convert.plans import from_trajectories
from collision_nodes.convert.tracks import from_tracks
from collision_nodes.files.maps import read_map
from collision_nodes.files.meshes import load_mesh

HUGE = 2**31 - 1


def cases(folder):
    """Each by the words that its refusal must hold. Inputs are made here, before the cap."""

    def file(name, content, size=0):
        with (folder / name).open("wb") as stream:
            stream.write(content)
            stream.truncate(size or len(content))
        return folder / name

    def depth(transport, body):
        data = np.frombuffer(bytes(12) + body, np.uint8)
        form = f"16UC1; compressedDepth {transport}"
        return compressed_metres(make("sensor_msgs/CompressedImage", format=form, data=data), 1e-3)

    def plans(**fields):
        return from_trajectories(make("collision_msgs/Trajectories", **fields), 1)

    def tracks(count, poses):
        future = Stub(times=range(poses))
        return from_tracks(Stub(tracks=[Stub(predictions=[future])] * count))

    file("big.pgm", b"P5 13000 13000 255\n")
    about = (
        b"image: big.pgm\nresolution: 1\norigin: [0,0,0]\noccupied_thresh: 0.6\nfree_thresh: 0.2"
    )
    laughs = "".join(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}], " for n in range(12))
    laughs = f"/**: {{ros__parameters: {{threads: [&a0 x, {laughs}]}}}}"
    merges = "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40)
    )
    grid, car = Grid(np.zeros((4, 4), np.int8), 0.1), Body("car")
    space, info = (
        CSpace(grid, Footprint.circle(1)),
        make("nav_msgs/MapMetaData", width=HUGE, height=HUGE),
    )
    assert space.check_paths([[[0, 0, 0], [1e6, 0, 0]]]).status[0] == Status.INVALID
    many_poses, many_plans = np.zeros(3 * 10_000_001), np.zeros(2_000_002, np.uint32)
    long_paths = np.tile([[0.0, 0, 0], [9e4, 0, 0]], (600, 1, 1))
    far = Paths(np.tile([[0.0, 0, 0], [50, 0, 0]], (5000, 1)), np.arange(5001) * 2)
    ball = Perceiver([Sphere(1)], 1)
    return [
        ("200000000", lambda: Grid(np.broadcast_to(np.int8(0), (20_000, 20_000)), 0.1)),
        ("0 values for", lambda: from_occupancy_grid(make("nav_msgs/OccupancyGrid", info=info))),
        ("outside the map", lambda: with_update(grid, Stub(x=0, y=0, width=HUGE, height=HUGE))),
        ("150000000 pixels", lambda: read_map(file("map.yaml", about))),
        (
            "36000000 pixels",
            lambda: image_metres(
                make("sensor_msgs/Image", encoding="16UC1", width=HUGE, height=9), 1
            ),
        ),
        ("limit is 36000000", lambda: depth("rvl", struct.pack("<III", 60_000, 60_000, 0))),
        ("100000 rays", lambda: Scan(np.ones(100_001), 0.0, 1e-5)),
        ("10000000 points", lambda: cloud_points(Stub(width=HUGE, height=HUGE, point_step=16))),
        ("up to 10000000", lambda: Cloud(np.broadcast_to(np.float32(1), (10**9, 3)))),
        ("981 cells", lambda: FreeSpace(Footprint.circle(1), 0, reach=1000, resolution=0.01)),
        ("10000000 poses", lambda: plans(poses=many_poses)),
        ("2000000 paths", lambda: plans(offsets=many_plans)),
        ("500000000 cells", lambda: space.check_paths(long_paths)),
        (
            "1000000 pieces",
            lambda: check_trajectories(ball, far, np.tile([0.0, 1], 5000), np.eye(4)),
        ),
        ("10000 tracks", lambda: tracks(10_001, 1)),
        ("1000000 poses", lambda: tracks(1, HUGE)),
        ("256", lambda: Footprint.polygon(np.zeros((100_000, 2)))),
        ("1000000", lambda: Mesh(np.zeros((3, 3)), np.broadcast_to([0, 1, 2], (10**8, 3)))),
        ("100000000 bytes", lambda: load_mesh(file("big.stl", b"", 10**10))),
        ("limit is 10000", lambda: rank((car, car) for _ in range(HUGE))),
        ("limit is 64", lambda: rank([(car, [car] * 65)])),
        (
            "100000 pending",
            lambda: PendingPoints().submit(np.zeros(100_001), np.zeros((100_001, 4, 4))),
        ),
        ("2000000 bytes", lambda: read_config(file("big.yaml", b"", 10**10))),
        ("threads: expected", lambda: read_config(file("laughs.yaml", laughs.encode()))),
        ("merges.yaml", lambda: read_config(file("merges.yaml", merges.encode()))),
    ]


if __name__ == "__main__":
    attempts = cases(Path(sys.argv[1]))
    cap = psutil.Process().memory_info().vms + 300 * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for words, attempt in attempts:
        try:
            attempt()
        except InvalidInput as error:
            assert words in str(error) and len(str(error)) < 600, (words, error)
        else:
            sys.exit(f"not refused: {words}")
    print(len(attempts), "refused")
