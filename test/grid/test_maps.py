import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from collision_core import Footprint, InvalidInput, Status
from collision_core.grid import CSpace, Grid
from collision_nodes.convert.grids import from_costmap, from_occupancy_grid
from collision_nodes.files.maps import read_map

from ..support.data import data_path
from .oracle import cell_tree, least_gap

DESCRIPTION = """image: carte é.png
resolution: 1e-1
origin: [1, 2, 0]
occupied_thresh: 0.8
free_thresh: 0.2
"""


def written(folder, text, **options):
    pixels = [[[0, 255], [100, 255], [255, 255], [255, 0]], [[0, 255]] * 4]
    Image.fromarray(np.array(pixels, np.uint8)).save(folder / "carte é.png")
    (folder / "map.yaml").write_text(text, **options)
    return folder / "map.yaml"


@pytest.mark.parametrize(
    "extra, top_row",
    [
        ("", [100, -1, 0, -1]),
        ("negate: true", [0, -1, 100, -1]),
        ("negate: 1\nmode: scale", [0, 32, 100, -1]),
        ("mode: RAW", [0, 100, -1, -1]),
    ],
)
def test_every_mode(tmp_path, extra, top_row):
    grid = read_map(written(tmp_path, DESCRIPTION + extra, encoding="utf-16", newline="\r\n"))
    assert (grid.cells[1].tolist(), grid.resolution, grid.origin) == (top_row, 0.1, (1, 2, 0))


@pytest.mark.parametrize(
    "old, new, word",
    [
        ("carte", "x", "cannot read"),
        ("origin", "#", "origin"),
        ("0.8", "80", "occupied_thresh"),
        ("0.2", "0.2\nnegat: 1", "negate"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, word):
    with pytest.raises(InvalidInput, match=word):
        read_map(written(tmp_path, DESCRIPTION.replace(old, new), encoding="utf-8"))


def agrees_with_shapely(grid, footprint, count=40, **options):
    rng, (height, width) = np.random.default_rng(0), grid.cells.shape
    places = rng.uniform(0, [width, height], (count, 2)) @ [1, 1j] * grid.resolution
    places = places * np.exp(1j * grid.origin[2]) + complex(*grid.origin[:2])
    poses = np.column_stack([places.real, places.imag, rng.uniform(-3, 3, count)])
    status = (
        CSpace(grid, footprint, unknown="free", off_map="free", **options)
        .check_poses(poses, 90)
        .status
    )
    # Only cells near a pose go to Shapely.
    for pose, verdict in zip(poses, status, strict=True):
        at = (
            (complex(*pose[:2]) - complex(*grid.origin[:2]))
            * np.exp(-1j * grid.origin[2])
            / grid.resolution
        )
        reach, near = (
            int(footprint.circumradius / grid.resolution) + 5,
            np.zeros((height, width), bool),
        )
        window = np.s_[
            max(0, int(at.imag) - reach) : int(at.imag) + reach,
            max(0, int(at.real) - reach) : int(at.real) + reach,
        ]
        near[window] = grid.cells[window] >= 90
        gap = least_gap(cell_tree(grid, near), footprint, pose[None]) if near.any() else np.inf
        assert verdict == (Status.COLLISION if gap <= 0 else Status.CLEAR) or 0 < gap < 0.02
    return set(status)


@pytest.mark.parametrize(
    "name", ["willow", "stata_basement", "izs_campus", "depot_speed", "negated_100by100"]
)
def test_real_maps(name):
    grid = read_map(next(data_path(f"maps/{name}").glob("*.yaml")))
    assert Status.CLEAR in agrees_with_shapely(grid, Footprint.rectangle(0.8, 0.5, 0.2))


def test_a_full_size_car_at_two_centimetres():
    grid = read_map(data_path("maps/izs_carpark_top/map.yaml"))
    assert grid.cells.size * 72 > 512e6
    assert agrees_with_shapely(grid, Footprint.rectangle(4.5, 1.8, 1.35), 16) == {1, 2}


@pytest.mark.parametrize(
    "bag, kind, read",
    [
        ("ros1_local_grid/sample.bag", "OccupancyGrid", from_occupancy_grid),
        ("ros2_nav2_costmap_zstd", "Costmap", from_costmap),
    ],
)
def test_recorded_grids(bag, kind, read):
    with AnyReader(
        [data_path(f"bags/{bag}")], default_typestore=get_typestore(Stores.LATEST)
    ) as reader:
        topics = [topic for topic in reader.connections if topic.msgtype.endswith(kind)]
        grids = [
            read(reader.deserialize(data, t.msgtype)) for t, _, data in reader.messages(topics)
        ]
    fullest = max(grids, key=lambda grid: (grid.cells == 100).sum())
    assert agrees_with_shapely(fullest, Footprint.rectangle(1.5, 1.0), 100) == {1, 2}


def test_autowares_grid():
    path = data_path(
        "bags/autoware_yaml/intersection_occlusion/occupancy_grid_for_occlusion_data.yaml"
    )
    message = next(yaml.load_all(path.read_text(), yaml.CSafeLoader))
    info, corner = message["info"], message["info"]["origin"]["position"]
    cells = np.reshape(message["data"], (info["height"], info["width"]))
    grid = Grid(cells, info["resolution"], (corner["x"], corner["y"], 0))
    assert Status.CLEAR in agrees_with_shapely(grid, Footprint.rectangle(4.5, 1.8, 1.35))
