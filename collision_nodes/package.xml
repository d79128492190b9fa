<?xml version="1.0"?>
<package format="3">
  <name>collision_nodes</name>
  <version>0.1.0</version>
  <description>Collision-checking nodes for vehicles.</description>
  <maintainer email="maintainers@collision-suite.example">collision-suite maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- docs/installing.md says why numba and the pip keys go into a virtual environment instead.
       rosbags brings lz4 and backports.zstd, which have no rosdep keys.
       Used where they are installed: nav2_msgs, autoware_perception_msgs, autoware_planning_msgs,
       rviz2, and rosbag2 for bag.launch.xml. -->
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>collision_core</exec_depend>
  <exec_depend>collision_msgs</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>map_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-collada</exec_depend>
  <!-- We rely on its internals: see pyproject.toml. -->
  <exec_depend version_lt="0.69">python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <!-- We rely on its internals: see pyproject.toml. -->
  <exec_depend version_lt="0.12">python3-rosbags-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-trimesh-pip</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>stereo_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export><build_type>ament_python</build_type></export>
</package>
