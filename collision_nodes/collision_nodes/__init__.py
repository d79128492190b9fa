"""ROS 2 nodes and the `collision` command."""
