<?xml version="1.0"?>
<package format="3">
  <name>collision_core</name>
  <version>0.1.0</version>
  <description>Collision-checking kernels for vehicles, with no ROS dependency.</description>
  <maintainer email="maintainers@collision-suite.example">collision-suite maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- We rely on its internals: see pyproject.toml. -->
  <exec_depend version_lt="0.69">python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export><build_type>ament_python</build_type></export>
</package>
