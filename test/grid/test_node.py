import itertools

import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from collision_core import Footprint, Reason, Status
from collision_core.grid import Grid
from collision_msgs.srv import CheckGrid
from collision_nodes.convert.basics import header_message, pose_message
from collision_nodes.ros.messages import make

from ..support.data import data_path
from ..support.ros import LATCHED, set_parameters, stack
from .oracle import cell_tree, densely, least_gap

DEFAULTS = {"vehicle.length": 2.0, "vehicle.width": 1.0, "map_timeout": 0.0}
FREE = np.zeros((100, 100), np.int8)
TOPICS = (f"map_{index}" for index in itertools.count())


@pytest.fixture(scope="module")
def peer():
    with stack(grid_checker=DEFAULTS) as peer:
        yield peer


def configure(peer, **values):
    """A new map topic, so that no test sees another's map."""
    values = DEFAULTS | {"map_topic": next(TOPICS)} | values
    assert set_parameters(peer, "grid_checker", values).successful
    return values["map_topic"]


def map_message(peer, cells, resolution=0.1, origin=(0, 0, 0), **changes):
    info = {"height": len(cells), "width": len(cells[0]), "resolution": resolution} | changes
    info = make("nav_msgs/MapMetaData", origin=pose_message(make, *origin), **info)
    return make(
        "nav_msgs/OccupancyGrid",
        header=header_message(make, peer.now(), "map"),
        info=info,
        data=cells,
    )


def ask(peer, poses=((5, 5, 0),)):
    poses = [make("geometry_msgs/PoseStamped", pose=pose_message(make, *pose)) for pose in poses]
    path = make("nav_msgs/Path", header=header_message(make, 0, "map"), poses=poses)
    return peer.call(CheckGrid, "grid_checker/check", path=path).verdicts


def await_verdict(peer, status, reason=Reason.NONE):
    def reached():
        verdicts = ask(peer)
        return (verdicts.status[0], verdicts.reason[0]) == (status, reason) and verdicts

    return peer.until(reached, f"{status.name}, {reason.name}")


def recorded_plans(bag):
    with AnyReader([bag]) as reader:
        for topic, _, data in reader.messages(
            [c for c in reader.connections if c.topic == "/plan"]
        ):
            poses = [stamped.pose for stamped in reader.deserialize(data, topic.msgtype).poses]
            turns = Rotation.from_quat([[getattr(p.orientation, k) for k in "xyzw"] for p in poses])
            yield [
                (p.position.x, p.position.y, yaw)
                for p, yaw in zip(poses, turns.as_euler("xyz")[:, 2], strict=True)
            ]


def test_recorded_plans_on_their_map(peer):
    folder = data_path("bags/ros1_nav_plans")
    info = yaml.safe_load((folder / "map.yaml").read_text())
    dark = 1 - np.array(Image.open(folder / "map.pgm"))[::-1] / 255
    cells = np.select([dark > info["occupied_thresh"], dark < info["free_thresh"]], [100, 0], -1)
    grid, robot = Grid(cells, info["resolution"], info["origin"]), Footprint.rectangle(0.27, 0.2)
    topic = configure(peer, **{"vehicle.length": 0.27, "vehicle.width": 0.2})
    maps = peer.publisher("nav_msgs/OccupancyGrid", topic)
    maps.publish(map_message(peer, cells, grid.resolution, grid.origin))
    await_verdict(peer, Status.UNVERIFIED, Reason.OFF_MAP)
    tree, seen = cell_tree(grid, cells == 100), []
    for plan in recorded_plans(folder / "rosbag_demo.bag"):
        gap, status = least_gap(tree, robot, densely(plan, 10)), ask(peer, plan).status[0]
        assert status == Status.COLLISION or gap > 0
        assert status == Status.CLEAR or gap <= 0.02
        seen.append(status)
    assert len(seen) == 74 and set(seen) == {Status.CLEAR, Status.COLLISION}


def test_a_map_latched_earlier_and_a_footprint_that_widens(peer):
    cells = FREE.copy()
    cells[58, 50] = 100
    maps = peer.publisher("nav_msgs/OccupancyGrid", "latched", LATCHED, readers=0)
    maps.publish(map_message(peer, cells))
    configure(peer, map_topic="latched")
    await_verdict(peer, Status.CLEAR)
    assert set_parameters(peer, "grid_checker", {"vehicle.width": 2}).successful
    assert ask(peer).status[0] == Status.COLLISION


@pytest.mark.parametrize(
    "changes, word", [({"width": 99}, "values"), ({"resolution": 0.0}, "resolution")]
)
def test_a_malformed_map_ends_clear_verdicts(peer, changes, word):
    maps = peer.publisher("nav_msgs/OccupancyGrid", configure(peer))
    maps.publish(map_message(peer, FREE))
    await_verdict(peer, Status.CLEAR)
    maps.publish(map_message(peer, FREE, **changes))
    assert word in await_verdict(peer, Status.UNVERIFIED, Reason.BAD_INPUT).texts[0]


def test_an_obstacle_that_comes_only_as_an_update(peer):
    topic = configure(peer)
    maps = peer.publisher("nav_msgs/OccupancyGrid", topic)
    updates = peer.publisher("map_msgs/OccupancyGridUpdate", f"{topic}_updates")
    earlier = map_message(peer, FREE)
    maps.publish(earlier)
    await_verdict(peer, Status.CLEAR)
    patch = {"x": 50, "y": 50, "width": 1, "height": 1, "data": np.array([100])}
    updates.publish(
        make(
            "map_msgs/OccupancyGridUpdate", header=header_message(make, peer.now(), "map"), **patch
        )
    )
    await_verdict(peer, Status.COLLISION)
    earlier.data[20 * 100 + 20] = 100  # as if the update had overtaken this map
    maps.publish(earlier)
    peer.until(lambda: ask(peer, [(2, 2, 0)]).status[0] == Status.COLLISION, "the second map")
    assert ask(peer).status[0] == Status.COLLISION


def test_a_nav2_costmap(peer):
    maps = peer.publisher("nav2_msgs/Costmap", configure(peer))
    info = make("nav2_msgs/CostmapMetaData", resolution=0.1, size_x=100, size_y=100)
    header = header_message(make, 0, "map")
    for cost, status, value in [(253, Status.CLEAR, 99), (254, Status.COLLISION, 100)]:
        maps.publish(
            make("nav2_msgs/Costmap", header=header, metadata=info, data=np.full(10_000, cost))
        )
        assert await_verdict(peer, status).cost[0] == value


def test_a_silent_live_grid_goes_stale_unprompted(peer):
    maps = peer.publisher("nav_msgs/OccupancyGrid", configure(peer, map_timeout=1.5))
    verdicts = peer.collect("collision_msgs/Verdict", "grid_checker/verdict")
    drawings = peer.collect("visualization_msgs/MarkerArray", "grid_checker/markers")
    plans = peer.publisher("collision_msgs/Trajectory", "plan")
    plans.publish(
        make(
            "collision_msgs/Trajectory",
            header=header_message(make, 0, "map"),
            poses=np.array([5, 5, 0]),
        )
    )
    peer.until(
        lambda: (
            maps.publish(map_message(peer, FREE))
            or (drawings and verdicts and verdicts[-1].status == 1)
        ),
        "CLEAR",
    )
    peer.until(lambda: verdicts[-1].reason == Reason.STALE, "a stale verdict")
    assert verdicts[-1].status == Status.UNVERIFIED
    assert drawings[-1].markers[1].ns == "swept_body"


def test_a_footprint_by_topic_and_the_cost_slice(peer):
    cells = FREE.copy()
    cells[58, 50] = 100
    peer.publisher("nav_msgs/OccupancyGrid", configure(peer, **{"vehicle.width": 1.01})).publish(
        map_message(peer, cells)
    )
    await_verdict(peer, Status.CLEAR)
    slices = peer.collect("nav_msgs/OccupancyGrid", "grid_checker/cost_slice")
    peer.until(lambda: slices, "a slice")
    assert [slices[-1].data[y * 100 + 50] for y in (0, 50, 54)] == [-1, 0, 100]
    outlines = peer.publisher("geometry_msgs/Polygon", "footprint")
    corners = [
        make("geometry_msgs/Point32", x=x, y=y) for x, y in [(-1.0, 0.0), (1.0, 0.0), (0.0, 1.0)]
    ]
    outlines.publish(make("geometry_msgs/Polygon", points=corners[:2]))
    await_verdict(peer, Status.UNVERIFIED, Reason.BAD_INPUT)
    outlines.publish(make("geometry_msgs/Polygon", points=corners))
    await_verdict(peer, Status.COLLISION)
    peer.until(lambda: slices[-1].data[50 * 100 + 50] == 100, "a new slice")


def test_a_map_file(peer):
    assert not set_parameters(peer, "grid_checker", {"map_file": "absent.yaml"}).successful
    configure(peer, map_file=str(data_path("maps/depot_speed/depot_speed.yaml")), dilation="famod")
    assert ask(peer).reason[0] == Reason.NONE
    configure(peer, map_file="", dilation="chords")
    assert ask(peer).reason[0] == Reason.NO_INPUT
