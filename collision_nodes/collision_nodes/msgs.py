"""Types of ROS messages, for annotations only: `def handle(scan: msgs.LaserScan)`.

A message is an instance of rclpy's class or of rosbags', which have the same fields. rosbags'
dataclasses stand for both. Each other type lists the fields that we read. rclpy's arrays are not
NumPy's, so pass an array field through `convert.basics.numbers`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

if not TYPE_CHECKING:

    def __getattr__(name: str) -> type:
        """Spares a node the import of rosbags."""
        if name.startswith("_"):
            raise AttributeError(name)
        return object

else:
    import numpy as np
    from numpy.typing import NDArray
    from rosbags.typesys.stores import ros2_jazzy as ros

    Message = object  # of any type; or one that we build and only send
    Time = ros.builtin_interfaces__msg__Time
    Duration = ros.builtin_interfaces__msg__Duration
    Header = ros.std_msgs__msg__Header
    Pose = ros.geometry_msgs__msg__Pose
    Polygon = ros.geometry_msgs__msg__Polygon
    PolygonStamped = ros.geometry_msgs__msg__PolygonStamped
    TransformStamped = ros.geometry_msgs__msg__TransformStamped
    Twist = ros.geometry_msgs__msg__Twist
    TwistStamped = ros.geometry_msgs__msg__TwistStamped
    TFMessage = ros.tf2_msgs__msg__TFMessage
    OccupancyGrid = ros.nav_msgs__msg__OccupancyGrid
    Odometry = ros.nav_msgs__msg__Odometry
    Path = ros.nav_msgs__msg__Path
    CameraInfo = ros.sensor_msgs__msg__CameraInfo
    CompressedImage = ros.sensor_msgs__msg__CompressedImage
    Image = ros.sensor_msgs__msg__Image
    LaserScan = ros.sensor_msgs__msg__LaserScan
    PointCloud2 = ros.sensor_msgs__msg__PointCloud2
    Range = ros.sensor_msgs__msg__Range
    DisparityImage = ros.stereo_msgs__msg__DisparityImage
    Marker = ros.visualization_msgs__msg__Marker
    MarkerArray = ros.visualization_msgs__msg__MarkerArray

    class Stamped(Protocol):
        @property
        def header(self) -> Header: ...

    class OccupancyGridUpdate(Stamped, Protocol):
        x: int
        y: int
        width: int
        height: int
        data: NDArray[np.int8]

    class CostmapUpdate(Stamped, Protocol):
        x: int
        y: int
        size_x: int
        size_y: int
        data: NDArray[np.uint8]

    class CostmapMetaData(Protocol):
        resolution: float
        size_x: int
        size_y: int
        origin: Pose

    class Costmap(Stamped, Protocol):
        metadata: CostmapMetaData
        data: NDArray[np.uint8]

    class Trajectories(Stamped, Protocol):
        """collision_msgs/Trajectories, or Trajectory."""

        poses: NDArray[np.float64]
        times: NDArray[np.float64]
        speeds: NDArray[np.float64]

    class CheckRequest(Protocol):
        """The request of CheckGrid, CheckTracks, CheckDepth or CheckPlans."""

        trajectories: Trajectories
        path: Path

    class CheckDepthRequest(CheckRequest, Protocol):
        each_pose: bool
        spatial_poses: NDArray[np.float64]
        keep_pending: bool

    class Verdict(Stamped, Protocol):
        plan_stamp: Time
        reason: int
        message: str
        latency: float

    class Verdicts(Stamped, Protocol):
        check: str
        status: NDArray[np.uint8]
        reason: NDArray[np.uint8]
        message: NDArray[np.uint32]
        texts: Sequence[str]
        assumptions: Sequence[str]
        latency: float

    class CrashBody(Protocol):
        id: str
        kind: str
        pose: tuple[float, float, float]
        velocity: tuple[float, float, float]
        size: tuple[float, float, float]
        mass: float
        occupants: float
        mesh: ros.shape_msgs__msg__Mesh
        mesh_resource: str
        mesh_scale: float
        mesh_up: str
        mesh_forward: str

    class CrashCandidate(Protocol):
        id: str
        ego: CrashBody
        others: Sequence[CrashBody]

    class CrashCandidates(Stamped, Protocol):
        candidates: Sequence[CrashCandidate]
