"""Finds or builds the ROS 2 runtime."""
