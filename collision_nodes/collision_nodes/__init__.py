"""ROS 2 nodes, bag replay and the `collision` command."""
